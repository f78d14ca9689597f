"""The spans that the Sequence of Events marks as disturbed.

A line sets a state, which lasts until the next line of that key and satellite (GRACE Technical Note 03).
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from grace_l2.config.data import ScreeningSettings
from grace_l2.errors import InputError
from grace_l2.formats.level1b.events import Event
from grace_l2.formats.satellites import PAIRS
from grace_l2.io.left_out import LeftOut
from grace_l2.missions.mission import BUILT_IN, GRACE, Mission
from orbit.time import DAY, calendar

# Calibration manoeuvres have a line for their start and one, with the value 0, for their end.
_CALIBRATIONS = ("CMCAL", "KBRCAL")
# A calibration manoeuvre takes minutes. One that has no end within a day is taken to last this long.
_UNCLOSED_CALIBRATION_S = 3600.0
_WITHOUT_END = ", which has no end line"
# How the remarks of AOCS lines name the science modes, and the modes of coarse pointing and attitude hold.
_MODE_NAMES = re.compile(r"\b(?:(?P<science>B?SM|SCIENCE|FINE|FP)|\w*CPM|B?AHM?|COARSE|HOLD)\b")


def event_spans(events: Sequence[Event], mission: Mission, rules: ScreeningSettings) -> Iterator[LeftOut]:
    """The span of each of the mission's events whose key the rules name, with its margins."""
    keys = {key.upper() for key in rules.events}
    letters = {member.letter for member in mission.members}
    if mission.name == GRACE.name:
        letters |= set(PAIRS)  # these lines concern both satellites, even if only one is processed
    series = defaultdict[tuple[str, str], list[Event]](list)
    for event in events:
        if event.key in keys and event.satellite in letters:
            series[event.key, event.satellite].append(event)

    spans = []
    for (key, satellite), lines in series.items():
        if key in _CALIBRATIONS:
            found = _calibrations(lines)
        elif key == "AOCS":
            found = _outside_science_mode(lines, events[-1].time)
        else:
            found = _instants_and_burns(lines)
        for start, end, remark in found:
            reason = f"event {key} of satellite {satellite}{remark}"
            spans.append(LeftOut(start - rules.margin_s, end + rules.margin_s, reason))
    yield from sorted(spans)


def unclosed_warnings(screened: Sequence[LeftOut]) -> list[str]:
    """A warning for each of the screened spans whose end had to be assumed."""
    return [
        f"{calendar(span.start):%Y-%m-%d}: the Sequence of Events has the {span.reason}. It is taken to last "
        f"{_UNCLOSED_CALIBRATION_S / 60:.0f} min. If it lasted longer, add its end to the file."
        for span in screened
        if span.reason.endswith(_WITHOUT_END)
    ]


def require_own_events(path: Path, events: Sequence[Event], mission: Mission) -> None:
    """Refuse the Sequence of Events of GRACE for GRACE-FO, and the reverse. Both are published under one name."""
    processed = {satellite.letter for satellite in mission.satellites}
    named = {event.satellite for event in events}
    pairs = [{satellite.letter for satellite in built_in.satellites} for built_in in BUILT_IN]
    for pair, other_pair in (pairs, pairs[::-1]):
        if processed <= pair and named & other_pair and not named & pair:
            raise InputError(
                f"{path} has events of {' and '.join(sorted(named & other_pair))}, but the data are of "
                f"{' and '.join(sorted(processed))}. Set inputs.sequence_of_events to the file of that mission."
            )


def _instants_and_burns(lines: Sequence[Event]) -> Iterator[tuple[float, float, str]]:
    for line in lines:
        # A burn's first value is its length. Whether the time tag is its start or its middle, the span covers it.
        burn_s = max(line.values[0], 0.0) if line.key == "MANV" and line.values else 0.0
        yield line.time - burn_s / 2, line.time + burn_s, ""


def _calibrations(lines: Sequence[Event]) -> Iterator[tuple[float, float, str]]:
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        if line.values[:1] == (0,):
            continue
        is_ended = following is not None and following.values[:1] == (0,)
        longest = DAY if is_ended else _UNCLOSED_CALIBRATION_S
        if following is not None and following.time - line.time <= longest:
            yield line.time, following.time, ""
        else:
            yield line.time, line.time + _UNCLOSED_CALIBRATION_S, _WITHOUT_END


def _outside_science_mode(lines: Sequence[Event], end_of_file: float) -> Iterator[tuple[float, float, str]]:
    """The spans of the other modes of attitude control.

    The missions number their modes differently, so a number's meaning is taken from the remarks of its lines. If no
    remark names a science mode, that is the unnamed mode in which the satellite has spent the most time.
    """
    ends = [line.time for line in lines[1:]]
    seconds = defaultdict[tuple[float, ...], float](float)
    is_science: dict[tuple[float, ...], bool] = {}
    for line, end in zip(lines, [*ends, max(end_of_file, lines[-1].time + DAY)], strict=True):
        seconds[line.values] += end - line.time
        names = list(_MODE_NAMES.finditer(line.remark.replace("_", " ")))
        if names:
            is_science[line.values] = names[-1]["science"] is not None  # as in "from AHM to SM"
    unnamed = [mode for mode in seconds if mode not in is_science]
    if unnamed and not any(is_science.values()):
        is_science[max(unnamed, key=seconds.__getitem__)] = True
    for line, end in zip(lines, [*ends, math.inf], strict=True):
        if not is_science.get(line.values):
            yield line.time, end, ""
