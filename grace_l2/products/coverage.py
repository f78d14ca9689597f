"""How much of an arc's time has observations that carry weight."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from grace_l2.observations.positions import Positioning
from grace_l2.observations.range_rate import RangeRate
from grace_l2.preprocessing.arc import Arc
from orbit.vectors import Array

# The start and the end, in GPS seconds.
Span = Sequence[float]


def observed_spans(arc: Arc) -> dict[str, list[Span]]:
    """For each link, the spans in which any of its instruments has range-rates after editing.

    An arc without range-rates gives the spans of each satellite's positions.
    """
    observations = arc.observations.values()
    epochs = defaultdict[str, list[Array]](list)
    for ranging in observations:
        if isinstance(ranging, RangeRate):
            epochs[ranging.link.name].append(ranging.time)
    if not epochs:
        for positioning in observations:
            if isinstance(positioning, Positioning):
                epochs[positioning.satellite].append(np.unique(positioning.time))
    return {owner: _continuous_spans(series) for owner, series in epochs.items()}


def _continuous_spans(series: Sequence[Array]) -> list[Span]:
    """Each epoch stands for one sampling interval, that of the series with the longest interval."""
    intervals = [np.median(np.diff(time)) for time in series if len(time) > 1]
    if not intervals:
        return []
    interval = max(intervals)
    time = np.unique(np.concatenate(series))
    runs = np.split(time, np.flatnonzero(np.diff(time) > 1.5 * interval) + 1)
    return [(float(run[0]), float(run[-1] + interval)) for run in runs]


def weighted_seconds(observed: Mapping[str, Sequence[Span]], without_weight: Sequence[Span]) -> float:
    """The `observed` time outside the spans `without_weight`, of the link or satellite that has the least."""
    totals = []
    for spans in observed.values():
        starts, ends = np.reshape(spans, (-1, 2)).T
        total = np.sum(ends - starts)
        for start, end in without_weight:
            overlaps = np.minimum(ends, end) - np.maximum(starts, start)
            total -= overlaps[overlaps > 0].sum()
        totals.append(float(total))
    return min(totals)
