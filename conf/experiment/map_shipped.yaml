# @package _global_
# The shipped MAP model, from scratch: 9,018 steps on simulated patients.
defaults:
  - override /model: map_unet
  - override /data: map_simulated

data:
  patients: 1000
  beats: 20
  varied: true
  folds: 20
  batch_size: 54

trainer:
  max_epochs: 27
  check_val_every_n_epoch: 9
  gradient_clip_val: 1.0
