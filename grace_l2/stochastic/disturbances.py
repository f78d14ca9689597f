"""Spans in which the accelerometers or the ranging cannot be trusted, as further parameters of the arc.

The range-rates within a span are as good as unknown, and so is the push that each satellite has had when the span ends.
The data before and after it still share their calibration, which cutting the arc would give up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.parameters.arc import ForceParameter
from grace_l2.parameters.bases import Functions
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.accelerometer import sharing_fast_noise
from grace_l2.stochastic.estimates import Span
from neq import Parameter
from orbit.track import Track
from orbit.vectors import Array, Vectors

_PUSH = "disturbance_push"
_PUSH_S = thresholds.WINDOW_S / 2
# Combinations of a span's range-rates that reach the rows by less than this get no parameter.
_LEAST_REACH = 1e-7


def range_rates(arc: CompressedArc) -> list[int]:
    """The numbers of the series in which disturbances are sought."""
    return [number for integrations, members in sharing_fast_noise(arc) if not integrations for number in members]


@dataclass(frozen=True)
class DisturbanceParameters:
    """The parameters of an arc's disturbed spans: `names`, `partials` of the arc's rows, and a priori `sigmas`."""

    names: list[Parameter]
    partials: Array
    sigmas: Array

    @classmethod
    def of(cls, arc: CompressedArc, spans: Sequence[Span]) -> "DisturbanceParameters":
        if not spans:
            return cls([], np.zeros((len(arc.residual), 0)), np.zeros(0))
        largest = max(np.abs(arc.fit.series[number].residual).max() for number in range_rates(arc))
        largest = min(largest, thresholds.LARGEST_RESIDUAL_M_S)
        push_names, of_pushes = _push_partials(arc, spans)
        of_ranging = np.hstack([_ranging_partials(arc, number, spans) for number in range_rates(arc)])
        ranging_names = [Parameter("ranging", "disturbance", str(column)) for column in range(of_ranging.shape[1])]
        sigmas = np.repeat(
            [thresholds.PUSH_SIGMA_IN_SPAN * largest, thresholds.RANGING_SIGMA_IN_SPAN * largest],
            [len(push_names), len(ranging_names)],
        )
        return cls(push_names + ranging_names, np.hstack([of_pushes, of_ranging]), sigmas)

    def beside(self, local: Array, partials: Array) -> Array:
        """The partials by the arc's own parameters and by these, with a row below for the constraint of each of these.

        `local` and `partials` may be whitened.
        """
        joined = block_diag(local, np.diag(1 / self.sigmas))
        joined[: len(local), local.shape[1] :] = partials
        return joined


def is_ranging_offset(name: Parameter) -> bool:
    """Whether a parameter only takes the weight from range-rates. Such parameters are not recovered."""
    return name[:2] == ("ranging", "disturbance")


def _ranging_partials(arc: CompressedArc, number: int, spans: Sequence[Span]) -> Array:
    """The partials by independent combinations of the errors of one series within the spans, block by block."""
    series = arc.fit.series[number]
    columns = [np.zeros((len(arc.residual), 0))]
    for start, end in spans:
        borders = [start, *arc.edges[(arc.edges > start) & (arc.edges < end)], end]
        for first, stop in pairwise(np.searchsorted(series.time, borders)):
            by_epoch = arc.projections[number].of_epochs(slice(first, stop))
            reached = np.flatnonzero(by_epoch.any(axis=1))
            directions, sizes, _ = np.linalg.svd(by_epoch[reached], full_matrices=False)
            is_kept = sizes > _LEAST_REACH
            part = np.zeros((len(arc.residual), np.count_nonzero(is_kept)))
            part[arc.rows[number].start + reached] = directions[:, is_kept] * sizes[is_kept] / series.sigma
            columns.append(part)
    return np.hstack(columns)


def push_parameters(spans: Sequence[Span]) -> list[ForceParameter]:
    """Changes of velocity along each axis of GCRS, in m/s, in the first two and the last two half windows of a span."""
    basis = partial(_push_functions, spans)
    return [
        ForceParameter(_PUSH, partial(_along, axis), basis=basis, component=component, reported=False)
        for component, axis in zip("xyz", np.eye(3), strict=True)
    ]


def _along(axis: Array, track: Track) -> Vectors:
    return np.tile(axis, (len(track.time), 1))


def _push_functions(spans: Sequence[Span], track: Track) -> Functions:
    starts = np.unique([(start, start + _PUSH_S, end - 2 * _PUSH_S, end - _PUSH_S) for start, end in spans])
    return {f"from_{start:.0f}": ((track.time >= start) & (track.time < start + _PUSH_S)) / _PUSH_S for start in starts}


def _push_partials(arc: CompressedArc, spans: Sequence[Span]) -> tuple[list[Parameter], Array]:
    """The names of the `push_parameters` of each satellite, and the partials of the rows by them."""
    linear = arc.fit.linearisation
    functions = _push_functions(spans, arc.orbit)
    values = np.array(list(functions.values()))
    names: list[Parameter] = []
    ends = np.cumsum([len(series.time) for series in arc.fit.series])
    parameters = push_parameters(spans)
    by_observation = np.zeros((len(linear.observed) * len(parameters) * len(values), ends[-1]))
    for satellite, (rows, observed) in linear.observed.items():
        for parameter in parameters:
            columns = slice(len(names), len(names) + len(values))
            by_observation[columns, rows] = observed.force_partials(parameter.acceleration(arc.orbit), values)
            names += [Parameter(satellite, _PUSH, parameter.component, label) for label in functions]
    partials = np.zeros((len(arc.residual), len(names)))
    for rows_of_series, projection, part in zip(
        arc.rows, arc.projections, np.hsplit(by_observation, ends[:-1]), strict=True
    ):
        partials[rows_of_series] = projection @ part.T
    return names, partials
