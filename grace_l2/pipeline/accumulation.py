"""One rank's days: processing them, summing their rows, and keeping the sum safe on disk."""

import datetime
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from grace_l2.formats.normals import NormalsHeader, read_normals, write_normals
from grace_l2.pipeline.day import process_day
from grace_l2.pipeline.month import Month
from grace_l2.pipeline.progress import Progress
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.pipeline.team import Team
from neq import NormalEquations
from neq.normals import Rows

# Each day in flight holds its rows in memory. Further threads go to BLAS.
_MOST_DAYS_AT_ONCE = 2


class Accumulator:
    """Without `with_rows` it only fits orbits."""

    def __init__(self, month: Month, provenance: Provenance, team: Team, with_rows: bool, clock: Stopwatch) -> None:
        self._month, self._provenance, self._team, self._clock = month, provenance, team, clock
        self._with_rows = with_rows
        self._days: set[datetime.date] = set()
        self._superseded: set[Path] = set()
        self._normals: NormalEquations | None = None

    @property
    def normals(self) -> NormalEquations:
        if self._normals is None:
            self._normals = NormalEquations.zeros(self._month.gravity.names)
        return self._normals

    def adopt(self, checkpoint: Path, days: set[datetime.date]) -> None:
        """Take over a partial sum, whichever rank of whichever earlier run wrote it."""
        with self._clock("checkpoints"):
            if self._normals is None:
                self._normals = read_normals(checkpoint)
            else:
                self._normals.add(read_normals(checkpoint))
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

    def _process_batch(self, batch: Sequence[datetime.date], pool: ThreadPoolExecutor, threads: int) -> list[str]:
        month, lines = self._month, []
        with threadpool_limits(threads // len(batch)):
            results = list(pool.map(lambda day: process_day(month, day, self._provenance, self._with_rows), batch))
        for day, (record, arcs) in zip(batch, results, strict=True):
            with threadpool_limits(threads):
                self._add(day, arcs)
            with self._clock("checkpoints"):
                record.write(month.folder.day(day))
            self._days.add(day)
            lines.append(f"{day}: {record.describe()}")
        return lines

    def _add(self, day: datetime.date, arcs: Sequence[Rows]) -> None:
        if not arcs:
            return
        keep_day = self._month.config.leave_one_out.enabled
        with self._clock("accumulation"):
            target = NormalEquations.zeros(self._month.gravity.names) if keep_day else self.normals
            for rows in arcs:
                target.add_rows(rows)
        if keep_day:
            self.normals.add(target)
            self._write(self._month.folder.daily_normals(day), target, {day})

    def _save(self) -> None:
        path = self._month.folder.checkpoint(min(self._days))
        self._write(path, self.normals, self._days)
        for old in self._superseded - {path}:
            old.unlink()
        self._superseded = {path}

    def _write(self, path: Path, normals: NormalEquations, days: set[datetime.date]) -> None:
        with self._clock("checkpoints"):
            month, dates = self._month, tuple(sorted(days))
            reference = month.background.static.constant.band(0, month.gravity.max_degree)
            write_normals(path, normals, NormalsHeader(reference, dates, {"key": self._provenance.keys["normals"]}))
