# The best and last checkpoints are always written.
progress:
  _target_: pytorch_lightning.callbacks.TQDMProgressBar
  refresh_rate: 5
