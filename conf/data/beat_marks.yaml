_target_: ecgsr.data.beats.detector_examples.BeatMarksData
root: null # the folder that holds the data sets; by default $ECGSR_DATA
shares: # how often each source is drawn; 0 leaves it out
  mitdb: 26
  qtdb: 12
  ludb: 5
  ptbxl: 15
  chapman: 15
  vfdb: 1.5 # fibrillation, which has no beats
  spliced: 14 # real beats in made rhythms
  simulated: 6
  nothing: 5.5 # noise alone
  test_beats: 4 # bell-shaped beats, as from a signal generator
  test_noise: 4 # P waves alone, square waves and Gaussian noise
recorded_noise: true # false needs no NSTDB
train: 32000 # windows in an epoch
held_out: 1000 # windows in validation, and in test
batch_size: 32
num_workers: null # several for a GPU, none on a CPU
seed: ${seed}
