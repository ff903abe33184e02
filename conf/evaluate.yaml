# `of_run` stands for the settings stored in the run folder.
defaults:
  - _self_
  - of_run
  - data: of_run
  - trainer: default
  - logger: csv
  - callbacks: default

run: ???

hydra:
  run:
    dir: ${run}/evaluations/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: ${run}/evaluations/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: ${hydra.job.num}
