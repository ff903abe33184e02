_target_: ecgsr.modules.ecg.BandpassCubic
low_hz: 0.5
high_hz: 150.0
