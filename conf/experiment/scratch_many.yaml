# @package _global_
# The network of shipped_many, trained from scratch.
defaults:
  - shipped_many

model:
  lr: 2.0e-3
trainer:
  max_epochs: 14
