"""The arcs of a run: read from its files, with their fits, their orbits and the record of each day kept on disk."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

from grace_l2.commands.run.plan import Month
from grace_l2.estimation.arcs import skipping
from grace_l2.io.left_out import LeftOut
from grace_l2.normals.arc_normals import ArcRows
from grace_l2.orbit_fit.editing import fit_arc
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.orbit_fit.stored_fit import read_fit, write_fit
from grace_l2.preprocessing.arc import Arc
from grace_l2.products.day_record import DayRecord
from grace_l2.products.orbits import write_dynamic_orbits, write_kinematic_orbits
from grace_l2.runtime.provenance import VERSION
from grace_l2.runtime.stopwatch import stage, stopwatch
from orbit.time import calendar

T = TypeVar("T")
Day = datetime.date


@dataclass(frozen=True)
class ArcsInFiles:
    """The `Arcs` of a month. The headers of their orbit files name the `key` of its normal equations."""

    month: Month
    key: str

    @cached_property
    def stretches(self) -> dict[Day, list[Day]]:
        """A stretch of a day without data is among them too, since its record says why."""
        return {first: list(days) for first, days in self.month.stretches.items()}

    def read(self, stretch: Day) -> Iterator[Arc]:
        return self.month.read(stretch)[1]

    def fit(self, arc: Arc) -> OrbitFit:
        """The fit of an arc. It is stored for later passes, unless a user's objects without a version are in it."""
        path = self.month.folder.fit(calendar(arc.time[0]), arc.formation)
        if path.exists():
            with stage("reading"):
                return read_fit(path, arc)
        fit = fit_arc(arc)
        if not self.month.adapt or getattr(self.month.adapt, "version", None):
            with stage("writing"):
                write_fit(path, fit)
        return fit

    def map(self, stretch: Day, function: Callable[[OrbitFit], T]) -> list[T]:
        results = []
        for arc in self.read(stretch):
            with skipping(arc):  # the day's record tells of it
                results.append(function(self.fit(arc)))
        return results

    def record(self, stretch: Day, form: Callable[[OrbitFit], ArcRows] | None) -> tuple[list[ArcRows], str]:
        """Write the orbits and the record of a stretch. Without `form`, its arcs are only fitted."""
        month = self.month
        comments = [f"grace-l2 {VERSION}; summary.json has the config and inputs of key", self.key]
        formed = []
        findings = []
        with stopwatch() as seconds:
            read, arcs = month.read(stretch)
            record = DayRecord(left_out=read.left_out, warnings=read.warnings, notes=read.notes)
            for arc in arcs:
                with skipping(arc, partial(_leave_out, record, arc)):
                    fit = self.fit(arc)
                    rows = form(fit) if form else None
                    with stage("writing"):
                        self._add(record, fit, rows)
                        write_dynamic_orbits(month.folder.draft / "orbits", fit, month.mission(stretch), comments)
                    formed += [rows] if rows else []
                    findings += fit.findings
            if findings:
                with stage("writing"):
                    write_kinematic_orbits(month.folder.draft / "kinematic", findings, month.mission(stretch))
        record = replace(record, left_out=sorted(record.left_out), seconds=dict(seconds))
        record.write(month.folder.day(stretch))
        return formed, record.describe()

    def _add(self, record: DayRecord, fit: OrbitFit, rows: ArcRows | None) -> None:
        setup = self.month.setup
        record.add(fit.without_weight_in(rows.noise.disturbances) if rows and setup.noise.seeks_disturbances else fit)
        if rows:
            record.arcs[-1] = replace(record.arcs[-1], rows=sum(len(group.residual) for group in rows.groups.values()))
            record.add_recovery(fit, rows.recovery, whole=setup.needs_all_recoveries)

    def is_recorded(self, stretch: Day) -> bool:
        return self.month.folder.day(stretch).exists()


def _leave_out(record: DayRecord, arc: Arc, reason: str) -> None:
    record.left_out.append(LeftOut(arc.time[0], arc.time[-1], reason))
    record.warnings.append(f"{arc.title} is left out: {reason}.")
