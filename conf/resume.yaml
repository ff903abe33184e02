# What resume=FOLDER uses in place of train.yaml. `of_run` stands for the settings stored in that folder.
defaults:
  - shared/job
  - of_run
  - _self_
  - model: of_run
  - data: of_run
  - trainer: of_run
  - logger: of_run
  - callbacks: of_run
  - experiment: null

resume: ???

hydra:
  # Keep the record of the command that started the run.
  output_subdir: null
