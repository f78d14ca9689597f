"""The result of a run or of `solve`, and its form in summary.json."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from force_models.stokes import Stokes
from grace_l2.config.studies import EvaluationSettings
from grace_l2.evaluation.leave_one_out import Round
from grace_l2.io.left_out import LeftOut
from grace_l2.io.messages import once_each
from grace_l2.missions.mission import GRACE_FO, Mission
from grace_l2.products.day_record import ArcSummary, DayRecord
from grace_l2.report.verdict import data_doubts, field_doubts
from grace_l2.slr.statistics import SlrResiduals
from grace_l2.solution.origin import Origin
from grace_l2.solution.solver import GravitySolution, Part
from grace_l2.solution.weighting import Weight
from orbit.vectors import Array

Summary = dict[str, Any]


@dataclass
class Result:
    """All that a job has found, up to its `stage`.

    `products` is what was estimated beside the field, `spectra` the estimated noise as frequencies and densities, and
    `means` those of the AOD1B components. `files` are written already. `records` reads the days one at a time,
    and `post_fit` the same under the solution. `assumed_noise` has the densities that those residuals should show.
    `submonthly` has the sub-monthly fields that are to be written, and `spans` each series of shorter solutions.
    `origin` is that of the normal equations, without warnings or a verdict.
    """

    stage: str
    max_degree: int
    days: list[datetime.date] = field(default_factory=list)
    arcs: list[ArcSummary] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    solution: GravitySolution | None = None
    sigma0: float | None = None
    weights: list[Weight] | None = None
    leave_one_out: list[Round] | None = None
    products: dict[str, Any] = field(default_factory=dict)
    spectra: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    omitted_signal_ratio: float | None = None
    correlation_times: dict[str, float] = field(default_factory=dict)
    means: dict[str, Stokes] = field(default_factory=dict)
    slr: SlrResiduals | None = None
    records: Callable[[], Iterable[DayRecord]] = tuple
    post_fit: Callable[[], Iterable[DayRecord]] = tuple
    assumed_noise: dict[str, Array] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    submonthly: list[Part] = field(default_factory=list)
    spans: dict[str, list[Part]] = field(default_factory=dict)

    def add_solution(self, solution: GravitySolution) -> None:
        self.solution, self.sigma0, self.products = solution, solution.sigma0, solution.products
        self.weights = list(solution.weighted.weights)
        self.warnings += solution.weighted.warnings

    def travelling_origin(self, settings: EvaluationSettings, summary: Summary | None = None) -> Origin:
        """The `origin` with the warnings so far, and with the verdict of a `summary` that has one."""
        summary = summary or self.as_summary()
        origin = replace(self.origin, warnings=[*summary["warnings"], *data_doubts(summary)])
        if "verdict" not in summary:
            return origin
        is_bad = summary["verdict"]["status"] == "bad"
        return replace(origin, field_doubts=list(field_doubts(summary, settings)), is_bad=is_bad)

    def as_summary(self) -> Summary:
        summary: Summary = {"format_version": 1, "stage": self.stage}
        summary |= {"max_degree": self.max_degree, "sigma0": self.sigma0}
        summary |= {"days": list(map(str, self.days)), "arcs": [arc.as_dict() for arc in self.arcs]}
        summary |= {"left_out": [span.as_dict() for span in self.left_out], "files": list(self.files)}
        summary |= {"warnings": once_each(self.warnings), "notes": once_each(self.notes)}
        summary["missions"] = self.origin.missions
        if self.weights is not None:
            summary["variance_components"] = [weight.as_dict() for weight in self.weights]
        if self.solution and self.solution.parameters:
            summary["parameters"] = self.solution.parameters
        if self.solution and self.origin.error_check:
            summary["error_check"] = asdict(self.origin.error_check)
        if self.omitted_signal_ratio is not None:
            summary["omitted_signal_ratio"] = self.omitted_signal_ratio
        if self.correlation_times:
            summary["correlation_s"] = self.correlation_times
        if self.slr is not None:
            summary["slr"] = self.slr.summary()
        if self.leave_one_out is not None:
            summary["leave_one_out"] = list(map(asdict, self.leave_one_out))
        return summary


def satellites_by_mission(missions: Iterable[Mission]) -> dict[str, list[str]]:
    """The summary's `missions`. GRACE-FO shares its `name` with GRACE, for the sake of the orbit files."""
    found = defaultdict[str, set[str]](set)
    for mission in missions:
        names = {one.name for one in mission.satellites}
        is_follow_on = mission.name == GRACE_FO.name and names <= {one.name for one in GRACE_FO.satellites}
        found["GRACE-FO" if is_follow_on else mission.name] |= names
    return {name: sorted(names) for name, names in found.items()}
