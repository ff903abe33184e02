# @package _global_
# few_leads, taught to keep small waves. No shipped weights come from it: see docs/enhancer.md.
defaults:
  - few_leads

model:
  small_wave_weight: 4.0
  fade_buried_waves: true
data:
  field:
    small_waves: 0.9 # of twelve-lead records, so two thirds of all examples
    small_waves_from_epoch: 17 # of 20
trainer:
  max_steps: 11100
