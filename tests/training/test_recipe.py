"""The recipes describe the weights that ship."""

from ecgsr.runtime.migration import migrate_settings
from ecgsr.runtime.weights import find_weights, read_header
from ecgsr.training.compose import compose_config


def test_both_networks_are_trained_from_scratch_as_they_are_shipped():
    info = read_header(find_weights("enhancer"))["info"]
    for name, shipped in (("few_leads", info["settings"]), ("many_leads", info["many_leads"]["settings"])):
        cfg = compose_config([f"experiment={name}"])
        shipped = migrate_settings(shipped)
        assert cfg.init is None
        assert (cfg.model, cfg.seed) == (shipped["model"], shipped["seed"])
        assert cfg.data.field == {"noise_weights": {}} | shipped["data"]["field"]
        assert cfg.data.weights == shipped["data"]["weights"]
