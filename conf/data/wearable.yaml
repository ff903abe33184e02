_target_: ecgsr.data.beats.wearable.WearableData
root: null # a folder of recordings; by default $ECGSR_DATA/cinc2017
lead: null # by default II (or MLII), else I, else the first
fs: null # where the files give none
units: null
seconds: 5 # validation and test estimate from the first seconds, and score against the mean of the rest
max_beats: 60 # of each recording
delineate: false # true adds each recording's P, QRS and T marks to the batch, as "waves"
batch_size: 128
num_workers: 0
seed: ${seed}
