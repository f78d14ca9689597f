"""Fields of parts of a solution's time: its sub-monthly fields, and the solutions of shorter spans."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from force_models.stokes import Stokes
from grace_l2.config.submonthly import SpanSettings
from grace_l2.errors import InputError
from grace_l2.estimation.arcs import UsedArc, days_of
from grace_l2.estimation.daily import DailyNormals
from grace_l2.estimation.knots import StoredKnots
from grace_l2.formats.normals.stored import ALL_GROUPS
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.precision import PrecisionError
from grace_l2.solution.solver import GravitySolution, Part, SolvedField
from grace_l2.solution.submonthly import WantedRecovery
from grace_l2.solution.system import NormalSystem
from neq.elimination import Recovery
from orbit.time import DAY, calendar, gps_seconds

Day = datetime.date
ReferenceOf = Callable[[Sequence[Day], int], Stokes]
_ONE_DAY = datetime.timedelta(1)


def interval_means(
    arcs: Sequence[UsedArc], knots: StoredKnots, solution: GravitySolution, reference_of: ReferenceOf
) -> list[Part]:
    """The whole field in each interval between knots that has an arc, averaged over its part of the days used."""
    (signal,) = (knot_field for knot_field in knots.setup.knot_fields if knot_field.is_signal)
    midnights = list(map(gps_seconds, days_of(arcs)))
    spans_by_interval = []
    for number in sorted({number for arc in arcs for number in signal.intervals(arc.start, arc.end)}):
        start = signal.origin + number * signal.interval
        end = start + signal.interval
        spans = [
            (max(start, midnight), min(end, midnight + DAY)) for midnight in midnights if start - DAY < midnight < end
        ]
        spans_by_interval.append(spans)
    wanted = [
        WantedRecovery(signal.blocks(*spans[0]), partial(_mean, signal, solution.unknowns, spans))
        for spans in spans_by_interval
    ]

    gravity = solution.unknowns.gravity.truncated(signal.max_degree)
    constrained = np.maximum(solution.constrained[: signal.min_degree**2 + signal.size], signal.information is not None)
    parts = []
    for spans, (values, sigmas) in zip(spans_by_interval, knots.recovered(wanted, solution.solution), strict=True):
        days = [calendar(start).date() for start, _ in spans]
        reference = reference_of(days, signal.max_degree)
        whole = gravity.product(values, reference)
        solved = SolvedField(whole, gravity.as_vector(sigmas), reference, solution.sigma0, constrained)
        parts.append(Part(calendar(spans[0][0]), calendar(spans[-1][1]), days, solved))
    return parts


def _mean(signal: SubmonthlyField, unknowns: Unknowns, spans: Sequence[tuple[float, float]]) -> Recovery:
    """The correction to the background in spans of one interval: the solution's, plus the mean of the knots."""
    weights = np.sum([list(signal.integrals(*span).values()) for span in spans], axis=0)
    by_knots = np.kron(weights / weights.sum(), np.eye(signal.size))
    by_unknowns = np.eye(signal.size, len(unknowns.names))
    zeros = np.zeros(signal.size)
    return Recovery(unknowns.names[: signal.size], zeros, zeros, -np.hstack([by_unknowns, by_knots]))


@dataclass
class SpanSolutions:
    """The `parts` of each series of spans by its name, and what users should know of those that are missing."""

    parts: dict[str, list[Part]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def solve_spans(
    series: Mapping[str, SpanSettings],
    used: Mapping[Day, Sequence[UsedArc]],
    daily: DailyNormals,
    whole: GravitySolution,
    reference_of: ReferenceOf,
    period: tuple[Day, Day],
) -> SpanSolutions:
    """Solve each series under the weights of the `whole` solution. The spans divide the `period`.

    A stretch of several days goes to the spans that hold its middle day, and widens them to its ends.
    """
    found = SpanSolutions()
    days_by_stretch = {stretch: days_of(arcs) for stretch, arcs in used.items() if arcs}
    middles = {stretch: days[(len(days) - 1) // 2] for stretch, days in days_by_stretch.items()}
    for name, settings in series.items():
        if not settings.enabled:
            continue
        parts = found.parts[name] = []
        spans = list(_spans(*period, settings))
        for first, after in spans:
            subject = f"spans.{name} has no field from {first}"
            stretches = [stretch for stretch, middle in middles.items() if first <= middle < after]
            days = [day for stretch in stretches for day in days_by_stretch[stretch]]
            if not days:
                found.notes.append(f"{subject}, as none of its days is used.")
                continue
            start = datetime.datetime.combine(min(first, days[0]), datetime.time())
            end = datetime.datetime.combine(max(after, days[-1] + _ONE_DAY), datetime.time())
            if parts and parts[-1].start == start:  # sliding spans can be finer than the stretches
                continue
            try:
                solved = _solve_span(stretches, days, settings.max_degree, daily, whole, reference_of)
            except PrecisionError:
                raise
            except InputError as error:  # one weak span must not cost the others
                found.warnings.append(f"{subject}. {str(error).replace('solution.max', f'spans.{name}.max')}")
                continue
            parts.append(Part(start, end, days, solved))
        if not spans:
            found.warnings.append(f"spans.{name} has no field, as the solution has fewer than {settings.days} days.")
        elif rest := sum(
            len(days_by_stretch[stretch]) for stretch, middle in middles.items() if middle >= spans[-1][1]
        ):
            found.notes.append(f"The last {rest} day(s) fill no span of spans.{name}.")
    return found


def _spans(first: Day, last: Day, settings: SpanSettings) -> Iterator[tuple[Day, Day]]:
    """The first day of each whole span, and the day after it."""
    for offset in range(0, (last - first).days + 2 - settings.days, settings.step_days or settings.days):
        yield first + datetime.timedelta(offset), first + datetime.timedelta(offset + settings.days)


def _solve_span(
    stretches: Sequence[Day],
    days: Sequence[Day],
    max_degree: int | None,
    daily: DailyNormals,
    whole: GravitySolution,
    reference_of: ReferenceOf,
) -> SolvedField:
    reference = reference_of(days, whole.field.max_degree)
    unknowns = daily.setup.unknowns.truncated(max_degree or whole.field.max_degree)
    groups = {ALL_GROUPS: daily.of(stretches, unknowns.names)}
    system = NormalSystem(groups, unknowns, reference, tuple(days), name=f"its {len(days)} day(s)")
    weights = {constraint.name: constraint.weight for constraint in whole.weighted.constraints}
    constraints = [replace(constraint, weight=weights[constraint.name]) for constraint in system.constraints]
    solved = replace(system, given_constraints=constraints).solve_field()
    if whole.is_unscaled:
        solved = solved.unscaled()
    return SolvedField(solved.field, solved.sigmas, solved.reference, solved.sigma0, solved.constrained)
