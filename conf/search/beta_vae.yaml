# @package _global_
# The β-VAE's latent size, β and learning rate.
defaults:
  - /shared/optuna
  - override /model: beta_vae

hydra:
  sweeper:
    params:
      model.latent: choice(8, 16, 32, 64)
      model.beta: tag(log, interval(1e-4, 1e-1))
      model.lr: tag(log, interval(3e-4, 1e-2))
