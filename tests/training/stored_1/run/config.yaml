format_version: 1
seed: 0
init: null
resume: false
checkpoint_minutes: 5
compile: false
objective: val/mse
model:
  _target_: ecgsr.modules.enhancer.EnhancerModule
  widths:
  - 4
  - 4
  stages:
  - - - 1
    - []
  - - - 1
      - 1
    - - 0
  protocol: field
  peak_weight: 0.0
  lr: 0.02
  optimizer: adam
  schedule: linear
  weight_decay: 0.01
data:
  protocol: field
  noise_root: null
  dcae:
    clean_share: 0.4
    missing_lead: null
    missing_rate: 0.2
  field:
    leads: 12
    fs: 50
    snr_db: 6
    widen: true
    repeats: 1
    finishing: false
  batch_size: 2
  num_workers: 0
  seed: 0
  _target_: ecgsr.data.simulated.SimulatedDataModule
  records: 10
trainer:
  gpus: null
  accelerator: auto
  devices: 1
  precision: 32-true
  max_epochs: 1
  max_steps: -1
  max_time: null
  gradient_clip_val: null
  accumulate_grad_batches: 1
  check_val_every_n_epoch: 1
  limit_train_batches: null
  limit_val_batches: null
  limit_test_batches: null
  num_sanity_val_steps: 0
  log_every_n_steps: 20
  enable_progress_bar: false
logger:
  _target_: pytorch_lightning.loggers.CSVLogger
  save_dir: run
  name: logs
  version: ''
callbacks:
  progress:
    _target_: pytorch_lightning.callbacks.TQDMProgressBar
    refresh_rate: 5
