"""The estimator without files: for all arcs at once, or for normal equations that were formed arc by arc."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from force_models.stokes import Stokes
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.estimation.arcs import ArcsInMemory, UsedArc, days_between, into_stretches
from grace_l2.estimation.estimator import Estimator
from grace_l2.estimation.from_config import model_errors_of, setup_of, unknowns_of
from grace_l2.estimation.halves import Halves
from grace_l2.estimation.knots import StoredKnots
from grace_l2.estimation.solving import Estimate, Solver, period_around
from grace_l2.estimation.store import Store
from grace_l2.evaluation.leave_one_out import bad_day_reasons
from grace_l2.formats.normals.stored import ALL_GROUPS, FieldNormals, Groups, NormalsHeader, NormalsPart
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.normals.setup import EstimationSetup
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.orbit_fit.shared_terms import shared_parameters_of
from grace_l2.parameters.shared import SharedParameters
from grace_l2.preprocessing.arc import Arc
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.provenance import Provenance
from grace_l2.solution.precision import PrecisionError, enough_precision
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import Constraint, NormalEquations, Parameter
from neq.band import Piece, joined, split
from orbit.time import DAY, calendar, gps_seconds

Day = datetime.date


def estimate_arcs(items: Sequence[Arc | OrbitFit], team: Communicator) -> Estimate:
    """The solution of some arcs or fits, under the config and the background models of the first."""
    arcs = ArcsInMemory(items)
    first = items[0].arc if isinstance(items[0], OrbitFit) else items[0]
    config = first.config
    days = period_around(config, [day for days in arcs.stretches.values() for day in days])
    estimator = Estimator(setup_of(config, first.background).over(days), arcs, team=team).with_shared_parameters()

    def attempt() -> Estimate:
        groups, noise = estimator.normal_equations()
        warnings = [text for stretch in sorted(arcs.warnings) for text in arcs.warnings[stretch]]
        if not groups:
            raise InputError(" ".join(["No arc can be used.", *warnings[:1]]))
        used = {stretch: arcs.used[stretch] for stretch in arcs.stretches if arcs.used[stretch]}
        solver = Solver(config, estimator.setup, estimator.store, used, noise, first.background.reference_field)
        estimate = _solved(solver, groups)
        warnings += noise.warnings(estimator.setup.noise.model_errors)
        notes = [*estimator.setup.notes, *noise.notes(), *estimate.notes]
        if check := estimate.error_check:
            warnings += check.doubts()
        return replace(estimate, warnings=warnings + estimate.warnings, notes=notes)

    try:
        return attempt()
    except PrecisionError:
        estimator.turn_to_double_precision()
        return attempt()


def _solved(solver: Solver, groups: Groups) -> Estimate:
    rounds = solver.remove_bad_days(groups) if solver.config.leave_one_out.enabled else []
    estimate = solver.solve(groups)
    warnings = [f"{day} is left out: {reason}." for day, reason in bad_day_reasons(rounds).items()]
    return replace(estimate, warnings=[*warnings, *estimate.weighted.warnings, *estimate.warnings])


def normals_of_arc(fit: OrbitFit) -> FieldNormals:
    """The normal equations of one arc in double precision, under the assumed noise.

    If the config needs the groups, the days or the knots apart, they are among the `parts`.
    """
    config = fit.arc.config
    background = fit.arc.background
    start, end = fit.arc.time[[0, -1]].tolist()
    days = days_between(start, end)
    shared = SharedParameters.joined(shared_parameters_of(fit.arc))
    setup = setup_of(config, background).in_double_precision().sharing(shared).over([_knot_origin(config, days)])

    groups = {}
    pieces = {}
    total = NormalEquations.zeros(setup.unknowns.names)
    is_apart = setup.keeps_groups or setup.keeps_days
    for name, rows in arc_rows(fit, setup, NoiseEstimates()).groups.items():
        if setup.knot_fields:
            rows, pieces[name] = split(rows)
        total.add_rows(rows)
        if is_apart:
            groups[name] = NormalEquations.zeros(setup.unknowns.names)
            groups[name].add_rows(rows)

    degree = config.solution.max_degree
    daily = {day: background.reference_field([day], degree).coefficients for day in days}
    provenance = Provenance(config, days, {}).as_dict() | {"shared_parameters": shared.as_records()}
    header = NormalsHeader(background.reference_field(days, degree), tuple(days), provenance, daily)
    part = NormalsPart(setup.unknowns.names, groups, pieces, (start, end))
    return FieldNormals(**vars(total), header=header, parts=(part,))


def _knot_origin(config: Config, days: Sequence[Day]) -> Day:
    """The day from which all arcs of a solution count its knots, although each knows only its own `days`."""
    if config.period.is_given:
        return period_around(config, days)[0]
    if config.submonthly.enabled and DAY % config.submonthly.interval_s:
        raise InputError("The knots of submonthly count from the first day of the period. Set period.start.")
    return datetime.date(1970, 1, 1)


def solve_normals(total: FieldNormals, config: Config, extra: Sequence[Constraint]) -> Estimate:
    """Solve a sum of normal equations as a run with this config would, as far as their `parts` allow."""
    header = total.require_header()
    of_arcs = [part for part in total.parts if part.span]
    is_of_arcs = bool(of_arcs) and len(of_arcs) == len(total.parts)
    has_knots = any(part.pieces for part in total.parts)
    if (config.leave_one_out.enabled or has_knots) and not is_of_arcs:
        raise InputError(
            "leave_one_out and knots need the normal equations of single arcs, but these are stored sums. "
            "Use grace_l2.run, or give only what arc_normals returns."
        )
    shared = SharedParameters.from_records(header.provenance.get("shared_parameters", ()))
    fields = [error.as_knots() for error in model_errors_of(config, None)] if has_knots else []
    setup = EstimationSetup(
        field=header.reference,
        unknowns=replace(unknowns_of(config), shared=shared),
        knot_fields=tuple(filter(None, fields)),
        weights=config.weights,
        variance_components=config.variance_components,
    ).over([_knot_origin(config, header.days) if has_knots else header.days[0]])
    names = setup.unknowns.names

    store = Store()
    if is_of_arcs:
        used = _stored_parts(of_arcs, setup, store, keeps_days=config.keeps_days)
    else:
        used = {day: [UsedArc(str(day), gps_seconds(day), gps_seconds(day) + DAY - 1)] for day in sorted(header.days)}
        config = config.model_copy(update={"spans": {}})
    groups = _sum_of_groups(total.parts, names) if all(part.groups for part in total.parts) else {}
    groups = groups or {ALL_GROUPS: total.embedded(names)}
    noise = NoiseEstimates()
    if has_knots:
        with enough_precision():
            factors = StoredKnots(setup, store).eliminate_with_estimated_weights(groups, list(used), {}, Halves())
        noise = NoiseEstimates(knot_factors=factors)
    else:
        config = config.model_copy(update={"products": config.products.model_copy(update={"submonthly": False})})
    return _solved(Solver(config, setup, store, used, noise, _reference_from(header), extra), groups)


def _stored_parts(
    parts: Sequence[NormalsPart], setup: EstimationSetup, store: Store, keeps_days: bool
) -> dict[Day, list[UsedArc]]:
    """Put the parts of single arcs into the store, stretch by stretch. Returns their arcs."""
    names = setup.unknowns.names
    place = {name: column for column, name in enumerate(names)}
    used = {}
    for stretch, days in into_stretches(part.span for part in parts if part.span).items():
        of_stretch = [part for part in parts if part.span and calendar(part.span[0]).date() in days]
        used[stretch] = [UsedArc(calendar(part.span[0]).isoformat(), *part.span) for part in of_stretch if part.span]
        pieces: dict[str, list[Piece]] = {}
        for part in of_stretch:
            for group, piece in part.pieces.items():
                border = np.zeros((len(piece.matrix), len(names)))
                border[:, [place[name] for name in part.parameters]] = piece.border
                pieces.setdefault(group, []).append(replace(piece, border=border).times(part.weight))
        store.write_pieces(stretch, {group: joined(of_group, len(names)) for group, of_group in pieces.items()}, days)
        if keeps_days:
            store.write_daily(stretch, _sum_of_groups(of_stretch, names))
    return used


def _sum_of_groups(parts: Sequence[NormalsPart], names: Sequence[Parameter]) -> Groups:
    groups = {
        name: NormalEquations.zeros(names)
        for name in sorted({name for part in parts for name in part.groups}, reverse=True)
    }
    for part in parts:
        for name, normals in part.groups.items():
            groups[name].add(normals, part.weight)
    return groups


def _reference_from(header: NormalsHeader) -> Callable[[Sequence[Day], int], Stokes]:
    """The a priori field of some days, from those of single days if the header has them."""

    def reference_of(days: Sequence[Day], max_degree: int) -> Stokes:
        reference = header.reference
        if set(days) != set(header.days) and all(day in header.daily for day in days):
            reference = replace(reference, coefficients=np.mean([header.daily[day] for day in days], axis=0))
        return reference.truncated(0, max_degree)

    return reference_of
