defaults:
  - _self_
  - model: dcae_sr
  - data: ptbxl
  - trainer: default
  - logger: csv
  - callbacks: default
  - experiment: null

# Seeds the weights, the order of examples and the noise.
seed: 0
# Weights to fine-tune: a shipped model's name, or a file from `ecgsr export`.
init: null

hydra:
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_${hydra.runtime.choices.model}
  sweep:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: ${hydra.job.num}
