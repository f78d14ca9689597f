"""One rank's days: processing them, summing their rows, and keeping the sum safe on disk."""

import datetime
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from threadpoolctl import threadpool_limits

from grace_l2.commands.run.days import Weighting, process_day
from grace_l2.commands.run.plan import Month
from grace_l2.commands.run.submonthly import StoredKnots
from grace_l2.formats.normals.stored import Groups, NormalsHeader, read_groups, read_normals_header, write_normals
from grace_l2.normals.vce import ArcComponents
from grace_l2.products.day_record import ArcSummary
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import stage
from neq import NormalEquations
from neq.band import joined, split
from neq.normals import Rows

# Each day in flight holds its rows in memory. Further threads go to BLAS.
_MOST_DAYS_AT_ONCE = 2
# A sum of more bytes than this waits for its checkpoint until the work since the last is so many times the writing.
# The first is timed as if so many bytes were written in a second.
_LARGE_SUM, _WORK_PER_CHECKPOINT, _BYTES_PER_SECOND = 1e8, 100, 5e8


class Accumulator:
    """One rank's sum of normal equations, under a `weighting`. Without one, it only fits orbits.

    `noise` has what the arcs of the sum found of their own noise.
    """

    def __init__(self, month: Month, provenance: Provenance, team: Communicator, weighting: Weighting | None) -> None:
        self._month, self._provenance, self._team, self._weighting = month, provenance, team, weighting
        self._days: set[datetime.date] = set()
        self._superseded: set[Path] = set()
        self._last_checkpoint, self._writing_seconds = time.monotonic(), 0.0
        self.noise: list[ArcComponents] = []
        self.groups: Groups = {}

    def group(self, name: str) -> NormalEquations:
        if name not in self.groups:
            self.groups[name] = NormalEquations.zeros(self._month.setup.unknowns.names)
        return self.groups[name]

    def adopt(self, checkpoint: Path, days: set[datetime.date]) -> None:
        """Take over a partial sum, whichever rank of whichever earlier run wrote it."""
        with stage("checkpoints"):
            for name, normals in read_groups(checkpoint).items():
                if self.groups.setdefault(name, normals) is not normals:
                    self.groups[name].add(normals)
            self.noise += [ArcComponents(**one) for one in read_normals_header(checkpoint).provenance.get("noise", ())]
        self._days |= days
        self._superseded.add(checkpoint)

    def process(self, days: Sequence[datetime.date], threads: int, progress: Progress) -> None:
        """Threads form the rows of different days side by side, then share the one matrix to add them in order."""
        at_once = min(threads, _MOST_DAYS_AT_ONCE) if self._month.config.solution.compress else 1
        with ThreadPoolExecutor(at_once) as pool:
            for start in range(0, len(days), at_once):
                self._team.check()
                batch = days[start : start + at_once]
                lines = self._process_batch(batch, pool, threads)
                # A lone rank is about to write its last sum as the result.
                if self._weighting and (self._team.size > 1 or start + at_once < len(days)):
                    self._save()
                for line in lines:
                    progress.step(line)

    def _process_batch(self, batch: Sequence[datetime.date], pool: ThreadPoolExecutor, threads: int) -> list[str]:
        month, lines = self._month, []
        with threadpool_limits(threads // len(batch)):
            results = list(pool.map(lambda day: process_day(month, day, self._provenance, self._weighting), batch))
        for day, (record, rows, noise) in zip(batch, results, strict=True):
            with threadpool_limits(threads):
                if month.setup.submonthly and self._weighting:
                    rows = self._without_knots(day, record.arcs, rows)
                self._add(day, rows)
            with stage("checkpoints"):
                record.write(month.folder.day(day))
            self._days.add(day)
            self.noise += noise
            lines.append(f"{day}: {'added to the pilot solution' if month.setup.pilot else record.describe()}")
        return lines

    @stage("submonthly")
    def _without_knots(
        self, day: datetime.date, arcs: Sequence[ArcSummary], parts: Sequence[tuple[str, Rows]]
    ) -> list[tuple[str, Rows]]:
        """The rows of a stretch without the columns of the sub-monthly fields, whose piece goes to disk."""
        count, rest = len(self._month.setup.unknowns.names), []
        piece = joined([], count)
        for name, rows in parts:
            own, more = split(rows)
            rest.append((name, own))
            piece = joined([piece, more], count) if piece.blocks else more
        days = sorted({one for arc in arcs for one in arc.days}) or list(self._month.stretches[day] if parts else ())
        StoredKnots(self._month).write_piece(day, piece, days)  # a pilot records no arcs
        return rest

    def _add(self, day: datetime.date, parts: Sequence[tuple[str, Rows]]) -> None:
        names = self._month.setup.unknowns.names
        own = {name: NormalEquations.zeros(names) for name in dict(parts) if self._month.config.keeps_days}
        with stage("accumulation"):
            for name, rows in parts:
                (own[name] if own else self.group(name)).add_rows(rows)
            for name, normals in own.items():
                self.group(name).add(normals)
        if own:
            self._write(self._month.folder.daily_normals(day), own, {day})

    def _save(self) -> None:
        path, start = self._month.folder.checkpoint(min(self._days)), time.monotonic()
        size = sum(tile.nbytes for normals in self.groups.values() for tile in normals.matrix.tiles.values())
        wait = _WORK_PER_CHECKPOINT * (self._writing_seconds or size / _BYTES_PER_SECOND) if size > _LARGE_SUM else 0
        if start < self._last_checkpoint + wait or not self.groups:
            return
        self._write(path, self.groups, self._days)
        for old in self._superseded - {path}:
            self._month.folder.work.remove(old.name)
        self._superseded, self._last_checkpoint = {path}, time.monotonic()
        self._writing_seconds = self._last_checkpoint - start

    def _write(self, path: Path, groups: Groups, days: set[datetime.date]) -> None:
        with stage("checkpoints"):
            month, dates = self._month, tuple(sorted(days))
            reference = month.background.static.constant.truncated(0, month.config.solution.max_degree)
            stored = {"key": self._provenance.keys["normals"], "noise": list(map(asdict, self.noise))}
            write_normals(path, groups, NormalsHeader(reference, dates, stored))
