# @package _global_
# The filter's length and ridge.
defaults:
  - /shared/optuna
  - override /model: wiener

hydra:
  sweeper:
    params:
      model.taps: range(11, 81, 10)
      model.ridge: tag(log, interval(1e-9, 1e-3))
