"""Dynamic orbit determination: the Gauss-Newton fit of an arc's orbits and parameters to its observations."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from grace_l2.io import labelled
from grace_l2.observations.observation import Equations, Findings, Orbits
from grace_l2.orbit_fit.linearisation import Linearisation, in_turn
from grace_l2.preprocessing.arc import Arc
from grace_l2.runtime.stopwatch import stage
from neq import Parameter
from orbit.cowell import ForceTable
from orbit.propagation import ConvergenceError, Dynamics, distance_between
from orbit.vectors import Array

if TYPE_CHECKING:
    import xarray

# Metres between successive orbits. What remains is linear, and the normal equations take it up.
_SETTLED = 1e-4
# Metres from the reference tracks at which a fit has run away.
_DIVERGED = 3e6
# An iteration that gains less than this factor is slowed by the partials' distance from the orbits.
_SLOW = 0.3


@dataclass(frozen=True)
class Start:
    """Where a fit begins: reference tracks, the forces along them if those are known, and parameters by name.

    The linearisation of an `earlier` fit may save work.
    """

    tracks: Orbits
    tables: Mapping[str, ForceTable] = field(default_factory=dict)
    values: Mapping[Parameter, float] = field(default_factory=dict)
    earlier: Linearisation | None = None


@dataclass(frozen=True, repr=False)
class OrbitFit:
    """A fitted arc: the `values` of its parameters, its `orbits`, and the `equations` of each observation along them.

    `iterations` counts those of all fits that led to it. `editing_orbits` are those under the best force model and
    before any reweighting. They are kept where an observation is edited alone, as GPS is.
    """

    linearisation: Linearisation
    values: Array
    orbits: Orbits
    equations: Mapping[str, Equations]
    iterations: int = 0
    editing_orbits: Orbits | None = None

    @classmethod
    def at(cls, linear: Linearisation, values: Array, iterations: int = 0) -> Self:
        orbits = linear.orbits(values)
        return cls(linear, values, orbits, linear.observe(orbits, values), iterations)

    def __repr__(self) -> str:
        return f"<Fit of {len(self.values)} parameters to {self.arc!r}>"

    def as_start(self) -> Start:
        linear = self.linearisation
        return Start(linear.tracks, linear.tables, dict(zip(linear.names, self.values, strict=True)), linear)

    def without_weight_in(self, spans: Sequence[tuple[float, float]]) -> Self:
        """The same fit, whose findings mark the observations that have no weight in these disturbed spans."""
        linear = copy(self.linearisation)
        marked = {name: observation.without_weight_in(spans) for name, observation in self.arc.observations.items()}
        linear.arc = replace(self.arc, observations=marked)
        return replace(self, linearisation=linear)

    @property
    def arc(self) -> Arc:
        """The arc as editing and weighting have left it."""
        return self.linearisation.arc

    @cached_property
    def series(self) -> Equations:
        return in_turn(self.equations)

    @property
    def period(self) -> float:
        """The time of a revolution, s: the first satellite's, unless another's is clearly shorter."""
        periods = [orbit.period for orbit in self.orbits.values()]
        return next(period for period in periods if period < 1.001 * min(periods))

    @property
    def best_orbits(self) -> Orbits:
        return self.editing_orbits or self.orbits

    @property
    def position_rms(self) -> float:
        """The 3-D RMS of the position residuals of the worst satellite, m."""
        return max(one.position_rms(self.orbits) for one in self.arc.observations.values())

    @cached_property
    def findings(self) -> list[Findings]:
        observations = self.arc.observations.items()
        return [one.findings(self.orbits, self.equations[name], self.best_orbits) for name, one in observations]

    @property
    def warnings(self) -> list[str]:
        return self._sentences([*self.arc.warnings, *(text for one in self.findings for text in one.warnings)])

    @property
    def notes(self) -> list[str]:
        return self._sentences([text for one in self.findings for text in one.notes])

    def _sentences(self, texts: list[str]) -> list[str]:
        return [f"{self.arc.short_title} {text}." for text in texts]

    @cached_property
    def reported_names(self) -> set[Parameter]:
        """The parameters that users get after the solution."""
        return {name for term in self.linearisation.terms if term.parametrization.reported for name in term.names}

    @cached_property
    def levels(self) -> dict[Parameter, tuple[float, float]]:
        """The a priori value and the epoch of each unknown that gives the level of its quantity."""
        terms = (term for term in self.linearisation.terms if term.parametrization.reported)
        return {name: (value, epoch) for term in terms for name, value, epoch in term.levels()}

    @property
    def estimates(self) -> Array:
        """`values`, with the a priori values added."""
        return self.values + [self.levels.get(name, (0.0,))[0] for name in self.linearisation.names]

    @property
    def parameters(self) -> "xarray.DataArray":
        """The estimate of each arc parameter, with the gravity field held at its a priori value."""
        return labelled.by_parameter(self.estimates, self.linearisation.names)

    @property
    def residuals(self) -> dict[str, "xarray.Dataset"]:
        """The post-fit residuals of each observation. They are the pre-fit residuals of the gravity field."""
        return {name: labelled.series(table) for one in self.findings for name, table in one.tables.items()}

    def partials(self, observation: str) -> "xarray.DataArray":
        """The derivatives of an observation's equations by the arc parameters, in SI units."""
        self.arc.without_observation(observation)  # raises if there is none
        owners = np.array([name for name, own in self.equations.items() for one in own for _ in one.time])
        rows, own = np.flatnonzero(owners == observation), self.equations[observation]
        time = np.concatenate([one.time for one in own])
        return labelled.by_parameter(self.linearisation.design[rows] * own[0].sigma, self.linearisation.names, time)


