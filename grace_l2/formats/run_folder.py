"""The output folder of a run, of a run of many months, or of a mean field."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.formats.summary import SUMMARY, not_a_summary, read_summary
from grace_l2.io.files import read_bytes
from grace_l2.io.json_files import parse_json

# The subfolder of a run with the solutions that replace an a priori field which is far off.
ITERATIONS = "iterations"


def is_of_iteration(file: Path, folder: Path) -> bool:
    """Whether a file below `folder` is of a rough solution that only replaced a run's a priori field."""
    return bool(re.search(rf"(^|/){ITERATIONS}/\d+/", file.relative_to(folder).as_posix()))


def is_run(folder: Path) -> bool:
    """Whether a folder is the output of `run` or `solve`, finished or not."""
    return any((folder / name).exists() for name in ("summary.json", "normals.h5", "work/keys.json"))


def month_folders(folder: Path) -> list[Path]:
    """The folders YYYY-MM in which a run has begun."""
    months = sorted(folder.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]"))
    return [month for month in months if is_run(month) or (month / ".lock").exists()]


def require_runs(folders: Sequence[Path]) -> None:
    """Raise `InputError` unless each folder holds the working files of a run, or of a run of months."""
    for folder in folders:
        if not any((run / "work/keys.json").exists() for run in (folder, *month_folders(folder))):
            raise InputError(f"{folder} holds no work of a run to start from. Name the output folder of a run.")


def common_months(campaigns: Sequence[Path]) -> dict[str, list[Path]]:
    """For each month, its folder in each of these folders of months. Raises `InputError` if one lacks a month."""
    found = {campaign: [month.name for month in month_folders(campaign)] for campaign in campaigns}
    names = sorted({name for months in found.values() for name in months})
    for campaign, months in found.items():
        if not months:
            raise InputError(f"{campaign} holds no folders YYYY-MM. Name the output of a run with period.months.")
        if absent := [name for name in names if name not in months]:
            raise InputError(f"{campaign} lacks {', '.join(absent)}. Run that too, or solve the months one by one.")
    return {name: [campaign / name for campaign in campaigns] for name in names}


def normals_in(path: Path) -> list[Path]:
    """The normal equations that a file, a run's folder or a folder of months stands for."""
    if not path.is_dir():
        return [path]
    months = month_folders(path)
    if months and is_run(path):
        raise InputError(f"{path} holds both a solution and folders of months. Name the files or the months.")
    if not months and not is_run(path):
        raise InputError(f"{path} holds neither normals.h5 nor folders YYYY-MM. Name the output folder of a run.")
    files = [folder / "normals.h5" for folder in months or [path]]
    if absent := [str(file.parent) for file in files if not file.exists()]:
        cure = "Finish the run, or name only the folders that have one."
        raise InputError(f"There is no normals.h5 in {', '.join(absent)}. {cure}")
    return files


def describe_run(folder: Path) -> dict[str, Any]:
    """The facts of a run's folder. `records` counts the days used, or before the end those that are done."""
    path = folder / SUMMARY
    if not path.exists():
        return {"kind": "run", "records": len([*folder.glob("work/day_*.h5")]), "stage": "unfinished"}
    summary = read_summary(path)
    try:
        days = summary["days"]
        facts = {"kind": "run", "records": len(days), "stage": summary["stage"]}
        facts |= {"start": days[0], "end": days[-1]} if days else {}
        facts |= {key: summary[key] for key in ("max_degree", "sigma0", "files")}
        facts |= {"verdict": summary["verdict"]["status"]} if "verdict" in summary else {}
        return facts | {key: len(summary[key]) for key in ("arcs", "warnings")}
    except (ValueError, KeyError, TypeError):
        raise not_a_summary(path) from None


def describe_mean_field(path: Path) -> dict[str, Any]:
    """The facts in a mean_field.json. `records` counts the months."""
    try:
        summary = parse_json(read_bytes(path))
        days = [day for month in summary["months"] for day in month["days"]]
        facts = {"kind": "mean field", "records": len(summary["months"]), "start": min(days), "end": max(days)}
        facts |= {key: summary[key] for key in ("model", "epoch", "max_degree", "time_degree", "sigma0")}
        return facts | {"warnings": len(summary["warnings"])}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the summary of a mean field. Run mean-field again.") from None


def describe_months(folder: Path) -> dict[str, Any]:
    """The facts of a folder of months. `records` counts them.

    Each is listed under the stage that it has reached, and under its verdict unless that is good.
    """
    months = {month.name: describe_run(month) for month in month_folders(folder)}
    facts: dict[str, Any] = {"kind": "months", "records": len(months), "start": min(months), "end": max(months)}
    for key in ("stage", "verdict"):
        for name, month in months.items():
            if month.get(key, "good") != "good":
                facts.setdefault(month[key], []).append(name)
    return facts
