# @package _global_
# The shipped enhancer, tuned on your own recordings. Set data.root.
defaults:
  - override /model: enhancer
  - override /data: recordings

init: enhancer
model:
  lr: 2.0e-4
  optimizer: adamw
  peak_weight: 0.03
data:
  batch_size: 24 # leads, not records
  field:
    repeats: 8
trainer:
  max_epochs: 5
  gradient_clip_val: 1.0
