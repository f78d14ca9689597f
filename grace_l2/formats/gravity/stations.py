"""Series at stations, such as ocean bottom pressure, in CSV."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.io.dates import spelled_times
from grace_l2.io.files import decode, read_bytes
from orbit.time import gps_seconds
from orbit.vectors import Array

_REQUIRED = ("station", "latitude_deg", "longitude_deg", "time")
# The columns that may hold the values, and metres of fresh water per unit at standard gravity.
_VALUES = {"water_height_m": 1.0, "pressure_pa": 1 / 9806.65}
# Pressures may be absolute, and so as high as at the bottom of any sea.
_DEEPEST_M = 12_000.0
_FOOTNOTE_MARKS = "*†‡ "
_UNSEEN = ("Cc", "Cf")  # Unicode's control and format characters
_PLAIN_MARKS = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019", "------''")

Place = tuple[float, float, float]


@dataclass(frozen=True)
class Station:
    """A station's series, NaN in gaps. `place` is latitude, longitude and the radius in km to average over."""

    name: str
    place: Place
    time: Array
    water_height: Array


def read_stations(path: Path) -> list[Station]:
    """The stations of a CSV file, with their values as water heights in metres."""
    (_, header), *rows = _numbered_rows(path)
    columns = [name.lower() for name in header]
    given = [name for name in columns if name in _VALUES]
    if len(given) != 1 or any(columns.count(name) != 1 for name in _REQUIRED):
        raise _lacking_columns(path)
    if not rows:
        raise InputError(f"{path} has no row after its header. Add the series.")
    records = [dict(zip(columns, cells, strict=False)) for _, cells in rows]
    times = spelled_times([record.get("time", "") for record in records])
    spellings: dict[tuple[str, Place], str] = {}
    places: dict[str, Place] = {}
    samples: dict[str, list[tuple[float, float]]] = {}
    for (line, cells), record, time in zip(rows, records, times.tolist(), strict=True):
        try:
            if len(cells) < len(columns) or any(cells[len(columns) :]):
                raise ValueError(f"it has {len(cells)} cells for {len(columns)} columns")
            if time is None:
                raise ValueError(f"{record['time']!r} is not a time that can mean only one day")
            place = _place(record)
            station = spellings.setdefault((record["station"].casefold(), place), record["station"])
            if places.setdefault(station, place) != place:
                raise ValueError(f"{station} was somewhere else before")
            # The seconds between UTC and GPS time do not matter to a monthly mean.
            samples.setdefault(station, []).append((gps_seconds(time), _water_height(record, given[0])))
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"{path}, line {line:,}: {error}. Mend it; numbers need a decimal point, "
                "and times the form 2008-07-01 or 2008-07-01T12:00."
            ) from None
    return [Station(name, places[name], *np.array(values).T) for name, values in samples.items()]


def _numbered_rows(path: Path) -> list[tuple[int, list[str]]]:
    """The line number and the cells of the header and of each later row. Comments and blank lines are left out."""
    import pandas

    lines = decode(read_bytes(path)).split("\n")
    first = next((i for i, line in enumerate(lines) if "latitude_deg" in line.lower()), None)
    if first is None:
        raise _lacking_columns(path)
    lines = ["" if line.startswith("# ") else line for line in lines[first:]]
    # Room for the longest row, so that pandas pads the others and refuses none.
    width = 1 + max(len(re.findall("[,;\t]", line)) for line in lines)
    try:
        table = pandas.read_csv(
            io.StringIO("\n".join(lines)),
            sep=None,
            engine="python",
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table in CSV ({error}). Check its quotes and separators.") from None
    rows = []
    for line, row in enumerate(table.to_numpy().tolist(), start=first + 1):
        cells = [_as_seen(cell).rstrip(_FOOTNOTE_MARKS) for cell in row if isinstance(cell, str)]
        is_comment = len(cells) == 1 and cells[0].startswith("#")
        if any(cells) and not is_comment:
            rows.append((line, cells))
    if not rows:
        raise _lacking_columns(path)
    return rows


def _lacking_columns(path: Path) -> InputError:
    return InputError(f"{path} needs the columns {', '.join(_REQUIRED)}, and one of {' and '.join(_VALUES)}.")


def _as_seen(cell: str) -> str:
    """Cells that look the same become the same: one kind of space, dash and accent, and no invisible marks."""
    cell = " ".join(cell.split())
    if cell.isascii() and cell.isprintable():
        return cell
    letters = (letter for letter in unicodedata.normalize("NFC", cell) if unicodedata.category(letter) not in _UNSEEN)
    return " ".join("".join(letters).translate(_PLAIN_MARKS).split())


def _place(row: dict[str, str]) -> Place:
    latitude, longitude = float(row["latitude_deg"]), float(row["longitude_deg"])
    radius = float(row.get("radius_km") or 0)
    if not (row["station"] and abs(latitude) <= 90 and abs(longitude) <= 360 and 0 <= radius <= 20_000):
        raise ValueError("its name, latitude, longitude or radius is not valid")
    return latitude, longitude, radius


def _water_height(row: dict[str, str], column: str) -> float:
    height = float(row[column] or "nan") * _VALUES[column]
    if height < -_DEEPEST_M / 100 or height > _DEEPEST_M:
        raise ValueError(f"{row[column]} is impossible; a gap is an empty cell or NaN")
    return height
