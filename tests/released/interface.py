"""Lists all that a release promises to programs. `python tests/released/interface.py` prints `interface.txt` anew."""

import importlib
import inspect
import re
from pathlib import Path

import typer

from grace_l2.cli.main import app
from grace_l2.config.loading import RECIPES
from grace_l2.config.reference import reference_page
from grace_l2.config.studies import Comparison

MANUAL = (Path(__file__).parents[2] / "docs/python.md").read_text()


def _arguments(name, function):
    """A line each, so that a new argument leaves the old lines as they are."""
    yield name
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        default = "" if one.default is one.empty else f" = {one.default!r}"
        yield f"{name}({'*' if one.kind is one.KEYWORD_ONLY else place}: {one.name}{default})"


def _python():
    for package in map(importlib.import_module, ("grace_l2", "force_models", "neq", "orbit")):
        for name in package.__all__:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            row = re.search(rf"^\| [^|]*`{name}\b.*", MANUAL, re.M) or re.search(rf"`{name}`", MANUAL)
            assert row, f"docs/python.md does not list {full}"
            yield from _arguments(full, value) if inspect.isfunction(value) else [full]
            for member in re.findall(r"[`(, ](\w+)(?=[`(,)])", row[0]) if inspect.isclass(value) else ():
                if inspect.isroutine(method := getattr(value, member, None)) and callable(method):
                    yield from _arguments(f"{full}.{member}", method)
                elif hasattr(value, member) or member in getattr(value, "__annotations__", ()):
                    yield f"{full}.{member}"
    yield from (f"grace_l2.compare(*: {name})" for name in Comparison.model_fields)


def _commands(command, words):
    yield words
    for one in command.params:
        yield from (f"{words} {flag}" for flag in (*one.opts, *one.secondary_opts) if flag.startswith("-"))
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{words} {name}")


def _config():
    for section, rows in re.findall(r"^## (.*)\n\n((?:\|.*\n)+)", reference_page(), re.M):
        for name, default, meaning in re.findall(r"^\| `(\w+)` \| (.*?) \| (.*)", rows, re.M):
            key = f"config {section}.{name}".replace("Top level.", "")
            yield f"{key} = {default.strip('`')}".rstrip()
            yield from (f"{key} may be {choice}" for choice in re.findall("`(.*?)`", meaning.partition("Values:")[2]))
    yield from (f"recipe {path.stem}" for path in RECIPES.glob("*.toml"))


def promised():
    return sorted({*_python(), *_commands(typer.main.get_command(app), "grace-l2"), *_config()})


if __name__ == "__main__":
    print("\n".join(promised()))
