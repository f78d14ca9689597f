"""The stages of one month of a run: orbits, normal equations and solution. A stage that is stored is not repeated."""

from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from grace_l2.commands.run.days import ArcsInFiles
from grace_l2.commands.run.plan import Month
from grace_l2.commands.run.post_fit import PostFitTask, write_post_fit
from grace_l2.commands.run.results import MonthResult
from grace_l2.errors import InputError
from grace_l2.estimation.accumulation import side_by_side
from grace_l2.estimation.estimator import Estimator
from grace_l2.estimation.folder_store import HALVES, FolderStore, steps_name
from grace_l2.formats.normals.stored import Groups, read_groups, read_normals_header
from grace_l2.parameters.shared import SharedParameters
from grace_l2.products.publishing import publish
from grace_l2.products.result import Summary
from grace_l2.runtime.folder import NOISE, day_record_name
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import stage
from grace_l2.solution.precision import PrecisionError
from orbit.vectors import Array

# From so many unknowns, the normal matrix stays on disk while it is solved. That halves the peak of memory.
SOLVED_FROM_DISK = 15_000
_IN_DOUBLE = "The system is too weak for single precision, so its normal equations were formed again in double."


def normals_work(month: Month) -> list[str]:
    """The names of the working files that a solution needs beside the normal equations."""
    names = [NOISE, HALVES, *map(day_record_name, month.stretches)]
    return [*names, steps_name("normals")] if month.setup.knot_fields else names


class MonthStages:
    """The stages of a month up to the stage `until`. Every rank of the `team` makes the same calls."""

    def __init__(
        self, month: Month, provenance: Provenance, until: str, team: Communicator, progress: Progress
    ) -> None:
        self._month = month
        self._provenance = provenance
        self._until = until
        self._team = team
        self._progress = progress
        reference = month.background.static.constant.truncated(0, month.config.solution.max_degree)
        self._store = FolderStore(month.folder.work, reference)
        self._result: MonthResult  # only rank 0 has one

    @property
    def _arcs(self) -> ArcsInFiles:
        return ArcsInFiles(self._month, self._provenance.keys["normals"])

    @property
    def _estimator(self) -> Estimator:
        return Estimator(self._month.setup, self._arcs, self._store, self._team, self._progress)

    def summary(self, has_normals: bool) -> Summary:
        """Do the stages that are missing, and write the results into the draft."""
        summary = self._attempt(has_normals)
        if summary is None:
            self._team.on_root(self._month.folder.forget_normals)
            self._estimator.turn_to_double_precision()
            summary = self._attempt(has_normals=False)
        assert summary is not None  # only single precision can fail so
        return summary

    def _attempt(self, has_normals: bool) -> Summary | None:
        """Returns None if single precision has turned out not to suffice."""
        team = self._team
        groups: Groups = {}
        if has_normals:
            records = team.on_root(lambda: read_normals_header(self._month.folder.normals).provenance)
            self._share(SharedParameters.from_records(records.get("shared_parameters", ())))
        else:
            team.on_root(self._month.folder.forget_normals)
            groups = self._fit_orbits() if self._until == "orbits" else self._form_normals()
        is_solved, task = team.on_root(lambda: self._solve(groups))
        if not is_solved:
            return None
        assumed_noise = write_post_fit(self._arcs, task, team) if task else None
        return team.on_root(lambda: self._publish(assumed_noise))

    def _share(self, shared: SharedParameters) -> None:
        self._month = replace(self._month, setup=self._month.setup.sharing(shared))

    @stage("arcs")
    def _fit_orbits(self) -> Groups:
        team = self._team
        arcs = self._arcs
        remaining = team.on_root(lambda: [stretch for stretch in arcs.stretches if not arcs.is_recorded(stretch)])
        days_done = len(self._month.days) - sum(len(arcs.stretches[stretch]) for stretch in remaining)
        if days_done and team.rank == 0:
            self._progress.say(f"Resuming: {days_done} of {len(self._month.days)} days are done.")

        def of_rank() -> None:
            stretches = remaining[team.rank :: team.size]
            self._progress.begin("Processing", len(stretches))
            for batch in side_by_side(partial(arcs.record, form=None), stretches, team):
                for stretch, (_, line) in batch.items():
                    self._progress.step(f"{stretch}: {line}")

        team.on_all(of_rank)
        return {}

    def _form_normals(self) -> Groups:
        month = self._month
        if month.adapt or any(block.scope == "solution" for block in month.config.blocks.values()):
            self._share(self._estimator.with_shared_parameters().setup.unknowns.shared)
        groups, noise = self._estimator.normal_equations()
        if self._team.on_root(lambda: not groups):
            self._fit_orbits()  # the records say why no arc can be used
        self._team.on_root(lambda: noise.write(month.folder.noise))
        return groups

    def _solve(self, groups: Groups) -> tuple[bool, PostFitTask | None]:
        """Store and solve the normal equations. Returns whether their precision sufficed, and any post-fit pass."""
        month = self._month
        config = month.config
        folder = month.folder
        result = self._result = MonthResult(month, self._until, self._provenance)
        if self._until == "orbits":
            return True, None
        if self._store.read_round().needs_double:
            result.result.notes.append(_IN_DOUBLE)
        if groups:
            result.write_normals(folder.normals, groups)
        self._store.remove_unneeded(config.keeps_days)
        result.result.files.append(folder.normals.name)
        if self._until == "normals":
            return True, None

        count = len(month.setup.unknowns.names)
        is_reused = config.leave_one_out.enabled or config.keeps_groups or config.variance_components.constraints
        in_memory = count < SOLVED_FROM_DISK or is_reused
        if not in_memory:
            groups.clear()
        self._progress.say(f"Solving for {count:,} coefficients.")
        try:
            with threadpool_limits(self._team.lone_threads):
                return True, result.solve(groups or read_groups(folder.normals, in_memory), self._store)
        except PrecisionError:
            return False, None
        except InputError:
            folder.commit_normals(self._provenance, self._progress)
            raise

    def _publish(self, assumed_noise: dict[str, Array] | None) -> Summary | None:
        try:
            if assumed_noise is not None:
                self._result.add_post_fit(assumed_noise)
            summary = publish(self._month.folder.draft, self._result.result, self._provenance)
            if self._until == "solution":
                self._result.store_verdict(summary)
            return summary
        except PrecisionError:
            return None
        finally:
            self._month.folder.remove_post_fit()
