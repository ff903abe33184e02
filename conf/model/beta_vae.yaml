_target_: ecgsr.modules.beta_vae.BetaVAEMethod
latent: 32
beta: 0.005 # on the KL divergence averaged over the latent
beta_cycles: 4
beta_ramp: 0.5 # the share of each cycle in which β climbs from 0; 0 keeps it constant
lr: 3e-3
optimizer: adam
schedule: linear
weight_decay: 0.0
