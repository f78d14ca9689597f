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
from grace_l2.commands.run.post_fit import Solved
from grace_l2.commands.run.spans import add_spans
from grace_l2.commands.run.submonthly import StoredKnots, span_of, typical_factors
from grace_l2.errors import InputError
from grace_l2.evaluation.leave_one_out import remove_bad_days
from grace_l2.evaluation.slr_validation import Validator
from grace_l2.formats.normals.stored import Groups, NormalsHeader, read_groups, read_normals_header, write_normals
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
from grace_l2.solution.origin import Origin
from grace_l2.solution.solver import GravitySolution, GravitySolver
from grace_l2.solution.stored import USED_NORMALS, store_origin
from grace_l2.solution.weighting import Weight, require_known_groups
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import Constraint
from neq.elimination import Recovery
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

_DISTURBED = "residuals far above the rest of the arc's"
# Beyond this share of the time, disturbed spans are no routine.
_MOST_DISTURBED = 0.25


class MonthlySolver:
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
        result.warnings += self._estimates.warnings()
        aod1b = month.background.aod1b
        release = aod1b.release(gps_seconds(next(iter(self._arcs.values()))[0].days[0])) if aod1b else None
        result.origin = Origin.of_run(month.config, provenance.checksums, release)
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

    def for_post_fit(self) -> Solved | None:
        """What the pass for post-fit residuals needs, if there is to be one. Fitted laser ranges always have it."""
        config, solution = self._month.config, self.result.solution
        is_wanted = config.products.post_fit or config.slr.enabled
        if not (solution and is_wanted):
            return None
        knots = StoredKnots(self._month).values(solution.solution.values) if self._month.setup.submonthly else {}
        return Solved.of(solution, list(self._arcs), knots)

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
        needs_ranging = config.primary_input == "level1b" and config.observations.ranging and not self._month.adapt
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
    def solve(self, groups: Groups) -> None:
        """Solve the `groups`, and free them."""
        estimates = self._estimates
        month, config, result = self._month, self._month.config, self.result
        require_known_groups(config.weights, list(groups))
        unknowns = month.setup.unknowns.dated(result.days, self.reference())
        solver = GravitySolver(unknowns, f"The {len(result.days)} day(s) from {result.days[0]}")
        if config.leave_one_out.enabled:
            self._leave_out_bad_days(groups, solver.constraints)
        weighted = solver.weigh(groups, config.weights, config.variance_components)
        groups.clear()
        solution = solver.solve(weighted, self.reference(), config.solution.also_degrees)
        self._recover_calibration(solution)
        result.warnings += scale_warnings(result.arcs, config.blocks)
        result.add_solution(solution)
        if config.submonthly.enabled and config.products.submonthly:
            result.submonthly = StoredKnots(month).interval_means(result.arcs, solution)
        add_spans(month, result, typical_factors(estimates.month, estimates.arcs.values()))
        self._add_noise(estimates)
        self._add_means()

    def _leave_out_bad_days(self, groups: Groups, constraints: list[Constraint]) -> None:
        month, result = self._month, self.result

        def groups_of(day: datetime.date) -> Groups:
            return read_groups(month.folder.daily_normals(day))

        gravity = month.setup.unknowns.gravity
        result.leave_one_out = remove_bad_days(groups, list(self._arcs), groups_of, gravity, constraints, month.config)
        for one in result.leave_one_out:
            if one.bad_day:
                del self._arcs[first := datetime.date.fromisoformat(one.bad_day)]
                before, after = 100 * one.ocean_wrms_m, 100 * (one.without[one.bad_day] or 0)
                reason = f"without it the ocean RMS falls from {before:.3g} to {after:.3g} cm"
                for day in month.stretches[first]:
                    result.left_out.append(LeftOut(gps_seconds(day), gps_seconds(day) + DAY, reason))
                    result.warnings.append(f"{day} is left out: {reason}.")
        if any(one.bad_day for one in result.leave_one_out):
            self._list_arcs()
            self.write_normals(month.folder.draft / USED_NORMALS, groups)
            result.files.append(USED_NORMALS)

    def _recover_calibration(self, solution: GravitySolution) -> None:
        """The arcs were pre-eliminated before their groups were weighted. The least weight errs on the safe side."""
        result, weights = self.result, [one.weight for one in solution.weighted.weights if one.kind == "group"]
        if max(weights) > 2 * min(weights):
            result.warnings.append(
                "Biases and scales were fitted before the groups were weighted anew, so their errors are upper bounds."
            )
        found = self._with_knots(solution) if self._month.setup.submonthly else []
        for i, recovery in enumerate(recovery for record in result.records() for recovery in record.recoveries):
            recovery = replace(recovery, variances=recovery.variances / min(weights))
            estimates = zip(
                recovery.parameters, *(found[i] if found else recovery.given(solution.solution)), strict=True
            )
            calibration = {str(name): {"value": value, "sigma": sigma} for name, value, sigma in estimates}
            result.arcs[i] = replace(result.arcs[i], calibration=calibration)

    def _with_knots(self, solution: GravitySolution) -> list[tuple[Array, Array]]:
        """Each arc's calibration and its errors, where it depends on sub-monthly fields too."""
        month = self._month

        def recovery(day: datetime.date, number: int) -> Recovery:
            return DayRecord.read(month.folder.day(day)).recoveries[number]

        wanted = [
            (month.setup.knots_within(*span_of(arc)), partial(recovery, day, number))
            for day, arcs in self._arcs.items()
            for number, arc in enumerate(arcs)
        ]
        return StoredKnots(month).recovered(wanted, solution)

    def _add_noise(self, estimates: NoiseEstimates) -> None:
        result, noise, frequency = self.result, self._month.setup.noise, np.geomspace(1e-5, 0.1, 200)
        result.notes += estimates.notes()
        weights = [Weight(name, "noise", 1 / estimates.month[name], r) for name, r in estimates.redundancies.items()]
        result.weights = [*(result.weights or ()), *weights]
        for i, arc in enumerate(result.arcs if estimates.arcs else ()):
            factors = {name: factor**0.5 for name, factor in estimates.factors(arc.label).items()}
            result.arcs[i] = replace(arc, noise_factors=factors)
            last = gps_seconds(datetime.datetime.fromisoformat(arc.end))
            for start, end in estimates.disturbances.get(arc.label, ()):
                result.left_out.append(LeftOut(start, min(end, last), _DISTURBED, "ranging"))
        result.left_out.sort()
        lost = sum(span.end - span.start for span in result.left_out if span.reason == _DISTURBED)
        if (share := lost / sum(arc.seconds for arc in result.arcs)) > _MOST_DISTURBED:
            result.warnings.append(
                f"Disturbed spans take {share:.0%} of the arcs' time. If they recur over the same regions, the "
                "background models are at fault: mend those, or set variance_components.disturbances = false."
            )
        for name in estimates.spectra:
            result.spectra[name] = frequency, noise.density(name, estimates)(frequency)
