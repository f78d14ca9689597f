"""An arc's variational and observation equations, linearised along reference tracks."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from grace_l2.background.custom_forces import checked_acceleration
from grace_l2.errors import InputError
from grace_l2.observations.equations import ObservationEquations
from grace_l2.observations.observation import Equations, Observation, Orbits
from grace_l2.parameters.arc import STATE, Term
from grace_l2.preprocessing.arc import Arc
from neq import Parameter
from neq.elimination import LocalSystem, Thinned
from orbit.cowell import Cowell, ForceTable
from orbit.track import Track
from orbit.variational import ObservedVariations, VariationalEquations
from orbit.vectors import Array, Vectors

# One arc need not determine a parameter that it shares with others. So each step of such a parameter is damped by a row
# of this size, relative to its partials. That is too weak to slow a parameter that the arc does determine.
_DAMPING_OF_SHARED = 1e-9


@dataclass(frozen=True)
class _Factored:
    """An earlier round of editing whose design matrix was factored, and which of its `rows` are left."""

    linearisation: "Linearisation"
    rows: NDArray[np.intp]
    system: Thinned


class Linearisation:
    """The partials of an arc's observations by its arc parameters, and the orbits that any values of those give.

    `tables` hold the modelled forces along `tracks`; the accelerometer and the force parameters are added here.
    `names` are the unknowns: each satellite's initial state and force parameters, then the observations' own.
    `design` has the rows of each series of equations over its sigma, then a row for each parameter that is
    `constrained`. `is_shared` marks the parameters whose scope is the solution.
    `state_partials[i][name]` are those rows of series i by the initial state of a satellite.

    An `earlier` one along the same tracks saves work. If editing has only removed rows since, its factors serve for
    the corrections, and `design` is not formed until it is asked for.
    """

    def __init__(
        self, arc: Arc, tracks: Orbits, tables: Mapping[str, ForceTable], earlier: "Linearisation | None" = None
    ) -> None:
        self.arc, self.tracks, self.tables = arc, tracks, tables
        self._cowell = Cowell(arc.config.orbit.step_s, arc.config.orbit.order)
        self._prefit = prefit = {name: _checked(one, tracks) for name, one in arc.observations.items()}
        self._series = in_turn(prefit)
        if earlier and earlier._has_orbits_of(self):
            self.variations: dict[str, VariationalEquations] = earlier.variations
            self._fixed: dict[str, Vectors] = earlier._fixed
            self._forces: dict[str, list[tuple[Term, Vectors]]] = earlier._forces
        else:
            earlier = None
            self.variations = {
                name: VariationalEquations(arc.time, self._cowell.transition(table), self._cowell)
                for name, table in tables.items()
            }
            self._fixed = {name: self._fixed_acceleration(name) for name in tracks}
            self._forces = {name: list(self._force_terms(name)) for name in tracks}
        self._own = {name: list(self._own_terms(arc.observations[name], own)) for name, own in prefit.items()}
        self.terms = [term for terms in (*self._forces.values(), *self._own.values()) for term, _ in terms]
        self.names: list[Parameter] = []
        for satellite, terms in self._forces.items():
            self.names += [*_state(satellite), *(name for term, _ in terms for name in term.names)]
        self.names += [name for terms in self._own.values() for term, _ in terms for name in term.names]
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"The arc has two parameters called {twice[0]}. Give one of them another name.")
        self._column = {name: i for i, name in enumerate(self.names)}
        self._sigmas = np.full(len(self.names), np.inf)
        self.is_shared = np.zeros(len(self.names), bool)
        for term in self.terms:
            self._sigmas[self._columns(term.names)] = term.parametrization.sigma or np.inf
            self.is_shared[self._columns(term.names)] = term.parametrization.scope == "solution"
        self.constrained = np.flatnonzero(np.isfinite(self._sigmas) | self.is_shared)
        self._factored: _Factored | None = self._thinned(earlier) if earlier else None

    def _has_orbits_of(self, other: "Linearisation") -> bool:
        is_along = self.tracks is other.tracks and self.tables is other.tables
        return is_along and self.arc.satellites is other.arc.satellites

    def _thinned(self, earlier: "Linearisation") -> _Factored | None:
        """The earlier factors without the rows that have gone, unless more has changed or those rows told too much."""
        base = earlier._factored.linearisation if earlier._factored else earlier
        if (rows := self._rows_in(base)) is None:
            return None
        gone = np.delete(np.arange(len(base.design)), rows)
        try:
            return _Factored(base, rows, Thinned(base.system, base.design[gone]))
        except np.linalg.LinAlgError:
            return None

    def _rows_in(self, other: "Linearisation") -> NDArray[np.intp] | None:
        """Where its rows stand in the other's design matrix, if they all do."""
        shapes = [[(name, len(own)) for name, own in one._prefit.items()] for one in (self, other)]
        if shapes[0] != shapes[1] or self.names != other.names or not np.array_equal(self._sigmas, other._sigmas):
            return None
        masks: list[NDArray[np.bool_]] = []
        for name, equations in self._prefit.items():
            found = [_kept(*pair) for pair in zip(equations, other._prefit[name], strict=True)]
            if len(kept := [mask for mask in found if mask is not None]) < len(found):
                return None
            masks.append(np.concatenate(kept))
            pairs = zip(self._own[name], other._own[name], strict=True)
            if not all(_is_same(now, before[:, masks[-1]]) for (_, now), (_, before) in pairs):
                return None
        return np.flatnonzero(np.concatenate([*masks, np.ones(len(self.constrained), bool)]))

    def forget_earlier(self) -> None:
        """Free the factors of an earlier round of editing."""
        self._factored = None

    def _columns(self, names: Sequence[Parameter]) -> slice:
        return slice(self._column[names[0]], self._column[names[-1]] + 1) if names else slice(0)

    def _of(self, term: Term, values: Array) -> Array:
        return values[self._columns(term.names)]

    def _fixed_acceleration(self, name: str) -> Vectors:
        instrument = self.arc.satellites[name].accelerometer
        return self.tables[name].acceleration + (instrument.acceleration(self.tracks[name]) if instrument else 0)

    def _force_terms(self, name: str) -> Iterator[tuple[Term, Vectors]]:
        """Each with the acceleration of one unit."""
        track, basis, functions = self.tracks[name], None, {}
        for parameter in self.arc.satellites[name].parameters:
            if parameter.basis is not basis:  # the components of a block share theirs
                basis, functions = parameter.basis, dict(parameter.basis(track))
            unit = checked_acceleration(f"The parameter {parameter.name}", parameter.acceleration(track), track)
            yield Term.of(parameter, name, track.time, functions), unit

    def _own_terms(self, observation: Observation, equations: Equations) -> Iterator[tuple[Term, Array]]:
        """Each with the partials of the observation, a row per unknown."""
        track, time = next(iter(self.tracks.values())), np.concatenate([one.time for one in equations])
        for parameter in observation.all_parameters:
            if np.shape(parameter.partials) not in ((), (1,), time.shape):
                raise InputError(f"The parameter {parameter.name} needs one partial, or one for each observation.")
            term = Term.of(parameter, observation.owner, track.time, parameter.basis(track))
            values = np.array([np.interp(time, track.time, function) for function in term.functions])
            fewest = parameter.fewest if parameter.scope == "arc" else 1
            kept = np.flatnonzero(np.count_nonzero(values, axis=1) >= fewest)
            term = replace(term, names=[term.names[i] for i in kept], functions=term.functions[kept])
            yield term, values[kept] * parameter.partials

    @cached_property
    def state_partials(self) -> list[dict[str, Array]]:
        return [
            {s: self.variations[s].state_partials(one.time, own / one.sigma) for s, own in one.partials.items()}
            for one in self._series
        ]

    @cached_property
    def observed(self) -> dict[str, tuple[NDArray[np.intp], ObservedVariations]]:
        """For each satellite, the rows of `design` that it reaches, and what gives their partials by its forces."""
        ends = np.cumsum([len(series.time) for series in self._series])
        observed = {}
        for satellite, variations in self.variations.items():
            numbers = [number for number, by_states in enumerate(self.state_partials) if satellite in by_states]
            if numbers:
                times = [self._series[number].time for number in numbers]
                partials = [self.state_partials[number][satellite] for number in numbers]
                rows = [
                    np.arange(ends[number] - len(time), ends[number])
                    for number, time in zip(numbers, times, strict=True)
                ]
                observed[satellite] = np.concatenate(rows), variations.observed(list(zip(times, partials, strict=True)))
        return observed

    @cached_property
    def design(self) -> Array:
        count = sum(len(series.time) for series in self._series)
        design = np.zeros((count + len(self.constrained), len(self.names)), order="F")
        rows = slice(0, 0)
        for name, equations in self._prefit.items():
            rows = slice(rows.stop, rows.stop + sum(len(one.time) for one in equations))
            for term, partials in self._own[name]:
                design[rows, self._columns(term.names)] = partials.T / equations[0].sigma
        for satellite, (observed_rows, observed) in self.observed.items():
            design[observed_rows, self._columns(_state(satellite))] = observed.state_partials
            for term, unit in self._forces[satellite]:
                design[observed_rows, self._columns(term.names)] = observed.force_partials(unit, term.functions).T
        for row, column in enumerate(self.constrained, start=count):
            if np.isfinite(self._sigmas[column]):
                design[row, column] = 1 / self._sigmas[column]
            else:
                design[row, column] = _DAMPING_OF_SHARED * np.linalg.norm(design[:count, column]) or 1.0
        return design

    @cached_property
    def system(self) -> LocalSystem:
        return LocalSystem(self.names, self._decorrelated(self.design))

    def correction(self, series: Equations, values: Array) -> Array:
        """The least-squares step from these values."""
        if self._factored is None:
            return self.system.fit(self._decorrelated(self.residual(series, values)))
        residual = np.zeros(len(self._factored.linearisation.design))
        residual[self._factored.rows] = self.residual(series, values)
        return self._factored.system.fit(residual)

    def _decorrelated(self, rows: Array) -> Array:
        if all(one.correlated_errors is None for one in self._series):
            return rows
        *parts, constraints = np.split(rows, np.cumsum([len(one.time) for one in self._series]))
        return np.concatenate([*map(ObservationEquations.decorrelated, self._series, parts), constraints])

    def values_from(self, known: Mapping[Parameter, float]) -> Array:
        """The `known` values, and for the other unknowns the tracks' initial states or zero."""
        a_priori: dict[Parameter, float] = {}
        for name, track in self.tracks.items():
            a_priori.update(zip(_state(name), [*track.position_gcrs[0], *track.velocity_gcrs[0]], strict=True))
        return np.array([known.get(name, a_priori.get(name, 0.0)) for name in self.names])

    def orbits(self, values: Array) -> dict[str, Track]:
        """Integrate the equations of motion."""
        orbits = {}
        for name, track in self.tracks.items():
            added = sum(unit * (self._of(term, values) @ term.functions)[:, None] for term, unit in self._forces[name])
            table = replace(self.tables[name], acceleration=self._fixed[name] + added)
            position, velocity = self._cowell.orbit(values[self._columns(_state(name))], table)
            orbits[name] = replace(track, position_gcrs=position, velocity_gcrs=velocity)
        return orbits

    def observe(self, orbits: Orbits, values: Array) -> dict[str, Equations]:
        """Each observation's equations along these orbits, less what its own parameters add."""
        observed: dict[str, Equations] = {}
        for name, observation in self.arc.observations.items():
            observed[name] = series = _weighted(observation, observation.equations(orbits))
            if self._own[name]:
                added = np.sum([self._of(term, values) @ partials for term, partials in self._own[name]], axis=0)
                parts = np.split(added, np.cumsum([len(one.time) for one in series])[:-1])
                observed[name] = [replace(s, residual=s.residual - part) for s, part in zip(series, parts, strict=True)]
        return observed

    def residual(self, series: Equations, values: Array) -> Array:
        """The residuals that go with the rows of `design`."""
        constraints = -(values / self._sigmas)[self.constrained]
        return np.concatenate([*(one.residual / one.sigma for one in series), constraints])


