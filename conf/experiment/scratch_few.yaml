# @package _global_
# Retired in favour of few_leads; the name stays. With many more epochs it can diverge.
defaults:
  - shipped_few

model:
  lr: 2.0e-3
trainer:
  max_epochs: 8
