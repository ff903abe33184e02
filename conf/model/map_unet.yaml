_target_: ecgsr.modules.map_unet.MapUNetMethod
widths: [32, 48, 64, 96] # channels at each level; the last is a multiple of 4
small_waves: 0.5 # the loss for flattening a small afterdepolarisation; needs data.varied
lr: 3e-3
optimizer: soap
schedule: linear
weight_decay: 0.01
