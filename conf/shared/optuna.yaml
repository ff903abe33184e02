# @package _global_
# What every search shares. It optimises the validation score named by `objective`.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1 # trials handed to the launcher at once
    sampler:
      seed: 0
      n_startup_trials: 6
