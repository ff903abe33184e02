defaults:
  - /shared/ecg_records@_here_
  - _self_

_target_: ecgsr.data.ecg.mixed.MixedDataModule
protocol: field
weights: # each set's share of the training examples; 0 leaves it out
  ptbxl: 0.45
  chapman: 0.27
  mitdb: 0.12
  vfdb: 0.07
  cudb: 0.05
  icu_vt: 0.04
roots: {} # folders by set, such as +data.roots.mitdb=PATH; by default under $ECGSR_DATA
