defaults:
  - /shared/ecg_records@_here_
  - _self_

_target_: ecgsr.data.ecg.arrhythmia.CudbDataModule
root: null # by default $ECGSR_DATA/cudb
protocol: field
field:
  leads: 1
  fs: 250
