"""Replacing an a priori field that is far off by solutions of the same data, before the run itself."""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from force_models.stokes import layout, resize
from grace_l2.background.models import Background
from grace_l2.commands.run.months import process
from grace_l2.commands.run.plan import Plan
from grace_l2.config.forces import TimeVariableFieldSettings
from grace_l2.config.products import ProductsSettings
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.config.stochastic import SpectraSettings, VarianceComponentsSettings
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.run_folder import ITERATIONS
from grace_l2.missions.mission import Mission
from grace_l2.observations.positions import Positioning
from grace_l2.orbit_fit.editing import fit_arc
from grace_l2.preprocessing.arc import Arc
from grace_l2.runtime.job_kinds import DEPARTURE
from grace_l2.runtime.mpi import ALONE, Communicator
from grace_l2.runtime.output_folder import new_result
from grace_l2.runtime.progress import Progress
from neq import SingularSystemError
from orbit.propagation import ConvergenceError
from orbit.time import gps_seconds

# A field is far off if orbit fits leave more than this many metres, and so many times the positions' own scatter.
_FAR_M, _FAR_OVER_SCATTER = 0.25, 10.0
# One arc may be bad for reasons of its own, so the best of the first few counts.
_TRIED_ARCS = 3
# A solution takes the place of the field before it only if it cuts the misfit to this share.
_GAIN = 0.5
# No time-variable field goes higher.
_TOP_DEGREE = 360
# Until the field is near, residuals tell nothing of the noise, and no fit is too bad.
_ROUGHLY = {
    "arcs.max_position_rms_m": 1e5,
    "noise": SpectraSettings(),
    "variance_components": VarianceComponentsSettings(),
    "products": ProductsSettings(report=False, post_fit=False, shm=False, grids=False, tables=False),
    "leave_one_out.enabled": False,
    "spans": {},
    "solution.also_degrees": (),
}
_DEPARTURE = "departure.gfc"


class PendingIterationError(Exception):
    """A dry run cannot see beyond an iteration that has yet to be solved. The argument is its plan of work."""


class _Misfit(NamedTuple):
    rms_m: float
    is_far: bool


def with_near_field(
    config: Config,
    out: Path,
    overwrite: bool,
    world: Communicator,
    progress: Progress,
    mission: Mission | None = None,
    adapt: Callable[[Arc], Arc] | None = None,
    donors: Sequence[Path] = (),
    dry_run: bool = False,
) -> Config:
    """The config, or if its a priori field is far off, one that starts from a solution of its first month.

    A `dry_run` raises `PendingIterationError` at the first solution that is not stored.
    """
    if not config.solution.iterations:
        return config
    log, rough = progress if world.rank == 0 else Progress(), changed(config, _ROUGHLY)

    def misfit_under(its: Config) -> _Misfit:
        return world.on_root(lambda: _misfit(its, mission, adapt))

    misfit = misfit_under(rough)
    if misfit.is_far and config.period.months:
        days = world.on_root(lambda: next(iter(Plan(rough, out, ALONE, mission).solutions.values())))
        rough = changed(rough, {"period.months": None, "period.month_days": {}, "period.days": tuple(days)})
    for number in range(1, config.solution.iterations + 1):
        if not (misfit.is_far and math.isfinite(misfit.rms_m)):
            break
        log.say(f"Iteration {number}: under the a priori field, orbits miss the positions by {misfit.rms_m:.3g} m.")
        folder = out.resolve() / ITERATIONS / str(number)
        others = [donor / ITERATIONS / str(number) for donor in donors]
        quiet = progress if dry_run else Progress()
        (summary,) = process(rough, folder, "solution", overwrite, world, quiet, others, mission, adapt, dry_run)
        path = folder / _DEPARTURE
        if not dry_run:
            world.on_root(partial(_write_departure, rough, folder, summary["days"]))
        elif not (summary["up_to_date"] and world.on_root(path.exists)):
            log.say("What else the run has to do depends on the solution of that iteration.")
            raise PendingIterationError(summary)
        start = {"inputs.time_variable_field": path, "forces.time_variable_field": TimeVariableFieldSettings()}
        if (new := misfit_under(changed(rough, start))).rms_m > _GAIN * misfit.rms_m:
            log.say(f"Its solution leaves {new.rms_m:.3g} m, so the field is not the cause, and stays.")
            break
        config, rough, misfit = changed(config, start), changed(rough, start), new
    return config


def _write_departure(config: Config, folder: Path, dates: list[str]) -> None:
    """The solution less the static field, and above its degree the mean of any time-variable field that it had."""
    days, solution = list(map(datetime.date.fromisoformat, dates)), read_field(folder / "solution.gfc").constant
    whole, static = (
        Background(its, gps_seconds(days[0])).reference_field(days, _TOP_DEGREE).coefficients
        for its in (config, changed(config, {"forces.time_variable_field.enabled": False}))
    )
    whole[: len(solution.coefficients)] = solution.coefficients
    degree = layout(_TOP_DEGREE)[0][whole != static].max(initial=solution.max_degree)
    departure = replace(solution, coefficients=resize(whole - static, degree))
    with new_result(folder, DEPARTURE, overwrite=True) as draft:
        write_icgem(draft / _DEPARTURE, departure, "departure")


def _misfit(config: Config, mission: Mission | None, adapt: Callable[[Arc], Arc] | None) -> _Misfit:
    plan, best = Plan(config, Path(), ALONE, mission), _Misfit(math.inf, True)
    months = filter(None, (plan.month(name, ALONE) for name in plan.solutions))
    arcs = (arc for month in months for day in month.stretches for arc in month.read(day)[1])
    for arc in islice(arcs, _TRIED_ARCS):
        try:
            fit = fit_arc(adapt(arc) if adapt else arc)
        except (ConvergenceError, SingularSystemError):
            continue
        each = [
            one.position_residuals(fit.orbits) for one in fit.arc.observations.values() if isinstance(one, Positioning)
        ]
        # Third differences remove what is smooth, and leave 20 times the variance of white noise.
        scatter = max((np.median(np.linalg.norm(np.diff(one, 3, axis=0), axis=1)) / 20**0.5 for one in each), default=0)
        if fit.position_rms <= max(_FAR_M, _FAR_OVER_SCATTER * scatter):
            return _Misfit(fit.position_rms, False)
        best = min(best, _Misfit(fit.position_rms, True))
    return best
