_target_: ecgsr.data.maps.recorded.MapData
root: null # a file or a folder; by default $ECGSR_DATA/map
fs: null # Hz, where the files give none; beats of 370 samples are taken as the paper's, at 1 kHz
channel: null # the MAP's name in continuous recordings with several channels
noise: [truncation, wander, mains, white, spike, ep]
folds: 5
fold: 0 # this fold of patients tests, and the next validates
batch_size: 32
num_workers: 0
seed: ${seed}
