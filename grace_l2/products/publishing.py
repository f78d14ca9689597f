"""The files that users take from a run: fields, grids, tables, summary and report."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TextIO

import numpy as np

from force_models.stokes import Stokes
from grace_l2.evaluation.closed_loop import closed_loop_errors
from grace_l2.evaluation.filters import describe_smoothing, smoothed
from grace_l2.evaluation.grids import anomaly_grids, span_of, write_one_degree_grids
from grace_l2.evaluation.ground_track import ground_track
from grace_l2.evaluation.low_degrees import low_degrees, without_zonals
from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.evaluation.simulated import simulation_record
from grace_l2.evaluation.water_height import difference, water_height
from grace_l2.formats.covariance import write_field_covariance
from grace_l2.formats.gravity.aod1b import MEAN_PRODUCTS
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.shm_writer import Level2Product, write_shm
from grace_l2.formats.gravity.truth import read_truth
from grace_l2.formats.normals.sinex_writer import Estimate, write_sinex
from grace_l2.formats.normals.stored import NormalsHeader
from grace_l2.formats.spectrum import write_spectrum
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.formats.tides.waves import wave_label
from grace_l2.io.csv_tables import append_columns, write_csv
from grace_l2.io.files import write_file, writing
from grace_l2.products.day_record import DayRecord
from grace_l2.products.gps_maps import write_gps_maps
from grace_l2.products.labels import field_title, has_grace, left_out_lines, mean_title
from grace_l2.products.result import Result, Summary
from grace_l2.products.slr_tables import write_slr_tables
from grace_l2.report.verdict import header_lines, judge, judging_filter
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import seconds_so_far, stage
from grace_l2.solution.background_record import release_lines
from grace_l2.solution.solver import GravitySolution, Part, SolvedField
from neq import Parameter
from orbit.vectors import Array

# By the first word of a noise source's name, which the name of a satellite or an axis may follow. Ranging is in m/s.
_SPECTRUM_UNITS = {"positions": "m", "accelerometer": "m/s^2", "transplant": "m/s^2"}


def publish(folder: Path, result: Result, provenance: Provenance) -> Summary:
    """Write the products, and last the summary, which names them all."""
    publisher, settings = _Publisher(folder, result, provenance), provenance.config.products
    summary = publisher.summary
    with stage("writing"):
        publisher.by_products()
        if settings.tables:
            publisher.tables()
        if solution := result.solution:
            publisher.judge(solution)
            publisher.fields(solution)
            publisher.parts()
            publisher.matrices(solution)
            if settings.grids:
                publisher.grids(solution)
    if solution and settings.report:
        summary["seconds"] = dict(seconds_so_far())
        with stage("report"):
            publisher.report(solution)
    summary["seconds"] = dict(seconds_so_far())
    write_file(folder / "summary.json", json.dumps(summary, indent=1) + "\n")
    return summary


def _name_columns(name: str) -> dict[str, str]:
    return dict(zip(("satellite", "block", "component", "basis"), Parameter.parse(name), strict=True))


class _Publisher:
    def __init__(self, folder: Path, result: Result, provenance: Provenance) -> None:
        self._folder, self._result, self._provenance, self._config = folder, result, provenance, provenance.config
        self._days = tuple(result.days)
        self.summary = result.as_summary()
        self.summary["simulated"] = bool(self._config.inputs.truth or simulation_record(self._config))
        self.summary["provenance"] = {**provenance.as_dict(), "key": provenance.keys["normals"]}

    def _path(self, name: str) -> Path:
        """The path of a file that is about to be written."""
        self.summary["files"].append(name)
        return self._folder / name

    @cached_property
    def _truth(self) -> Stokes | None:
        return read_truth(self._config.inputs.truth, self._days) if self._config.inputs.truth else None

    @cached_property
    def _title(self) -> str:
        return field_title(self._result.origin.background, self._result.means)

    @cached_property
    def _history(self) -> list[str]:
        """The lines that are the same in every header."""
        summary = self.summary
        return [
            *release_lines(self._result.origin.background),
            *left_out_lines(summary["left_out"]),
            *(f"warning: {text}" for text in summary["warnings"]),
            *(f"note: {text}" for text in summary["notes"]),
            *self._provenance.as_lines(),
        ]

    def _header(self, title: str, days: list[str], verdict: Summary) -> list[str]:
        return [f"days used: {' '.join(days)}", f"title: {title}", *header_lines(verdict), *self._history]

    @property
    def _comments(self) -> list[str]:
        """The header of the solution itself."""
        return self._header(self._title, self.summary["days"], self.summary["verdict"])

    def by_products(self) -> None:
        """Parameters of the whole solution, noise spectra, tide corrections and GPS residual maps."""
        if "parameters" in self.summary:
            rows = [_name_columns(name) | estimate for name, estimate in self.summary["parameters"].items()]
            write_csv(self._path("parameters.csv"), rows)
        for name, (frequency, density) in self._result.spectra.items():
            unit = _SPECTRUM_UNITS.get(name.partition("_")[0], "m/s")
            write_spectrum(self._path(f"noise_{name}.txt"), frequency, density, unit)
        if tides := self._result.products.get("tides"):
            title = "Corrections to the background model, not a model"
            write_iers_tides(self._path("tide_corrections.txt"), tides, title)
            amplitudes = tides.water_amplitudes().tolist()
            self.summary["tides"] = dict(zip(map(wave_label, tides.waves), amplitudes, strict=True))
        if any(arc.gps for arc in self._result.arcs):
            write_gps_maps(self._path, self._result.records(), self._config)

    def judge(self, solved: SolvedField) -> None:
        summary, settings = self.summary, self._config.evaluation
        noise = difference(solved.field, self._truth or solved.reference, solved.field.max_degree)
        summary["tide_system"], summary["ocean_wrms_m"] = solved.field.tide_system, ocean_wrms(noise, settings)
        summary["ocean_wrms_without_c20_c30_m"] = ocean_wrms(without_zonals(noise), judging_filter(settings))
        summary["formal_error_m"] = float(np.linalg.norm(water_height(solved.sigmas)))
        unweighted = [span for span in self._result.left_out if span.data == "ranging"]
        if track := ground_track((record.residuals for record in self._result.records()), unweighted):
            summary["ground_track"] = track
        note = settings.technical_note or self._config.inputs.technical_note
        summary["low_degrees"] = zonals = low_degrees(solved, self._truth, note, self._days)
        if note and (lacking := [name for name, one in zonals.items() if not one["technical_note"]]):
            summary["notes"].append(f"{note.name} has no {' or '.join(lacking)} to compare with this solution.")
        if self._truth:
            self.summary["closed_loop"] = closed_loop_errors(solved.field, solved.sigmas, solved.reference, self._truth)
        if self._config.products.shm and not self._days:
            self.summary["warnings"].append("No GSM file is written: its name needs dates, and the inputs have none.")
        summary["verdict"] = judge(summary, settings)

    def fields(self, main: GravitySolution) -> None:
        """The solution to each degree, and the means of the de-aliasing model."""
        solutions = {"solution": main, **{f"solution_{lower.field.max_degree}": lower for lower in main.lower}}
        for name, solved in solutions.items():
            self._field(name, "GSM", self._title, solved.field, solved.sigmas, solved.constrained)
        for component, mean in self._result.means.items():
            kind = MEAN_PRODUCTS[component]
            title = mean_title(component, self._result.means)
            self._field(kind, kind, title, mean.rescaled(main.field.gm, main.field.radius))

    def _field(
        self,
        name: str,
        kind: str,
        title: str,
        field: Stokes,
        sigmas: Array | None = None,
        constrained: Array | None = None,
    ) -> None:
        """Write a field as ICGEM. Unless the solution is bad, also write it under its official name."""
        settings = self._config.products
        days = self._days
        verdict = self.summary["verdict"]
        model = "_".join(map(str, ["grace-l2", name, *days[:1], *days[-1:]]))
        write_icgem(self._path(f"{name}.gfc"), field, model, sigmas, self._header(title, self.summary["days"], verdict))
        if settings.shm and days and verdict["status"] != "bad":
            product = Level2Product(
                kind,
                field,
                days,
                settings.centre,
                settings.release,
                sigmas,
                constrained,
                title=title,
                is_of_grace=has_grace(self._result.origin.missions),
                verdict=verdict["status"],
            )
            write_shm(self._path(product.name), product, [*header_lines(verdict), *self._history])

    def parts(self) -> None:
        """The sub-monthly fields, and the solutions of shorter spans."""
        if self._result.submonthly:
            self.summary["submonthly"] = [self._part("submonthly", part) for part in self._result.submonthly]
        for name, parts in self._result.spans.items():
            self.summary.setdefault("spans", {})[name] = [self._part(f"spans/{name}", part) for part in parts]

    def _part(self, folder: str, part: Part) -> Summary:
        """Write a field, and return its entry in the summary. The truth is known only for whole days."""
        solved, days, path = part.solved, list(map(str, part.days)), self._config.inputs.truth
        stem = f"{part.start:%Y-%m-%d}" if part.is_of_whole_days else f"{part.start:%Y-%m-%d_%H%M}"
        entry: Summary = {"file": f"{folder}/{stem}.gfc", "start": part.start.isoformat(), "end": part.end.isoformat()}
        truth = read_truth(path, part.days) if path and part.is_of_whole_days else None
        noise = difference(solved.field, truth or solved.reference, solved.field.max_degree)
        entry |= {"days": days, "sigma0": solved.sigma0, "ocean_wrms_m": ocean_wrms(noise, self._config.evaluation)}
        if truth:
            entry["closed_loop"] = closed_loop_errors(solved.field, solved.sigmas, solved.reference, truth)
        # A part has the doubts of the whole solution, and is bad if the whole or its own field is.
        settings = self._config.evaluation
        ocean = ocean_wrms(without_zonals(noise), judging_filter(settings))
        figures = {"ocean_wrms_without_c20_c30_m": max(ocean, self.summary["ocean_wrms_without_c20_c30_m"])}
        entry["verdict"] = judge(self.summary | figures, settings)
        comments = self._header(self._title, days, entry["verdict"])
        comments.insert(1, f"span: {entry['start']} to {entry['end']}")
        model = f"grace-l2_{folder.rpartition('/')[2]}_{stem}"
        write_icgem(self._path(entry["file"]), solved.field, model, solved.sigmas, comments)
        return entry

    def matrices(self, solved: GravitySolution) -> None:
        settings = self._config.products
        if settings.sinex:
            origin = self._result.travelling_origin(self._config.evaluation, self.summary)
            origin = replace(origin, dropped_days=[])  # these equations are those that were solved
            header = NormalsHeader(solved.reference, self._days, {"origin": origin.as_dict()})
            estimate = Estimate(solved.field, solved.sigmas, bool(solved.constrained.any()))
            write_sinex(self._path("normals.snx"), solved.normals(), header, estimate, settings.centre, self._comments)
        if settings.covariance:
            names = solved.unknowns.gravity.names
            history = "\n".join(self._comments)
            write_field_covariance(self._path("covariance.h5"), names, solved.covariance(), solved.field, history)

    def grids(self, solved: SolvedField) -> None:
        settings = self._config.evaluation
        change = difference(solved.field, solved.reference, solved.field.max_degree)
        change, spans = (change[None], [span_of(self._days)]) if self._days else (change, [])
        grids = anomaly_grids(change, smoothed(change, settings), solved.field.radius, describe_smoothing(settings))
        write_one_degree_grids(self._path("grids.nc"), spans, grids, "Solution minus background", self._comments)

    def tables(self) -> None:
        calibration = [
            {"start": arc.start, "end": arc.end} | _name_columns(name) | estimate
            for arc in self._result.arcs
            for name, estimate in (arc.calibration or {}).items()
        ]
        if calibration:
            write_csv(self._path("calibration.csv"), calibration)
        if self._result.slr:
            write_slr_tables(self._path, self._result.slr)
        self._residual_tables("residuals", self._result.records())
        self._residual_tables("residuals/post_fit", self._result.post_fit())

    def _residual_tables(self, folder: str, records: Iterable[DayRecord]) -> None:
        files: dict[str, TextIO] = {}
        with ExitStack() as held:
            for name, table in (item for record in records for item in record.residuals.items()):
                if name not in files:
                    partial = held.enter_context(writing(self._path(f"{folder}/{name}.csv")))
                    files[name] = held.enter_context(partial.open("w"))
                append_columns(files[name], table)

    def report(self, solved: SolvedField) -> None:
        from grace_l2.report.arc_parts import ResidualTables  # Matplotlib is slow to load; one rank needs it
        from grace_l2.report.run_report import run_page

        result = self._result
        before, after = ((one.residuals for one in records()) for records in (result.records, result.post_fit))
        residuals = ResidualTables(before, after, result.assumed_noise)
        page = run_page(self.summary, solved, self._truth, self._config, self._provenance.days, residuals, result.slr)
        write_file(self._path("report.html"), page.html())
