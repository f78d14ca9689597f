"""One pass over the days: the rows of every arc, summed into normal equations on each rank and then over the ranks."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial, reduce
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from grace_l2.estimation.arcs import Arcs, days_between
from grace_l2.estimation.halves import Halves, signs_of
from grace_l2.estimation.rounds import Round
from grace_l2.estimation.store import Checkpoint, PartialSum, Store
from grace_l2.formats.normals.stored import Groups
from grace_l2.normals.arc_equations import without_cache
from grace_l2.normals.arc_normals import ArcRows, reweighted_arc_rows
from grace_l2.normals.setup import EstimationSetup
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.stopwatch import stage
from neq import NormalEquations
from neq.band import Piece, joined, split
from neq.normals import Rows
from neq.rounding import Rounding

T = TypeVar("T")
Day = datetime.date

# Each day in flight holds its rows in memory. Further threads go to BLAS.
MOST_DAYS_AT_ONCE = 2


@dataclass(frozen=True)
class Pass:
    """The pass of the `current` round. The arcs of a pilot are not recorded, since a later pass forms them again."""

    setup: EstimationSetup
    current: Round
    arcs: Arcs
    store: Store
    team: Communicator
    progress: Progress

    @property
    def is_pilot(self) -> bool:
        return self.setup.noise.is_estimated and self.current.number == 0

    def total(self) -> PartialSum:
        """The sum of all stretches. Every rank gets the noise of all arcs, but only rank 0 the normal equations."""
        team = self.team
        stretches = self.arcs.stretches
        checkpoints = team.on_root(self._checkpoints)
        done = {stretch for checkpoint in checkpoints for stretch in checkpoint.stretches}
        remaining = [stretch for stretch in stretches if stretch not in done]
        if done and team.rank == 0:
            days_done = sum(len(stretches[stretch]) for stretch in done)
            self.progress.say(f"Resuming: {days_done} of {sum(map(len, stretches.values()))} days are done.")
        of_rank = PartialSum(halves=Halves() if self.is_pilot else Halves.of(self.setup))

        def work() -> list[str]:
            for checkpoint in checkpoints[team.rank :: team.size]:
                _adopt(of_rank, checkpoint.load())
            self._add_stretches(of_rank, remaining[team.rank :: team.size])
            return list(of_rank.groups)

        with stage("arcs"):
            names = sorted({name for share in team.on_all(work) for name in share}, reverse=True)
        team.on_all(lambda: _begin_groups(of_rank, names, self.setup))  # may run out of memory
        arcs = sorted((arc for share in team.on_all(lambda: of_rank.arcs) for arc in share), key=lambda arc: arc.label)
        with stage("reduction"):
            for name in names:
                sum_over_ranks(of_rank.groups[name], team)
                team.sum(of_rank.halves.groups[name].arrays.values())
        for signs in team.on_all(lambda: dict(of_rank.halves.signs)):
            of_rank.halves.signs |= signs
        if team.rank:
            return PartialSum({}, set(stretches), arcs)
        return PartialSum({name: of_rank.groups[name] for name in names}, set(stretches), arcs, of_rank.halves)

    def _checkpoints(self) -> list[Checkpoint]:
        usable = {stretch for stretch in self.arcs.stretches if self.is_pilot or self.arcs.is_recorded(stretch)}
        return self.store.checkpoints(self.current, usable)

    def _add_stretches(self, of_rank: PartialSum, stretches: Sequence[Day]) -> None:
        """Threads form the rows of different days side by side, and then share the one matrix to add them in order."""
        self.progress.begin("Processing", len(stretches))
        most_at_once = MOST_DAYS_AT_ONCE if self.setup.compress else 1
        for batch in side_by_side(self._form, stretches, self.team, most_at_once):
            lines = [f"{stretch}: {line}" for stretch, (_, line) in batch.items()]
            for stretch in list(batch):
                self._add(of_rank, stretch, batch.pop(stretch)[0])
            if self.team.size > 1 or stretches[-1] not in of_rank.stretches:  # a lone rank uses its last sum at once
                self.store.write_checkpoint(self.current, of_rank)
            for line in lines:
                self.progress.step(line)

    def _add(self, of_rank: PartialSum, stretch: Day, formed: Sequence[ArcRows]) -> None:
        sign = signs_of(self.arcs.stretches)[stretch]
        with threadpool_limits(self.team.threads), of_rank.halves.adding(stretch, sign, of_rank.groups):
            _add_stretch(of_rank.groups, stretch, formed, self.setup, self.store)
        of_rank.stretches.add(stretch)
        of_rank.arcs += [rows.noise for rows in formed]

    def _form(self, stretch: Day) -> tuple[list[ArcRows], str]:
        form = partial(
            reweighted_arc_rows,
            setup=self.setup,
            estimates=self.current.estimates,
            solution=self.current.solution,
            cache=self.store.model_covariances if self.setup.noise.is_estimated else without_cache,
        )
        if self.is_pilot:
            return self.arcs.map(stretch, form), "added to the pilot solution"
        return self.arcs.record(stretch, form)


def side_by_side(
    work: Callable[[Day], T], stretches: Sequence[Day], team: Communicator, most_at_once: int = MOST_DAYS_AT_ONCE
) -> Iterator[dict[Day, T]]:
    """The results of the `work` on each stretch, in batches that this rank's threads do at the same time."""
    at_once = min(team.threads, most_at_once)
    with ThreadPoolExecutor(at_once) as pool:
        for start in range(0, len(stretches), at_once):
            team.check()
            batch = stretches[start : start + at_once]
            with threadpool_limits(team.threads // len(batch)):
                results = dict(zip(batch, (pool.map if at_once > 1 else map)(work, batch), strict=True))
            yield results


def _group(groups: Groups, name: str, setup: EstimationSetup) -> NormalEquations:
    """The normal equations of a group, which are begun if they are not there."""
    if name not in groups:
        groups[name] = NormalEquations.zeros(setup.unknowns.names)
    return groups[name]


def _begin_groups(of_rank: PartialSum, names: Sequence[str], setup: EstimationSetup) -> None:
    """Give a rank's sum the groups that only other ranks have met."""
    for name in names:
        _group(of_rank.groups, name, setup)
        of_rank.halves.group(name, len(setup.unknowns.names))


def _adopt(of_rank: PartialSum, stored: PartialSum) -> None:
    """Take over a partial sum, whichever rank of whichever earlier run wrote it."""
    for name, normals in stored.groups.items():
        if of_rank.groups.setdefault(name, normals) is not normals:
            of_rank.groups[name].add(normals)
    of_rank.stretches |= stored.stretches
    of_rank.arcs += stored.arcs
    of_rank.halves.add(stored.halves)


def _add_stretch(groups: Groups, stretch: Day, formed: Sequence[ArcRows], setup: EstimationSetup, store: Store) -> None:
    """Add the rows of a stretch to the `groups`. What they add to the knots goes into the store."""
    parts = [(name, rows) for arc in formed for name, rows in arc.groups.items()]
    if setup.knot_fields:
        with stage("submonthly"):
            parts, pieces = _without_knots(parts, len(setup.unknowns.names))
            days = {day for arc in formed for day in days_between(arc.noise.start, arc.noise.end)}
            store.write_pieces(stretch, pieces, sorted(days))
    daily: Groups = {}
    with stage("accumulation"):
        for name, rows in parts:
            _group(daily if setup.keeps_days else groups, name, setup).add_rows(rows)
        for name, normals in daily.items():
            _group(groups, name, setup).add(normals)
    if daily:
        store.write_daily(stretch, daily)


def _without_knots(parts: Sequence[tuple[str, Rows]], count: int) -> tuple[list[tuple[str, Rows]], dict[str, Piece]]:
    """The rows without the columns of the knots, and each group's piece of the normal equations of the knots."""
    remaining = []
    pieces: dict[str, Piece] = {}
    for name, rows in parts:
        without, piece = split(rows)
        remaining.append((name, without))
        pieces[name] = joined([pieces[name], piece], count) if name in pieces else piece
    return remaining, pieces


def sum_over_ranks(normals: NormalEquations, team: Communicator) -> None:
    """Add every rank's normal equations into rank 0's, one tile per message."""
    sums = np.array([normals.square_sum, normals.observations, normals.eliminated], float)
    team.sum([*normals.matrix.tiles.values(), normals.right_hand_side, sums])
    normals.square_sum = float(sums[0])
    normals.observations = int(sums[1])
    normals.eliminated = int(sums[2])
    roundings = [rounding for rounding in team.on_all(lambda: normals.rounding) if rounding]
    normals.rounding = reduce(Rounding.plus, roundings) if roundings else None
