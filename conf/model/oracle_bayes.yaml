_target_: ecgsr.modules.beat_estimators.OracleBayes
known_noise: false # true takes K and τ from the simulation instead of estimating them
