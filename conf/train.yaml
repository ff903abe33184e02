defaults:
  - shared/job
  - _self_
  - model: dcae_sr
  - data: ptbxl
  - trainer: default
  - logger: csv
  - callbacks: default
  - experiment: null
  - launcher: null
  - search: null

# Seeds the weights, the order of examples and the noise.
seed: 0
# Weights to fine-tune: a shipped model's name, or a file from `ecgsr export`.
init: null
# A run's folder, to go on with it; or true, to go on with whatever hydra.run.dir holds.
resume: false
# Between checkpoints within an epoch.
checkpoint_minutes: 5
# true trains through torch.compile; a backend's name also does.
compile: false
# The validation score that a search optimises.
objective: val/mse

hydra:
  run:
    dir: runs/${run_name:${hydra.runtime.choices.model}}
  sweep:
    dir: runs/${run_name:sweep}
    subdir: ${hydra.job.num}
