# @package _global_
# The shipped delineator.
defaults:
  - override /model: beat_delineator
  - override /data: wave_marks

trainer:
  max_epochs: 11
  gradient_clip_val: 1.0
