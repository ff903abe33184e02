"""The same flag means the same on every command."""

from collections import defaultdict

import pytest

from ecgsr.cli.main import build_parser, main


def flags_by_name():
    found = defaultdict(dict)
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            for flag in action.option_strings:
                found[flag][command] = action
    return found


def test_a_flag_has_one_default():
    for flag, actions in flags_by_name().items():
        # bench compares several models, so its --model is a list that starts empty.
        assert len({(action.default or None, action.nargs) for action in actions.values()}) == 1, flag


def test_the_device_is_the_cpu_unless_another_is_named():
    actions = flags_by_name()["--device"]
    assert set(actions) >= {"enhance", "map", "bench"}
    assert len({action.help for action in actions.values()}) == 1
    assert {action.default for action in actions.values()} == {"cpu"}


@pytest.mark.parametrize("flag", ["--jobs", "--scheduler", "--skip-done"])
def test_every_command_that_writes_for_many_files_has_the_flags_for_it(flag):
    assert set(flags_by_name()[flag]) >= {"enhance", "beat", "measure", "map"}


@pytest.mark.parametrize(
    "flags",
    [["--jobs", "0"], ["--jobs", "two"], ["--scheduler", ""], ["--jobs=2", "--scheduler=127.0.0.1:1"]],
)
def test_a_wrong_number_of_workers_is_a_wrong_command_line(flags, capsys):
    with pytest.raises(SystemExit) as raised:
        main(["enhance", "in", "-o", "out", *flags])
    assert (raised.value.code, flags[0].split("=")[0] in capsys.readouterr().err.splitlines()[-1]) == (
        2,
        True,
    )