def in_turn(equations: Mapping[str, Equations]) -> Equations:
    """The series of all observations, in the order of the design matrix's rows."""
    return [one for own in equations.values() for one in own]


def _kept(now: ObservationEquations, before: ObservationEquations) -> NDArray[np.bool_] | None:
    """Which of the equations `before` are those of `now`, if nothing else has changed and no errors are shared."""
    kept = np.isin(before.time, now.time)
    if now.correlated_errors is not None or before.correlated_errors is not None or now.sigma != before.sigma:
        return None
    if not np.array_equal(before.time[kept], now.time) or now.partials.keys() != before.partials.keys():
        return None
    return kept if all(_is_same(own, before.partials[name][kept]) for name, own in now.partials.items()) else None


def _is_same(one: Array, other: Array) -> bool:
    return one.shape == other.shape and bool(np.all(np.abs(one - other) <= 1e-12 * np.abs(one).max(initial=0)))


def _state(satellite: str) -> list[Parameter]:
    return [Parameter(satellite, "state", component, "initial") for component in STATE]


def _weighted(observation: Observation, equations: Equations) -> Equations:
    return [replace(one, group=observation.group, sigma=observation.sigma) for one in equations]


def _checked(observation: Observation, tracks: Orbits) -> Equations:
    """Its equations, which may be a user's and wrong."""
    (start, end), equations = next(iter(tracks.values())).time[[0, -1]], observation.equations(tracks)
    for one in equations:
        count, satellites = len(one.time), set(one.partials)
        arrays = [(one.residual, (count,)), *((partials, (count, 6)) for partials in one.partials.values())]
        is_finite = all(np.shape(values) == shape and np.isfinite(values).all() for values, shape in arrays)
        needs = {
            "a positive sigma, as one number": np.ndim(observation.sigma) == 0 and 0 < observation.sigma < np.inf,
            "no sigma or group of their own, as the observation gives both": np.all(one.sigma == 1) and not one.group,
            "epochs, in order and within the arc": count and np.diff(one.time, prepend=start, append=end).min() >= 0,
            f"partials for some of the satellites {', '.join(tracks)}": satellites and satellites <= set(tracks),
            "for each epoch a finite residual, and six finite partials per satellite": is_finite,
        }
        if unmet := [need for need, is_met in needs.items() if not is_met]:
            raise InputError(f"The equations of the observation {observation.name} need {unmet[0]}.")
    return _weighted(observation, equations)
