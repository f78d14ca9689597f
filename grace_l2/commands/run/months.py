"""The main job: every month of a config, spread over the ranks."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from grace_l2.commands.run.overview import require_room_for_overview, write_overview
from grace_l2.commands.run.plan import Month, Plan, no_data_warning
from grace_l2.commands.run.stages import MonthStages, normals_work
from grace_l2.config.schema import Config
from grace_l2.evaluation.low_degrees import read_zonals
from grace_l2.formats.run_folder import is_run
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
from grace_l2.runtime.provenance import Provenance, StretchInputs
from grace_l2.runtime.reuse import Request, Reuse, WorkPlan
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.runtime.used_rows import eop_rows, used_rows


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
    is_dry: bool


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
    dry_run: bool = False,
) -> list[Summary]:
    """The summary of each month, on every rank. Work is taken from the `finished` runs where it fits.

    A `dry_run` writes nothing, and returns each month's plan of work in place of its summary.
    """
    with watching_inputs() as watch, ExitStack() as held:
        plan = Plan(config, out, world, mission)
        if note := config.evaluation.technical_note:
            world.on_root(lambda: len(read_zonals(note)))  # raises before any work
        has_overview = bool(config.period.months) and config.products.report and until == "solution"
        live = world.on_root(lambda: _token_of(mission, adapt))
        if not dry_run:
            world.on_root(lambda: held.enter_context(locked(out, shared=bool(config.period.months))))
        if has_overview:
            world.on_root(lambda: require_room_for_overview(out))
        warned = world.on_root(lambda: [*plan.warnings, *plan.background.warnings])
        if world.rank == 0:
            for text in warned:
                progress.warn(text)
        job = _Job(out, until, overwrite, progress, finished, live, warned, watch, dry_run)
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
        if has_overview and not dry_run:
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
    folder = month.folder
    log = job.progress if team.rank == 0 else Progress()
    with stopwatch(), ExitStack() as held:
        if folder.path != job.out and not job.is_dry:
            team.on_root(lambda: held.enter_context(locked(folder.path)))
        provenance = _provenance(month, job, team)
        work = team.on_root(lambda: _prepare(month, provenance, job))
        if job.is_dry:
            return work.as_dict()
        if work.finished:
            return work.finished

        for text in month.warnings:
            log.warn(text)
        summary = MonthStages(month, provenance, job.until, team, job.progress).summary(work.has_normals)
        team.on_root(lambda: folder.commit(provenance, log))
    for text in summary["notes"]:
        log.say(f"note: {text}")
    given = once_each([*job.warned, *month.warnings])
    for text in summary["warnings"]:
        if text not in given:
            log.warn(text)
    return summary


def _prepare(month: Month, provenance: Provenance, job: _Job) -> WorkPlan:
    """Plan the work that is left. Unless the run is dry, put the stored work in place for it."""
    folder = month.folder
    if not job.is_dry:
        folder.output(provenance, job.progress).finish_commit()
    names = _main_results(month.config, job.until)
    request = Request(provenance, job.until, job.overwrite, names, normals_work(month), _donors(month, job))
    reuse = Reuse(folder, request)
    work = reuse.plan
    if not (job.is_dry or work.finished):
        reuse.carry_out(job.progress)
    if job.is_dry or work.finished or work.causes or work.kept_fits:
        job.progress.say(work.describe())
    return work


def _donors(month: Month, job: _Job) -> list[Folder]:
    """The folders of the other runs that may have some of the month's days."""
    names = dict.fromkeys([str(month.folder.path.relative_to(job.out)), ".", *(f"{day:%Y-%m}" for day in month.days)])
    paths = [donor / name for donor in job.donors for name in names]
    return [Folder(path) for path in paths if is_run(path) and path.resolve() != month.folder.path.resolve()]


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
    eop = month.background.frames.rotation.eop
    rows = team.on_root(lambda: used_rows(month.config, days, eop))
    stretches = []
    for first, stretch in month.stretches.items():
        if first in month.day_inputs:
            paths = [str(path) for day in stretch for path in month.day_inputs[day]]
            stretches.append(StretchInputs(list(stretch), paths, eop_rows(month.config, list(stretch), eop)))
    in_order = {str(path): checksums[path] for path in month.inputs}
    return Provenance(month.config, days, in_order, job.live, rows, stretches)
