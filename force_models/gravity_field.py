"""Gravity field models: constant coefficients, and trends and periodic terms on top of them."""

import datetime
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, TideSystem, cosine, degree_of, layout, resize, sine, size
from orbit.environment import Environment
from orbit.time import DAY, YEAR, OutOfSpanError, calendar, gps_seconds
from orbit.vectors import Array, Mask

# The Earth's C20 around 2005. The systems lie 4e-9 apart or more, and C20 drifts by 1e-9 a century.
EARTH_C20: dict[TideSystem, float] = {"tide_free": -4.841653e-4, "zero_tide": -4.841695e-4, "mean_tide": -4.841834e-4}
_C20_TOLERANCE = 1.5e-9
# Far above any change of C20, and far below the flattening.
_LARGEST_ANOMALY = 1e-5
# The Earth's coefficients reach this size up to about degree 100. Their changes stay below it.
_STATIC_SIZE = 1e-9


class TimeTerm(NamedTuple):
    """A function of the years since `epoch`, and zero outside [start, stop). Times are GPS seconds."""

    kind: Literal["offset", "trend", "cosine", "sine"]
    epoch: float = 0.0
    period_years: float = 1.0
    start: float = -np.inf
    stop: float = np.inf

    def __call__(self, time: Array) -> Array:
        years = (time - self.epoch) / YEAR
        phase = 2 * np.pi * years / self.period_years
        value = {"offset": np.ones_like(years), "trend": years, "cosine": np.cos(phase), "sine": np.sin(phase)}[
            self.kind
        ]
        return np.where((time >= self.start) & (time < self.stop), value, 0.0)


@dataclass(frozen=True)
class TimeTerms:
    """The time-variable part of a model, with one coefficient vector per term: a `Potential`.

    `spans` are the stretches [start, stop) in which every coefficient that is given in intervals has one.
    """

    sets: Stokes
    terms: tuple[TimeTerm, ...]
    spans: tuple[tuple[float, float], ...] = ((-np.inf, np.inf),)

    def time_functions(self, environment: Environment) -> Array:
        return self.at(environment.time)

    def at(self, time: Array) -> Array:
        return np.column_stack([term(time) for term in self.terms])

    def during(self, start: float, stop: float) -> Self:
        """The terms in force at some time of a span. Raises `OutOfSpanError` unless the model covers all of it."""
        if not any(first <= start and stop < last for first, last in self.spans):
            covered = " and ".join(_span_text(*span) for span in self.spans)
            raise OutOfSpanError(f"the model covers {covered}, but {_span_text(start, stop)} is needed")
        keep = [i for i, term in enumerate(self.terms) if term.start <= stop and term.stop > start] or [0]
        sets = replace(self.sets, coefficients=self.sets.coefficients[keep])
        return replace(self, sets=sets, terms=tuple(self.terms[i] for i in keep))


def _span_text(start: float, stop: float) -> str:
    return " to ".join(dict.fromkeys(f"{calendar(time):%Y-%m-%d %H:%M}" for time in (start, stop)))


