_target_: ecgsr.modules.enhancer.EnhancerModule
# With `init`, the weights bring their own architecture, and the settings down to `cues` have no effect.
widths: [40, 48, 64, 96] # channels at 50, 25, 12.5 and 6.25 frames a second
stages: # for each U-Net, its blocks at each level on the way down, then up
  - [[1, 1], [0]]
  - [[0, 1, 1, 1], [0, 0, 0]]
  - [[1, 1, 1, 1], [1, 0, 0]]
block: swiglu # or glu, which does not normalise its input, learns more slowly and has diverged in long runs
inner_mixers: false # also predict each lead from the others inside the U-Nets
compared: 32 # channels of each lead that are compared between beats, its ten samples among them
cues: false # auxiliary features: what the band-pass removed, and a gain for each fast band
serves: any # few or many: which of two networks in `init` to start from; any takes both
protocol: ${oc.select:data.protocol,field} # picks the fixed filter in front of the network
peak_weight: 0.0 # weight of the error in QRS height
small_wave_weight: 0.0 # weight of the squared share that is lost of the waves of data.field.small_waves
fade_buried_waves: false # that weight falls as the noise rises above the wave: to a quarter when they are alike
lr: 3.0e-3
optimizer: soap
schedule: linear
weight_decay: 0.01
