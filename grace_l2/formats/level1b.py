"""Level-1B instrument files: binary, classic ASCII, and ASCII under a YAML header."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes
from grace_l2.formats.table import Table, header_end
from orbit.time import calendar
from orbit.vectors import Array

Dialect = Literal["binary", "ascii", "yaml"]

_RANGING = [
    ("range", ">f8", 3),  # biased range, rate, acceleration
    ("ionosphere", ">f8", 1),
    ("light_time", ">f8", 3),
    ("antenna_offset", ">f8", 3),
    ("signal_to_noise", ">u2", 4),
]
_ACCELERATION = [("satellite", "S1", 1), ("linear", ">f8", 3), ("angular", ">f8", 3), ("residual", ">f8", 3)]
_ATTITUDE = [("satellite", "S1", 1), ("camera", "i1", 1), ("quaternion", ">f8", 4), ("error", ">f8", 1)]
_ORBIT = [("satellite", "S1", 1), ("frame", "S1", 1)] + [
    (name, ">f8", 3) for name in ("position", "position_sigma", "velocity", "velocity_sigma")
]
# The fields between the time tag and the quality flag.
FIELDS = {
    **dict.fromkeys(("KBR1B", "LRI1B"), _RANGING),
    **dict.fromkeys(("ACC1B", "ACT1B", "ACH1B"), _ACCELERATION),
    **dict.fromkeys(("GNV1B", "GNI1B"), _ORBIT),
    "SCA1B": _ATTITUDE,
}


def record_type(product: str) -> np.dtype[Any]:
    return np.dtype([("time", ">i4"), *((name, kind, (n,)) for name, kind, n in FIELDS[product]), ("flags", "u1")])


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
    patterns = r"^FILENAME\s*:\s*([A-Z]{3}1B)", r"^FILE TYPE ip([A-Z]{3}1B)"
    found = [re.search(pattern, header, re.M) for pattern in patterns]
    found.append(re.search(r"([A-Z]{3}1B)", path.name.upper()))
    return next((match[1] for match in found if match), None)


def read_level1b(path: Path) -> Level1B:
    content = read_bytes(path)
    parts = split_header(content)
    if parts is None:
        raise InputError(f"{path} has no end of header, so it is cut short or not Level-1B. Download it again.")
    header, start = parts
    product = product_of(path, header)
    if product not in FIELDS:
        raise InputError(f"{path} holds {product or 'an unnamed product'}; this reader knows {', '.join(FIELDS)}.")
    declared = re.search(r"(?:NUMBER OF DATA RECORDS|num_records)\s*:\s*(\d+)", header)
    end = re.search(r"(?:TIME LAST OBS[^:\n]*|stop_time_epoch_secs)\s*:\s*(\d+)", header)
    count = int(declared[1]) if declared else None
    dialect: Dialect = "yaml" if "yaml" in header.splitlines()[-1].lower() else "ascii"
    if re.search(r"^FILE FORMAT[^:]*:\s*0", header, re.M):
        dialect = "binary"
        time, fields, flags, letters = _binary_body(path, content, start, product, count)
    else:
        time, fields, flags, letters = _text_body(path, content, start, product, count)

    _require(path, time, np.append(True, np.diff(time) >= 0)[: len(time)], "is earlier than the one before it")
    for name, values in fields.items():
        if not np.isfinite(values).all():
            _require(path, time, np.isfinite(values).all(axis=1), f"has a {name} that is not a number")
    _require(path, time, letters == letters[:1], "names another satellite or frame than the first, or is damaged")
    label = letters[0].decode("latin-1").upper() if len(letters) else ""
    platform = re.search(r"(?:SATELLITE NAME|platform)\s*:\s*GRACE[ -]*([A-D])", header)
    named = platform[1] if platform else ""
    satellite = label[:1] or (named if FIELDS[product] is not _RANGING else named and "XXYY"["ABCD".index(named)])
    return Level1B(product, satellite, time, fields, flags, label[1:], dialect, count, float(end[1]) if end else None)


_Body = tuple[Array, dict[str, Array], NDArray[np.uint8], NDArray[np.bytes_]]


def _binary_body(path: Path, content: bytes, start: int, product: str, declared: int | None) -> _Body:
    layout = record_type(product)
    whole, rest = divmod(len(content) - start, layout.itemsize)
    if rest:
        raise _cut(path, whole + 1, declared)
    records = np.frombuffer(content, layout, whole, start)
    letters = np.zeros(whole, "S2")
    fields = {}
    for name, kind, _ in FIELDS[product]:
        if kind == "S1":
            letters = np.char.add(letters, records[name][:, 0])
        else:
            with np.errstate(invalid="ignore"):
                fields[name] = records[name].astype(float)
    return records["time"].astype(float), fields, records["flags"].copy(), letters


def _text_body(path: Path, content: bytes, start: int, product: str, declared: int | None) -> _Body:
    numeric = [(name, n) for name, kind, n in FIELDS[product] if kind != "S1"]
    columns = 2 + sum(n for _, n in numeric)
    table = Table.read(path, content, start, columns)
    if len(table) and not content[-1:].isspace() and (table.counts[-1] < columns or len(content[-99:].split()[-1]) < 8):
        raise _cut(path, len(table), declared)
    table.require(table.counts == columns, f"does not hold the {columns} numbers of a {product} record")
    table.require(np.char.str_len(table.words) == len(FIELDS[product]) - len(numeric), "holds stray text")
    edges = np.cumsum([1, *(n for _, n in numeric)])
    fields = {name: table.numbers[:, edge : edge + n] for (name, n), edge in zip(numeric, edges, strict=False)}
    bit_strings, which = np.unique(table.numbers[:, -1], return_inverse=True)
    texts = [f"{value:.0f}" for value in bit_strings]
    valid = np.array([bool(re.fullmatch("[01]{1,8}", text)) for text in texts], bool)
    table.require(valid[which], "does not end in eight flag bits")
    flags = np.array([int(text, 2) for text in texts], np.uint8)[which]
    return table.numbers[:, 0].copy(), fields, flags, table.words


def _cut(path: Path, record: int, declared: int | None) -> InputError:
    of = f" of {declared:,}" if declared else ""
    return InputError(f"{path} ends inside record {record:,}{of}. Download it again.")


def _require(path: Path, time: Array, good: Any, problem: str) -> None:
    if not np.all(good):
        record = int(np.argmin(good))
        when = f" ({calendar(time[record]):%Y-%m-%d %H:%M:%S})" if abs(time[record]) < 4e9 else ""
        raise InputError(f"{path}: record {record + 1:,}{when} {problem}. Download the file again.")
