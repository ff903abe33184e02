# @package _global_
# The shipped checker, from scratch.
defaults:
  - override /model: checker
  - override /data: interference

trainer:
  max_epochs: -1
  max_steps: 10000
  gradient_clip_val: 1.0
