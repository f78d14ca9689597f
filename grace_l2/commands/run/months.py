"""The main job: every month of a config, spread over the ranks."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from grace_l2.commands.run.overview import require_room_for_overview, write_overview
from grace_l2.commands.run.plan import Month, Plan, no_data_warning
from grace_l2.commands.run.stages import STAGES, MonthStages
from grace_l2.config.schema import Config
from grace_l2.evaluation.low_degrees import read_zonals
from grace_l2.io.bundles import bundle_of
from grace_l2.io.files import checksum
from grace_l2.io.input_watch import InputWatch, watching_inputs
from grace_l2.io.messages import once_each
from grace_l2.missions.mission import Mission
from grace_l2.preprocessing.arc import Arc
from grace_l2.products.result import Summary
from grace_l2.runtime.folder import Folder
from grace_l2.runtime.locks import locked
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.runtime.used_rows import used_rows


@dataclass(frozen=True)
class _Job:
    """What all months of a run share. `warned` is what the user was told before the first."""

    out: Path
    until: str
    overwrite: bool
    progress: Progress
    donors: Sequence[Path]
    live: str | None
    warned: Sequence[str]
    watch: InputWatch


def process(
    config: Config,
    out: Path,
    until: str,
    overwrite: bool,
    world: Communicator,
    progress: Progress,
    finished: Sequence[Path] = (),
    mission: Mission | None = None,
    adapt: Callable[[Arc], Arc] | None = None,
) -> list[Summary]:
    """The summary of each month, on every rank. Stages are borrowed from the `finished` runs where they fit."""
    with watching_inputs() as watch, ExitStack() as held:
        plan = Plan(config, out, world, mission)
        if note := config.evaluation.technical_note:
            world.on_root(lambda: len(read_zonals(note)))  # raises before any work
        has_overview = bool(config.period.months) and config.products.report and until == "solution"
        live = world.on_root(lambda: _token_of(mission, adapt))
        world.on_root(lambda: held.enter_context(locked(out, shared=bool(config.period.months))))
        if has_overview:
            world.on_root(lambda: require_room_for_overview(out))
        warned = world.on_root(lambda: [*plan.warnings, *plan.background.warnings])
        if world.rank == 0:
            for text in warned:
                progress.warn(text)
        job = _Job(out, until, overwrite, progress, finished, live, warned, watch)
        teams = min(world.size, len(plan.solutions))
        index, team = world.split(teams)

        @team.aborting()
        def own_months() -> dict[str, Summary]:
            summaries = {}
            for name in list(plan.solutions)[index::teams]:
                if month := plan.month(name, team):
                    month = replace(month, setup=month.setup.over(month.days), adapt=adapt)
                    summaries[name] = _process_month(month, job, team)
                elif team.rank == 0:
                    progress.warn(no_data_warning(name))
            return summaries

        # One team shares its errors step by step. Several must also hear of each other's.
        results = [own_months()] if teams == 1 else world.on_all(own_months)
        if has_overview:
            world.on_root(lambda: write_overview(out, progress))
    summaries = {name: summary for result in results for name, summary in result.items()}
    return [summaries[name] for name in plan.solutions if name in summaries]


def _token_of(mission: Mission | None, adapt: Callable[[Arc], Arc] | None) -> str | None:
    """What stands for a user's objects in the keys of the stages.

    Only a version tells whether an object has changed. Without one, no stored work may count as its own.
    """
    versions = [getattr(given, "version", None) for given in (mission, adapt) if given is not None]
    if not versions:
        return None
    return repr([mission, *versions]) if all(versions) else uuid.uuid4().hex


def _process_month(month: Month, job: _Job, team: Communicator) -> Summary:
    folder, until, progress = month.folder, job.until, job.progress
    log = progress if team.rank == 0 else Progress()
    with stopwatch(), ExitStack() as held:
        if folder.path != job.out:
            team.on_root(lambda: held.enter_context(locked(folder.path)))
        provenance = _provenance(month, job, team)
        finished = {} if job.overwrite else team.on_root(lambda: folder.finished_summary(provenance))
        if finished and STAGES.index(finished["stage"]) >= STAGES.index(until):
            log.say(f"{folder.path} is up to date.")
            return finished

        team.on_root(lambda: folder.begin(provenance, _main_results(month.config, until), job.overwrite, log))
        others = [Folder(path / folder.path.relative_to(job.out)) for path in job.donors]
        team.on_root(lambda: folder.borrow(provenance, others))
        for text in month.warnings:
            log.warn(text)
        summary = MonthStages(month, provenance, until, team, progress).summary()
        team.on_root(lambda: folder.commit(provenance, log))
    for text in summary["notes"]:
        log.say(f"note: {text}")
    given = once_each([*job.warned, *month.warnings])
    for text in summary["warnings"]:
        if text not in given:
            log.warn(text)
    return summary


def _main_results(config: Config, until: str) -> list[str]:
    """The names that are checked before the work begins. All others are checked when the results are put in place."""
    products = config.products
    is_written = {"summary.json": True, "normals.h5": until != "orbits"}
    if until == "solution":
        is_written |= {
            "solution.gfc": True,
            "report.html": products.report,
            "grids.nc": products.grids,
            "normals.snx": products.sinex,
            "covariance.h5": products.covariance,
        }
    return [name for name in is_written if is_written[name]]


@stage("checksums")
def _provenance(month: Month, job: _Job, team: Communicator) -> Provenance:
    """A bundle's member is read by the rank that has its day, and so has the bundle open."""
    turns = {path: day if bundle_of(path) else i for i, (path, day) in enumerate(month.inputs.items())}
    shares = team.on_all(lambda: {path: checksum(path) for path in turns if turns[path] % team.size == team.rank})
    checksums = {path: digest for share in shares for path, digest in share.items()}
    watched = {path: state for share in team.on_all(job.watch.inputs) for path, state in share.items()}
    team.on_all(lambda: job.watch.add_inputs(watched))
    days = list(month.days)
    rows = team.on_root(lambda: used_rows(month.config, days, month.background.frames.rotation.eop))
    return Provenance(month.config, days, {str(path): checksums[path] for path in month.inputs}, job.live, rows)
