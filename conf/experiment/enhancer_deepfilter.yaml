# @package _global_
# Our network, from scratch, on DeepFilter's protocol. Run it with data.noise_channel=0 and 1.
defaults:
  - override /model: enhancer
  - override /data: qtdb

model:
  lr: 2.0e-3
  widths: [48, 64, 96, 128]
  stages: [[[2, 1, 1, 2], [1, 1, 1]]] # one beat at a time, so there are none to compare
data:
  batch_size: 128
trainer:
  max_epochs: 3
  gradient_clip_val: 3.0
