"""The main job: every month of a config, spread over the ranks."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from grace_l2.commands.run.accumulation import Accumulator
from grace_l2.commands.run.days import Weighting
from grace_l2.commands.run.noise_rounds import weighted_normals
from grace_l2.commands.run.overview import require_room_for_overview, write_overview
from grace_l2.commands.run.plan import Month, Plan, no_data_warning
from grace_l2.commands.run.post_fit import write_post_fit
from grace_l2.commands.run.solving import MonthlySolver
from grace_l2.commands.run.submonthly import StoredKnots, typical_factors
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.evaluation.low_degrees import read_zonals
from grace_l2.formats.normals.stored import Groups, read_groups
from grace_l2.io.bundles import bundle_of
from grace_l2.io.files import checksum
from grace_l2.io.input_watch import InputWatch, watching_inputs
from grace_l2.io.messages import once_each
from grace_l2.missions.mission import Mission
from grace_l2.normals.vce import ArcComponents
from grace_l2.preprocessing.arc import Arc
from grace_l2.products.publishing import publish
from grace_l2.products.result import Summary
from grace_l2.report.verdict import verdict_of
from grace_l2.runtime.folder import Folder
from grace_l2.runtime.locks import locked
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.runtime.used_rows import used_rows
from grace_l2.solution.precision import PrecisionError
from neq import NormalEquations
from neq.rounding import Rounding

STAGES = ("orbits", "normals", "solution")
# From so many unknowns, the normal matrix stays on disk while it is solved. That halves the peak of memory.
SOLVED_FROM_DISK = 15_000
_IN_DOUBLE = "The system is too weak for single precision, so its normal equations were formed again in double."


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
        # Nothing tells whether a user's objects have changed, so no stored work may count as theirs.
        live = world.on_root(lambda: uuid.uuid4().hex) if mission or adapt else None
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
            return finished | ({"verdict": verdict_of(finished)} if finished["stage"] == "solution" else {})

        team.on_root(lambda: folder.begin(provenance, _main_results(month.config, until), job.overwrite, log))
        others = [Folder(path / folder.path.relative_to(job.out)) for path in job.donors]
        team.on_root(lambda: folder.borrow(provenance, others))
        for text in month.warnings:
            log.warn(text)
        summary = _attempt(month, provenance, job, team)
        if summary is None:
            log.say('Single precision does not suffice: starting again. solution.precision = "double" saves this time.')
            team.on_root(folder.forget_normals)
            team.on_root(folder.remove_checkpoints)
            month = replace(month, setup=month.setup.in_double_precision())
            summary = _attempt(month, provenance, job, team, [_IN_DOUBLE])
        assert summary is not None  # only single precision can fail so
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


def _attempt(
    month: Month, provenance: Provenance, job: _Job, team: Communicator, notes: Sequence[str] = ()
) -> Summary | None:
    """Do the stages that are missing. Returns None if single precision has turned out not to suffice."""
    folder, until, progress, normals = month.folder, job.until, job.progress, Groups()
    if not team.on_root(lambda: folder.normals.exists() and all(folder.day(d).exists() for d in month.stretches)):
        team.on_root(folder.forget_normals)
        form = partial(_process_days, provenance=provenance, team=team, progress=progress)
        formed = form(month, None)[0] if until == "orbits" else weighted_normals(month, form, team, progress)
        if formed is None:
            return None
        normals = formed
        if team.rank:
            normals.clear()

    solver: MonthlySolver  # only rank 0 has one

    def solve() -> bool:
        nonlocal solver
        solver, count = MonthlySolver(month, until, provenance), len(month.setup.unknowns.names)
        solver.result.notes += notes
        if normals:
            solver.write_normals(folder.normals, normals)
        if folder.normals.exists():
            folder.remove_checkpoints()
            if not month.config.keeps_days:
                StoredKnots(month).remove_pieces()
        if until != "orbits":
            solver.result.files.append(folder.normals.name)
        config = month.config
        is_reused = config.leave_one_out.enabled or config.keeps_groups or config.variance_components.constraints
        if not (in_memory := count < SOLVED_FROM_DISK or is_reused):
            normals.clear()
        try:
            if until == "solution":
                progress.say(f"Solving for {count:,} coefficients.")
                with threadpool_limits(team.lone_threads):
                    solver.solve(normals or read_groups(folder.normals, in_memory))
        except PrecisionError:
            return False
        except InputError:
            folder.commit_normals(provenance, progress)
            raise
        return True

    def finish() -> Summary | None:
        try:
            if assumed_noise is not None:
                solver.add_post_fit(assumed_noise)
            summary = publish(folder.draft, solver.result, provenance)
            if until == "solution":
                solver.store_verdict(summary)
            return summary
        except PrecisionError:
            return None
        finally:
            folder.remove_post_fit()

    if not team.on_root(solve):
        return None
    solved = team.on_root(lambda: solver.for_post_fit())
    assumed_noise = write_post_fit(month, solved, team) if solved else None
    return team.on_root(finish)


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


def _process_days(
    month: Month, weighting: Weighting | None, provenance: Provenance, team: Communicator, progress: Progress
) -> tuple[Groups, list[ArcComponents]]:
    """Do the days that no earlier run has finished. With a `weighting`, this is a `noise_rounds.Pass`."""
    folder = month.folder
    recorded = team.on_root(lambda: {day for day in month.stretches if folder.day(day).exists()})
    checkpoints = team.on_root(lambda: folder.checkpoints(recorded)) if weighting else {}
    done = set().union(*checkpoints.values()) if weighting else recorded
    remaining = [day for day in month.stretches if day not in done]
    if done and team.rank == 0:
        progress.say(f"Resuming: {sum(len(month.stretches[day]) for day in done)} of {len(month.days)} days are done.")
    accumulator = Accumulator(month, provenance, team, weighting)

    def work() -> list[str]:
        for checkpoint in list(checkpoints)[team.rank :: team.size]:
            accumulator.adopt(checkpoint, checkpoints[checkpoint])
        own = remaining[team.rank :: team.size]
        progress.begin("Processing", len(own))
        accumulator.process(own, team.threads, progress)
        return list(accumulator.groups)

    with stage("arcs"):
        names = sorted({name for share in team.on_all(work) for name in share}, reverse=True)
    team.on_all(lambda: len([accumulator.group(name) for name in names]))  # allocates, while errors are still shared
    noise = [arc for share in team.on_all(lambda: accumulator.noise) for arc in share]
    if month.setup.submonthly and weighting and names:
        (normals,) = accumulator.groups.values()
        factors = typical_factors(weighting.estimates.month, (arc.factors for arc in noise))
        StoredKnots(month).eliminate(normals, factors, team)
    with stage("reduction"):
        for name in names:
            sum_over_ranks(accumulator.groups[name], team)
    return {name: accumulator.groups[name] for name in names}, noise


def sum_over_ranks(normals: NormalEquations, team: Communicator) -> None:
    """Add every rank's normal equations into rank 0's, one tile per message."""
    sums = np.array([normals.square_sum, normals.observations, normals.eliminated], float)
    team.sum([*normals.matrix.tiles.values(), normals.right_hand_side, sums])
    normals.square_sum, normals.observations, normals.eliminated = float(sums[0]), int(sums[1]), int(sums[2])
    parts = [part for part in team.on_all(lambda: normals.rounding) if part]
    normals.rounding = reduce(Rounding.plus, parts) if parts else None
