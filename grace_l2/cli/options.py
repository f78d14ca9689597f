"""The arguments that commands share."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import grace_l2
from grace_l2.pipeline.team import world

ConfigName = Annotated[str, typer.Argument(metavar="CONFIG", help="A TOML file, or the name of a recipe.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Overrides = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key. Repeatable.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace finished results of another config.")]


def load(config: str | Path, overrides: list[str] | None) -> Any:
    return world().first(lambda: grace_l2.load_config(config, overrides or ()))


def home(path: Path) -> Path:
    """With `~` spelled out. Unlike `Path.expanduser`, this leaves an unknown `~user` as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
