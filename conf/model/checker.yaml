_target_: ecgsr.modules.checker.CheckerModule
width: 32
dilations: [1, 2, 4, 8, 1]
lr: 4.0e-3
optimizer: soap
schedule: linear
weight_decay: 0.01
