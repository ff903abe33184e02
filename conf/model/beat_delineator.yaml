_target_: ecgsr.modules.beat_delineator.BeatDelineator
lead_width: 32 # channels for each lead
width: 64 # channels once the leads are pooled
cart: true # learn how far a cart's boundaries lie from cardiologists'
lr: 3e-3
optimizer: soap
schedule: linear
weight_decay: 0.05
