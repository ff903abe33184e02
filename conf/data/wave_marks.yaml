_target_: ecgsr.data.beats.delineator_examples.WaveMarksData
root: null # the folder that holds the data sets; by default $ECGSR_DATA
shares: # how often each source is drawn; 0 leaves it out
  ludb: 22
  qtdb: 7
  chapman: 38 # rhythm labels, and the cart's QRS and QT
  ptbxl: 5 # rhythm labels only
  spliced: 18 # LUDB's waves in made rhythms
  simulated: 10
cart: true # Chapman gives the cart's intervals too; needs the set chapman_cart
recorded_noise: true # false needs no NSTDB
train: 16000 # average beats in an epoch
held_out: 500 # in validation, and in test
batch_size: 32
num_workers: null # several for a GPU, none on a CPU
seed: ${seed}
