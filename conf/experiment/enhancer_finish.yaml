# @package _global_
# Retired in favour of few_leads; the name stays. It continues experiment=enhancer, given as init=FILE.
defaults:
  - enhancer

init: ???
seed: 1
model:
  lr: 8.0e-4
data:
  field:
    finishing: true
trainer:
  max_epochs: 5
