PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := runs/demo

.PHONY: install demo test test-oldest gpu-check lint docs check-data weights install-weights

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
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder

# A short set of tests on the oldest versions that pyproject.toml allows. PyPI has an old PyTorch only with gigabytes
# of CUDA, so it stays at the pinned version unless OLDEST_TORCH gives pip's arguments for another.
OLDEST := $(VENV)/oldest
OLDEST_TORCH ?= --constraint constraints.txt torch
OLDEST_TESTS := tests/docs/test_pages.py::test_the_examples_of_the_reference_print_what_they_say \
	tests/ecg/test_backends.py tests/training/test_export.py tests/training/test_first_release.py

test-oldest: install
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --no-compile --no-deps $(OLDEST_TORCH)
	$(BIN)/uv pip install --quiet --python $(OLDEST)/bin/python --resolution lowest-direct \
		--editable ".[mne,onnx]" "nbformat>=5.9" "pytest>=8"
	$(OLDEST)/bin/pytest -q $(OLDEST_TESTS)

gpu-check: install
	$(BIN)/python -m scripts.gpu_check

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

docs: install
	$(BIN)/python -m scripts.docs.site

# Every shipped model, from scratch, into WEIGHTS. Run it again to resume. It replaces no file.
# MODELS picks some, OUT=FILE makes the enhancer alone and names its file, and RUN=PREFIX trains in other folders.
OUT :=
WEIGHTS := runs/weights
MODELS := $(if $(OUT),enhancer,beat_prior beat_detector beat_labeller beat_delineator map checker enhancer)
experiments = $(patsubst enhancer,few_leads many_leads,$(patsubst map,map_shipped,$(1)))
exported = $(if $(and $(OUT),$(filter enhancer,$(1))),$(OUT),$(WEIGHTS)/$(1).safetensors)
run = $(if $(RUN),$(RUN)_$(patsubst few_leads,few,$(1)),runs/$(1))
train = $(BIN)/python -m ecgsr.train experiment=$(1) resume=true hydra.run.dir=$(call run,$(1)) $(ARGS)
FILES := $(foreach model,$(MODELS),$(call exported,$(model)))

weights: $(FILES)

check-data: install
	$(foreach kept,$(wildcard $(FILES)),$(info $(kept) exists, and is kept. To make it again, move it away.))
	$(BIN)/python -m scripts.check_data $(call experiments,$(MODELS)) $(ARGS)

$(call exported,enhancer): | check-data
	$(call train,few_leads)
	$(call train,many_leads)
	$(BIN)/ecgsr export $(call run,few_leads) --many-leads $(call run,many_leads) -o $@ \
		--summary "Denoises any ECG and raises it to 500 Hz; trained on PhysioNet sets (CC BY 4.0, ODC-By)"

$(WEIGHTS)/%.safetensors: | check-data
	$(call train,$(call experiments,$*))
	$(BIN)/ecgsr export $(call run,$(call experiments,$*)) -o $@

# Ships those weights in place of the package's, and redoes what derives from them.
install-weights: install
	$(foreach model,$(MODELS),cp $(call exported,$(model)) ecgsr/weights/$(model).safetensors &&) true
	$(BIN)/python -m scripts.ecg.graphs
	$(BIN)/python -m scripts.beats.graphs
	$(BIN)/python -m scripts.maps.graph
	$(if $(filter map,$(MODELS)),$(BIN)/python -m scripts.maps.calibrate)

include docker.mk
