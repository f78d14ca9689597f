"""The days that a Level-2 field stands for. ICGEM has no place for them, so its names are consulted too."""

import datetime
import re
from calendar import isleap, monthrange
from collections.abc import Iterator
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.gravity import meta_table
from grace_l2.formats.gravity.fields import field_file
from grace_l2.formats.gravity.icgem import header_keyword
from grace_l2.formats.gravity.shm import FIRST_RECORD
from grace_l2.io.dates import WITH_MONTH_NAME, spelled_date
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.table import header_end

Days = tuple[datetime.date, ...]

_YEAR, _MM, _DD = r"(?<!\d)(?:19|20)\d\d", r"(?:0[1-9]|1[012])", r"(?:0[1-9]|[12]\d|3[01])"
_CLOCK = r"T\d\d(?::?\d\d){0,2}(?:\.\d+)?Z?"
_DATE = rf"{_YEAR}(?:{_MM}{_DD}|-\d\d-\d\d|_{_MM}_{_DD}|[./]{_MM}[./]{_DD})(?!\d)(?:{_CLOCK})?"
_ORDINAL = rf"{_YEAR}[-_]?[0-3]\d\d(?!\d)"
_MONTH = rf"{_YEAR}[-_.]?{_MM}(?!\d)"
_MJD = r"(?<![\d.])[4-7]\d{4}(?!\d)"
_TO = r"[-_ ]+(?:to[-_ ]+)?"
# The year in a model's name, as in EGM2008_10 or Grace2018-12, begins no date.
_NOT_A_MODEL = r"(?!(?i:(?<=gm)|(?<=grace)|(?<=goc[eo]))\d{4}\D|(?<=[A-Za-z])\d{4}[_.]\d\d(?![_.]\d\d))"
DATES_IN_NAME = re.compile(
    rf"{_NOT_A_MODEL}(?:(?P<ordinal>{_ORDINAL}{_TO}{_ORDINAL})|(?P<date>{_DATE}(?:{_TO}{_DATE})?)"
    rf"|{_MONTH}(?:{_TO}{_MONTH})?|(?P<mjd>(?i:mjd)[-_ ]?{_MJD}(?:{_TO}(?i:mjd)?{_MJD})?|{_MJD}{_TO}{_MJD}))"
)
# A label, and what follows it on its line and on further lines that hold no words.
_UNUSED = re.compile(
    r"(?<!of )\b(?:(?:unused|excluded)[_ ]days|days[_ ](?:not[_ ]used|excluded))[^:\n]*:"
    r"(.*(?:\n(?:CMMNT)?[-\d \t,;:.TOZ\"'\[\]]*$)*)",
    re.I | re.M,
)
_LISTED_DAY = re.compile(rf"{_DATE}|{_ORDINAL}|0*[1-9]\d*")
# A field of more days than this is a long-term mean, and has no place in a time series.
_LONGEST = 200
_MJD_ZERO = datetime.datetime(1858, 11, 17)
_JULIAN_DATE_OF_MJD_ZERO = 2_400_000.5


def read_field_days(path: Path) -> Days:
    """The days whose data went into a field. Empty for a static model, and where nothing tells."""
    path = field_file(path)
    content = read_bytes(path)
    record = FIRST_RECORD.search(content, 0, 1_000_000)
    header = decode(content[: record.start() if record else header_end(content, rb"end_of_head") or 0])
    try:
        records = decode(content[record.start() :][:20_000]) if record else ""
        days = next(_stated_days(records, header, path), ())
        first_line = meta_table.FIRST_LINE.match(content)
        if first_line and not days and 0 < float(first_line["start"]) < float(first_line["end"]):
            days = _of_decimal_years(float(first_line["start"]), float(first_line["end"]))
        return _without_unused(days, header) if 0 < len(days) <= _LONGEST else ()
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} has an impossible date ({error}). Mend its name or its header.") from None


def days_between(first: datetime.date, last: datetime.date) -> Days:
    """All days from the first to the last."""
    if last < first:
        raise ValueError(f"{last} is before {first}")
    return tuple(first + datetime.timedelta(i) for i in range((last - first).days + 1))


def month_of(day: datetime.date) -> Days:
    """All days of the calendar month."""
    return days_between(day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1]))


def _day(text: str) -> datetime.date:
    """Of year, month and day, or of year and day of the year, with any separators."""
    digits = re.sub(r"T.*|\D", "", text)
    return datetime.datetime.strptime(digits, "%Y%j" if len(digits) == 7 else "%Y%m%d").date()


def _span(first: str, last: str) -> Days:
    """An end that is given as midnight excludes the day that then begins."""
    days = days_between(_day(first), _day(last))
    return days[:-1] if len(days) > 1 and re.search(r"T[0:.]+Z?$", last) else days


