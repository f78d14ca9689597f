"""Level-1B instrument files: binary, classic ASCII, and ASCII under a YAML header."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from grace_l2.errors import InputError
from grace_l2.formats.level1b.header import Dialect, read_header
from grace_l2.formats.level1b.records import FIELDS, binary_records, text_records
from grace_l2.formats.satellites import PAIRS
from grace_l2.io.files import read_bytes
from grace_l2.io.limits import LARGEST_SERIES
from orbit.time import calendar
from orbit.vectors import Array

_PAIR_OF = {letter: pair for pair, letters in PAIRS.items() for letter in letters}


@dataclass(frozen=True)
class Level1B:
    """The records of one file, in the order of time.

    `satellite` is A to D, or X or Y for a pair. `frame` is E or I for orbits. `was_out_of_order` says that the file
    has its records in another order.
    """

    product: str
    satellite: str
    time: Array
    fields: dict[str, Array]
    flags: NDArray[np.uint8]
    frame: str = ""
    dialect: Dialect = "binary"
    declared_records: int | None = None
    declared_end: float | None = None
    was_out_of_order: bool = False

    def __getitem__(self, rows: Any) -> Self:
        fields = {name: values[rows] for name, values in self.fields.items()}
        return replace(self, time=self.time[rows], fields=fields, flags=self.flags[rows])

    @property
    def cut_short(self) -> bool:
        """Whether the file stops early. A count alone proves nothing: some headers have it wrong."""
        fewer = self.declared_records is not None and len(self.time) < self.declared_records
        return fewer and (self.declared_end is None or not len(self.time) or self.time[-1] < self.declared_end - 1)


def read_level1b(path: Path) -> Level1B:
    """The records of a Level-1B file of any product in `FIELDS`, in any dialect."""
    content = read_bytes(path, LARGEST_SERIES)
    header = read_header(path, content)
    product = header.product
    if product not in FIELDS:
        raise InputError(f"{path} holds {product or 'an unnamed product'}; this reader knows {', '.join(FIELDS)}.")
    records = binary_records if header.dialect == "binary" else text_records
    time, fields, flags, letters = records(path, content, header.start, product, header.records)

    _require(path, time, np.abs(time) <= 2**31, "has an impossible time")
    for name, values in fields.items():
        if not np.isfinite(values).all():
            _require(path, time, np.isfinite(values).all(axis=1), f"has a {name} that is not a number")
    _require(path, time, letters == letters[:1], "names another satellite or frame than the first, or is damaged")
    names = [name for name, kind, _ in FIELDS[product] if kind == "S1"]
    labels = dict(zip(names, letters[0].upper().decode("latin-1") if len(letters) else "", strict=False))
    platform = re.search(r"(?:SATELLITE NAME|platform)\s*:\s*GRACE[ -]*([A-D])", header.text, re.I)
    named = platform[1].upper() if platform else ""
    satellite = labels.get("satellite", named) if names else _PAIR_OF.get(named, "")
    frame = labels.get("frame", "")
    data = Level1B(product, satellite, time, fields, flags, frame, header.dialect, header.records, header.last_epoch)
    if np.any(np.diff(time) < 0):
        return replace(data[np.argsort(time, kind="stable")], was_out_of_order=True)
    return data


def _require(path: Path, time: Array, good: Any, problem: str) -> None:
    if not np.all(good):
        record = int(np.argmin(good))
        when = f" ({calendar(time[record]):%Y-%m-%d %H:%M:%S})" if abs(time[record]) < 4e9 else ""
        raise InputError(f"{path}: record {record + 1:,}{when} {problem}. Download the file again.")