@stage("forces")
def tabulate(arc: Arc, gravity: Dynamics, tracks: Orbits) -> dict[str, ForceTable]:
    """The geopotential and each satellite's other forces along its track."""
    tables = {}
    for (name, track), table in zip(tracks.items(), gravity.tabulate(list(tracks.values())), strict=True):
        others = (force.acceleration(track) for force in arc.satellites[name].forces.values())
        tables[name] = replace(table, acceleration=sum(others, table.acceleration))
    return tables


def fit_once(arc: Arc, gravity: Dynamics, start: Start) -> OrbitFit:
    """Fit with the partials of the reference tracks, which move only if the orbits end up far away.

    Raises `ConvergenceError`, or `SingularSystemError` if the arc does not determine its own parameters.
    """
    settings, iterations = arc.config.orbit, 0
    if not arc.observations:
        raise ConvergenceError("it has no observations")
    tolerance = max(settings.track_tolerance_m, *(one.track_tolerance_m for one in arc.observations.values()))
    while True:
        tables = start.tables or tabulate(arc, gravity, start.tracks)
        with stage("orbit_fit"):
            linear = Linearisation(arc, start.tracks, tables, start.earlier)
            fit = OrbitFit.at(linear, linear.values_from(start.values), iterations)
            fit = _iterate(fit, settings.max_iterations, tolerance)
        if _distance(fit.orbits, start.tracks) < tolerance:
            return fit
        start, iterations = Start(fit.orbits, values=fit.as_start().values), fit.iterations


def _iterate(fit: OrbitFit, most: int, tolerance: float) -> OrbitFit:
    """Until the orbits settle, or until their distance from the tracks is what slows them."""
    linear, last_move = fit.linearisation, np.inf
    while fit.iterations < most and _distance(fit.orbits, linear.tracks) < _DIVERGED:
        step = linear.correction(fit.series, fit.values)
        before, fit = fit, OrbitFit.at(linear, fit.values + step, fit.iterations + 1)
        move, distance = _distance(fit.orbits, before.orbits), _distance(fit.orbits, linear.tracks)
        if move < _SETTLED or (_SLOW * last_move < move < distance and distance > tolerance):
            return fit
        last_move = move
    raise ConvergenceError(f"its orbit fit did not converge in {fit.iterations} iterations")


def _distance(orbits: Orbits, others: Orbits) -> float:
    return distance_between(list(orbits.values()), [others[name] for name in orbits])
