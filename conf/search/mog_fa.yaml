# @package _global_
# The mixture's components and rank.
defaults:
  - /shared/optuna
  - override /model: mog_fa

hydra:
  sweeper:
    params:
      model.components: range(1, 16)
      model.rank: range(5, 60, 5)
