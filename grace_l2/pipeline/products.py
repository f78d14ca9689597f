"""From a month's normal equations to its solution, summary and report."""

import datetime
import json
from collections import Counter
from dataclasses import asdict, replace
from typing import Any

from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.evaluation.closed_loop import closed_loop_errors
from grace_l2.evaluation.report import SolvedField, render_report
from grace_l2.formats.aod1b import MEAN_PRODUCTS
from grace_l2.formats.fields import read_field
from grace_l2.formats.files import write_file
from grace_l2.formats.icgem import write_icgem
from grace_l2.formats.normals import NormalsHeader, read_normals, write_normals
from grace_l2.pipeline.day_record import DayRecord
from grace_l2.pipeline.month import Month
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.stopwatch import Stopwatch
from neq import NormalEquations, SingularSystemError, Solution, solve

Summary = dict[str, Any]


class Products:
    """Writes the files of one month. Day records are read one at a time, so memory does not grow with the days."""

    def __init__(self, month: Month, provenance: Provenance, clock: Stopwatch) -> None:
        self._month, self._provenance, self._clock = month, provenance, clock
        self._days: list[datetime.date] = []
        self._field: SolvedField | None = None
        self._day_seconds: Counter[Any] = Counter()
        self._summary: Summary = {"format_version": 1, "sigma0": None, "arcs": [], "left_out": [], "files": []}
        self._summary["warnings"] = list(month.background.warnings)
        for day in month.days:
            record = DayRecord.read(month.folder.day(day))
            self._days += [day] * bool(record.arcs)
            self._summary["arcs"] += map(asdict, record.arcs)
            self._summary["left_out"] += map(asdict, record.left_out)
            self._summary["warnings"] += record.warnings
            self._day_seconds.update(record.seconds)
        if not self._days:
            first = self._summary["left_out"][0]
            raise InputError(
                f"No arc of the period can be used. From {first['start']} to {first['end']}: {first['reason']}. "
                "Check the Level-1B files, the background models and the parameters."
            )
        self._reference = month.background.reference_field(self._days, month.config.solution.max_degree)

    def store_normals(self, normals: NormalEquations) -> None:
        with self._clock("writing"):
            header = NormalsHeader(self._reference, tuple(self._days), self._provenance.as_dict())
            write_normals(self._month.folder.normals, normals, header)

    def solve(self, normals: NormalEquations | None) -> None:
        month, gravity = self._month, self._month.gravity
        with self._clock("solution"):
            try:
                solution = solve(
                    normals or read_normals(month.folder.normals), gravity.constraints(month.config.constraints)
                )
            except SingularSystemError as error:
                raise InputError(
                    f"{len(self._days)} day(s) do not determine a field to degree {gravity.max_degree}: {error}. Lower "
                    "solution.max_degree, add days, or add a constraint (constraints.NAME.sigma) and pass --overwrite."
                ) from None
            self._summary["sigma0"] = solution.sigma0
            self._recover_calibration(solution)
        with self._clock("writing"):
            field = replace(
                self._reference, coefficients=self._reference.coefficients + gravity.as_set(solution.values)
            )
            truth = read_field(month.config.inputs.truth).constant if month.config.inputs.truth else None
            self._field = SolvedField(field, gravity.as_set(solution.sigmas), self._reference, truth)
            if truth is not None:
                self._summary["closed_loop"] = closed_loop_errors(field, self._field.sigmas, self._reference, truth)
            self._write_field("solution", field, self._field.sigmas)
            if month.background.aod1b:
                for component, mean in month.background.aod1b.daily_means(self._days).items():
                    self._write_field(MEAN_PRODUCTS[component], mean.rescaled(field.gm, field.radius))

    def _recover_calibration(self, solution: Solution) -> None:
        recoveries = (r for day in self._days for r in DayRecord.read(self._month.folder.day(day)).recoveries)
        for arc, recovery in zip(self._summary["arcs"], recoveries, strict=True):
            estimates = zip(recovery.parameters, *recovery.given(solution), strict=True)
            arc["calibration"] = {str(name): {"value": value, "sigma": sigma} for name, value, sigma in estimates}

    def _write_field(self, name: str, field: Stokes, sigmas: Any = None) -> None:
        comments = [
            f"days used: {' '.join(map(str, self._days))}",
            *(f"left out: {span['start']} to {span['end']}: {span['reason']}" for span in self._summary["left_out"]),
            *(f"warning: {text}" for text in self._summary["warnings"]),
            *self._provenance.as_lines(),
        ]
        title = f"grace-l2_{name}_{self._days[0]}_{self._days[-1]}"
        write_icgem(self._month.folder.path / f"{name}.gfc", field, title, sigmas, comments)
        self._summary["files"].append(f"{name}.gfc")

    def finish(self, stage: str) -> Summary:
        summary, folder = self._summary, self._month.folder
        summary["files"] += ["normals.h5"] * (stage != "orbits") + ["report.html"] * (self._field is not None)
        summary.update(stage=stage, days=list(map(str, self._days)), max_degree=self._month.gravity.max_degree)
        summary.update(seconds=dict(self._day_seconds + self._clock.seconds))
        summary.update(provenance={**self._provenance.as_dict(), "key": self._provenance.normals_key})
        if self._field is not None:
            with self._clock("report"):
                write_file(folder.path / "report.html", render_report(summary, self._field))
        summary.update(seconds=dict(self._day_seconds + self._clock.seconds))
        write_file(folder.summary, json.dumps(summary, indent=1) + "\n")
        return summary
