# @package _global_
# Of a run's processes, only the first leaves files.
hydra:
  output_subdir: ${in_first_process:.hydra}
  job_logging:
    handlers:
      file:
        delay: true
