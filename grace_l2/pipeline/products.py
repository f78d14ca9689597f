"""From a month's normal equations to its solution, summary and report."""

import datetime
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from grace_l2.errors import InputError
from grace_l2.formats.normals import NormalsHeader, read_normals, write_normals
from grace_l2.pipeline.day_record import DayRecord
from grace_l2.pipeline.leave_one_out import remove_bad_days
from grace_l2.pipeline.month import Month
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.publishing import Results, Summary, publish
from grace_l2.pipeline.solved import Solved
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.preprocessing.left_out import LeftOut
from neq import NormalEquations, SingularSystemError, Solution, TiledMatrix, solve
from orbit.time import DAY, gps_seconds


class Products:
    """Writes the files of one month. Day records are read one at a time, so memory does not grow with the days."""

    def __init__(self, month: Month, provenance: Provenance, clock: Stopwatch) -> None:
        self._month, self._provenance, self._clock = month, provenance, clock
        self._days: list[datetime.date] = []
        self._solved: list[Solved] = []
        self._day_seconds: Counter[Any] = Counter()
        self._summary: Summary = {"format_version": 1, "sigma0": None, "arcs": [], "left_out": [], "files": []}
        self._summary["warnings"] = list(month.background.warnings)
        for day in month.days:
            record = DayRecord.read(month.folder.day(day))
            self._days += [day] * bool(record.arcs)
            self._summary["arcs"] += map(asdict, record.arcs)
            self._summary["left_out"] += (span.as_dict() for span in record.left_out)
            self._summary["warnings"] += record.warnings
            self._day_seconds.update(record.seconds)
        if not self._days:
            first = next(span for span in self._summary["left_out"] if span["data"] == "all")
            raise InputError(
                f"No arc of the period can be used. From {first['start']} to {first['end']}: {first['reason']}. "
                "Check the Level-1B files, the background models and the parameters."
            )

    def store_normals(self, normals: NormalEquations) -> None:
        with self._clock("writing"):
            reference = self._month.background.reference_field(self._days, self._month.gravity.max_degree)
            header = NormalsHeader(reference, tuple(self._days), self._provenance.as_dict())
            write_normals(self._month.folder.normals, normals, header)

    def solve(self, normals: NormalEquations | None) -> None:
        month, config = self._month, self._month.config
        with self._clock("solution"):
            normals = normals or read_normals(month.folder.normals)
            if config.leave_one_out.enabled:
                self._leave_out_bad_days(normals)
            solution, solved = self._solve_to(normals, config.solution.max_degree)
            self._recover_calibration(solution)
            del solution
            lower = sorted({degree for degree in config.solution.also_degrees if degree < config.solution.max_degree})
            self._solved = [solved, *(self._solve_to(normals, degree)[1] for degree in lower)]

    def _solve_to(self, normals: NormalEquations, max_degree: int) -> tuple[Solution, Solved]:
        config, gravity = self._month.config, replace(self._month.gravity, max_degree=max_degree)
        if max_degree < config.solution.max_degree:
            normals = normals.leading(len(gravity.names))
        try:
            solution = solve(normals, gravity.constraints(config.constraints))
        except SingularSystemError as error:
            raise InputError(
                f"The {len(self._days)} day(s) from {self._days[0]} do not determine a field to degree {max_degree}: "
                f"{error}. Lower solution.max_degree, add days, or add a constraint (constraints.NAME.sigma), "
                "and pass --overwrite."
            ) from None
        reference = self._month.background.reference_field(self._days, max_degree)
        field = replace(reference, coefficients=reference.coefficients + gravity.as_set(solution.values))

        def covariance() -> TiledMatrix:
            matrix = solution.inverse.covariance()
            for tile in matrix.tiles.values():
                tile *= solution.sigma0**2
            return matrix

        sigmas = gravity.as_set(solution.sigmas)
        return solution, Solved(field, sigmas, reference, solution.sigma0, lambda: normals, covariance)

    def _leave_out_bad_days(self, normals: NormalEquations) -> None:
        summary = self._summary
        summary["leave_one_out"] = remove_bad_days(self._month, normals, self._days)
        for verdict in summary["leave_one_out"]:
            if name := verdict["bad_day"]:
                day = datetime.date.fromisoformat(name)
                self._days.remove(day)
                before, after = 100 * verdict["ocean_wrms_m"], 100 * verdict["without"][name]
                reason = f"without it the ocean RMS falls from {before:.3g} to {after:.3g} cm"
                summary["arcs"] = [arc for arc in summary["arcs"] if not arc["start"].startswith(name)]
                summary["left_out"].append(LeftOut(gps_seconds(day), gps_seconds(day) + DAY, reason).as_dict())
                summary["warnings"].append(f"{day} is left out: {reason}.")

    def _recover_calibration(self, solution: Solution) -> None:
        recoveries = (r for day in self._days for r in DayRecord.read(self._month.folder.day(day)).recoveries)
        for arc, recovery in zip(self._summary["arcs"], recoveries, strict=True):
            estimates = zip(recovery.parameters, *recovery.given(solution), strict=True)
            arc["calibration"] = {str(name): {"value": value, "sigma": sigma} for name, value, sigma in estimates}

    def finish(self, stage: str) -> Summary:
        month, summary = self._month, self._summary
        summary["files"] += ["normals.h5"] * (stage != "orbits")
        summary.update(stage=stage, days=list(map(str, self._days)), max_degree=month.gravity.max_degree)
        self._clock.seconds.update(self._day_seconds)
        with self._clock("writing"):
            means = month.background.aod1b.daily_means(self._days) if month.background.aod1b and self._solved else {}
        results = Results(summary, self._provenance, self._solved, means, self._records)
        return publish(month.folder.path, results, self._clock)

    def _records(self) -> Iterator[DayRecord]:
        return (DayRecord.read(self._month.folder.day(day)) for day in self._days)
