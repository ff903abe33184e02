_target_: ecgsr.data.beats.labeller_examples.BeatLabelsData
root: null # the folder that holds the data sets; by default $ECGSR_DATA
shares: # how often each set is drawn; 0 leaves it out
  mitdb: 22
  svdb: 42
  afdb_marks: 27 # beat times alone, in AF and out of it
  nsrdb_marks: 9 # beat times alone, in sinus rhythm
  simulated: 2 # needs no data set
recorded_noise: true # false needs no NSTDB
train: 20000 # runs of 64 beats in an epoch
held_out: 500 # runs in validation, and in test
batch_size: 32
num_workers: null # several for a GPU, none on a CPU
seed: ${seed}
