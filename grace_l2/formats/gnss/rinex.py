"""RINEX 2 and 3 observation files, plain or in Hatanaka's compression. Only GPS is read."""

import datetime
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.epochs import calendar_seconds, seconds_in_sequence
from grace_l2.formats.gnss.records import WAVELENGTHS, GpsRecords
from grace_l2.formats.satellites import satellite_letter
from grace_l2.formats.time_systems import LIKE_GPS
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.folders import PACKED
from grace_l2.io.limits import LARGEST_SERIES
from grace_l2.io.table import header_end
from orbit.time import DAY, calendar
from orbit.vectors import Array

# The types that can serve as each observable, the preferred one first. LA is the phase of C/A in RINEX 2.20.
_TYPES = {
    "L1 code": ("P1", "C1W", "C1P", "C1Y", "C1", "C1C"),
    "L2 code": ("P2", "C2W", "C2P", "C2Y", "C2D", "C2", "C2L", "C2S", "C2X"),
    "L1 phase": ("LA", "L1C", "L1", "L1W", "L1P", "L1Y"),
    "L2 phase": ("L2", "L2W", "L2P", "L2Y", "L2D", "L2L", "L2S", "L2X"),
}
_CIVIL_CODES = ("C1", "C1C", "C2", "C2L", "C2S", "C2X")
_VALUE, _FIELD = 14, 16  # characters: a field is a value, the loss-of-lock indicator, and the signal strength
_SATELLITE = re.compile(r"GRACE[-_ ]?(FO)?[-_ ]?([12A-D])\b|\bGRC?([A-D])|\bGF([12])", re.I)
_NAMES = re.compile(
    r"(GPS1B_(?P<date>\d{4}-\d\d-\d\d)_[A-D]_\d\d\.(rnx|crx)"
    r"|\w{9}_\w_(?P<year>\d{4})(?P<day>\d{3})\d{4}_\w+O\.(rnx|crx)"
    r"|\w{4}(?P<short_day>\d{3})\w\.(?P<short_year>\d\d)[od])" + PACKED,
    re.I,
)

# An epoch's year, month, day, hour, minute and second, whether power failed before it, and the satellites' records.
_Epoch = tuple[list[float], bool, list[tuple[bytes, bytes]]]


def is_named_so(path: Path) -> bool:
    """Whether the name is that of a RINEX observation file."""
    return bool(_NAMES.fullmatch(path.name))


def identify(path: Path) -> tuple[datetime.date, str] | None:
    """The day in a RINEX observation file's name, and the satellite there or else in its header."""
    match = _NAMES.fullmatch(path.name)
    if match is None:
        return None
    try:
        if match["date"]:
            return datetime.date.fromisoformat(match["date"]), path.name[17].upper()
        year = match["year"] or 2000 + int(match["short_year"])
        day = datetime.datetime.strptime(f"{year} {match['day'] or match['short_day']}", "%Y %j").date()
    except ValueError:
        raise InputError(f"{path} has an impossible date in its name. Rename or move it.") from None
    return day, _satellite(path.name) or _marker(decode(read_bytes(path, LARGEST_SERIES)[:20000]))


def _satellite(text: str) -> str:
    match = _SATELLITE.search(text)
    return satellite_letter(match[2] or match[3] or match[4], is_follow_on=bool(match[1] or match[4])) if match else ""


def _marker(header: str) -> str:
    return _satellite(" ".join(_labelled(header, "MARKER NAME")))


def _labelled(header: str, label: str) -> list[str]:
    """The text before the label in each line that has it, even a few columns off its place."""
    lines = (line.rstrip() for line in header.splitlines())
    return [line[: -len(label)] for line in lines if line.upper().endswith(label)]


def is_rinex(content: bytes) -> bool:
    """Whether this is the start of an observation file."""
    return bool(re.match(rb"\s*\d[\d.]* +(O.{30,45}RINEX VERSION|COMPACT RINEX)", content))


