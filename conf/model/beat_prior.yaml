_target_: ecgsr.modules.beat_estimators.BeatPriorMethod
rank: 60 # or noise_edge, or scree
components: 6
iterations: 25 # of EM
