PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := runs/demo

.PHONY: install demo test lint docs weights

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	rm -rf $(DEMO)
	$(BIN)/python -m scripts.ecg.demo $(DEMO)
	$(BIN)/python -m ecgsr.train experiment=demo hydra.run.dir=$(DEMO)/run $(ARGS)
	$(BIN)/python -m ecgsr.evaluate run=$(DEMO)/run data.dcae.clean_share=0

test: install
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

docs: install
	$(BIN)/python -m scripts.docs.site

# The shipped enhancer, from scratch. Run it again to resume. OUT=FILE spares the shipped file.
OUT := ecgsr/weights/enhancer.safetensors
# RUN=PREFIX puts both runs in other folders.
FEW_RUN := $(if $(RUN),$(RUN)_few,runs/few_leads)
MANY_RUN := $(if $(RUN),$(RUN)_,runs/)many_leads

weights: install
	$(BIN)/python -m ecgsr.train experiment=few_leads resume=true hydra.run.dir=$(FEW_RUN) $(ARGS)
	$(BIN)/python -m ecgsr.train experiment=many_leads resume=true hydra.run.dir=$(MANY_RUN) $(ARGS)
	$(BIN)/ecgsr export $(FEW_RUN) --many-leads $(MANY_RUN) --overwrite \
		--summary "Denoises any ECG and raises it to 500 Hz; trained on PhysioNet sets (CC BY 4.0, ODC-By)" \
		-o $(OUT)
	$(BIN)/python -m scripts.ecg.graphs

include docker.mk
