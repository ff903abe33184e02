_target_: ecgsr.modules.ecg.Wiener
taps: 41 # input samples of each lead
ridge: 1.0e-8 # relative to the input power
