"""One field of ours beside the published fields of the same month, all treated alike."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.dealiasing import release_name
from grace_l2.evaluation.level2_file import Level2File
from grace_l2.evaluation.water_height import water_height
from grace_l2.formats.gravity.technical_notes import INDICES
from grace_l2.io.csv_tables import Row
from orbit.vectors import Array

OURS = "grace-l2"
# From this month on, only one accelerometer works well, and C30 is replaced too (Loomis et al. 2020).
_C30_REPLACED_SINCE = datetime.date(2016, 8, 1)
# Two fields are of the same span if they share this much of the days that either has.
_LEAST_SHARED_DAYS = 0.8


class SideBySide:
    """Our field and the published ones, as anomalies against `mean_field`, with the low degrees of a Technical Note.

    `paths` and `options` are the arguments with which `compare` treats the fields in the same way.
    """

    def __init__(
        self, our_field: Path, published: Mapping[str, Path], mean_field: Path, technical_note: Path | None
    ) -> None:
        self.warnings: list[str] = []
        self.files = {OURS: Level2File.read(our_field, None)}
        for centre, path in published.items():
            try:
                self.files[centre] = _read_comparable(path, self.files[OURS])
            except InputError as error:
                self.warnings.append(f"The comparison goes without {centre}. {error}")
        self.paths = {name: file.path for name, file in self.files.items()}
        self.centres = [name for name in self.files if name != OURS]
        self._warn_of_other_days()

        max_degree = min(file.field.max_degree for file in self.files.values())
        self.options: dict[str, Any] = {"reference": mean_field, "max_degree": max_degree}
        self.compared = self._with_low_degrees(technical_note)
        self.anomalies = {series.name: series.anomalies[0] for series in self.compared.series}
        self.filtered: dict[str, Array] = {series.name: series.filtered[0] for series in self.compared.series}

    def _with_low_degrees(self, technical_note: Path | None) -> ComparedFields:
        """Either all fields take their low degrees from the note, or none does."""
        members = {name: [file] for name, file in self.files.items()}
        if technical_note is None:
            return ComparedFields(members, Comparison(**self.options))
        replacements: dict[str, Any] = {"c20": technical_note}
        if self.files[OURS].days[-1] >= _C30_REPLACED_SINCE:
            replacements["c30"] = technical_note
        try:
            compared = ComparedFields(members, Comparison(**self.options, **replacements))
        except InputError as error:
            compared = ComparedFields(members, Comparison(**self.options))  # raises if the note was not the cause
            self.warnings.append(f"Each field keeps its own C20 and C30, because {str(error).split('. ')[0]}.")
            return compared
        self.options |= replacements
        return compared

    def _warn_of_other_days(self) -> None:
        our_days = set(self.files[OURS].days)
        others = []
        for centre in self.centres:
            days = set(self.files[centre].days)
            if len(days & our_days) < _LEAST_SHARED_DAYS * len(days | our_days):
                others.append(centre)
        if others:
            self.warnings.append(
                f"Our {len(our_days)} day(s) differ much from the days of {', '.join(others)}. "
                "So the fields differ in their signal and in their amount of data too."
            )

    def difference_rms(self) -> dict[str, dict[str, float]]:
        """For each pair of fields, the global RMS of their filtered difference, in metres of water."""
        return {
            name: {other: _rms(field - other_field) for other, other_field in self.filtered.items()}
            for name, field in self.filtered.items()
        }

    def rows(self) -> list[Row]:
        """A row for each field. `own_c20` and `own_c30` are the file's values less those that replace them."""
        rows = []
        for series in self.compared.series:
            file = self.files[series.name]
            row: Row = {
                "name": series.name,
                "file": file.path.name,
                "first_day": str(file.days[0]),
                "last_day": str(file.days[-1]),
                "days": len(file.days),
                "max_degree": file.field.max_degree,
                "aod1b_release": file.aod1b_release,
                "water_height_rms_m": _rms(self.filtered[series.name]),
                "ocean_wrms_m": float(self.compared.ocean_wrms[series.name][0]),
            }
            own_values = file.at(file.epoch, self.compared.max_degree, [])
            for name in self.compared.low_degrees.notes:
                index = INDICES[name]
                if index < len(own_values):
                    row[f"own_{name.lower()}"] = float(own_values[index] - series.values[0, index])
            rows.append(row)
        return rows


def _read_comparable(path: Path, ours: Level2File) -> Level2File:
    """A published field. Refuses one whose difference from ours would hold that of two releases of AOD1B."""
    file = Level2File.read(path, None)
    if file.aod1b_release and file.aod1b_release != ours.aod1b_release:
        raise InputError(
            f"{path} has {release_name(file.aod1b_release)} removed, and our field has not. "
            "Run with that release, or use compare with --gac."
        )
    return file


def _rms(coefficients: Array) -> float:
    """The global RMS of a coefficient vector as water height, in metres."""
    return float(np.linalg.norm(water_height(coefficients)))