def _stated_days(records: str, header: str, path: Path) -> Iterator[Days]:
    """What the SHM records, the header and the names say of the days, the best source first."""
    if span := re.search(r"^GRCOF2.*\s([12]\d{7})\.\d+\s+([12]\d{7})\.(\d+)", records, re.M):
        yield _span(span[1], f"{span[2]}T{span[3]}")
    if ours := re.search(r"^# days used:(.*)", header, re.M):
        yield tuple(map(_day, re.findall(_DATE, ours[1])))
    coverage = [header_keyword(header, f"time_coverage_{edge}") for edge in ("start", "end")]
    period = header_keyword(header, "time_period_of_data") or (" to ".join(coverage) if all(coverage) else "")
    if (days := _of_period(period.upper())) is not None:
        yield days
    for name in (path.name, header_keyword(header, "modelname").upper().replace("_TO_", "_")):
        if found := DATES_IN_NAME.search(name):
            yield _of_name(found)
    if re.search(r"\d", period):
        raise InputError(
            f"{path} gives its period as {period!r}, a form that is not read. Write it as 2008-07-01 - 2008-07-31."
        )


def _of_period(period: str) -> Days | None:
    """The days of a period in a header. None if its form is not known."""
    period = re.sub(r"\(MID.*", "", period)
    period = re.sub(WITH_MONTH_NAME, lambda found: str(spelled_date(found[0]) or found[0]), period)
    period = re.sub(r"(?<=\d) (?=\d\d:\d\d)", "T", period)
    for pattern in (_DATE, rf"{_ORDINAL}(?!\.)"):
        if len(stamps := re.findall(pattern, period)) >= 2:
            return _span(stamps[0], stamps[1])
    if len(stamps := re.findall(rf"(?:{_MJD}|(?<!\d)24\d{{5}}(?!\d))(?:\.\d+)?", period)) >= 2:
        return _of_julian_dates(stamps[0], stamps[1])
    if len(stamps := re.findall(rf"{_YEAR}\.(?!{_MM}(?!\d))\d+", period)) >= 2:
        return _of_decimal_years(float(stamps[0]), float(stamps[1]))
    if found := DATES_IN_NAME.fullmatch(period.strip().replace(" TO ", " ")):
        return _of_name(found)
    years = [int(year) for year in re.findall(rf"{_YEAR}(?!\d)", period)]
    is_long_term = years and max(years) - min(years) >= 2
    return () if is_long_term or re.fullmatch(rf"{_YEAR}(?:\D+{_YEAR})?", period) else None


def _of_name(found: re.Match[str]) -> Days:
    """The days of a match of `DATES_IN_NAME`."""
    if found["mjd"]:
        stamps = re.findall(_MJD, found[0])
        return _of_julian_dates(stamps[0], stamps[-1])
    if found["ordinal"] or found["date"]:
        stamps = re.findall(_ORDINAL if found["ordinal"] else _DATE, found[0])
        return _span(stamps[0], stamps[-1])
    months = [_day(f"{month}01") for month in re.findall(_MONTH, found[0])]
    return days_between(months[0], month_of(months[-1])[-1])


def _of_julian_dates(first: str, last: str) -> Days:
    """Julian dates, plain or modified. A whole number names a day, and a number with decimals an instant."""
    stamps = []
    for text in (first, last):
        mjd = float(text) % _JULIAN_DATE_OF_MJD_ZERO
        moment = _MJD_ZERO + datetime.timedelta(mjd)
        stamps.append(moment.isoformat() if "." in text else moment.date().isoformat())
    return _span(*stamps)


def _of_decimal_years(first: float, last: float) -> Days:
    """The days between the midnights that are nearest to two decimal years."""
    midnights = []
    for years in (first, last):
        day_of_year = round(years % 1 * (365 + isleap(int(years))))
        midnights.append(f"{datetime.date(int(years), 1, 1) + datetime.timedelta(day_of_year)}T00")
    return _span(*midnights)


def _without_unused(days: Days, header: str) -> Days:
    """Headers list them as dates or as days of the year, singly or in ranges."""
    of_year = {day.timetuple().tm_yday: day for day in (*month_of(days[0]), *days, *month_of(days[-1]))}
    unused = set[datetime.date]()
    for listed in _UNUSED.findall(header):
        for ends in re.findall(rf"({_LISTED_DAY.pattern})(?:(?:[ \t]*(?:-|to)[ \t]*)({_LISTED_DAY.pattern}))?", listed):
            if stray := [text for text in ends if 0 < len(text) < 7 and int(text) not in of_year]:
                raise ValueError(f"the unused day {stray[0]} is no day of the year from {days[0]} to {days[-1]}")
            stamps = [_day(text) if len(text) >= 7 else of_year[int(text)] for text in ends if text]
            unused.update(days_between(stamps[0], stamps[-1]))
    if unused >= set(days):
        raise ValueError("all its days are listed as unused")
    return tuple(day for day in days if day not in unused)
