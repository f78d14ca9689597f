"""The job `predict`: the errors of a solution from its config alone."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from grace_l2.commands.needs import require_prediction_memory
from grace_l2.commands.run.plan import Month, Plan
from grace_l2.config.checks.idle import refuse_idle, refuse_idle_in_simulation
from grace_l2.config.loading import load_config
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.estimation.from_config import unknowns_of
from grace_l2.io.files import checksum
from grace_l2.io.messages import once_each, warn_of
from grace_l2.orbit_fit.shared_terms import shared_parameters_of
from grace_l2.parameters.shared import SharedParameters
from grace_l2.prediction.catalogue import World, sources_of, untreated_sources
from grace_l2.prediction.choice import chosen_parameters, simplifications
from grace_l2.prediction.files import write_prediction
from grace_l2.prediction.propagation import ErrorPropagation, PropagatedErrors
from grace_l2.preprocessing.arc import Arc
from grace_l2.runtime.job_kinds import PREDICTION
from grace_l2.runtime.mpi import ALONE, world
from grace_l2.runtime.output_folder import new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.simulation.simulator import write_simulation
from grace_l2.simulation.users_files import users_files

_MOST_DRAWS = 1000


@dataclass(frozen=True, repr=False)
class Prediction(PropagatedErrors):
    """The errors of a solution, with the `summary` that prediction.json holds."""

    summary: dict[str, Any]


def predict(
    config: Config,
    out: str | Path,
    *,
    draws: int = 100,
    correlate: Sequence[str] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Prediction:
    """Write the formal errors, the correlations of the parameters that `correlate` matches, and the error budget.

    Warnings go to `progress`, or else are Python warnings. Under `mpiexec` only rank 0 works.
    """
    patterns = [correlate] if isinstance(correlate, str) else correlate
    ranks = world()
    with threadpool_limits(ranks.lone_threads):
        found = ranks.on_root(lambda: _predict(config, Path(out), draws, patterns, overwrite, progress or Progress()))
    if progress is None:
        warn_of(found.summary["warnings"])
    return found


def _has_data(config: Config) -> bool:
    return getattr(config.inputs, config.primary_input) is not None


def _shares_parameters(config: Config) -> bool:
    return any(block.scope == "solution" for block in config.blocks.values())


def _require_predictable(config: Config, out: Path, draws: int, patterns: Sequence[str]) -> None:
    if not 1 <= draws <= _MOST_DRAWS:
        raise InputError(f"--draws is {draws}, but must be from 1 to {_MOST_DRAWS}.")
    if (config.period.months or 1) > 1:
        raise InputError("predict is for a single solution. Set period.months = 1, or use period.days.")
    if config.fits_spheres:
        raise InputError("predict is for satellites with daily files, not for the spheres of slr.spheres.")
    if _has_data(config):
        refuse_idle(config, "run")
        simulation = World.behind(config).config.simulation
    else:
        refuse_idle_in_simulation(config, out)
        simulation = config.simulation
    require_prediction_memory(config, simulation.errors, draws)
    if patterns and not _shares_parameters(config):  # the names of shared parameters come from the arcs
        chosen_parameters(patterns, unknowns_of(config))


def _predict(
    config: Config, out: Path, draws: int, patterns: Sequence[str], overwrite: bool, progress: Progress
) -> Prediction:
    _require_predictable(config, out, draws, patterns)
    inputs = [*users_files(config), *filter(None, [config.inputs.level1b])]
    with new_result(out, PREDICTION, overwrite, inputs, progress) as draft:
        with TemporaryDirectory(dir=draft) as name:
            scratch = Path(name).resolve()
            with_data = config if _has_data(config) else _simulated(config, scratch, progress)
            found, month, remarks = _propagate(with_data, scratch, draws, patterns, progress)
            checksums = {str(path): checksum(path) for path in month.inputs if not path.is_relative_to(scratch)}
        provenance = Provenance(config, found.days, checksums)
        lines = [f"{kind}: {text}" for kind in ("note", "warning") for text in remarks[f"{kind}s"]]
        summary = {"max_degree": config.solution.max_degree, "days": list(map(str, found.days)), **remarks}
        summary |= write_prediction(draft, found, provenance, lines)
        summary["simulation"] = config.simulation.model_dump(mode="json") if not _has_data(config) else None
        summary["provenance"] = provenance.as_dict()
        write_summary(draft / PREDICTION.last, summary)
    for text in remarks["notes"]:
        progress.say(f"note: {text}")
    for text in remarks["warnings"]:
        progress.warn(text)
    return Prediction(**vars(found), summary=summary)


def _simulated(config: Config, scratch: Path, progress: Progress) -> Config:
    """The config of a run on one simulation, which gives the orbits.

    The simulator takes long to build the covariances of its errors, unless they are named. So those that the recipe
    never reads get a name.
    """
    is_read = {
        "inputs.tide_covariance": config.tide_parameters.enabled or config.tide_errors.enabled,
        "inputs.aod_covariance": config.aod_errors.enabled,
    }
    config = changed(config, {key: scratch / "unread.h5" for key in is_read if not is_read[key]})
    return load_config(write_simulation(config, scratch / "simulation", False, progress))


def _propagate(
    config: Config, scratch: Path, draws: int, patterns: Sequence[str], progress: Progress
) -> tuple[PropagatedErrors, Month, dict[str, list[str]]]:
    """The errors along the orbits of the config's data, their plan, and what users should know of them."""
    plan = Plan(config, scratch, ALONE)
    month = plan.month(next(iter(plan.solutions)), ALONE)
    if month is None:
        raise InputError("The period has no data. Check it, and the inputs.")
    warnings = [*month.warnings, *plan.background.warnings]

    def arcs_of(first_day: datetime.date) -> Iterator[Arc]:
        stretch, arcs = month.read(first_day)
        yield from arcs
        warnings.extend(stretch.warnings)

    days = list(month.days)
    setup = month.setup.over(days)
    if _shares_parameters(config):
        arcs = (arc for first_day in month.stretches for arc in arcs_of(first_day))
        setup = setup.sharing(SharedParameters.joined([name for arc in arcs for name in shared_parameters_of(arc)]))
    correlated = chosen_parameters(patterns, setup.unknowns)
    truth = World.behind(config)
    propagation = ErrorPropagation(setup, sources_of(truth, config, plan.background, days, draws), scratch)
    progress.begin("Propagating", len(month.stretches))
    for first_day in month.stretches:
        propagation.add_arcs(arcs_of(first_day))
        progress.step(f"{first_day}: propagated")
    propagation.require_arcs()
    reference = plan.background.reference_field(propagation.days, config.solution.max_degree)
    found = propagation.solve(reference, correlated)

    untreated = untreated_sources(truth, config)
    warnings += propagation.warnings
    warnings += [f"The budget and its total leave out {name}." for name in untreated]
    notes = [*month.notes, *simplifications(config)]
    return found, month, {"untreated": untreated, "notes": notes, "warnings": once_each(warnings)}
