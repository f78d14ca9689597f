"""Level-1B instrument files: binary, classic ASCII, and ASCII under a YAML header."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes
from grace_l2.formats.level1b_records import FIELDS, binary_records, text_records
from grace_l2.formats.limits import LARGEST_SERIES
from grace_l2.formats.table import header_end
from orbit.time import calendar
from orbit.vectors import Array

Dialect = Literal["binary", "ascii", "yaml"]

_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# A YAML header names its product only in words.
_TITLES = {
    "K-Band Ranging": "KBR1B",
    "LRI Range": "LRI1B",
    "Transformed Accelerometer": "ACT1B",
    "Hybrid Transplant Accelerometer": "ACH1B",
    "GPS Navigation": "GNV1B",
    "Intermediate GPS Navigation": "GNI1B",
    "GPS Phase and Range": "GPS1B",
    "Star Camera": "SCA1B",
    "Clock Offset": "CLK1B",
    "LRI Clock Offset": "LLK1B",
    "Thruster": "THR1B",
    "Mass": "MAS1B",
    "USO Frequency": "USO1B",
}
_PAIRS = {"A": "X", "B": "X", "C": "Y", "D": "Y"}


@dataclass(frozen=True)
class Level1B:
    """The records of one file. `satellite` is A to D, or X or Y for a pair; `frame` is E or I for orbits."""

    product: str
    satellite: str
    time: Array
    fields: dict[str, Array]
    flags: NDArray[np.uint8]
    frame: str = ""
    dialect: Dialect = "binary"
    declared_records: int | None = None
    declared_end: float | None = None

    def __getitem__(self, rows: Any) -> Self:
        fields = {name: values[rows] for name, values in self.fields.items()}
        return replace(self, time=self.time[rows], fields=fields, flags=self.flags[rows])

    @property
    def cut_short(self) -> bool:
        """Whether the file stops early. A count alone proves nothing: some headers have it wrong."""
        fewer = self.declared_records is not None and len(self.time) < self.declared_records
        return fewer and (self.declared_end is None or not len(self.time) or self.time[-1] < self.declared_end - 1)


def split_header(content: bytes) -> tuple[str, int] | None:
    """The text of a classic or YAML header and where the body starts."""
    end = header_end(content, rb"(END OF HEADER|# *End of YAML header)")
    return None if end is None else (decode(content[:end]), end)


def product_of(path: Path, header: str) -> str | None:
    """The product that the header names, or else the file's name."""
    title = re.search(r"^ +title: GRACE-FO Level-1B (.*) Data\s*$", header, re.M)
    if title and title[1] in _TITLES:
        return _TITLES[title[1]]
    patterns = (
        r"^ +title: Simulated ([A-Z]{3}1B)",
        r"^FILENAME\s*:\s*(?:\S*/)?([A-Z]{3}1B)",
        r"^FILE TYPE ip([A-Z]{3}1B)",
    )
    found = [re.search(pattern, header, re.M | re.I) for pattern in patterns]
    found.append(re.search(r"([A-Z]{3}1B)", path.name, re.I))
    return next((match[1].upper() for match in found if match), None)


def read_level1b(path: Path) -> Level1B:
    content = read_bytes(path, LARGEST_SERIES)
    parts = split_header(content)
    if parts is None:
        raise InputError(f"{path} has no end of header, so it is cut short or not Level-1B. Download it again.")
    header, start = parts
    product = product_of(path, header)
    if product not in FIELDS:
        raise InputError(f"{path} holds {product or 'an unnamed product'}; this reader knows {', '.join(FIELDS)}.")
    declared = re.search(r"(?:NUMBER OF DATA RECORDS|num_records)\s*:\s*(\d{1,15})", header, re.I)
    end = re.search(r"(?:TIME LAST OBS[^:\n]*|stop_time_epoch_secs)\s*:\s*(\d{1,15})", header, re.I)
    count, dialect = int(declared[1]) if declared else None, dialect_of(header, content[start : start + 1000])
    records = binary_records if dialect == "binary" else text_records
    time, fields, flags, letters = records(path, content, start, product, count)

    _require(path, time, np.abs(time) <= 2**31, "has an impossible time")
    _require(path, time, np.append(True, np.diff(time) >= 0)[: len(time)], "is earlier than the one before it")
    for name, values in fields.items():
        if not np.isfinite(values).all():
            _require(path, time, np.isfinite(values).all(axis=1), f"has a {name} that is not a number")
    _require(path, time, letters == letters[:1], "names another satellite or frame than the first, or is damaged")
    names = [name for name, kind, _ in FIELDS[product] if kind == "S1"]
    labels = dict(zip(names, letters[0].upper().decode("latin-1") if len(letters) else "", strict=False))
    platform = re.search(r"(?:SATELLITE NAME|platform)\s*:\s*GRACE[ -]*([A-D])", header, re.I)
    named = platform[1].upper() if platform else ""
    satellite = labels.get("satellite", named) if names else _PAIRS.get(named, "")
    return Level1B(
        product, satellite, time, fields, flags, labels.get("frame", ""), dialect, count, float(end[1]) if end else None
    )


def dialect_of(header: str, body: bytes) -> Dialect:
    """The body decides, because converters keep the header's FILE FORMAT and the extension."""
    if _CONTROL_CHARACTER.search(body) or (len(body) < 10 and re.search(r"^FILE FORMAT[^:]*:\s*0", header, re.M)):
        return "binary"
    return "yaml" if "yaml" in header.rstrip().rpartition("\n")[2].lower() else "ascii"


def _require(path: Path, time: Array, good: Any, problem: str) -> None:
    if not np.all(good):
        record = int(np.argmin(good))
        when = f" ({calendar(time[record]):%Y-%m-%d %H:%M:%S})" if abs(time[record]) < 4e9 else ""
        raise InputError(f"{path}: record {record + 1:,}{when} {problem}. Download the file again.")
