# @package _global_
# Retired in favour of many_leads; the name stays. It tunes the weights given as init=FILE.
defaults:
  - shipped_few

model:
  serves: many
  widths: [32, 40, 56, 80]
  stages:
    - [[0, 1, 1], [0, 1]]
    - [[1, 1, 1, 1], [1, 0, 1]]
  compared: 16
  cues: false
  peak_weight: 0.04
  lr: 1.3e-3
data:
  batch_size: 48
  field:
    lead_counts: many
    dissociated_p: 0.0
    leads: 12
    fs: 100
    repeats: 7
trainer:
  max_epochs: 5
