# @package _global_
# Retired in favour of few_leads; the name stays. It tunes the weights given as init=FILE.
defaults:
  - override /model: enhancer
  - override /data: mixed

seed: 4
model:
  serves: few
  stages:
    - [[1, 1], [1]]
    - [[0, 1, 1, 2], [0, 1, 1]]
    - [[1, 1, 1, 2], [1, 1, 1]]
  cues: true
  peak_weight: 0.03
  lr: 1.1e-3
data:
  batch_size: 32 # leads, not records
  field:
    finishing: true
    lead_counts: few
    dissociated_p: 0.12
    leads: 1
    fs: 500
    repeats: 5
trainer:
  max_epochs: 11
  gradient_clip_val: 1.0
