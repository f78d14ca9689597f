"""Time bases: the functions of time by which a quantity is multiplied, so that it may vary over an arc."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from grace_l2.config.parameters import ParameterBlock
from grace_l2.parameters.series_basis import SeriesBasis
from orbit.time import DAY, calendar
from orbit.track import Track
from orbit.vectors import Array

# Each function by its label, at the epochs of a track.
Functions = Mapping[str, Array]
TimeBasis = Callable[[Track], Functions]


def time_basis(block: ParameterBlock) -> TimeBasis:
    """The basis that a block of the config names. Pieces and knots divide the arc evenly."""
    if block.series:
        return SeriesBasis(block.series)
    bases = {"linear_spline": _spline, "cubic_spline": _spline}
    return constant if block.basis == "constant" else partial(bases.get(block.basis, _piecewise), block)


def constant(track: Track) -> Functions:
    """The basis of a quantity that does not vary."""
    return {"constant": np.ones(len(track.time))}


def linear_spline(time: Array, knots: Array) -> Array:
    """The hat function of each knot, as a row."""
    return np.array([np.interp(time, knots, hat) for hat in np.eye(len(knots))])


def _pieces(block: ParameterBlock, track: Track) -> tuple[float, float]:
    """The arc's length in seconds and in intervals. An arc of 0:00:00 to 23:59:55 counts as a whole day."""
    duration = np.ptp(track.time) + track.time[1] - track.time[0]
    return duration, duration / (block.interval_s or track.period)


def _spline(block: ParameterBlock, track: Track) -> Functions:
    time, intervals = track.time, max(int(_pieces(block, track)[1] + 1e-6), 1)
    knots = np.linspace(time[0], time[-1], min(intervals + 1, block.knots or len(time)))
    if block.basis == "cubic_spline":
        values = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(time).T
    else:
        values = linear_spline(time, knots)
    return {f"knot_{_clock(knot, track)}": row for knot, row in zip(knots, values, strict=True)}


def _piecewise(block: ParameterBlock, track: Track) -> Functions:
    def shapes(start: float, end: float) -> Functions:
        if block.basis == "once_per_revolution":
            return {"cos": np.cos(track.argument_of_latitude), "sin": np.sin(track.argument_of_latitude)}
        if block.basis == "piecewise_constant":
            return constant(track)
        values = np.polynomial.legendre.legvander(2 * (track.time - start) / (end - start) - 1, block.degree or 0)
        return {f"legendre_{n}": column for n, column in enumerate(values.T)}

    time, (duration, pieces) = track.time, _pieces(block, track)
    if block.basis == "polynomial" and block.interval_s is None:
        return shapes(time[0], time[-1])
    count = int(np.ceil(pieces - 1e-6)) if block.basis == "once_per_revolution" else max(round(pieces), 1)
    edges = time[0] + np.arange(count + 1) * duration / count
    # An epoch stands for the step around it. Sharing that between two pieces puts their border where it belongs.
    reached = np.clip((time - edges[:, None]) / (time[1] - time[0]) + 0.5, 0, 1)
    reached[0], reached[-1] = 1, 0
    return {
        f"{name}_from_{_clock(start, track)}": window * shape
        for start, end, window in zip(edges, edges[1:], -np.diff(reached, axis=0), strict=False)
        for name, shape in shapes(start, end).items()
    }


def _clock(time: float, track: Track) -> str:
    """The time of day, and in a long arc how many whole days after its start."""
    days = int((round(time) - round(track.time[0])) // DAY)
    return f"{calendar(round(time)):%H%M%S}" + (f"+{days}d" if days else "")
