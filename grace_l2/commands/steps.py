"""The steps of a run one by one, for Python. They keep nothing on disk, so a changed object always takes effect."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from grace_l2.commands.run.plan import Plan
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, RunError
from grace_l2.estimation.in_memory import estimate_arcs, normals_of_arc, solve_normals
from grace_l2.estimation.origins import origin_of
from grace_l2.estimation.solving import Estimate
from grace_l2.formats.normals.stored import FieldNormals, NormalsHeader
from grace_l2.io.messages import warn_of
from grace_l2.missions.mission import Mission
from grace_l2.orbit_fit.editing import failure_of, fit_arc
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.preprocessing.arc import Arc
from grace_l2.runtime.cores import fair_threads, own_cores
from grace_l2.runtime.mpi import ALONE
from grace_l2.solution.addition import require_addable
from grace_l2.solution.system import NormalSystem, PlainUnknowns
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


def estimate(arcs: Iterable[Arc | OrbitFit]) -> Estimate:
    """What a run does with these arcs or fits, in memory: all are one solution, under the config of the first.

    That includes the estimation of the noise, the weights of groups, bad days and sub-monthly fields.
    """
    items = list(arcs)
    if not items:
        raise InputError("estimate was given no arcs.")
    cores = own_cores()
    found = estimate_arcs(items, ALONE.with_threads(fair_threads(cores, [cores])))
    warn_of(found.warnings)
    return found


def arc_normals(fit: OrbitFit) -> FieldNormals:
    """The normal equations of a fitted arc, with its arc parameters pre-eliminated, under the config's noise model.

    They are in double precision, since nothing is known here of the solution that they will be part of.
    """
    if fit.arc.config.noise_rounds:
        warn_of(["One arc's normal equations rest on the assumed noise. grace_l2.estimate estimates it from all arcs."])
    return normals_of_arc(fit)


def solve_field(normals: FieldNormals | Iterable[FieldNormals], constraints: Sequence[Constraint] = ()) -> Estimate:
    """Solve normal equations, or the sum of several, under the constraints of their config and any further ones."""
    parts = [normals] if isinstance(normals, NormalEquations) else normals
    total: FieldNormals | None = None
    headers: list[NormalsHeader] = []
    for part in parts:
        if not isinstance(part, FieldNormals):
            raise InputError("solve_field needs the a priori field too. Give it what arc_normals or read_normals give.")
        if part.header and part.header.config:
            headers.append(part.header)
        if total is None:
            total = part.copy()
        else:
            total.add(part)
    if total is None:
        raise InputError("solve_field was given no normal equations.")
    header = total.require_header()
    _require_one_solution(headers)
    config = header.config
    if config is None:
        raise InputError("These normal equations are a working file of a run. Finish the run, and use its normals.h5.")
    found = solve_normals(total, config, constraints)
    warn_of([*(text for header in headers for text in origin_of(header).warnings), *found.warnings])
    return found


def _require_one_solution(headers: Sequence[NormalsHeader]) -> None:
    """Refuse parts that cannot be added as they are."""
    # The checks need no matrices.
    parts = [
        NormalSystem({}, PlainUnknowns(()), header.reference, header.days, origin_of(header), name=f"part {number}")
        for number, header in enumerate(headers, start=1)
    ]
    # Files must not share days, as arcs may. Only the files have the checksums of their inputs.
    files = [part for part, header in zip(parts, headers, strict=True) if header.provenance.get("sha256")]
    require_addable(files)
    for part in parts[1:]:
        require_addable([parts[0], part], are_independent=True)
    if len(files) > 1 and any(header.provenance.get("shared_parameters") for header in headers):
        raise InputError(
            'Each of these files has parameters of its own with scope = "solution", which a plain sum would merge. '
            "Use grace_l2.solve, which pre-eliminates them."
        )
