_target_: ecgsr.modules.beat_estimators.FactorAnalysis
known_noise: false # true takes K and τ from the simulation instead of estimating them
rank: noise_edge # or scree (the rule of the paper), or a number
components: 8
iterations: 25 # of EM
