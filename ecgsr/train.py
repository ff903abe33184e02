"""Train a model: python -m ecgsr.train model=… data=…"""

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from ecgsr.training.entry import CONFIG_PATH, quiet_lightning, run_plainly


@hydra.main(config_path=CONFIG_PATH, config_name="train", version_base="1.3")
def main(cfg: DictConfig) -> None:
    # Imported here so that --help and a mistyped setting answer at once.
    from ecgsr.training.tasks import train

    quiet_lightning()
    train(cfg, HydraConfig.get().runtime.output_dir)


if __name__ == "__main__":
    run_plainly(main)
