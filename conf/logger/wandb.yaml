# Add any other argument of wandb.init with +logger.NAME=VALUE.
_target_: ecgsr.training.loggers.WandbRunLogger
save_dir: ${hydra:runtime.output_dir}
project: ${oc.env:WANDB_PROJECT,ecgsr}
entity: null
name: null # by default the run folder's
group: ${sweep_name:}
tags: []
offline: false # with no login it goes offline anyway, and says so
