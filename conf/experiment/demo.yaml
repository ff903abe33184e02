# @package _global_
# A minute on a CPU, with no download.
defaults:
  - dcae_ablation
  - override /data: simulated

data:
  records: 300
trainer:
  max_epochs: 4
  limit_train_batches: null
