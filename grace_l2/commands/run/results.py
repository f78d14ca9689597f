"""From a month's day records and normal equations to its result."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from force_models.stokes import Stokes
from grace_l2.commands.run.plan import Month
from grace_l2.commands.run.post_fit import PostFitTask
from grace_l2.errors import InputError
from grace_l2.estimation.arcs import UsedArc
from grace_l2.estimation.origins import origin_of_run
from grace_l2.estimation.solving import Solver
from grace_l2.estimation.store import Store
from grace_l2.evaluation.leave_one_out import bad_day_reasons
from grace_l2.evaluation.omitted_signal import omitted_signal_ratio, omitted_signal_warnings
from grace_l2.evaluation.slr_validation import Validator
from grace_l2.formats.normals.stored import Groups, NormalsHeader, read_normals_header, write_normals
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.io.left_out import LeftOut
from grace_l2.observations.observation import ResidualTable
from grace_l2.preprocessing.source import no_ranging_error
from grace_l2.products.calibration import scale_warnings
from grace_l2.products.coverage import weighted_seconds
from grace_l2.products.day_record import ArcSummary, DayRecord
from grace_l2.products.result import Result, Summary, satellites_by_mission
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import seconds_so_far, stage
from grace_l2.slr.statistics import SlrResiduals
from grace_l2.solution.stored import USED_NORMALS, store_origin
from grace_l2.solution.weighting import Weight
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from neq.elimination import Recovery
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

_DISTURBED = "residuals far above the rest of the arc's"
_SPECTRUM_FREQUENCIES_HZ = np.geomspace(1e-5, 0.1, 200)


class MonthResult:
    """Gathers the `result` of one month. Day records are read one at a time, so memory does not grow with the days."""

    def __init__(self, month: Month, until: str, provenance: Provenance) -> None:
        self._provenance = provenance
        self._estimates = NoiseEstimates() if until == "orbits" else NoiseEstimates.read(month.folder.noise)
        self._month, self._arcs = month, dict[datetime.date, list[ArcSummary]]()
        self.result = result = Result(until, month.config.solution.max_degree, notes=month.notes)
        result.warnings = [*month.background.warnings, *month.warnings]
        result.records = lambda: (DayRecord.read(month.folder.day(day)) for day in self._arcs)
        for day in month.stretches:
            record = DayRecord.read(month.folder.day(day))
            if record.arcs:
                self._arcs[day] = list(map(self._with_weighted_time, record.arcs))
            result.left_out += record.left_out
            result.warnings += record.warnings
            result.notes += record.notes
            seconds_so_far().update(record.seconds)
        if not self._arcs:
            first = next(span for span in result.left_out if span.data == "all").as_dict()
            raise InputError(
                f"No arc of the period can be used. From {first['start']} to {first['end']}: {first['reason']}. "
                "Check the data, the background models and the parameters."
            )
        result.warnings += self._estimates.warnings(month.setup.noise.model_errors)
        aod1b = month.background.aod1b
        release = aod1b.release(gps_seconds(next(iter(self._arcs.values()))[0].days[0])) if aod1b else None
        result.origin = origin_of_run(month.config, provenance.checksums, release)
        self._list_arcs()
        if month.validator:
            self._validate(month.validator)
        elif month.config.slr.enabled:
            self._add_fitted_ranges("fit", (record.residuals for record in result.records()))

    def _with_weighted_time(self, arc: ArcSummary) -> ArcSummary:
        if not arc.observed:
            return arc
        return replace(arc, weighted_s=weighted_seconds(arc.observed, self._estimates.disturbances.get(arc.label, ())))

    @stage("validation")
    def _validate(self, validator: Validator) -> None:
        """The orbits are taken from their files, as `validate` would take them."""
        paths = sorted((self._month.folder.draft / "orbits").glob("*-*_????-??-??_??????.sp3"))
        self.result.slr, warnings, notes = validator.compare(list(map(read_orbit, paths)), self._month.background)
        self.result.warnings += warnings
        self.result.notes += notes

    def _add_fitted_ranges(self, kind: str, parts: Iterable[dict[str, ResidualTable]]) -> None:
        each = defaultdict[str, list[ResidualTable]](list)
        for name, table in (item for tables in parts for item in tables.items() if item[0].startswith("slr_")):
            each[name.removeprefix("slr_")].append(table)
        counts = sum((Counter(arc.slr["left_out"]) for arc in self.result.arcs if arc.slr), Counter[str]())
        self.result.slr = SlrResiduals.joined(kind, each, counts, self._month.config.slr.subset)

    def add_post_fit(self, assumed_noise: dict[str, Array]) -> None:
        """Take in the records that this pass has written."""
        result, config = self.result, self._month.config

        def records() -> Iterable[DayRecord]:
            return (DayRecord.read(self._month.folder.post_fit(day)) for day in self._arcs)

        if config.products.post_fit:
            result.post_fit, result.assumed_noise = records, assumed_noise
            rms = {arc.label: arc.rms for record in records() for arc in record.arcs}
            result.arcs = [replace(arc, post_fit=rms[arc.label]) for arc in result.arcs]
        if config.slr.enabled:
            self._add_fitted_ranges("solution", (record.residuals for record in records()))

    def _list_arcs(self) -> None:
        self.result.arcs = [arc for arcs in self._arcs.values() for arc in arcs]
        self.result.days = sorted({day for arc in self.result.arcs for day in arc.days})
        missions = satellites_by_mission(map(self._month.mission, self._arcs))
        self.result.origin = replace(self.result.origin, missions=missions)
        self.result.means = {}
        config = self._month.config
        needs_ranging = config.observations.ranging and not self._month.adapt
        if needs_ranging and all(arc.range_rate_rms_m_s is None for arc in self.result.arcs):
            raise no_ranging_error("no arc has any after screening and editing")

    def reference(self) -> Stokes:
        """The a priori field of the days that are used."""
        return self._month.background.reference_field(self.result.days, self.result.max_degree)

    def _add_means(self) -> None:
        """The means of the AOD1B components over the days that are used. They are read only once."""
        if self._month.background.aod1b and not self.result.means:
            self.result.means = self._month.background.aod1b.daily_means(self.result.days, self.result.max_degree)

    @stage("writing")
    def write_normals(self, path: Path, groups: Groups) -> None:
        """Store the `groups` of the days that are used, with all that is known of them so far."""
        result = self.result
        self._add_means()
        origin = result.travelling_origin(self._month.config.evaluation)
        provenance = self._provenance.as_dict() | {"origin": origin.as_dict()}
        # Whoever solves them again gets the estimated weight of the tide errors with their config.
        provenance["config"]["tide_parameters"]["weight"] /= self._estimates.constraint_factors.get("tides", 1.0)
        provenance["shared_parameters"] = self._month.setup.unknowns.shared.as_records()
        write_normals(path, groups, NormalsHeader(self.reference(), tuple(result.days), provenance, means=result.means))

    def store_verdict(self, summary: Summary) -> None:
        """Add the warnings and the verdict of the solution to the stored normal equations."""
        folder = self._month.folder
        origin = self.result.travelling_origin(self._month.config.evaluation, summary)
        dropped = [day for day in map(str, read_normals_header(folder.normals).days) if day not in summary["days"]]
        if dropped:
            store_origin(folder.draft / USED_NORMALS, replace(origin, dropped_days=[]))
        store_origin(folder.normals, replace(origin, dropped_days=dropped))

    @stage("solution")
    def solve(self, groups: Groups, store: Store) -> PostFitTask | None:
        """Solve the `groups`, and free them. Returns the post-fit pass, if any. Fitted laser ranges always have one."""
        month = self._month
        config = month.config
        result = self.result
        used = {stretch: self._used_arcs(stretch) for stretch in self._arcs}
        solver = Solver(config, month.setup, store, used, self._estimates, month.background.reference_field)
        if config.leave_one_out.enabled:
            self._leave_out_bad_days(groups, solver)
        estimate = solver.solve(groups)
        result.add_solution(estimate)
        result.arcs = [replace(arc, calibration=estimate.calibration[arc.label]) for arc in result.arcs]
        result.submonthly = estimate.submonthly
        result.spans = estimate.spans
        result.origin = replace(result.origin, error_check=estimate.error_check)
        result.warnings += [*estimate.warnings, *scale_warnings(result.arcs, config.blocks, estimate.parameters)]
        result.notes += estimate.notes
        self._add_noise(estimate.noise)
        result.omitted_signal_ratio = omitted_signal_ratio((record.residuals for record in result.records()), estimate)
        result.warnings += omitted_signal_warnings(result.omitted_signal_ratio, result.max_degree)
        self._add_means()
        if not (config.products.post_fit or config.slr.enabled):
            return None
        weights = {weight.name: weight.weight for weight in estimate.weighted.weights if weight.kind == "group"}
        return PostFitTask(list(self._arcs), estimate.corrections, estimate.noise, weights)

    def _used_arcs(self, stretch: datetime.date) -> list[UsedArc]:
        def recovery(number: int) -> Recovery:
            return DayRecord.read(self._month.folder.day(stretch)).recoveries[number]

        arcs = enumerate(self._arcs[stretch])
        return [UsedArc(arc.label, *arc.span, partial(recovery, number)) for number, arc in arcs]

    def _leave_out_bad_days(self, groups: Groups, solver: Solver) -> None:
        result = self.result
        result.leave_one_out = solver.remove_bad_days(groups)
        reasons = bad_day_reasons(result.leave_one_out)
        for stretch, reason in reasons.items():
            del self._arcs[stretch]
            for day in self._month.stretches[stretch]:
                result.left_out.append(LeftOut(gps_seconds(day), gps_seconds(day) + DAY, reason))
                result.warnings.append(f"{day} is left out: {reason}.")
        if reasons:
            self._list_arcs()
            self.write_normals(self._month.folder.draft / USED_NORMALS, groups)
            result.files.append(USED_NORMALS)

    def _add_noise(self, estimates: NoiseEstimates) -> None:
        result = self.result
        result.notes += estimates.notes()
        weights = list(result.weights or ())
        for name, redundancy in estimates.redundancies.items():
            weights.append(Weight(name, "noise", 1 / estimates.month[name], redundancy))
        weights += [
            Weight(f"{name} knots", "constraint", 1 / factor, None) for name, factor in estimates.knot_factors.items()
        ]
        result.weights = weights
        for field in self._month.setup.knot_fields:
            if correlation := estimates.knot_correlations.get(field.name):
                result.correlation_times[field.name] = float(-field.interval / np.log(correlation))
        for name in estimates.spectra:
            density = self._month.setup.noise.density(name, estimates)
            result.spectra[name] = _SPECTRUM_FREQUENCIES_HZ, density(_SPECTRUM_FREQUENCIES_HZ)

        disturbed_seconds = 0.0
        for number, arc in enumerate(result.arcs if estimates.arcs else ()):
            sigma_factors = {name: factor**0.5 for name, factor in estimates.factors(arc.label).items()}
            result.arcs[number] = replace(arc, noise_factors=sigma_factors)
            for start, end in estimates.disturbances.get(arc.label, ()):
                span = LeftOut(start, min(end, arc.span[1]), _DISTURBED, "ranging")
                result.left_out.append(span)
                disturbed_seconds += span.end - span.start
        result.left_out.sort()
        share = disturbed_seconds / sum(arc.seconds for arc in result.arcs)
        if share > thresholds.MOST_DISTURBED_SHARE:
            result.warnings.append(
                f"Disturbed spans take {share:.0%} of the arcs' time. If they recur over the same regions, the "
                "background models are at fault: mend those, or set variance_components.disturbances = false."
            )
