# @package _global_
# Retired in favour of few_leads; the name stays. It continues enhancer_few, given as init=FILE.
defaults:
  - enhancer_few
  - override /trainer: ddp

seed: 3
model:
  schedule: linear
trainer:
  devices: 2
  max_epochs: 17
