_target_: ecgsr.modules.beat_detector.BeatDetector
widths: [32, 48, 80] # channels at 32, 64 and 128 ms a frame; the last is even
classes: true # also learn kinds of beats and rhythms
lr: 3e-3
optimizer: soap
schedule: linear
weight_decay: 0.02
