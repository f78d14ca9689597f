"""From stored normal equations to a series of mascons against one reference field."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isqrt
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import BELOW_DEGREE_2, Stokes, resize, size
from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.estimation.stored_normals import read_system
from grace_l2.evaluation.corrections import LowDegrees
from grace_l2.evaluation.grids import span_of
from grace_l2.evaluation.level2_file import Content, Level2File
from grace_l2.evaluation.low_degrees import value_of_days
from grace_l2.evaluation.water_height import water_height
from grace_l2.formats.gravity.technical_notes import INDICES
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.addition import (
    common_reference,
    inherited_warnings,
    notes_on_sum,
    require_addable,
    title_of,
)
from grace_l2.solution.mascons import MasconModel, MasconSolution
from grace_l2.solution.system import NormalSystem, expressed_like


@dataclass(frozen=True)
class MasconMonth:
    """The mascons of one `system`, and as `field` the reference plus their spherical harmonics."""

    system: NormalSystem
    solution: MasconSolution
    field: Stokes


class MasconSeries:
    """Files of normal equations by date, without those whose verdict is bad.

    The constructor raises `InputError` for all that can be seen without the matrices.
    """

    def __init__(self, files: Sequence[Path], reference: Path | None, c20: Path | None, degree1: Path | None) -> None:
        if not files or len({path.resolve() for path in files}) < len(files):
            raise InputError("mascons needs one run or file of normal equations or more, each of them once.")
        given = [read_system(path, keep_sinex_matrix=len(files) == 1) for path in files]
        self.systems = _usable(given)
        self._bad = [system for system in given if system.origin.is_bad]
        self.model = MasconModel(max(map(_degree_of, self.systems)))
        self._reference_file = reference
        self._reference_warnings: list[str] = []
        self.reference = common_reference(self.systems) if reference is None else self._read_reference(reference)
        self._low_degrees = LowDegrees.read(Comparison(c20=c20, degree1=degree1))
        self._known = [self._known_changes(system) for system in self.systems]
        self.inputs = [*(Path(system.name) for system in self.systems), *filter(None, (reference, c20, degree1))]

    def solved(self) -> Iterator[MasconMonth]:
        """The mascons of one system after another."""
        water_per_stokes = water_height(np.ones(size(self.model.max_degree)))
        for system, known in zip(self.systems, self._known, strict=True):
            known_m = {index: change * water_per_stokes[index] for index, change in known.items()}
            solution = self.model.solve(system.weighted().shifted(self.reference), known_m)
            change = solution.heights @ self.model.harmonics / water_per_stokes
            change[:BELOW_DEGREE_2] = [known.get(index, 0.0) for index in range(BELOW_DEGREE_2)]
            field = Stokes(change, EARTH_GM, EARTH_RADIUS).rescaled(self.reference.gm, self.reference.radius)
            whole = resize(self.reference.coefficients, self.model.max_degree) + field.coefficients
            yield MasconMonth(system, solution, replace(self.reference, coefficients=whole))

    def notes(self) -> Iterator[str]:
        """What the water heights mean."""
        if self._reference_file:
            yield f"Water heights are changes from {self._reference_file.name}, at the mean date of the runs."
        else:
            yield (
                "Water heights are changes from the mean a priori field of the runs. Signal that is in that field is "
                "not in the mascons. Pass --reference for another field."
            )
        yield "Glacial isostatic adjustment is not removed, and GAD is not restored."
        yield from notes_on_sum(self.systems, are_independent=False)

    def warnings(self) -> Iterator[str]:
        """The doubts about the runs, and the low degrees that would spoil masses."""
        if self._bad:
            titles = ", ".join(sorted(map(title_of, self._bad)))
            yield f"{len(self._bad)} run(s) are left out, because their verdict is bad: {titles}."
        yield from self._reference_warnings
        for system in self.systems:
            yield from inherited_warnings(system, with_field_doubts=True)
        measured = [system for system in self.systems if not system.origin.is_simulated]
        if "C20" not in self._low_degrees.notes and not all(map(_has_c20_from_laser_ranging, measured)):
            yield "The C20 of low satellites spoils masses near the poles. Pass --c20 with Technical Note 14."
        if measured and "C10" not in self._low_degrees.notes:
            yield "Degree 1 is zero, which spoils the masses of large regions. Pass --degree1 with Technical Note 13."

    def _read_reference(self, path: Path) -> Stokes:
        degree = self.model.data_degree
        file = Level2File.read(path, degree)
        if file.content is not Content.FIELD:
            raise InputError(f"{path} holds {file.content.value}. Give --reference a whole field.")
        if file.field.max_degree < degree:
            raise InputError(
                f"{path} ends at degree {file.field.max_degree}. Give --reference a field to degree {degree} or more."
            )
        epoch = float(np.mean([span_of(system.days).epoch for system in self.systems]))
        coefficients = file.at(epoch, degree, self._reference_warnings)
        coefficients[:BELOW_DEGREE_2] = [1.0, 0.0, 0.0, 0.0]
        field = Stokes(coefficients, EARTH_GM, EARTH_RADIUS, "zero_tide")
        return expressed_like(field, self.systems[0].reference)

    def _known_changes(self, system: NormalSystem) -> dict[int, float]:
        """By their index, the coefficients of the Technical Notes less the reference, in the usual GM and radius."""
        usual = expressed_like(self.reference, Stokes(np.ones(1), EARTH_GM, EARTH_RADIUS, "zero_tide"))
        changes = {}
        for name, (path, series) in self._low_degrees.notes.items():
            entry = value_of_days(series, system.days)
            if entry is None:
                raise InputError(f"{path} has no {name} for {title_of(system)}. Get a note that covers these days.")
            index = INDICES[name]
            is_anomaly = index < BELOW_DEGREE_2
            changes[index] = entry["value"] - (0.0 if is_anomaly else usual.coefficients[index])
        return changes


def _usable(given: Sequence[NormalSystem]) -> list[NormalSystem]:
    """The systems that were not judged bad, by date. Raises `InputError` unless they form one series."""
    for system in given:
        if not system.days:
            raise InputError(f"{system.name} has no dates. Put the start and end of its data into its first line.")
        if not system.origin.has_others:
            raise InputError(
                f"{system.name} is of the spheres alone, which do not resolve mascons. "
                "Combine it with other data by grace-l2 solve first."
            )
    systems = [system for system in given if not system.origin.is_bad]
    if not systems:
        doubts = " ".join(given[0].origin.field_doubts[:1])
        raise InputError(f"The verdict is bad for {given[0].name}, so it gets no mascons. {doubts}".strip())
    systems.sort(key=lambda system: span_of(system.days).epoch)
    for earlier, later in pairwise(systems):
        if span_of(earlier.days).epoch == span_of(later.days).epoch:
            raise InputError(
                f"{earlier.name} and {later.name} have the same date. Give one of them, or add them by grace-l2 solve."
            )
    require_addable(systems, are_independent=True)
    return systems


def _degree_of(system: NormalSystem) -> int:
    return isqrt(int(stokes_indices(system.unknowns.names, system.reference.max_degree).max()))


def _has_c20_from_laser_ranging(system: NormalSystem) -> bool:
    has_note = isinstance(system.unknowns, Unknowns) and "C20" in system.unknowns.notes.series
    return has_note or system.origin.has_spheres