@dataclass(frozen=True, repr=False)
class GravityField:
    """A gravity field model as published. With intervals (ICGEM 2.0), even the offsets are among the time terms.

    `days` are those of its data. `aod1b_release` is two digits, or "none". `filtered_by` names any filter applied.
    """

    constant: Stokes
    variations: TimeTerms | None = None
    sigmas: Array | None = None
    name: str = ""
    days: tuple[datetime.date, ...] = ()
    aod1b_release: str | None = None
    filtered_by: str = ""

    def __repr__(self) -> str:
        kind = "Gravity anomaly" if self.is_anomaly else "Gravity field"
        name = f" {self.name}" if self.name else ""
        facts = [f"{kind}{name} to degree {self.max_degree}"]
        if self.days:
            facts.append(f"{self.days[0]} to {self.days[-1]}")
        if self.variations:
            facts.append("with time terms")
        if self.filtered_by:
            facts.append(self.filtered_by)
        return f"<{', '.join(facts)}>"

    def __sub__(self, other: "GravityField | Stokes") -> "GravityField":
        """The difference, in the constants of this field and to the degree and order that both reach.

        Time terms are evaluated at the epoch of the data. The formal errors are added as independent.
        """
        if isinstance(other, Stokes):
            other = GravityField(other)
        if not isinstance(other, GravityField):
            return NotImplemented
        dated = self if self.days else other
        max_degree = min(self.max_degree, other.max_degree)
        first = self._without_time_terms(dated).truncated(0, max_degree)
        second = other._without_time_terms(dated).truncated(0, max_degree).rescaled(first.gm, first.radius)
        if self.is_anomaly or other.is_anomaly:
            difference = replace(first, coefficients=first.coefficients - second.coefficients)
        else:
            difference = _difference_of_whole_fields(first, second)
        sigmas = None
        if self.sigmas is not None and other.sigmas is not None:
            sigmas = np.hypot(resize(self.sigmas, max_degree), resize(other.sigmas, max_degree))
        name = "-".join(filter(None, (self.name, other.name)))
        filtered_by = self.filtered_by or other.filtered_by
        return GravityField(difference, None, sigmas, name, dated.days, dated.aod1b_release, filtered_by)

    def __rsub__(self, other: Stokes) -> "GravityField":
        return GravityField(other) - self if isinstance(other, Stokes) else NotImplemented

    def _without_time_terms(self, dated: "GravityField") -> Stokes:
        if self.variations is None:
            return self.constant
        if dated.epoch is None:
            raise ValueError(
                f"The field {self.name} changes with time, and neither field has a date. "
                "Take it at one epoch, with its method at(time)."
            )
        return self.at(gps_seconds(dated.epoch))

    @property
    def max_degree(self) -> int:
        return self.constant.max_degree

    @property
    def epoch(self) -> datetime.datetime | None:
        """The mean time of the `days`, or None for a field without any."""
        if not self.days:
            return None
        return calendar(float(np.mean([gps_seconds(day) for day in self.days])) + DAY / 2)

    @property
    def is_anomaly(self) -> bool:
        """Whether it lacks the Earth's flattening, as GAD and differences of fields do."""
        sets = [self.constant, *([self.variations.sets] if self.variations else [])]
        return not any(has_flattening(resize(one.coefficients, 2)[..., cosine(2, 0)]) for one in sets)

    def at(self, time: float) -> Stokes:
        """The coefficients at one epoch. Raises `OutOfSpanError` outside the intervals of a model that has any."""
        coefficients = self.constant.coefficients.copy()
        if self.variations is not None:
            self.variations.during(time, time)
            change = self.variations.at(np.array([time]))[0] @ self.variations.sets.coefficients
            coefficients[: len(change)] += change
        return replace(self.constant, coefficients=coefficients)

    def truncated(self, min_degree: int, max_degree: int | None) -> "GravityField":
        variations = self.variations and replace(
            self.variations, sets=self.variations.sets.truncated(min_degree, max_degree)
        )
        return replace(
            self, constant=self.constant.truncated(min_degree, max_degree), variations=variations, sigmas=None
        )

    def minus(self, reference: Stokes, start: float, stop: float) -> TimeTerms:
        """This field less a constant one of the same tide system, from `start` to `stop`.

        Without a difference in the constant part, the result reaches only as far as the time terms.
        """
        offset = self.constant.coefficients - resize(
            reference.rescaled(self.constant.gm, self.constant.radius).coefficients, self.constant.max_degree
        )
        terms, sets = [TimeTerm("offset")], offset[None]
        if self.variations is not None:
            active = self.variations.during(start, stop)
            sets = np.vstack([sets, resize(active.sets.coefficients, self.constant.max_degree)])
            terms += active.terms
        top = layout(self.constant.max_degree)[0][sets.any(axis=0)].max(initial=0)
        return TimeTerms(replace(self.constant, coefficients=resize(sets, int(top))), tuple(terms))


def _difference_of_whole_fields(first: Stokes, second: Stokes) -> Stokes:
    """Both have the same degree and constants. The difference has no tide system, and no degree 0."""
    first = _with_apparent_tide_system(first)
    second = _with_apparent_tide_system(second)
    if "unknown" not in (first.tide_system, second.tide_system):
        second = second.in_tide_system(first.tide_system)
    difference = first.coefficients - second.coefficients
    difference[above_common_order(np.array([first.coefficients, second.coefficients]))] = 0.0
    difference[0] = 0.0  # some files leave out C00 = 1
    return Stokes(difference, first.gm, first.radius)


def _with_apparent_tide_system(field: Stokes) -> Stokes:
    if field.tide_system != "unknown":
        return field
    c20 = field.rescaled(EARTH_GM, EARTH_RADIUS).coefficients[cosine(2, 0)]
    return replace(field, tide_system=tide_system_from_c20(c20))


def above_common_order(fields: Array) -> Mask:
    """For a field per row: the coefficients above the order at which one of them stops.

    There, the others differ from that field by the static field. If they hold no static field there, none is marked.
    """
    orders = layout(degree_of(fields))[1]
    is_above = orders > np.where(fields != 0, orders, 0).max(axis=1).min()
    return is_above & (np.abs(fields[:, is_above]).max(initial=0) >= _STATIC_SIZE)


def has_flattening(c20: float | Array) -> bool:
    """Whether a C20, or any of several, is that of a whole field and not of an anomaly."""
    return bool(np.any(np.abs(c20) >= _LARGEST_ANOMALY))


def tide_system_from_c20(c20: float) -> TideSystem:
    """The tide system that an Earth model's C20 betrays."""
    return next((system for system, value in EARTH_C20.items() if abs(c20 - value) < _C20_TOLERANCE), "unknown")


def with_rl04_rates(field: Stokes) -> GravityField:
    """A field of epoch 2000.0 with the yearly rates of GFZ's RL04 (Flechtner 2007, III.2.1)."""
    rates = np.zeros((1, size(4)))
    where = [cosine(2, 0), cosine(2, 1), sine(2, 1), cosine(3, 0), cosine(4, 0)]
    rates[0, where] = 1.162755e-11, -0.337e-11, 1.606e-11, 0.49e-11, 0.47e-11
    trend = TimeTerms(
        replace(field, coefficients=rates).truncated(0, field.max_degree), (TimeTerm("trend", epoch=0.0),)
    )
    return GravityField(field, trend)


def kaula_sigmas(max_degree: int, scale: float, power: float) -> Array:
    """The standard deviations of a Kaula rule: scale / n^power for each coefficient."""
    return scale / np.maximum(layout(max_degree)[0], 1.0) ** power
