# On Linux, PyTorch's wheels bring their own CUDA libraries, so a GPU node needs only its driver and
# NVIDIA's container toolkit. The same image runs on a CPU.
FROM python:3.11-slim-bookworm

# torch.compile needs a compiler. Debian drops old versions from its archive, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ \
    && rm -rf /var/lib/apt/lists/*

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /src

# PyTorch has its own layer, which a change to the source leaves alone.
# TORCH_INDEX picks another of its builds: for the CPU only, or for an older driver. It is the only index
# of this step, or pip would take PyPI's CUDA 13 build whenever the other lacked the version.
ARG TORCH_INDEX=""
COPY constraints.txt ./
# hadolint ignore=DL3013
RUN pip install --constraint constraints.txt ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} torch

COPY pyproject.toml README.md LICENSE ./
COPY conf conf
COPY ecgsr ecgsr
RUN pip install --constraint constraints.txt ".[all]"

# For the check of a GPU node: python -m scripts.gpu_check
COPY scripts /opt/checks/scripts
ENV PYTHONPATH=/opt/checks

# Open to every user id, so that `docker run --user` can match the owner of the mounted folders.
RUN useradd --uid 1000 --no-create-home ecgsr \
    && install -d -m 1777 /ecgsr /ecgsr/data /ecgsr/runs /ecgsr/cache
ENV USER=ecgsr HOME=/ecgsr/cache ECGSR_DATA=/ecgsr/data ECGSR_CACHE=/ecgsr/cache PYTHONUNBUFFERED=1 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
VOLUME ["/ecgsr/data", "/ecgsr/runs", "/ecgsr/cache"]
WORKDIR /ecgsr
USER 1000

CMD ["ecgsr", "--help"]
