# The sets of data=mixed, a lead at a time, with noise of any shape left in them.
defaults:
  - mixed
  - _self_

_target_: ecgsr.data.ecg.interference.InterferenceData
field:
  leads: 1
batch_size: 24 # records, each of which gives three examples
