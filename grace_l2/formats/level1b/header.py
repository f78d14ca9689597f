"""The header that all Level-1B products share, in its classic or its YAML form."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from grace_l2.errors import InputError
from grace_l2.io.files import decode
from grace_l2.io.table import header_end

Dialect = Literal["binary", "ascii", "yaml"]

_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COMMENT_MARK = re.compile(r"^[ \t]*[#%]+[ \t]?", re.M)
_EPOCH_LINE = re.compile(r"^[ \t]*(TIME EPOCH[^:\n]*|epoch_time[ \t]*):(?P<value>.*)", re.M)
_SCALED_UNIT = re.compile(
    r"""^[ \t]*units?[ \t]*:[ \t"']*((?:[kdcmuµn]m|(?:kilo|centi|milli|micro|nano)met\w+|microns?)\b[^\s"']*)""", re.M
)
_BEFORE_PRODUCT = " +title: Simulated ", r"FILENAME\s*:\s*(?:\S*/)?", "FILE TYPE ip"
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


@dataclass(frozen=True)
class Header:
    """A Level-1B header, with the body's `start`. `records` and `last_epoch` are as declared, not always rightly."""

    text: str
    start: int
    product: str | None
    dialect: Dialect
    records: int | None
    last_epoch: float | None


def read_header(path: Path, content: bytes) -> Header:
    """The header of a Level-1B file, which must count time and lengths as Level-1B does."""
    parts = split_header(content)
    if parts is None:
        raise InputError(f"{path} has no end of header, so it is not a whole Level-1B file. Download it again.")
    text, start = parts
    _require_conventions(path, text)
    count = re.search(r"(?:NUMBER OF DATA RECORDS|num_records)\s*:\s*(\d{1,15})", text, re.I)
    end = re.search(r"(?:TIME LAST OBS[^:\n]*|stop_time_epoch_secs)\s*:\s*(\d{1,15})", text, re.I)
    product, dialect = product_of(path, text), _dialect_of(text, content[start : start + 1000])
    return Header(text, start, product, dialect, int(count[1]) if count else None, float(end[1]) if end else None)


def _require_conventions(path: Path, header: str) -> None:
    """Refuse a header that declares another origin or scale of time, or other units, than Level-1B's."""
    for line in _EPOCH_LINE.finditer(header):
        numbers = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", line["value"])]
        is_j2000 = not numbers or (numbers[:4] == [2000, 1, 1, 12] and not any(numbers[4:]))
        if not is_j2000 or re.search(r"\b(UTC|TAI|TT)\b", line[0]):
            raise InputError(
                f"{path}: the header says {' '.join(line[0].split())!r}, but Level-1B counts from 2000-01-01 12:00:00 "
                "in GPS time. Convert the time tags."
            )
    if unit := _SCALED_UNIT.search(header):
        raise InputError(f"{path}: the header gives values in {unit[1]}, but Level-1B is in metres. Convert them.")


def split_header(content: bytes) -> tuple[str, int] | None:
    """The text of a classic or YAML header, and where the body starts.

    Some converters turn the header into comments. Their marks are removed from the text.
    """
    end = header_end(content, rb"[#%]*[ \t]*(END OF HEADER|End of YAML header)")
    if end is None:
        return None
    text = decode(content[:end])
    if all(_COMMENT_MARK.match(line) for line in text.splitlines() if line.strip()):
        text = _COMMENT_MARK.sub("", text)
    return text, end


def product_of(path: Path, header: str) -> str | None:
    """The product that the header names, or else the file's name."""
    title = re.search(r"^ +title: GRACE-FO Level-1B (.*) Data\s*$", header, re.M)
    if title and title[1] in _TITLES:
        return _TITLES[title[1]]
    found = [re.search(rf"^{label}([A-Z]{{3}}1B)", header, re.M | re.I) for label in _BEFORE_PRODUCT]
    found.append(re.search(r"([A-Z]{3}1B)", path.name, re.I))
    return next((match[1].upper() for match in found if match), None)


def _dialect_of(header: str, body: bytes) -> Dialect:
    """The body decides, because converters keep the header's FILE FORMAT and the extension."""
    if _CONTROL_CHARACTER.search(body) or (len(body) < 10 and re.search(r"^FILE FORMAT[^:]*:\s*0", header, re.M)):
        return "binary"
    return "yaml" if "yaml" in header.rstrip().rpartition("\n")[2].lower() else "ascii"
