"""The steps of a run one by one, for Python. They keep nothing on disk, so a changed object always takes effect."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from grace_l2.commands.run.plan import Plan
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, RunError
from grace_l2.formats.normals.stored import ALL_GROUPS, FieldNormals, NormalsHeader
from grace_l2.io.messages import once_each
from grace_l2.missions.mission import Mission
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.normals.setup import EstimationSetup
from grace_l2.orbit_fit.editing import failure_of, fit_arc
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.preprocessing.arc import Arc
from grace_l2.products.day_record import ArcSummary
from grace_l2.runtime.mpi import ALONE
from grace_l2.runtime.provenance import Provenance
from grace_l2.solution.addition import require_addable
from grace_l2.solution.solver import GravitySolution, GravitySolver
from grace_l2.solution.stored import NormalsSource, origin_of
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import Constraint, NormalEquations, SingularSystemError
from orbit.propagation import ConvergenceError


def read_arcs(config: Config, *, mission: Mission | None = None) -> list[Arc]:
    """The arcs of the config's period, screened, and each with the models and settings that it was read with.

    Without a `mission`, the files are those of GRACE or GRACE-FO.
    """
    refuse_idle(config, "run")
    plan, arcs = Plan(config, Path(), ALONE, mission), list[Arc]()
    messages = list(plan.warnings)
    for month in filter(None, (plan.month(name, ALONE) for name in plan.solutions)):
        messages += month.warnings
        for stretch, own in map(month.read, month.stretches):
            messages += stretch.warnings
            arcs += own
    warn_of([*plan.background.warnings, *messages])
    return arcs


def fit_orbit(arc: Arc) -> OrbitFit:
    """Fit an arc's orbits and parameters to its observations, with the config's editing and weighting."""
    try:
        fit = fit_arc(arc)
    except (ConvergenceError, SingularSystemError) as error:
        raise RunError(f"{arc.title} failed: {failure_of(error)}.") from None
    warn_of(fit.warnings)
    return fit


def arc_normals(fit: OrbitFit) -> FieldNormals:
    """The normal equations of a fitted arc, with its arc parameters pre-eliminated, under the config's noise model.

    They are in double precision, since nothing is known here of the solution that they will be part of.
    """
    config, background = fit.arc.config, fit.arc.background
    if config.noise_rounds:
        warn_of(["One arc's normal equations rest on the assumed noise. Only grace_l2.run estimates it."])
    setup, days = EstimationSetup(config, background).in_double_precision(), ArcSummary.of(fit).days
    normals = NormalEquations.zeros(setup.unknowns.names)
    for rows in arc_rows(fit, setup, NoiseEstimates())[0].values():
        normals.add_rows(rows)
    daily = {day: background.reference_field([day], config.solution.max_degree).coefficients for day in days}
    reference = background.reference_field(days, config.solution.max_degree)
    header = NormalsHeader(reference, tuple(days), Provenance(config, days, {}).as_dict(), daily)
    return FieldNormals(**vars(normals), header=header)


def solve_field(
    normals: FieldNormals | Iterable[FieldNormals], constraints: Sequence[Constraint] = ()
) -> GravitySolution:
    """Solve normal equations, or the sum of several, under the constraints of their config and any further ones."""
    parts = [normals] if isinstance(normals, NormalEquations) else normals
    total: FieldNormals | None = None
    sources: list[NormalsSource] = []
    for part in parts:
        if not isinstance(part, FieldNormals):
            raise InputError("solve_field needs the a priori field too. Give it what arc_normals or read_normals give.")
        if part.header and part.header.config:
            sources.append(NormalsSource(Path(f"part {len(sources) + 1}"), part.header, origin_of(part.header)))
        if total is None:
            total = replace(part, matrix=part.matrix.copy(), right_hand_side=part.right_hand_side.copy())
        else:
            total.add(part)
    if total is None:
        raise InputError("solve_field was given no normal equations.")
    header = total.require_header()
    # Files must not share days, as arcs may. Only the files have the checksums of their inputs.
    require_addable([source for source in sources if source.header.provenance.get("sha256")])
    for source in sources[1:]:
        require_addable([sources[0], source], are_independent=True)
    config = header.config
    if config is None:
        raise InputError("These normal equations are a working file of a run. Finish the run, and use its normals.h5.")
    if config.weights or config.variance_components.groups or config.leave_one_out.enabled:
        raise InputError(
            "These normal equations are the plain sum of their groups and days, so weights, variance_components.groups "
            "and leave_one_out cannot act on them. Use grace_l2.run or grace_l2.solve, or unset those keys."
        )
    unknowns = Unknowns.of(config).dated(header.days, header.reference)
    solver = GravitySolver(unknowns, "The normal equations", constraints)
    weighted = solver.weigh({ALL_GROUPS: total}, {}, config.variance_components)
    warn_of([*(text for source in sources for text in source.origin.warnings), *weighted.warnings])
    return replace(solver.solve(weighted, header.reference), days=tuple(sorted(set(header.days))))


def warn_of(messages: Iterable[str]) -> None:
    """Give a run's warnings as Python warnings, at the line that called the step."""
    for text in once_each(messages):
        warnings.warn(text, stacklevel=3)
