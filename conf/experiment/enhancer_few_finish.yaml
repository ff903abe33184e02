# @package _global_
# The last run behind the shipped network for few leads. Give the third's exported weights as init=FILE.
defaults:
  - enhancer_few
  - override /trainer: ddp

seed: 3
model:
  schedule: linear
trainer:
  devices: 2
  max_epochs: 17
