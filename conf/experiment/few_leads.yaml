# @package _global_
# The shipped enhancer's network for one to three leads, from scratch.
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
  small_wave_weight: 4.0
  fade_buried_waves: true
  lr: 1.6e-3
  weight_decay: 0.05
data:
  batch_size: 32 # leads, not records
  field:
    recorded_noise_only: 0.55
    bursts: 0.2
    st_shifts: 0.22
    lead_counts: few
    dissociated_p: 0.12
    rare_p: 0.1
    small_waves: 0.9 # of twelve-lead records, so two thirds of all examples
    small_waves_from_epoch: 17 # of 20: from the start, they slow the learning of the rest
    noise_weights:
      footsteps: 2
    leads: 1
    fs: 500
    repeats: 5
trainer:
  max_epochs: -1
  max_steps: 11100
  gradient_clip_val: 1.0
  accumulate_grad_batches: 2 # or 1 on two processes
