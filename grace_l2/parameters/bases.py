"""Functions of time over an arc, by which a quantity is multiplied."""

import numpy as np
from scipy.interpolate import CubicSpline

from grace_l2.config.parameters import ParameterBlock
from orbit.time import calendar
from orbit.track import Track
from orbit.vectors import Array


def time_basis(block: ParameterBlock, track: Track) -> dict[str, Array]:
    """Each function by name, at the track's epochs. Pieces and knots divide the arc evenly."""
    time = track.time
    if block.basis == "constant":
        return {"constant": np.ones(len(time))}
    if block.basis == "polynomial" and block.interval_s is None:
        return _legendre(time, time[0], time[-1], block.degree or 0)

    # An arc of 0:00:00 to 23:59:55 counts as a whole day.
    step = time[1] - time[0]
    pieces = (np.ptp(time) + step) / (block.interval_s or track.period)
    if block.basis in ("linear_spline", "cubic_spline"):
        knots = np.linspace(time[0], time[-1], min(max(int(pieces + 1e-6), 1) + 1, block.knots or len(time)))
        if block.basis == "cubic_spline":
            values = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(time).T
        else:
            values = np.array([np.interp(time, knots, hat) for hat in np.eye(len(knots))])
        return {f"knot_{_clock(knot)}": row for knot, row in zip(knots, values, strict=True)}

    count = int(np.ceil(pieces - 1e-6)) if block.basis == "once_per_revolution" else max(round(pieces), 1)
    edges = time[0] + np.arange(count + 1) * (np.ptp(time) + step) / count
    # An epoch stands for the step around it. Sharing that between two pieces puts their border where it belongs.
    reached = np.clip((time - edges[:, None]) / step + 0.5, 0, 1)
    reached[0], reached[-1] = 1, 0
    basis: dict[str, Array] = {}
    for start, end, window in zip(edges, edges[1:], -np.diff(reached, axis=0), strict=False):
        if block.basis == "once_per_revolution":
            shapes = {"cos": np.cos(track.argument_of_latitude), "sin": np.sin(track.argument_of_latitude)}
        else:
            shapes = (
                _legendre(time, start, end, block.degree or 0)
                if block.basis == "polynomial"
                else {"constant": np.ones(len(time))}
            )
        basis |= {f"{name}_from_{_clock(start)}": window * shape for name, shape in shapes.items()}
    return basis


def _legendre(time: Array, start: float, end: float, degree: int) -> dict[str, Array]:
    values = np.polynomial.legendre.legvander(2 * (time - start) / (end - start) - 1, degree)
    return {f"legendre_{n}": column for n, column in enumerate(values.T)}


def _clock(time: float) -> str:
    return f"{calendar(round(time)):%H%M%S}"
