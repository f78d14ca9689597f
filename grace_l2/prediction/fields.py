"""The gravity fields that the simulated satellites feel and the background models lack, as forces on an arc."""

import datetime
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, degree_of, layout, resize, size
from grace_l2.background.models import Background
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.estimation.arcs import days_between
from grace_l2.parameters.partials import TimeBlock
from grace_l2.prediction.source import FieldSource
from grace_l2.simulation.model_errors import AodErrors, TideErrors
from grace_l2.simulation.signals import Signal
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

Day = datetime.date

# Combinations of the functions of time that are smaller than this share of the largest are left out.
_SMALLEST_SHAPE = 1e-4
_AOD_STEP_S = DAY / 8
# No time-variable field goes higher.
_TOP_DEGREE = 360


class DrawnFields:
    """The `ForcePartials` of fields that are each a sum of coefficient vectors times the same functions of time.

    `functions` has a row for each node of the arc. `vectors` runs over the functions, the draws and the coefficients.
    """

    def __init__(self, functions: Array, vectors: NDArray[np.floating]) -> None:
        self._functions = functions
        self._vectors = vectors.astype(np.float32, copy=False)
        self.count = vectors.shape[1]
        self.max_degree = degree_of(vectors)

    def fill(self, block: TimeBlock, out: Array) -> None:
        # Within one block the functions span only a few shapes. The vectors are merged into those.
        functions = self._functions[block.nodes]
        shapes, sizes, _ = np.linalg.svd(functions, full_matrices=False)
        shapes = shapes[:, sizes > _SMALLEST_SHAPE * sizes[0]]
        merged = np.tensordot((shapes.T @ functions).astype(np.float32), self._vectors, 1)

        coefficient_count = size(self.max_degree)
        by_shape = block.harmonics[:, :coefficient_count] @ merged.reshape(-1, coefficient_count).T
        gradients = np.einsum("nasd,ns->nad", by_shape.reshape(len(shapes), 3, -1, self.count), shapes)
        out[:] = block.by_gradient.reshape(len(out), -1) @ gradients.reshape(-1, self.count)


def _in_constants(vectors: Array, gm: float, radius: float, constants: Stokes) -> Array:
    """Coefficient vectors that refer to `gm` and `radius`, in the constants of the solution."""
    return Stokes(vectors, gm, radius).rescaled(constants.gm, constants.radius).coefficients


def _hats(time: Array, epochs: Array) -> Array:
    """A column for each of the `epochs`, which interpolates linearly between them."""
    return np.column_stack([np.interp(time, epochs, hat) for hat in np.eye(len(epochs))])


class TideModelErrors(FieldSource):
    """The true ocean tides less the background's, for the `seeds` of the simulated errors."""

    name = "tides"

    def __init__(self, errors: TideErrors, seeds: Sequence[int], constants: Stokes) -> None:
        self._tides = errors.true_departure
        vectors = np.stack([errors.true_departure_of(seed).sets.coefficients for seed in seeds], axis=1)
        self._vectors = _in_constants(vectors, EARTH_GM, EARTH_RADIUS, constants).astype(np.float32)
        self.draws = len(seeds)
        self.max_degree = degree_of(vectors)

    def partials(self, arc: CompressedArc) -> DrawnFields:
        return DrawnFields(arc.nodes.at_nodes(self._tides.time_functions(arc.orbit.environment)), self._vectors)


class DealiasingModelErrors(FieldSource):
    """The simulated errors of the de-aliasing model over some consecutive `days`.

    Their covariance is a product of one in time and one in space. So each principal component in time gets an
    independent pattern.
    """

    name = "aod"

    def __init__(self, errors: AodErrors, days: Sequence[Day], draws: int, seed: int, constants: Stokes) -> None:
        self._epochs = np.arange(gps_seconds(days[0]), gps_seconds(days[-1]) + DAY + 1, _AOD_STEP_S)
        by_lag = errors.correlation(self._epochs - self._epochs[0])
        numbers = np.arange(len(self._epochs))
        variances, components = np.linalg.eigh(by_lag[np.abs(numbers - numbers[:, None])])
        is_kept = variances > _SMALLEST_SHAPE**2 * variances.max()
        self._components = (components[:, is_kept] * np.sqrt(variances[is_kept])).astype(np.float32)

        random = np.random.default_rng([2, seed])
        self._patterns = np.empty((is_kept.sum(), draws, size(errors.max_degree)), np.float32)
        for patterns in self._patterns:
            patterns[:] = _in_constants(errors.draw(draws, random), EARTH_GM, EARTH_RADIUS, constants)
        self.draws = draws
        self.max_degree = errors.max_degree

    def partials(self, arc: CompressedArc) -> DrawnFields:
        time = arc.nodes.time
        is_near = (self._epochs > time[0] - _AOD_STEP_S) & (self._epochs < time[-1] + _AOD_STEP_S)
        vectors = np.tensordot(self._components[is_near], self._patterns, 1)
        return DrawnFields(_hats(time, self._epochs[is_near]), vectors)


class MassSignal(FieldSource):
    """The simulated mass signal. It leaves an error where it is not estimated, and where constraints damp it.

    A time-variable field that the recipe uses only for editing is part of it, with its mean over each arc's days.
    """

    name = "signal"
    draws = 1

    def __init__(self, constant: Array, background: Background, first_day: Day) -> None:
        self._constant = constant
        self._background = background
        self.max_degree = degree_of(constant)
        if background.differs_for_editing:
            degrees = layout(_TOP_DEGREE)[0][self._editing_field([first_day], _TOP_DEGREE) != 0]
            self.max_degree = int(degrees.max(initial=self.max_degree))

    def _editing_field(self, days: Sequence[Day], max_degree: int) -> Array:
        with_field = self._background.reference_field(days, max_degree, with_editing_field=True)
        return with_field.coefficients - self._background.reference_field(days, max_degree).coefficients

    def truth(self, days: Sequence[Day]) -> Array:
        return resize(self._constant, self.max_degree) + self._editing_field(days, self.max_degree)

    def partials(self, arc: CompressedArc) -> DrawnFields:
        days = days_between(arc.edges[0], arc.edges[-1] - 1)
        return DrawnFields(np.ones((len(arc.nodes.time), 1)), self.truth(days)[None, None])


class UsersSeries(FieldSource):
    """A series of mass variations in `simulation.series`. If it `is_truth`, the solution should recover its mean."""

    draws = 1

    def __init__(self, name: str, signal: Signal, is_truth: bool, first_day: Day, constants: Stokes) -> None:
        self.name = f"series.{name}"
        self._signal = signal
        self._is_truth = is_truth
        self._constants = constants
        self.max_degree = degree_of(self._mean(first_day))

    def _mean(self, day: Day) -> Array:
        start = gps_seconds(day)
        mean = self._signal.series(start, start + DAY).mean(start, start + DAY)
        return mean.rescaled(self._constants.gm, self._constants.radius).coefficients

    def truth(self, days: Sequence[Day]) -> Array:
        if not self._is_truth:
            return np.zeros(1)
        return np.mean([resize(self._mean(day), self.max_degree) for day in days], axis=0)

    def partials(self, arc: CompressedArc) -> DrawnFields:
        series = self._signal.series(arc.edges[0], arc.edges[-1])
        sets = series.sets.rescaled(self._constants.gm, self._constants.radius)
        return DrawnFields(_hats(arc.nodes.time, series.time), sets.coefficients[:, None])
