"""The Sequence of Events: `time satellite KEY n values... text`, where a leading x withdraws the line."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.io.files import decode, read_bytes, write_file
from grace_l2.io.limits import LARGEST_SERIES
from orbit.time import DAY

# A satellite or pair of GRACE and GRACE-FO, or one of another mission by what stands for it in Level-1B.
_SATELLITE = re.compile(r"GRACE([A-DXY])|SAT-([A-Z][A-Z\d-]*)")
# The keys whose values say how long an event lasts.
_KEYS_WITH_USED_VALUES = ("MANV", "CMCAL", "KBRCAL", "AOCS")


@dataclass(frozen=True)
class Event:
    """A line of the Sequence of Events, at a time in GPS seconds. The `remark` is its free text, in capitals."""

    time: float
    satellite: str
    key: str
    values: tuple[float, ...]
    remark: str = field(default="", compare=False)


def read_events(path: Path) -> list[Event]:
    """The events of a file, in the order of time. Words among the values, which some keys have, become NaN."""
    events = []
    for number, line in enumerate(decode(read_bytes(path, LARGEST_SERIES)).split("\n"), start=1):
        if line.strip() and line.lstrip()[0] not in "xX#":
            try:
                events.append(_event(line))
            except ValueError:
                raise InputError(f"{path}, line {number:,} is not an event. Mend it, or put an x before it.") from None
    return sorted(events, key=lambda event: event.time)


def _event(line: str) -> Event:
    """The lines are typed by hand, so a wrong count of values is an error only where the values are used."""
    time, satellite, key, count, *rest = line.upper().split()
    values = tuple(map(_number, rest[: int(count)]))
    named = _SATELLITE.fullmatch(satellite)
    lacks_values = key in _KEYS_WITH_USED_VALUES and len(values) != int(count)
    burn_s = values[0] if key == "MANV" and values else 0.0
    if not named or lacks_values or not (abs(float(time)) < 2**31 and abs(burn_s) < DAY):
        raise ValueError
    return Event(float(time), named[1] or named[2], key, values, " ".join(rest[len(values) :]))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _label(event: Event) -> str:
    return label if _SATELLITE.fullmatch(label := f"GRACE{event.satellite}") else f"SAT-{event.satellite}"


def write_events(path: Path, events: Iterable[Event]) -> None:
    """Write a Sequence of Events, whose lines are marked as simulated."""
    lines = (f"{e.time:.6f} {_label(e)} {e.key} {len(e.values)} {' '.join(map(str, e.values))}" for e in events)
    write_file(path, "".join(f"{line} simulated\n" for line in lines))
