# @package _global_
# The shipped labeller.
defaults:
  - override /model: beat_labeller
  - override /data: beat_labels

trainer:
  max_epochs: 2
