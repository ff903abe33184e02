defaults:
  - /shared/ecg_records@_here_
  - _self_

_target_: ecgsr.data.ecg.chapman.ChapmanDataModule
root: null # by default $ECGSR_DATA/chapman
protocol: field
