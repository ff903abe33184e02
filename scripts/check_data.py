"""Name every public set that some experiments lack: python -m scripts.check_data EXPERIMENT... [SETTING=VALUE...]"""

import sys

from ecgsr.data.records import require_sets
from ecgsr.training.build import build
from ecgsr.training.compose import compose_config
from ecgsr.training.entry import run_plainly


def main() -> None:
    settings = [word for word in sys.argv[1:] if "=" in word or word.startswith("~")]
    configs = [
        compose_config([f"experiment={name}", *settings]) for name in sys.argv[1:] if name not in settings
    ]
    require_sets(dict.fromkeys(each for cfg in configs for each in build(cfg.data, "data").public_sets()))


if __name__ == "__main__":
    run_plainly(main)
