"""The arguments that commands share."""

import datetime
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import grace_l2
from grace_l2.errors import InputError
from grace_l2.runtime.mpi import world

ConfigName = Annotated[str, typer.Argument(metavar="CONFIG", help="A TOML file, or the name of a recipe.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key; null unsets it. Repeatable.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the earlier results of this command.")]
Strict = Annotated[bool, typer.Option("--strict", hidden=True, help="No effect: a bad verdict always exits with 3.")]
Independent = Annotated[
    bool, typer.Option("--independent", help="State that files with common days have no observation in common.")
]
MonthName = Annotated[
    str | None,
    typer.Option(metavar="N|YYYY-MM", help="Do only this month of period.months; the first is 1. For job arrays."),
]


def load(config: str | Path, overrides: list[str] | None) -> Any:
    """The config, read by rank 0 for all ranks."""
    return world().on_root(lambda: grace_l2.load_config(config, overrides or ()))


def one_month(config: Any, month: str) -> Any:
    """The config of one month of a span, which is named by its folder or counted from 1."""
    from grace_l2.config.section import changed

    period = config.period
    if not period.months:
        raise InputError("--month chooses among period.months, which the config does not set. Set it, or drop --month.")
    names = list(period.solutions())
    name = names[int(month) - 1] if month.isdecimal() and 1 <= int(month) <= len(names) else month
    if name not in names:
        raise InputError(f"--month is {month}, but must be 1 to {len(names)}, or {names[0]} to {names[-1]}.")
    start = max(period.start, datetime.date.fromisoformat(f"{name}-01"))
    month_days = {key: days for key, days in period.month_days.items() if key == name}
    return changed(config, {"period.start": start, "period.months": 1, "period.month_days": month_days})


def home(path: Path) -> Path:
    """The path with `~` spelled out. Unlike `Path.expanduser`, this leaves an unknown `~user` as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
