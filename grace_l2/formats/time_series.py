"""A user's time series in CSV, such as the temperature of an instrument."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.errors import InputError
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.limits import LARGEST_SERIES
from orbit.vectors import Array, Mask

_ORIGIN = np.datetime64("2000-01-01T12:00:00")
_TIME_HEADER = re.compile(r"(?i)(gps[ _]?)?(time|epoch|date|datetime|timestamp|seconds)([ _]?[(\[].*|[ _](gps|utc|s))?")
_ISO_TIME = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?"
_STARTS_WITH_NUMBER = re.compile(r'\s*"?[-+]?\d')
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")
# Numbers that programs write in place of a missing value.
_FILL_VALUES = (-999.0, -999.9, -999.99, -9999.0, -99999.0)
_LARGEST_VALUE = 1e20
_LARGEST_SECONDS = 4e9
# A spreadsheet's dates from 1982 on, modified Julian dates and Julian dates lie between these numbers.
_DAY_NUMBERS = (3e4, 2.5e6)


@dataclass(frozen=True)
class Samples:
    """One column of a time series, without its empty cells. `time` is in GPS seconds, and increases."""

    time: Array
    values: Array


def read_time_series(path: Path) -> dict[str, Samples]:
    """The value columns of a CSV file, by their headers. Spaces and colons in a header become underscores."""
    headers, table, has_decimal_comma = _read_cells(path)
    time_columns = _time_columns(path, headers)
    time_texts = table[time_columns[0]]
    if len(time_columns) == 2:
        time_texts = time_texts + " " + table[time_columns[1]]
    time = _gps_seconds(path, time_texts, has_decimal_comma)

    series = {}
    for column, header in enumerate(headers):
        if column in time_columns:
            continue
        texts = table[column]
        is_row_number = column == 0 and texts.str.isdigit().all()
        if not header and (is_row_number or (texts == "").all()):
            continue
        name = re.sub(r"[\s:]+", "_", header)
        if not name or name in series:
            raise InputError(f"{path}: column {column + 1} needs a header of its own.")
        values = _numbers(texts, has_decimal_comma)
        is_given = ~texts.str.lower().isin(_MISSING).to_numpy()
        if is_given.any() and not np.isfinite(values).any():
            raise InputError(
                f"{path}: the column {header} holds no number, but text such as {texts[is_given].iloc[0][:40]!r}. "
                "Write numbers like 20.5, or remove the column."
            )
        _refuse_cells(path, texts, is_given & ~np.isfinite(values), f"is no number, in the column {header}")
        is_fill = np.isin(values, _FILL_VALUES) | (np.abs(values) > _LARGEST_VALUE)
        _refuse_cells(path, texts, is_fill, "looks like a mark for a missing value. Leave such cells empty")
        series[name] = _in_order(path, header, time[is_given], values[is_given], time_texts[is_given])
    if not series:
        raise InputError(f"{path} has no column of values beside the time. Separate the columns by commas.")
    return series


def _read_cells(path: Path) -> tuple[list[str], Any, bool]:
    """The headers, the cells as a pandas table of text whose index is the line number, and the kind of decimal mark."""
    import pandas

    lines = dict(enumerate(decode(read_bytes(path, LARGEST_SERIES)).splitlines(), start=1))
    lines = {number: line for number, line in lines.items() if line.strip(" \t,;") and not line.startswith("sep=")}
    comments = [number for number, line in lines.items() if line.lstrip().startswith("#")]
    numbers = sorted(lines.keys() - set(comments))
    numbers = numbers[_title_line_count([lines[number] for number in numbers]) :]
    if numbers and _STARTS_WITH_NUMBER.match(lines[numbers[0]]):
        # NumPy writes the header as a comment.
        above = [number for number in comments if number < numbers[0]]
        if not above:
            raise InputError(f"{path} has no header. Add a first line such as: time,temperature")
        lines[above[-1]] = lines[above[-1]].lstrip("# ")
        numbers.insert(0, above[-1])
    if len(numbers) < 2:
        raise InputError(f"{path} has no row after its header. Add the series.")

    separator = next((mark for mark in "\t;," if mark in lines[numbers[1]]), r"\s+")
    text = io.StringIO("\n".join(lines[number] for number in numbers))
    try:
        table = pandas.read_csv(text, sep=separator, header=None, dtype=str, na_filter=False, skipinitialspace=True)
        table.index = numbers
    except (ValueError, csv.Error) as error:
        place = re.search(r"in line (\d+)", str(error))
        if place:
            raise InputError(f"{path}, line {numbers[int(place[1]) - 1]:,} has more cells than the header.") from None
        raise InputError(f"{path} is not a table in CSV. Check its quotes and separators.") from None
    table = table.apply(lambda cells: cells.str.strip())
    return table.iloc[0].tolist(), table.iloc[1:], separator != ","


def _title_line_count(lines: list[str]) -> int:
    """The number of lines above the header, which is the last line before the data that names a column of times."""
    count = 0
    for index, line in enumerate(lines):
        if _STARTS_WITH_NUMBER.match(line):
            break
        cells = [cell.strip(' "') for cell in re.split("[\t;,]", line)]
        if any(map(_TIME_HEADER.fullmatch, cells)):
            count = index
    return count


def _time_columns(path: Path, headers: list[str]) -> list[int]:
    """The column that is called time or the like, or else the first. A date and a time of day may be two columns."""
    columns = [column for column, header in enumerate(headers) if _TIME_HEADER.fullmatch(header)] or [0]
    names = [headers[column].lower() for column in columns]
    if len(columns) > 1 and names != ["date", "time"]:
        raise InputError(f"{path} has several columns of times: {', '.join(names)}. Keep one.")
    if re.search("utc|mjd", names[0]):
        raise InputError(f"{path} has the time column {headers[columns[0]]}. Give GPS time, and call the column time.")
    return columns


def _gps_seconds(path: Path, texts: Any, has_decimal_comma: bool) -> Array:
    import pandas

    seconds = _numbers(texts, has_decimal_comma)
    if np.all((seconds > _DAY_NUMBERS[0]) & (seconds < _DAY_NUMBERS[1])):
        raise InputError(
            f"{path}: times such as {texts.iloc[0]} look like days, as a spreadsheet or an MJD counts them. Write "
            "them like 2008-07-01T12:00:00, or as GPS seconds since 2000-01-01 12:00."
        )
    if not np.isfinite(seconds[0]):
        has_zone = texts.str.fullmatch(rf"{_ISO_TIME} ?(?:Z|UTC|[-+]\d\d:?\d\d)").to_numpy(bool)
        _refuse_cells(path, texts, has_zone, "has a time zone, and so is not GPS time. Convert the times to GPS time")
        times = pandas.to_datetime(texts.where(texts.str.fullmatch(_ISO_TIME)), format="ISO8601", errors="coerce")
        seconds = (times.to_numpy("datetime64[us]") - _ORIGIN) / np.timedelta64(1, "s")
    problem = "is no time. Write all times like 2008-07-01T12:00:00, or all as GPS seconds since 2000-01-01 12:00"
    _refuse_cells(path, texts, ~(np.abs(seconds) < _LARGEST_SECONDS), problem)
    return seconds


def _numbers(texts: Any, has_decimal_comma: bool) -> Array:
    """The cells as numbers, with NaN for any other text."""
    import pandas

    texts = texts.str.replace("\N{MINUS SIGN}", "-")
    if has_decimal_comma:
        texts = texts.str.replace(",", ".")
    return np.asarray(pandas.to_numeric(texts, errors="coerce"), float)


def _in_order(path: Path, header: str, time: Array, values: Array, time_texts: Any) -> Samples:
    """The samples sorted by time, with each epoch once."""
    epochs, first_rows, places = np.unique(time, return_index=True, return_inverse=True)
    is_contradicted = values != values[first_rows][places]
    _refuse_cells(path, time_texts, is_contradicted, f"comes twice, with different values of {header}. Keep one")
    if len(epochs) < 2:
        raise InputError(f"{path}: the column {header} has fewer than two values. Fill it, or remove it.")
    return Samples(epochs, values[first_rows])


def _refuse_cells(path: Path, texts: Any, is_bad: Mask, problem: str) -> None:
    if is_bad.any():
        row = int(np.argmax(is_bad))
        raise InputError(f"{path}, line {texts.index[row]:,}: {texts.iloc[row][:40]!r} {problem}.")
