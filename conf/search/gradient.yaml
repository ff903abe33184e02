# @package _global_
# For any model that is trained by gradient descent.
defaults:
  - /shared/optuna

hydra:
  sweeper:
    params:
      model.lr: tag(log, interval(1e-4, 1e-2))
      model.weight_decay: tag(log, interval(1e-6, 1e-1))
      model.optimizer: choice(adamw, soap)
