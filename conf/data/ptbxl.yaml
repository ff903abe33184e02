defaults:
  - /shared/ecg_records@_here_
  - _self_

_target_: ecgsr.data.ecg.ptbxl.PtbxlDataModule
root: null # by default $ECGSR_DATA/ptbxl
train_classes: null # all, or some of [NORM, MI, STTC, CD, HYP]
