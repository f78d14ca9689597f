"""How densely the ground track of a solution's range-rates covers the equator, where its gaps are widest."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from grace_l2.io.left_out import LeftOut, outside
from grace_l2.observations.observation import ResidualTable
from orbit.vectors import Array

# Two epochs that are further apart lie on either side of a gap in the data.
_LONGEST_STEP_S = 90.0
# A repeat cycle must fit so many times into the solution's span.
_FEWEST_CYCLES = 1.3


def ground_track(stretches: Iterable[Mapping[str, ResidualTable]], unweighted: Sequence[LeftOut]) -> dict[str, Any]:
    """The summary's `ground_track`, from the residual tables of each stretch. It is empty without range-rates.

    `largest_gap_deg` is the widest span of longitude in which no range-rates with weight cross the equator. `repeat`
    has the revolutions and the days of a repeat cycle that explains this gap, or is None.
    """
    parts = defaultdict[str, list[Array]](list)
    for tables in stretches:
        for name, table in tables.items():
            if "latitude_deg" in table and len(table["time"]) > 1:
                parts[name].append(_equator_crossings(table))
    by_table = [np.vstack(of_stretches) for of_stretches in parts.values()]
    if not by_table:
        return {}
    crossings = np.vstack(by_table)
    time, longitude, _ = crossings[np.argsort(crossings[:, 0])].T
    longitude = np.sort(longitude[outside(time, unweighted)] % 360)
    if not len(longitude):
        return {}
    gap_deg = float(np.diff(longitude, append=longitude[0] + 360).max())
    return {"largest_gap_deg": gap_deg, "repeat": _repeat_cycle(max(by_table, key=len), gap_deg)}


def _equator_crossings(table: ResidualTable) -> Array:
    """A row for each crossing: the time, the longitude in degrees, and 1 if it is northward or else 0."""
    time = table["time"]
    latitude = table["latitude_deg"]
    is_north = latitude > 0
    before = np.flatnonzero((is_north[1:] != is_north[:-1]) & (np.abs(np.diff(time)) <= _LONGEST_STEP_S))
    after = before + 1
    share = latitude[before] / (latitude[before] - latitude[after])
    longitude = table["longitude_deg"]
    step_deg = (longitude[after] - longitude[before] + 180) % 360 - 180
    crossing_time = time[before] + share * (time[after] - time[before])
    return np.column_stack([crossing_time, longitude[before] + share * step_deg, is_north[after]])


def _repeat_cycle(crossings: Array, gap_deg: float) -> list[int] | None:
    """The shortest cycle whose tracks drift by less than half their spacing in the whole span, if that is the gap."""
    time, longitude, _ = crossings[crossings[:, 2] == 1].T
    if len(time) < 2:
        return None
    period = np.abs(np.diff(time)).min()
    is_next = np.abs(np.diff(time)) < 1.5 * period
    westward_deg = np.mean(-np.diff(longitude)[is_next] % 360)  # per revolution
    span_revolutions = np.ptp(time) / period
    for revolutions in range(1, int(span_revolutions / _FEWEST_CYCLES) + 1):
        days = round(revolutions * westward_deg / 360)
        drift_deg = abs(revolutions * westward_deg - 360 * days) * span_revolutions / revolutions
        spacing_deg = 360 / revolutions
        if days and drift_deg < spacing_deg / 2:
            return [revolutions, days] if gap_deg < 1.2 * spacing_deg else None
    return None
