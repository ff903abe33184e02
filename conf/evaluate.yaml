# `of_run` stands for the settings stored in the run folder.
defaults:
  - shared/job
  - _self_
  - of_run
  - data: of_run
  - trainer: default
  - logger: csv
  - callbacks: default

run: ???

hydra:
  run:
    dir: ${run}/evaluations/${run_name:test}
  sweep:
    dir: ${run}/evaluations/${run_name:sweep}
    subdir: ${hydra.job.num}
