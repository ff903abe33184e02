# @package _global_
# One SLURM job for each run. One that is pre-empted or out of time is requeued, and resumes.
defaults:
  - override /hydra/launcher: submitit_slurm

resume: true
trainer:
  enable_progress_bar: false

hydra:
  mode: MULTIRUN
  launcher:
    name: ecgsr
    partition: null
    nodes: 1
    tasks_per_node: 1 # above 1, or with more nodes, add trainer=ddp
    gpus_per_node: ${.tasks_per_node} # null for none
    cpus_per_task: 4
    mem_gb: 32
    timeout_min: 240
    max_num_timeout: 10