def read_rinex(path: Path) -> GpsRecords:
    """The GPS code and phase of an observation file, of the best types that it has on each frequency."""
    content = _expanded(path, read_bytes(path, LARGEST_SERIES))
    start = header_end(content, rb"END OF HEADER")
    if not is_rinex(content):
        raise InputError(f"{path} does not start as a RINEX observation file does. Check that it is the right file.")
    if start is None:
        raise InputError(f"{path} has no END OF HEADER line. Get the file again.")
    header = decode(content[:start])
    _require_plain_gps(path, header)
    version, types = _layout(path, header)
    indent = 3 if version == 3 else 0  # the satellite's name
    if (last := content.rpartition(b"\n")[2]) and 0 < (len(last) - indent) % _FIELD < _VALUE:
        raise InputError(f"{path} ends inside a value. Download it again.")
    lines = _Lines(content[start:].splitlines(), header.count("\n"))
    try:
        epochs = list((_epochs_2 if version == 2 else _epochs_3)(lines, len(types)))
        gps = [[(int(name[1:]), record) for name, record in epoch[2] if name[:1] in b"G "] for epoch in epochs]
    except EOFError:
        raise InputError(f"{path} ends inside the epoch of line {lines.epoch:,}. Download it again.") from None
    except ValueError:
        raise InputError(
            f"{path}, line {lines.epoch:,}: the epoch that starts here is damaged, or changes the observation types "
            "or their scale. Get the file again."
        ) from None

    which = np.repeat(np.arange(len(epochs)), list(map(len, gps)))
    dates = np.reshape([epoch[0] for epoch in epochs], (-1, 6))
    delay = dates[:, 5] - np.round(dates[:, 5])
    dates[:, 5] = np.round(dates[:, 5])
    epoch_times = seconds_in_sequence(dates)
    _require_order(path, epoch_times)
    time = epoch_times[which]
    power_failure = np.array([epoch[1] for epoch in epochs], bool)[which]
    width = _FIELD * len(types)
    text = b"".join(record.ljust(width)[:width] for epoch in gps for _, record in epoch)
    fields = np.frombuffer(text, [("value", "S14"), ("lock", "u1"), ("strength", "u1")]).reshape(-1, len(types))
    chosen = [_choose(path, observable, types, fields) for observable in _TYPES]
    values = np.column_stack([_numbers(path, fields["value"][:, column], types[column]) for column in chosen])
    values /= _scale_factors(path, header, [types[column] for column in chosen])
    lock = fields["lock"][:, chosen[2:]]
    civil = [types[column] for column in chosen[:2] if types[column] in _CIVIL_CODES]
    note = f"{path.name} lacks a P code, so {' and '.join(civil)} is used, without its bias against the GPS clocks."
    end = _labelled(header, "TIME OF LAST OBS")
    records = GpsRecords(
        _marker(header),
        time,
        delay[which],
        np.array([prn for epoch in gps for prn, _ in epoch], np.int64),
        values[:, :2],
        values[:, 2:] * WAVELENGTHS,
        (lock & 1).any(axis=1) | power_failure,  # a blank, like an even digit, has an even code
        (note,) if civil else (),
        _last_epoch(path, end[0], time) if end else None,
    )
    return records.checked(path)


def _require_order(path: Path, time: Array) -> None:
    """Refuse an epoch that goes back in time, unless it repeats an earlier one. Its date is then wrong."""
    first_occurrences = time[np.sort(np.unique(time, return_index=True)[1])]
    early = first_occurrences[1:][np.diff(first_occurrences) < 0]
    if len(early):
        raise InputError(f"{path}: the epoch {calendar(early[0])} is out of order. Get the file again.")


def _expanded(path: Path, content: bytes) -> bytes:
    if b"COMPACT RINEX" not in content[:80]:
        return content
    try:
        import hatanaka
    except ImportError:
        raise InputError(
            f"{path} is in Hatanaka's compression, which needs the package hatanaka. "
            "Install it with `pip install hatanaka`, or expand the file with CRX2RNX."
        ) from None
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            expanded = hatanaka.crx2rnx(content.replace(b"\r\n", b"\n"))
        if any("crx2rnx" in str(complaint.message) for complaint in complaints):
            raise ValueError
    except (hatanaka.HatanakaException, ValueError):
        raise InputError(f"{path} is a damaged or incomplete Hatanaka file. Download it again.") from None
    return expanded


def _require_plain_gps(path: Path, header: str) -> None:
    """Refuse epochs in another time system, and observations to which antenna patterns have been applied."""
    for label in ("TIME OF FIRST OBS", "TIME OF LAST OBS"):
        for system in re.findall(r"[A-Z]+", " ".join(_labelled(header, label)).upper()):
            if system not in LIKE_GPS:
                raise InputError(f"{path} is in the time system {system}, by its {label}. Convert it to GPS time.")
    if any(line.startswith("G") and line[1:].strip() for line in _labelled(header, "SYS / PCVS APPLIED")):
        raise InputError(
            f"{path} is corrected for phase centre variations, by its SYS / PCVS APPLIED, so they would count twice. "
            "Give the uncorrected file."
        )


def _scale_factors(path: Path, header: str, types: list[str]) -> list[int]:
    """What the stored values of each type are divided by. A factor without a list of types holds for all."""
    lines, system = _labelled(header, "OBS SCALE FACTOR"), ""
    for line in _labelled(header, "SYS / SCALE FACTOR"):
        system = line[:1].strip() or system
        if system == "G":
            lines.append(line[1:])
    factors, factor = dict.fromkeys(types, 1), 0
    for words in map(str.split, lines):
        names = [word for word in words if not word.isdecimal()]
        if words and words[0].isdecimal():  # else the list of the line before goes on
            factor, names = int(words[0]), names or types
        if names and not factor:
            raise InputError(f"{path}: SCALE FACTOR in the header has no factor. Mend the line.")
        factors |= dict.fromkeys(names, factor)
    return [factors[name] for name in types]


