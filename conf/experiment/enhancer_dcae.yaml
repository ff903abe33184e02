# @package _global_
# Our network, from scratch, on the DCAE-SR paper's protocol.
defaults:
  - override /model: enhancer
  - override /data: ptbxl

model:
  widths: [48, 64, 80]
  stages: [[[1, 1], [0]], [[1, 1, 1], [1, 1]]]
data:
  protocol: dcae
  batch_size: 4
trainer:
  max_epochs: 4
  gradient_clip_val: 1.0
