"""Add to tests/released.yaml what the user docs show. Run it for each release: python -m scripts.released"""

import argparse
import dataclasses
import inspect
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from types import UnionType
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from ecgsr.cli.main import build_parser
from ecgsr.training.folder import CONFIG_PATH
from ecgsr.training.stored import flat_settings

LIST = Path(__file__).parent.parent / "tests" / "released.yaml"
_HEADING = """\
# What the user docs of each release show, gathered by scripts/released.py. Take a name out only with an
# upgrade step in CHANGELOG.md. An argument that ends in = is optional, and those after * are given by name.
"""


def arguments(found: Any) -> str:
    if not callable(found) or (isinstance(found, type) and issubclass(found, BaseException)):
        return ""
    words = []
    for each in inspect.signature(found).parameters.values():
        if each.name != "self" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words += ["*"] if each.kind == each.KEYWORD_ONLY and "*" not in words else []
            words.append(each.name + "=" * (each.default is not each.empty))
    return " ".join(words)


def members(kind: Any) -> set[str]:
    """Of our own classes, and not of the libraries' that they extend."""
    ours = [base for base in getattr(kind, "__mro__", ()) if base.__module__.startswith("ecgsr.")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    assigned = {
        name for base in ours for name in re.findall(r"self\.(\w+)\b[^=(\n]* = ", inspect.getsource(base))
    }
    return {name for name in names | assigned if not name.startswith("_")}


def result_of(function: Any) -> Any:
    """Of a union, the first: what the call gives with no options."""
    result = inspect.signature(function, eval_str=True).return_annotation
    return result.__args__[0] if isinstance(result, UnionType) else result


def commands(parser: argparse.ArgumentParser, name: str = "ecgsr") -> Iterator[tuple[str, set[str]]]:
    """Each command with its flags."""
    yield name, {flag for action in parser._actions for flag in action.option_strings}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from commands(inner, f"{name} {word}")


def config_keys(name: str) -> set[str]:
    settings = yaml.safe_load(Path(CONFIG_PATH, f"{name}.yaml").read_text())
    if name.startswith(("data/", "trainer/", "callbacks/")) and "defaults" in settings:
        with initialize_config_dir(CONFIG_PATH, version_base="1.3"):
            settings = OmegaConf.to_container(compose(name))[name.split("/")[0]]  # type: ignore[index, call-overload]
    # With each group of keys, such as `weights`, whose members the user names.
    keys = {*flat_settings(settings), *settings}
    return (
        set() if name.startswith(("experiment/", "launcher/", "search/")) else keys - {"_target_", "defaults"}
    )


def shown(pages: list[Path]) -> dict[str, dict[str, str]]:
    text = "\n".join(page.read_text("utf-8") for page in pages)
    # The reference names result classes by their modules, and shows them under their own names.
    listed = re.findall(r"(?m)^::: (?!\S+\.[a-z]\w*\.[A-Z])(\S+)|^ +members: \[(.*)\]", text)
    code = " ".join([*re.findall(r"(?s)```.*?```|`[^`]+`", text), *map("".join, listed)])
    words, typed = set(re.findall(r"\w+", code)), set(re.findall(r"[\w.-]+", code))
    names = set(re.findall(r"(?<![\w/.-])ecgsr(?:\.\w+)+", code))
    for module, imported in re.findall(r"from (ecgsr[\w.]*) import ([\w, ]+)", code):
        names |= {f"{module}.{name.strip()}" for name in imported.split(",")}
    # A table may name a base class without its module.
    for module in {name.rpartition(".")[0] for name in names if ".base." in name}:
        defined = vars(pkgutil.resolve_name(module)).items()
        names |= {
            f"{module}.{name}"
            for name, kind in defined
            if name in words and getattr(kind, "__module__", "") == module
        }
    found: dict[str, dict[str, str]] = {"python": {}, "members": {}, "commands": {}, "configs": {}}
    for name in sorted(names):
        item = pkgutil.resolve_name(name)
        found["python"][name] = arguments(item)
        kind = result_of(item) if inspect.isfunction(item) and name.count(".") == 1 else item
        described = set(re.findall(r"\w+", kind.__doc__ or "")) if dataclasses.is_dataclass(kind) else set()
        if own := members(kind) & (words | described):
            found["members"][name] = " ".join(sorted(own))
            if kind is item:
                methods = {each: getattr(item, each) for each in own if callable(getattr(item, each, None))}
                found["python"] |= {f"{name}.{each}": arguments(method) for each, method in methods.items()}
    found["commands"] = {name: " ".join(sorted(flags & typed)) for name, flags in commands(build_parser())}
    for path in sorted(Path(CONFIG_PATH).rglob("*.yaml")):
        name, group = path.relative_to(CONFIG_PATH).with_suffix("").as_posix(), path.parent.name
        if "/" not in name or path.stem == "default" or re.search(rf"[`=,/]{path.stem}\b", code):
            keys = [
                key
                for key in config_keys(name)
                if f"{group}.{key}" in typed or f"`{key}`" in code or f"{key}=" in code
            ]
            found["configs"][name] = " ".join(sorted(keys))
    return found


def main() -> None:
    pages = [Path("README.md"), *(page for page in Path("docs").rglob("*.md") if page.stem != "architecture")]
    released = yaml.safe_load(LIST.read_text()) if LIST.exists() else {}
    for part, entries in shown(pages).items():
        known = released.setdefault(part, {})
        for name, text in entries.items():
            # A call's arguments only ever grow, and are in order.
            known[name] = (
                text if part == "python" else " ".join(sorted({*known.get(name, "").split(), *text.split()}))
            )
    LIST.write_text(_HEADING + yaml.safe_dump(released, width=110))


if __name__ == "__main__":
    main()
