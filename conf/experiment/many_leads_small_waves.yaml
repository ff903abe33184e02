# @package _global_
# many_leads, taught to keep small waves. No shipped weights come from it: see docs/enhancer.md.
defaults:
  - many_leads

model:
  small_wave_weight: 2.0
data:
  field:
    small_waves: 0.9 # of twelve-lead records, so two thirds of all examples
