# @package _global_
# Retired in favour of many_leads; the name stays.
defaults:
  - shipped_many

model:
  lr: 2.0e-3
trainer:
  max_epochs: 14
