"""The days that a Level-2 field stands for. ICGEM has no place for them, so its names are consulted too."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes
from grace_l2.formats.icgem import header_keyword
from grace_l2.formats.shm import FIRST_RECORD
from grace_l2.formats.table import header_end

Days = tuple[datetime.date, ...]

_YEAR = r"(?<!\d)(?:19|20)\d\d"
_DATE = rf"{_YEAR}-?\d\d-?\d\d(?!\d)"
_ORDINAL = rf"{_YEAR}\d\d\d(?!\d)"
_MONTH = rf"{_YEAR}[-_](?:0[1-9]|1[012])(?!\d)"
DATES_IN_NAME = re.compile(rf"{_ORDINAL}[-_]{_ORDINAL}|{_DATE}(?:[-_]{_DATE})?|{_MONTH}")
# A field of more days than this is a long-term mean, and has no place in a time series.
_LONGEST = 200


def read_field_days(path: Path) -> Days:
    """Empty for a static model, and where nothing tells."""
    content = read_bytes(path)
    try:
        if record := FIRST_RECORD.search(content, 0, 1_000_000):
            days = _of_shm(decode(content[: record.start()]), decode(content[record.start() :][:20_000]))
        else:
            days = next(_of_icgem(decode(content[: header_end(content, rb"end_of_head") or 0]), path.name), ())
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} has an impossible date ({error}). Mend its name or its header.") from None
    return days if len(days) <= _LONGEST else ()


def days_between(first: datetime.date, last: datetime.date) -> Days:
    if last < first:
        raise ValueError(f"{last} is before {first}")
    return tuple(first + datetime.timedelta(i) for i in range((last - first).days + 1))


def _dates(text: str) -> list[datetime.date]:
    return [datetime.date.fromisoformat(date.replace("-", "")) for date in re.findall(_DATE, text)]


def _of_shm(header: str, records: str) -> Days:
    span = re.search(rf"^GRCOF2.*\s({_DATE})\.\d+\s+({_DATE})\.(\d+)", records, re.M)
    if not span:
        return ()
    first, last = _dates(f"{span[1]} {span[2]}")
    if last > first and not int(span[3]):
        last -= datetime.timedelta(1)
    unused = re.search(r"^\s*unused_days\s*:((?:[^:]*\n)+)", header, re.M)
    skipped = _dates(unused[1]) if unused else []
    return tuple(day for day in days_between(first, last) if day not in skipped)


def _of_icgem(header: str, file_name: str) -> Iterator[Days]:
    """The best source first."""
    if ours := re.search(r"^# days used:(.*)", header, re.M):
        yield tuple(_dates(ours[1]))
    if len(period := _dates(header_keyword(header, "time_period_of_data:?"))) >= 2:
        yield days_between(*period[:2])
    for name in (file_name, header_keyword(header, "modelname")):
        if not (found := DATES_IN_NAME.search(name)):
            continue
        if ordinals := re.findall(_ORDINAL, found[0]):
            yield days_between(*(datetime.datetime.strptime(text, "%Y%j").date() for text in ordinals))
        elif dates := _dates(found[0]):
            yield days_between(dates[0], dates[-1])
        else:
            first = datetime.date(int(found[0][:4]), int(found[0][5:]), 1)
            yield tuple(day for day in days_between(first, first + datetime.timedelta(30)) if day.month == first.month)
