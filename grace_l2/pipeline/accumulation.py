"""One rank's days: processing them, summing their rows, and keeping the sum safe on disk."""

import datetime
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from grace_l2.formats.normals import NormalsHeader, read_groups, write_normals
from grace_l2.pipeline.day import process_day
from grace_l2.pipeline.month import Month
from grace_l2.pipeline.orbit_fit import FittedArc
from grace_l2.pipeline.progress import Progress
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.rows import arc_rows
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.pipeline.team import Team
from grace_l2.pipeline.weighting import Groups
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import NormalEquations
from neq.elimination import Recovery
from neq.normals import Rows

# Each day in flight holds its rows in memory. Further threads go to BLAS.
_MOST_DAYS_AT_ONCE = 2
# A sum that takes more than a second to write waits until the work since the last is this many times as long.
_WORK_PER_CHECKPOINT = 30


class Accumulator:
    """Without `with_rows` it only fits orbits."""

    def __init__(self, month: Month, provenance: Provenance, team: Team, with_rows: bool, clock: Stopwatch) -> None:
        self._month, self._provenance, self._team, self._clock = month, provenance, team, clock
        self._with_rows = with_rows
        self._days: set[datetime.date] = set()
        self._superseded: set[Path] = set()
        self._estimates = NoiseEstimates.read(month.folder.noise)
        self._next_checkpoint = 0.0
        self.groups: Groups = {}

    def group(self, name: str) -> NormalEquations:
        if name not in self.groups:
            self.groups[name] = NormalEquations.zeros(self._month.estimation.unknowns.names)
        return self.groups[name]

    def adopt(self, checkpoint: Path, days: set[datetime.date]) -> None:
        """Take over a partial sum, whichever rank of whichever earlier run wrote it."""
        with self._clock("checkpoints"):
            for name, normals in read_groups(checkpoint).items():
                if self.groups.setdefault(name, normals) is not normals:
                    self.groups[name].add(normals)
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
                if self._with_rows and (self._team.size > 1 or start + at_once < len(days)):
                    self._save()
                for line in lines:
                    progress.step(line)

    def _rows(self, fit: FittedArc, clock: Stopwatch) -> tuple[dict[str, Rows], Recovery] | None:
        return arc_rows(fit, self._month.estimation, self._estimates, clock) if self._with_rows else None

    def _process_batch(self, batch: Sequence[datetime.date], pool: ThreadPoolExecutor, threads: int) -> list[str]:
        month, lines = self._month, []
        with threadpool_limits(threads // len(batch)):
            results = list(pool.map(lambda day: process_day(month, day, self._provenance, self._rows), batch))
        for day, (record, arcs) in zip(batch, results, strict=True):
            for i, (groups, recovery) in enumerate(filter(None, arcs)):
                record.arcs[i] = replace(record.arcs[i], rows=sum(len(rows.residual) for rows in groups.values()))
                record.recoveries.append(recovery)
            with threadpool_limits(threads):
                self._add(day, [pair for groups, _ in filter(None, arcs) for pair in groups.items()])
            with self._clock("checkpoints"):
                record.write(month.folder.day(day))
            self._days.add(day)
            lines.append(f"{day}: {record.describe()}")
        return lines

    def _add(self, day: datetime.date, parts: Sequence[tuple[str, Rows]]) -> None:
        names = self._month.estimation.unknowns.names
        own = {name: NormalEquations.zeros(names) for name in dict(parts) if self._month.config.leave_one_out.enabled}
        with self._clock("accumulation"):
            for name, rows in parts:
                (own[name] if own else self.group(name)).add_rows(rows)
            for name, normals in own.items():
                self.group(name).add(normals)
        if own:
            self._write(self._month.folder.daily_normals(day), own, {day})

    def _save(self) -> None:
        path, start = self._month.folder.checkpoint(min(self._days)), time.monotonic()
        if start < self._next_checkpoint or not self.groups:
            return
        self._write(path, self.groups, self._days)
        for old in self._superseded - {path}:
            old.unlink()
        self._superseded, seconds = {path}, time.monotonic() - start
        self._next_checkpoint = start + (seconds > 1) * _WORK_PER_CHECKPOINT * seconds

    def _write(self, path: Path, groups: Groups, days: set[datetime.date]) -> None:
        with self._clock("checkpoints"):
            month, dates = self._month, tuple(sorted(days))
            reference = month.background.static.constant.band(0, month.config.solution.max_degree)
            write_normals(path, groups, NormalsHeader(reference, dates, {"key": self._provenance.keys["normals"]}))
