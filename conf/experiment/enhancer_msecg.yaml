# @package _global_
# Our network, from scratch, on MSECG's protocol.
defaults:
  - override /model: enhancer
  - override /data: ptbxl

model:
  widths: [48, 64, 80]
  stages: [[[1, 1], [0]], [[1, 1, 1], [1, 1]]]
data:
  protocol: msecg
  batch_size: 2
trainer:
  max_epochs: 6
  gradient_clip_val: 1.0
