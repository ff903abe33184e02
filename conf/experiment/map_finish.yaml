# @package _global_
# The second of the two runs behind the shipped weights. Give the first's exported weights as init=FILE.
defaults:
  - map_shipped

init: ???
seed: 1 # other patients than the first run's
model:
  finishing: true
  lr: 8.0e-4
trainer:
  max_epochs: 8
