# @package _global_
# The second run behind the shipped network for few leads. Give the first's exported weights as init=FILE.
defaults:
  - enhancer

init: ???
seed: 1 # other noise than the first run's
model:
  lr: 8.0e-4
data:
  field:
    finishing: true
trainer:
  max_epochs: 5
