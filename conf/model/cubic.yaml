_target_: ecgsr.modules.ecg.Cubic
