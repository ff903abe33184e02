defaults:
  - /shared/ecg_records@_here_
  - _self_

_target_: ecgsr.data.ecg.recordings.RecordingsDataModule
root: null # your folder of clean recordings, in any format that ecgsr reads
# Who the patient is. By default each subfolder of root, and each file outside one. Or a regular
# expression whose group picks the patient out of the path below root.
patient: null
fs: null # Hz, where the files give none
units: null # mV, uV or V, where the files give none
leads: null # the channels to use, by name; by default every ECG channel, up to 12
max_pieces: 30 # of 10 s from each recording, evenly spread
protocol: field # with no NSTDB, synthetic noise stands in
