"""Score a finished run: python -m ecgsr.evaluate run=RUN [data=…]"""

import sys

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from ecgsr.errors import EcgsrError
from ecgsr.training.entry import CONFIG_PATH, quiet_lightning, run_plainly


@hydra.main(config_path=CONFIG_PATH, config_name="evaluate", version_base="1.3")
def evaluate_config(cfg: DictConfig) -> None:
    from ecgsr.training.tasks import evaluate

    quiet_lightning()
    evaluate(cfg, HydraConfig.get().runtime.output_dir)


def main() -> None:
    """Offer the run's own settings to Hydra as defaults, so that any of them can be overridden."""
    runs = OverridesParser.create().parse_overrides([word for word in sys.argv if word.startswith("run=")])
    stored: dict = {"model": {}, "data": {}, "seed": 0}
    if runs:
        from ecgsr.training.folder import RunFolder

        if runs[-1].is_sweep_override():
            raise EcgsrError("Evaluate one run at a time; to set runs side by side, use: ecgsr compare")
        stored = dict(RunFolder(str(runs[-1].value())).read_config())  # type: ignore[arg-type]
    elif not {"-h", "--help"} & set(sys.argv):
        raise EcgsrError("Name the run to score: python -m ecgsr.evaluate run=RUN_FOLDER")
    store = ConfigStore.instance()
    store.store("of_run", {"model": stored["model"], "seed": stored["seed"]})
    store.store("of_run", stored["data"], group="data")
    evaluate_config()


if __name__ == "__main__":
    run_plainly(main)
