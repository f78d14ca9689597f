"""The one reader of `summary.json`. It returns today's form, whichever release wrote the file."""

from pathlib import Path
from typing import Any

from grace_l2.config.studies import EvaluationSettings
from grace_l2.errors import InputError
from grace_l2.io.files import read_bytes
from grace_l2.io.json_files import parse_json

Summary = dict[str, Any]

SUMMARY = "summary.json"
VERSION = 1


def read_summary(path: Path) -> Summary:
    """The summary of a run or of `solve`. Raises `InputError` if the file is anything else."""
    content = read_bytes(path)
    try:
        stored = parse_json(content)
        if stored["format_version"] > VERSION:
            raise InputError(f"{path} was written by a later grace-l2. Upgrade to read it.")
        return _migrated(stored)
    except (ValueError, KeyError, TypeError):
        raise not_a_summary(path) from None


def summary_in(folder: Path) -> Summary:
    """The summary in an output folder. It is empty if there is none that can be read."""
    try:
        return read_summary(folder / SUMMARY)
    except InputError:
        return {}


def not_a_summary(path: Path) -> InputError:
    """The error for a file that lacks what every summary has."""
    return InputError(f"{path} is not the summary of a run. Check the path, or run again with --overwrite.")


def _migrated(stored: Summary) -> Summary:
    summary: Summary = {"notes": [], **stored}
    # A tide model has no ocean RMS, and no verdict in any release.
    if summary["stage"] == "solution" and "ocean_wrms_m" in summary:
        summary.setdefault("ocean_wrms_without_c20_c30_m", summary["ocean_wrms_m"])
        summary.setdefault("verdict", _verdict_of_unjudged(summary["ocean_wrms_m"]))
    return summary


def _verdict_of_unjudged(ocean_wrms_m: float) -> dict[str, Any]:
    """The first release gave no verdict, and stored too few figures for one. Its solutions are at best suspect."""
    limit_m = EvaluationSettings().ocean_limit_m
    if ocean_wrms_m <= limit_m:
        return {"status": "suspect", "reasons": ["The release that made this solution gave no verdict."]}
    reason = f"The ocean RMS with C20 and C30 is {100 * ocean_wrms_m:.3g} cm, above the limit of {100 * limit_m:g} cm."
    return {"status": "bad", "reasons": [reason]}
