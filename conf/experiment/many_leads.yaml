# @package _global_
# The shipped enhancer's network for four leads and more, from scratch.
defaults:
  - override /model: enhancer
  - override /data: mixed

seed: 4
model:
  serves: many
  widths: [32, 40, 56, 80]
  stages:
    - [[0, 1, 1], [0, 1]]
    - [[1, 1, 1, 1], [1, 0, 1]]
  inner_mixers: true
  compared: 16
  peak_weight: 0.04
  small_wave_weight: 4.0
  fade_buried_waves: true
  lr: 1.6e-3
  weight_decay: 0.05
data:
  batch_size: 48 # leads, not records
  field:
    recorded_noise_only: 0.55
    bursts: 0.2
    st_shifts: 0.22
    lead_counts: many
    dissociated_p: 0.2
    rare_p: 0.12
    small_waves: 0.9 # of twelve-lead records, so two thirds of all examples
    small_waves_from_epoch: 16 # of 20: from the start, they slow the learning of the rest
    leads: 12
    fs: 100
    repeats: 7
trainer:
  max_epochs: -1
  max_steps: 10260
  gradient_clip_val: 1.0
  accumulate_grad_batches: 2 # or 1 on two processes
