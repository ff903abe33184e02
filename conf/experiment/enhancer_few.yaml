# @package _global_
# Retired in favour of few_leads; the name stays. It grows the weights of enhancer_finish, given as init=FILE.
defaults:
  - enhancer_finish

seed: 2
model:
  stages:
    - [[1, 1], [0]]
    - [[0, 1, 1, 2], [0, 0, 1]]
    - [[1, 1, 1, 2], [1, 1, 1]]
  cues: true
  lr: 1.0e-3
  schedule: constant
data:
  batch_size: 32
  field:
    lead_counts: few
    leads: 1
    fs: 500
trainer:
  max_epochs: 9
  check_val_every_n_epoch: 2
