_target_: ecgsr.modules.set_vae.SetVaeMethod
known_noise: false # true takes K and τ from the simulation instead of estimating them
latent: 20
features: 48 # principal axes that the layers work on
hidden: 128
lr: 1e-3
optimizer: adam
schedule: linear
weight_decay: 0.0
