defaults:
  - /shared/ecg_records@_here_
  - _self_

_target_: ecgsr.data.ecg.simulated.SimulatedDataModule
records: 400 # split 80/10/10; with no noise_root, synthetic noise stands in for NSTDB
