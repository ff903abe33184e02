# @package _global_
# The first of the two runs behind the shipped weights; map_finish is the second.
defaults:
  - override /model: map_unet
  - override /data: map_simulated

data:
  patients: 1000
  beats: 20
  varied: true
  folds: 20
  batch_size: 64

trainer:
  max_epochs: 22
  check_val_every_n_epoch: 2
  gradient_clip_val: 1.0
