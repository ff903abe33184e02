_target_: ecgsr.data.beats.detector_examples.BeatMarksData
root: null # the folder that holds the data sets; by default $ECGSR_DATA
shares: # how often each source is drawn; 0 leaves it out
  mitdb: 17
  svdb: 14
  qtdb: 7
  ludb: 3
  ptbxl: 13
  chapman: 15
  vfdb: 5 # ventricular tachycardia, flutter and fibrillation
  cudb: 3 # more flutter and fibrillation
  spliced: 13 # real beats in made rhythms
  simulated: 5
  wide: 7 # smooth, wide and paced beats
  nothing: 8 # noise alone
  test_beats: 4.5 # bell-shaped beats, as from a signal generator
  test_noise: 3.5 # P waves alone, square waves and Gaussian noise
recorded_noise: true # false needs no NSTDB
train: 16000 # windows in an epoch
held_out: 320 # windows in validation, and in test
batch_size: 32
num_workers: null # several for a GPU, none on a CPU
seed: ${seed}