def _layout(path: Path, header: str) -> tuple[int, list[str]]:
    """The major version, and the types of a GPS satellite's record."""
    version = header.split()[0][0]
    if version not in ("2", "3", "4"):
        raise InputError(f"{path} is RINEX {header.split()[0]}. Convert it to version 2 or 3.")
    if version == "2":
        return 2, [name for line in _labelled(header, "# / TYPES OF OBSERV") for name in line[6:].split()]
    types: dict[str, list[str]] = {}
    system = ""
    for line in _labelled(header, "SYS / # / OBS TYPES"):
        system = line[:1].strip() or system
        types.setdefault(system, []).extend(line[6:].split())
    if "G" not in types:
        raise InputError(f"{path} lists no observation types of GPS. Check that it is the right file.")
    return 3, types["G"]


class _Lines:
    """The body, taken line by line. `epoch` is the number in the file of the line that starts the current epoch."""

    def __init__(self, lines: list[bytes], before: int) -> None:
        self._lines, self._before, self._next, self.epoch = lines, before, 0, before

    def take(self, count: int) -> list[bytes]:
        self._next += count
        if count < 0:
            raise ValueError
        if self._next > len(self._lines):
            raise EOFError
        return self._lines[self._next - count : self._next]

    def epochs(self) -> Iterator[bytes]:
        while self._next < len(self._lines):
            (line,) = self.take(1)
            if line.strip():
                self.epoch = self._before + self._next
                yield line

    def skip_event(self, count: int) -> None:
        if any(b"TYPES" in line[60:] or b"SCALE FACTOR" in line[60:] for line in self.take(count)):
            raise ValueError


def _epochs_2(lines: _Lines, types: int) -> Iterator[_Epoch]:
    per_record = -(-types // 5)
    for line in lines.epochs():
        flag, count = int(line[26:29]), int(line[29:32])
        if 2 <= flag <= 5:
            lines.skip_event(count)
            continue
        names = b"".join(part[32:68].ljust(36) for part in (line, *lines.take(max(count - 1, 0) // 12)))
        parts = [part.ljust(5 * _FIELD)[: 5 * _FIELD] for part in lines.take(count * per_record)]
        records = [b"".join(parts[i * per_record : (i + 1) * per_record]) for i in range(count)]
        if flag < 2:
            yield _date(line[:26]), flag == 1, [(_name(names[3 * i :]), record) for i, record in enumerate(records)]


def _epochs_3(lines: _Lines, types: int) -> Iterator[_Epoch]:
    for line in lines.epochs():
        if not line.startswith(b">"):
            raise ValueError
        flag, count = int(line[29:32]), int(line[32:35])
        if flag >= 2:
            lines.skip_event(count)
        else:
            yield _date(line[1:29]), flag == 1, [(_name(record), record[3:]) for record in lines.take(count)]


def _name(text: bytes) -> bytes:
    if not text[1:3].strip().isdigit():
        raise ValueError
    return text[:3]


def _date(text: bytes) -> list[float]:
    """Year, month, day, hour, minute and second."""
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    if not (1 <= month <= 12 and 0 <= day <= 32 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= float(second) <= 60):
        raise ValueError
    if year < 100:
        year += 1900 if year >= 80 else 2000
    return [year, month, day, hour, minute, float(second)]


def _last_epoch(path: Path, line: str, time: Array) -> float:
    """The header's last epoch. If it has the hour 24, the epochs of the file tell which midnight is meant."""
    try:
        date = _date(re.sub("[A-Za-z]", "", line).encode())
        declared = float(round(calendar_seconds(date)[0]))
        return declared - DAY if date[3] == 24 and declared - DAY in time[-1:] else declared
    except ValueError:
        raise InputError(f"{path}: TIME OF LAST OBS in the header is not a date. Mend it.") from None


def _choose(path: Path, observable: str, types: list[str], fields: np.ndarray) -> int:
    """The column of the most preferred type, of those that most records have."""
    columns = [types.index(name) for name in _TYPES[observable] if name in types]
    if not columns:
        raise InputError(f"{path} has no {observable} ({', '.join(_TYPES[observable])}). Both frequencies are needed.")
    counts = [np.count_nonzero(fields["value"][:, column] != b" " * _VALUE) for column in columns]
    return next(column for column, count in zip(columns, counts, strict=True) if 2 * count >= max(counts))


def _numbers(path: Path, texts: np.ndarray, name: str) -> Array:
    """A value has three decimals, so a line that was cut or shifted shows. Blanks and zeros mean no observation."""
    letters = np.ascontiguousarray(texts).view(np.uint8).reshape(-1, _VALUE)
    blank = texts == b" " * _VALUE
    good = blank | ((letters[:, 10] == ord(".")) & (letters[:, 13] != ord(" ")))
    try:
        if good.all():
            values = np.where(blank, b"0", texts).astype(float)
            return np.where(values == 0, np.nan, values)
    except ValueError:
        good = np.array([bool(re.fullmatch(rb" *(-?\d*\.\d+)?", text)) for text in texts])
    row = np.argmin(good)
    raise InputError(
        f"{path}: {name} of GPS observation {row + 1:,} is {decode(texts[row]).strip()!r}, not a number with three "
        "decimals. Get the file again."
    )
