# @package _global_
# The network of shipped_few, trained from scratch.
defaults:
  - shipped_few

model:
  lr: 2.0e-3
trainer:
  max_epochs: 8
