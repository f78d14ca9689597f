"""Spans to leave out before any orbit is fitted (Darbeheshti et al. 2024, Table 3)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_opening

from grace_l2.config.data import ScreeningSettings
from grace_l2.formats.level1b.events import Event
from grace_l2.io.left_out import LeftOut, spans_of
from grace_l2.preprocessing.antenna_screening import too_large, unexplained
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.event_spans import event_spans
from orbit.environment import Frames
from orbit.time import gps_seconds

# The filter that makes KBR1B spreads a sample over 35 s to either side.
_WEAK_SIGNAL_MARGIN_S = 60.0
# A K-band channel of GRACE can report this ratio, in dB-Hz, while its phase is good. A weak signal is never so steady.
_FALSE_RATIO, _FALSE_RATIO_TOLERANCE = 34.0, 0.5
_FALSE_RATIO_RECORDS = 12


def screen(day: Day, events: Sequence[Event], rules: ScreeningSettings, frames: Frames | None = None) -> list[LeftOut]:
    """The spans that screening leaves out. An event's margin reaches across the day's ends; an outlier's does not.

    Antenna offset corrections are compared with the attitude only if `frames` are given.
    """
    spans = [
        *_antenna_offsets(day, rules, frames),
        *_accelerations(day, rules),
        *_weak_signals(day, rules),
        *event_spans(events, day.mission, rules),
    ]
    for name, span in rules.exclude.items():
        spans.append(LeftOut(gps_seconds(span.start), gps_seconds(span.end), f"excluded as {name}", span.data))
    first, last = day.span
    today = (span for span in spans if span.end >= first and span.start < last)
    return [replace(span, start=max(span.start, first), end=min(span.end, last)) for span in today]


def _antenna_offsets(day: Day, rules: ScreeningSettings, frames: Frames | None) -> Iterator[LeftOut]:
    limit = rules.antenna_offset_rate_m_s
    for link in day.mission.links:
        ranging = day.series.get(("range_rate", link.letter))
        if limit is None or ranging is None or not len(ranging.time):
            continue
        if rules.antenna_offset_follows_pointing:
            bad = too_large(ranging, limit) | unexplained(day, link, frames, limit)
            reason = "antenna offset rate that does not fit the day's pointing"
        else:
            bad = np.abs(ranging.fields["antenna_offset"][:, 1]) > limit
            reason = f"antenna offset rate above {limit:g} m/s"
        yield from spans_of(ranging.time, bad, reason, "range_rate", rules.margin_s)


def _accelerations(day: Day, rules: ScreeningSettings) -> Iterator[LeftOut]:
    limit = rules.accelerometer_m_s2
    for (data_type, satellite), data in day.series.items():
        if data_type == "accelerometer" and limit and len(data.time):
            linear = data.fields["linear"]
            bad = np.any(np.abs(linear - np.median(linear, axis=0)) > limit, axis=1)
            reason = f"acceleration of satellite {satellite} more than {limit:g} m/s^2 off its median"
            yield from spans_of(data.time, bad, reason, "all", rules.margin_s)


def _weak_signals(day: Day, rules: ScreeningSettings) -> Iterator[LeftOut]:
    """A channel is not judged while it reports the false ratio, or if it is below the limit for most of the day."""
    limit = rules.signal_to_noise_db_hz
    for (data_type, _), data in day.series.items():
        if data_type == "range_rate" and limit and len(data.time):
            ratios = data.fields["signal_to_noise"] / 10
            is_near_false = np.abs(ratios - _FALSE_RATIO) <= _FALSE_RATIO_TOLERANCE
            is_false = binary_opening(is_near_false, np.ones((_FALSE_RATIO_RECORDS, 1)))
            is_weak = (ratios < limit) & ~is_false
            is_judged = is_weak.mean(axis=0) <= 0.5
            bad = is_weak[:, is_judged].any(axis=1)
            reason = f"signal-to-noise ratio below {limit:g} dB-Hz"
            yield from spans_of(data.time, bad, reason, data_type, _WEAK_SIGNAL_MARGIN_S)
