_target_: ecgsr.data.maps.simulated.SimulatedMapData
patients: 285
beats: 20 # of each patient
varied: false # true trains on new patients, windows, rates and noise levels in every batch (model=map_unet)
noise: [truncation, wander, mains, white, spike, ep]
folds: 5
fold: 0 # this fold of patients tests, and the next validates
batch_size: 32
num_workers: 0
seed: ${seed}
