_target_: ecgsr.modules.beat_base.BeatMean
