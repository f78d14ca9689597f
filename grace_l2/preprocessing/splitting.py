"""Cutting a day, or a stretch of days, into arcs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from grace_l2.config.data import ArcsSettings
from grace_l2.io.left_out import LeftOut
from grace_l2.preprocessing.day import Day

Span = tuple[float, float]


def split_day(day: Day, screened: Sequence[LeftOut], rules: ArcsSettings) -> tuple[list[Span], list[LeftOut]]:
    """The spans without a screened span or a long gap in what the orbit needs, and what else that leaves out."""
    midnight, next_midnight = day.span
    longest = {
        "positions": rules.position_gap_s,
        "navigation": rules.position_gap_s,
        "attitude": rules.attitude_gap_s,
        "accelerometer": rules.accelerometer_gap_s,
    }
    if day.starts_from_kinematic:
        longest["kinematic"] = rules.position_gap_s
    first, last, left_out = midnight, next_midnight, []
    for (data_type, satellite), data in day.series.items():
        if data_type in longest:
            edges = np.concatenate([[midnight], data.time, [next_midnight]])
            for i in np.flatnonzero(np.diff(edges) > longest[data_type]):
                start, end = max(edges[i] - rules.margin_s, midnight), min(edges[i + 1] + rules.margin_s, edges[-1])
                reason = f"no {data.product} of satellite {satellite} for {edges[i + 1] - edges[i]:.0f} s"
                left_out.append(LeftOut(float(start), float(end), reason))
            first, last = max(first, edges[1]), min(last, edges[-2])

    # A span that is left out includes its ends, so an arc keeps a moment's distance from it.
    cuts = sorted((span.start - 1e-3, span.end + 1e-3) for span in (*left_out, *screened) if span.data == "all")
    spans, begin = [], first
    for cut_start, cut_end in [*cuts, (last, last)]:
        end = min(cut_start, last)
        if end - begin >= rules.minimum_s:
            edges = np.linspace(begin, end, int(np.ceil((end - begin) / rules.maximum_s)) + 1)
            spans += [(float(a), float(b - 1e-3 if b < end else b)) for a, b in pairwise(edges)]
        elif end > begin:
            left_out.append(LeftOut(float(round(begin)), float(round(end)), f"shorter than {rules.minimum_s:.0f} s"))
        begin = max(begin, cut_end)
    return spans, left_out
