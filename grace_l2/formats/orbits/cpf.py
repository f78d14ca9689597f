"""Predicted orbits in the Consolidated Prediction Format of the ILRS, versions 1 and 2."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.repeats import add_once, contradiction, merge_repeats
from grace_l2.io.files import decode, read_bytes
from orbit.time import DAY, J2000_MJD, calendar, gps_minus_utc_on
from orbit.vectors import Array, Vectors


@dataclass(frozen=True)
class Prediction:
    """Positions (m) at GPS seconds, of the satellite with this ILRS identifier.

    Few files are not Earth-fixed, or have the light time applied. Some are of the reflector.
    """

    target_id: int
    time: Array
    position: Vectors
    is_earth_fixed: bool
    has_light_time: bool
    is_of_reflector: bool


def is_cpf(content: bytes) -> bool:
    """Whether this is the start of a CPF file."""
    return bool(re.match(rb"(?i)(\s*00.*\n)*\s*H1\s+CPF", content))


def cpf_target(content: bytes) -> list[str]:
    """The ILRS identifier in the header, as a list that is empty if there is none."""
    return [str(int(number)) for number in re.findall(rb"(?im)^[ \t]*H2[ \t]+(\d{1,9})\s", content)[:1]]


def read_cpf(path: Path) -> Prediction:
    """The positions in a CPF file, each epoch once."""
    headers: dict[str, tuple[int, int, int]] = {}
    rows = []
    is_whole = False
    for number, line in enumerate(decode(read_bytes(path)).split("\n"), start=1):
        key, *words = line.upper().split() or [""]
        try:
            if key == "H2":
                header = int(words[0]), int(words[18]), int(words[20])
                add_once(headers, key, header, f"{path}, line {number:,}", "the satellite and the frame")
            elif key == "10":
                direction, mjd, second, leap, x, y, z = map(float, words)
                if not (abs(mjd) < 1e5 and abs(second) + abs(leap) < 1e6 and abs(x) + abs(y) + abs(z) < 1e13):
                    raise ValueError
                # After a leap second the tags run on as if there had been none, and carry a flag.
                rows.append([mjd, second - np.sign(leap), direction, x, y, z, number])
                is_whole = False
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number:,}: {line[:60]!r} is not a CPF record. Get it again.") from None
        is_whole |= key == "99"
    if not headers or not rows or not is_whole:
        raise InputError(f"{path} lacks its H2 record, its positions or its last record, 99. Download it again.")

    table = np.array(rows)
    times = (table[:, 0] - J2000_MJD) * DAY + table[:, 1] + gps_minus_utc_on(table[:, 0])
    directions = table[:, 2]

    def refusal(row: int) -> InputError:
        return contradiction(f"{path}, line {table[row, 6]:,.0f}", f"the epoch {calendar(times[row])}")

    kept, position = merge_repeats(np.column_stack([times, directions]), table[:, 3:6], refusal)
    target_id, frame, reflector = headers["H2"]
    return Prediction(target_id, times[kept], position, frame == 0, bool(directions.any()), reflector != 0)
