# @package _global_
# Retired in favour of many_leads; the name stays.
defaults:
  - enhancer

model:
  widths: [32, 40, 56, 80]
  stages:
    - [[0, 1, 1], [0, 0]]
    - [[1, 1, 1, 1], [1, 0, 0]]
  compared: 16
  peak_weight: 0.04
  lr: 2.0e-3
data:
  batch_size: 32
  field:
    lead_counts: many
    finishing: true
    repeats: 30
    fs: 100
