_target_: ecgsr.modules.beat_labeller.BeatLabeller
width: 32
dropout: 0.15 # of the features of a beat's shape
lr: 4e-3
optimizer: adamw
schedule: linear
weight_decay: 0.1
