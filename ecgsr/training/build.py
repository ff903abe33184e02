"""From config to objects: the data set, the model and the trainer."""

from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ProgressBar, TQDMProgressBar
from pytorch_lightning.plugins.environments import SLURMEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from ecgsr.data.base import SignalDataModule
from ecgsr.errors import EcgsrError
from ecgsr.modules.base import Method
from ecgsr.training.checkpoints import WholeCheckpointIO
from ecgsr.training.entry import sweep_name
from ecgsr.training.folder import RunFolder, read_checkpoint
from ecgsr.training.hardware import choose_devices, choose_precision
from ecgsr.training.loggers import ValidationPictures
from ecgsr.training.processes import is_first_process, launched_shape, under_slurm, under_torchrun
from ecgsr.training.progress import ProgressLines, can_redraw
from ecgsr.training.targets import check_stored_targets

_TASKS = {
    "ecg": "ECG records (data=ptbxl, simulated, qtdb or recordings)",
    "beats": "sets of beats (data=mcsharry or wearable)",
    "map": "action potentials (data=map or map_simulated)",
}


def build(node: DictConfig, key: str, **arguments: Any) -> Any:
    """Instantiate the config `node`, found at `key`."""
    try:
        return instantiate(node, _convert_="all", **arguments)
    except InstantiationException as error:
        if isinstance(error.__cause__, EcgsrError):
            raise error.__cause__ from None
        raise EcgsrError(
            f"Cannot build {key}: {error.__cause__ or error}. Check the {key}.* settings."
        ) from error


def build_model_and_data(cfg: DictConfig) -> tuple[Method, SignalDataModule]:
    data, model = build(cfg.data, "data"), build(cfg.model, "model")
    if model.task != data.task:
        raise EcgsrError(
            f"The model {type(model).__name__} works on {_TASKS.get(model.task, model.task)}, but the "
            f"chosen data holds {_TASKS.get(data.task, data.task)}. Choose a model and data that match."
        )
    model.check_data(data)
    return model, data


def load_state(model: Method, run: RunFolder) -> None:
    path = run.best_checkpoint()
    checkpoint = read_checkpoint(path)
    try:
        model.on_load_checkpoint(checkpoint)
        model.load_state_dict(checkpoint["state_dict"])
    except RuntimeError as error:
        raise EcgsrError(f"{path} does not fit the model. Keep the model.* settings of its run.") from error


def load_model(run: RunFolder) -> Method:
    """A run's model with its best weights."""
    cfg = run.read_config()
    check_stored_targets(cfg, run, ("model",))
    model = build(cfg.model, "model")
    load_state(model, run)
    return model.eval()


def build_trainer(
    cfg: DictConfig, run: RunFolder, callbacks: list[Callback], may_mix: bool = False
) -> Trainer:
    """`may_mix` says whether `precision: auto` may choose bfloat16."""
    settings = choose_devices(OmegaConf.to_container(cfg.trainer, resolve=True))  # type: ignore[arg-type]
    settings["precision"] = choose_precision(settings, may_mix)
    nodes, each = launched_shape() or (1, "auto")
    settings |= {
        key: count for key, count in (("num_nodes", nodes), ("devices", each)) if settings.get(key) == "auto"
    }
    chosen = [build(node, f"callbacks.{name}") for name, node in (cfg.get("callbacks") or {}).items() if node]
    if not settings.get("enable_progress_bar", True):
        chosen = [callback for callback in chosen if not isinstance(callback, ProgressBar)]
    elif not can_redraw():
        chosen = [callback for callback in chosen if type(callback) is not TQDMProgressBar]
        chosen += [] if any(isinstance(callback, ProgressBar) for callback in chosen) else [ProgressLines()]
    defaults: dict[str, Any] = {
        "default_root_dir": run.path,
        "logger": build(cfg.logger, "logger") if cfg.get("logger") else False,
        "callbacks": [*chosen, ValidationPictures(), *callbacks],
        "enable_checkpointing": bool(callbacks),
        "enable_model_summary": False,
        # The data sets shard themselves.
        "use_distributed_sampler": False,
        # State fitted in inference mode could not be synchronised between processes afterwards.
        "inference_mode": False,
    }
    try:
        # Lightning's own requeueing would save in the middle of a step, and resume without being asked.
        slurm = [SLURMEnvironment(auto_requeue=False)] if under_slurm() else []
        defaults["plugins"] = [WholeCheckpointIO(), *slurm]
        trainer = Trainer(**(defaults | settings))
        _check_processes(trainer)
    except (MisconfigurationException, TypeError, ValueError, RuntimeError) as error:
        raise EcgsrError(f"Cannot build the trainer: {error} Check the trainer.* settings.") from error
    return trainer


def _check_processes(trainer: Trainer) -> None:
    cluster = getattr(trainer.strategy, "cluster_environment", None)
    if cluster is None:
        if not is_first_process() or (under_torchrun() and launched_shape() != (1, 1)):
            raise EcgsrError(
                "Several processes were started, but the trainer is set for one. Add trainer=ddp."
            )
        return
    cluster.validate_settings(num_devices=trainer.num_devices, num_nodes=trainer.num_nodes)
    if not sweep_name() or trainer.world_size == 1:
        return
    if not (under_slurm() and "submitit" in HydraConfig.get().launcher._target_):
        raise EcgsrError(
            "On one machine a sweep cannot use several processes for a job, since each would start the "
            "sweep again. Give each job one device (launcher=joblib runs them side by side), use "
            "launcher=slurm, or loop in the shell: for s in 0 1; do python -m ecgsr.train trainer=ddp seed=$s; done"
        )
