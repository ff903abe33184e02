_target_: ecgsr.modules.beat_labeller.BeatLabeller
width: 32
members: 3 # networks whose answers are averaged
dropout: 0.2 # of the features of a beat's shape
lr: 3e-3
optimizer: soap
schedule: linear
weight_decay: 0.1
