# @package _global_
# The shipped detector.
defaults:
  - override /model: beat_detector
  - override /data: beat_marks

trainer:
  max_epochs: 36
  gradient_clip_val: 1.0
