_target_: ecgsr.modules.map_unet.MapUNetMethod
widths: [32, 48, 64, 96] # channels at each level; the last is a multiple of 4
weights: null # a shipped model (map) or a file to fine-tune
lr: 3e-3
optimizer: soap
schedule: linear
weight_decay: 0.01
