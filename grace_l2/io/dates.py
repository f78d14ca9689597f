"""Dates and times as people write them, in any spelling that can mean only one day."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_GAP = r"[-/., ]+"
_NAME = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]*"
WITH_MONTH_NAME = (
    rf"(?<!\d)(?:(?:\d\d?{_GAP}{_NAME}|{_NAME}{_GAP}\d\d?){_GAP}\d{{4}}|\d{{4}}{_GAP}{_NAME}{_GAP}\d\d?)(?!\d)"
)
_YEAR_FIRST = r"\d{4}[-/. _]\d\d?[-/. _]\d\d?|\d{8}"
_CLOCK = r"[T ]\d\d?(?::?\d\d){0,2}(?:\.\d+)? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?"
# pandas would also guess what 01/02/2016 and Feb 2016 mean, so it gets only these forms.
_UNAMBIGUOUS = re.compile(rf"(?:{_YEAR_FIRST}|{WITH_MONTH_NAME})(?:{_CLOCK})?")


def spelled_times(texts: Sequence[str]) -> NDArray[np.datetime64]:
    """The times in UTC. A text that is no date, or that could mean two days, gives NaT."""
    import pandas

    clear = [text.replace("_", "-") if _UNAMBIGUOUS.fullmatch(text) else None for text in texts]
    times = pandas.to_datetime(clear, format="mixed", utc=True, errors="coerce")
    return np.asarray(times.tz_localize(None), "datetime64[us]")


def spelled_date(text: str) -> datetime.date | None:
    """The day that a text names. None if it names none, or has another time than midnight."""
    (time,) = spelled_times([text])
    day = time.astype("datetime64[D]")
    return day.item() if day == time else None
