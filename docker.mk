# The Docker targets. docs/scale.md describes the variables.
IMAGE ?= ecgsr
TORCH_INDEX ?=
# Empty runs on the CPU.
GPUS ?= $(if $(shell command -v nvidia-smi),all)
SHM ?= 8g
DATA ?= $(or $(ECGSR_DATA),$(HOME)/.cache/ecgsr/data)
RUNS ?= runs
CACHE ?= $(HOME)/.cache/ecgsr/docker
ARGS ?=

DOCKER_RUN = mkdir -p "$(DATA)" "$(RUNS)" "$(CACHE)" && \
	docker run --rm --init $$([ -t 0 ] && echo -it) $(if $(GPUS),--gpus '$(GPUS)') --shm-size=$(SHM) \
	--user "$$(id -u):$$(id -g)" --env WANDB_API_KEY --env WANDB_MODE \
	--volume "$$(cd "$(DATA)" && pwd):/ecgsr/data" \
	--volume "$$(cd "$(RUNS)" && pwd):/ecgsr/runs" \
	--volume "$$(cd "$(CACHE)" && pwd):/ecgsr/cache" \
	$(IMAGE)

.PHONY: docker-build docker-train docker-run docker-gpu-check docker-shell docker-lint

docker-build: ## Build the image
	docker build --build-arg TORCH_INDEX="$(TORCH_INDEX)" --tag $(IMAGE) .

docker-train: ## Train in the image: ARGS="model=fa data=mcsharry"
	$(DOCKER_RUN) python -m ecgsr.train $(ARGS)

docker-run: ## Run ecgsr in the image: ARGS="data fetch nstdb"
	$(DOCKER_RUN) ecgsr $(ARGS)

docker-gpu-check: ## Check the node's GPU from the image
	$(DOCKER_RUN) python -m scripts.gpu_check

docker-shell: ## Open a shell in the image
	$(DOCKER_RUN) bash

docker-lint: ## Lint the Dockerfile
	hadolint Dockerfile
