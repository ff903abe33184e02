"""Every name, argument, flag and config key that the docs of a release show is still there."""

import inspect
import pkgutil

import pytest
import yaml

from ecgsr.cli.main import build_parser
from scripts.released import LIST, arguments, commands, config_keys, members, result_of

RELEASED = yaml.safe_load(LIST.read_text())


@pytest.mark.parametrize(("name", "released"), RELEASED["python"].items())
def test_a_released_call_still_binds(name, released):
    then, now = released.split(), arguments(pkgutil.resolve_name(name)).split()
    placed = [word.rstrip("=") for word in released.partition("*")[0].split()]
    assert [word.rstrip("=") for word in now[: len(placed)]] == placed
    assert {word.rstrip("=") for word in then} - {"*"} <= {word.rstrip("=") for word in now}
    required = {word for word in now if word[-1] not in "=*"}
    assert required <= set(then)


@pytest.mark.parametrize(("name", "released"), RELEASED["members"].items())
def test_a_released_class_or_result_keeps_its_members(name, released):
    found = pkgutil.resolve_name(name)
    assert set(released.split()) <= members(result_of(found) if inspect.isfunction(found) else found)


def test_the_released_commands_keep_their_flags():
    offered = dict(commands(build_parser()))
    lost = {name: set(flags.split()) - offered[name] for name, flags in RELEASED["commands"].items()}
    assert not any(lost.values()), lost


def test_the_released_configs_keep_their_keys():
    lost = {name: set(keys.split()) - config_keys(name) for name, keys in RELEASED["configs"].items()}
    assert not any(lost.values()), lost
