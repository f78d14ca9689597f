"""Time bases: the functions of time by which a quantity is multiplied, so that it may vary."""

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
# The functions that are not zero within one interval between knots, as rows, at shares of that interval.
Shapes = Callable[[Array], Array]

B_SPLINES: dict[str, Shapes] = {
    "piecewise_constant": lambda u: np.ones((1, len(u))),
    "linear_spline": lambda u: np.array([1 - u, u]),
    "cubic_spline": lambda u: (
        np.array([(1 - u) ** 3, 4 - 3 * u**2 * (2 - u), 4 - 3 * (1 - u) ** 2 * (1 + u), u**3]) / 6
    ),
}


def time_basis(block: ParameterBlock) -> TimeBasis:
    """The basis that a block of the config names."""
    is_shared = block.scope == "solution"
    match block.basis:
        case "constant":
            return constant
        case "series":
            assert block.series
            return SeriesBasis(block.series)
        case "polynomial":
            return partial(_piecewise, block)
        case "once_per_revolution":
            return _once_per_revolution if is_shared else partial(_piecewise, block)
        case "piecewise_constant":
            return partial(_across_arcs if is_shared else _piecewise, block)
        case "linear_spline" | "cubic_spline":
            return partial(_across_arcs if is_shared else _spline, block)
    raise NotImplementedError(f"time_basis has no case for the basis {block.basis}")


def constant(track: Track) -> Functions:
    """The basis of a quantity that does not vary."""
    return {"constant": np.ones(len(track.time))}


def linear_spline(time: Array, knots: Array) -> Array:
    """The hat function of each knot, as a row."""
    return np.array([np.interp(time, knots, hat) for hat in np.eye(len(knots))])


def windows(place: Array, borders: Array) -> Array:
    """A row for each piece between the `borders`, at evenly spaced places. The first and the last piece go on for ever.

    A place stands for the step around it. Sharing that step between two pieces puts their border where it belongs.
    """
    reached = np.clip((place - borders[:, None]) / (place[1] - place[0]) + 0.5, 0, 1)
    reached[0] = 1
    reached[-1] = 0
    return -np.diff(reached, axis=0)


def spline_functions(shapes: Shapes, place: Array, intervals: range) -> Array:
    """A column for each knot that acts in these `intervals`, at evenly spaced places that count in intervals.

    The functions go on smoothly beyond both ends.
    """
    reach = len(shapes(np.zeros(1)))
    if reach == 1:
        return windows(place, np.arange(intervals.start, intervals.stop + 1, dtype=float)).T
    interval = np.clip(np.floor(place).astype(int), intervals.start, intervals.stop - 1)
    values = np.zeros((len(place), len(intervals) + reach - 1))
    for offset, shape in enumerate(shapes(place - interval)):
        values[np.arange(len(place)), interval - intervals.start + offset] = shape
    return values


def _across_arcs(block: ParameterBlock, track: Track) -> Functions:
    """Pieces or knots that all arcs have in common. They lie at multiples of the interval from a midnight."""
    assert block.interval_s
    place = (track.time + DAY / 2) / block.interval_s  # GPS seconds count from noon
    intervals = range(int(np.floor(place[0])), int(np.ceil(place[-1])))
    columns = spline_functions(B_SPLINES[block.basis], place, intervals)
    kind = "constant_from" if block.basis == "piecewise_constant" else "knot"
    epochs = (intervals.start + np.arange(columns.shape[1])) * block.interval_s - DAY / 2
    return {f"{kind}_{calendar(epoch):%Y%m%dT%H%M%S}": column for epoch, column in zip(epochs, columns.T, strict=True)}


def _once_per_revolution(track: Track) -> Functions:
    return {"cos": np.cos(track.argument_of_latitude), "sin": np.sin(track.argument_of_latitude)}


def _pieces(block: ParameterBlock, track: Track) -> tuple[float, float]:
    """The arc's length in seconds and in intervals. An arc of 0:00:00 to 23:59:55 counts as a whole day."""
    duration = np.ptp(track.time) + track.time[1] - track.time[0]
    return duration, duration / (block.interval_s or track.period)


def _spline(block: ParameterBlock, track: Track) -> Functions:
    """Knots that divide the arc evenly. A cubic spline is a natural one."""
    time, intervals = track.time, max(int(_pieces(block, track)[1] + 1e-6), 1)
    knots = np.linspace(time[0], time[-1], min(intervals + 1, block.knots or len(time)))
    if block.basis == "cubic_spline":
        values = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(time).T
    else:
        values = linear_spline(time, knots)
    return {f"knot_{clock_time(knot, track)}": row for knot, row in zip(knots, values, strict=True)}


def _piecewise(block: ParameterBlock, track: Track) -> Functions:
    """Pieces that divide the arc evenly, each with its own functions."""

    def shapes(start: float, end: float) -> Functions:
        if block.basis == "once_per_revolution":
            return _once_per_revolution(track)
        if block.basis == "piecewise_constant":
            return constant(track)
        values = np.polynomial.legendre.legvander(2 * (track.time - start) / (end - start) - 1, block.degree or 0)
        return {f"legendre_{n}": column for n, column in enumerate(values.T)}

    time, (duration, pieces) = track.time, _pieces(block, track)
    if block.basis == "polynomial" and block.interval_s is None:
        return shapes(time[0], time[-1])
    count = int(np.ceil(pieces - 1e-6)) if block.basis == "once_per_revolution" else max(round(pieces), 1)
    edges = time[0] + np.arange(count + 1) * duration / count
    return {
        f"{name}_from_{clock_time(start, track)}": window * shape
        for start, end, window in zip(edges, edges[1:], windows(time, edges), strict=False)
        for name, shape in shapes(start, end).items()
    }


def clock_time(time: float, track: Track) -> str:
    """The time of day, and in a long arc how many whole days after its start."""
    days = int((round(time) - round(track.time[0])) // DAY)
    return f"{calendar(round(time)):%H%M%S}" + (f"+{days}d" if days else "")
