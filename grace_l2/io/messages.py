"""Warnings and notes, each given once with a count."""

import datetime
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress

_DATE = r"\d{4}-\d\d-\d\d"
# What may differ between repeats of one message: a date or time, also as part of a path; or else a number.
# The first number of "from 3 to 2" stays apart, because ranges in its place could not be read.
_VARYING = re.compile(
    rf"({_DATE}(?:[ T]\d\d:\d\d:\d\d)?|\d{{4}}-\d\d(?!\d)|(?<=/)\d{{4}}(?=/)|(?<=GRC[A-D])\d{{4,5}})"
    r"|(?<!\S)(?!(?<=from )[\d.,e+-]+ to )(\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)(?=[ %]|[.,;:](?: |$))"
)


def once_each(messages: Iterable[str]) -> list[str]:
    """The messages, with those that differ only in dates and numbers joined into one.

    That one has the first's words, the range of each number, the count, and every day concerned.
    """
    groups: dict[str, list[str]] = {}
    for text in dict.fromkeys(messages):
        groups.setdefault(_VARYING.sub(lambda part: "\0" if part[1] else "\1", text), []).append(text)
    return [_joined(texts) if len(texts) > 1 else texts[0] for texts in groups.values()]


def warn_of(messages: Iterable[str]) -> None:
    """Give the messages as Python warnings, at the user's line that called the caller of this function."""
    for text in once_each(messages):
        warnings.warn(text, stacklevel=3)


def consecutive(days: Iterable[datetime.date]) -> list[list[datetime.date]]:
    """The days in order, divided wherever one is missing."""
    runs: list[list[datetime.date]] = []
    for day in sorted(set(days)):
        if runs and (day - runs[-1][-1]).days == 1:
            runs[-1].append(day)
        else:
            runs.append([day])
    return runs


def day_ranges(days: Iterable[datetime.date]) -> str:
    """A list of days as text, with consecutive ones as "first to last"."""
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in consecutive(days))


def _joined(texts: Sequence[str]) -> str:
    columns = zip(*(_VARYING.finditer(text) for text in texts), strict=True)

    def summarise(first: re.Match[str]) -> str:
        parts = next(columns)
        if first[1]:
            return first[1]
        numbers = sorted({part[2] for part in parts}, key=lambda number: float(number.replace(",", "")))
        return f"{numbers[0]} to {numbers[-1]}" if len(numbers) > 1 else numbers[0]

    days = []
    for found in filter(None, (re.search(_DATE, text) for text in texts)):
        with suppress(ValueError):
            days.append(datetime.date.fromisoformat(found[0]))
    listed = f": {day_ranges(days)}" if days else ""
    return f"{_VARYING.sub(summarise, texts[0])} ({len(texts)} times{listed})"
