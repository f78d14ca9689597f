"""The mass changes that a user brings to a simulation: a series, grids, Level-2 months, or a model's time terms."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.mass_series import MassSeries
from force_models.stokes import Stokes
from grace_l2.background.mass_archive import MassArchive, is_series_name
from grace_l2.config.simulation import MassSeriesSettings
from grace_l2.errors import InputError
from grace_l2.evaluation.level2_file import read_series
from grace_l2.formats.gravity.fields import FIELD_NAME, read_field
from grace_l2.formats.grids.variables import is_netcdf_name
from grace_l2.grids.loads import GridLoads
from grace_l2.io.bundles import is_bundle
from grace_l2.io.folders import files_in, members_of
from orbit.time import DAY, OutOfSpanError, calendar, gps_seconds, require_span

_LONGEST_STEP = 100 * DAY  # between the middles of Level-2 fields: two missing months, which GRACE often has
_MODEL_STEP = DAY / 8  # a straight line over this follows a yearly term to 1e-6


class Signal(Protocol):
    """Mass changes in time."""

    def files(self, start: float, stop: float) -> list[Path]: ...

    def series(self, start: float, stop: float) -> MassSeries:
        """The changes over a span, from degree 2."""
        ...


class Months:
    """Level-2 fields, each in the middle of its days and linear between. The first and last hold to their ends.

    Whole fields count less the mean of them all, and anomalies as they are unless `remove_mean` is set.
    """

    def __init__(self, settings: MassSeriesSettings, warnings: list[str]) -> None:
        self._path, self._warnings = settings.path, warnings
        series = read_series({str(settings.path): settings.path}, settings.max_degree, warnings)
        (months,) = series.values()
        if len(months) < 2 or len({month.is_anomaly for month in months}) > 1:
            raise InputError(f"{settings.path} needs two dated fields or more, all whole or all anomalies. Check it.")
        degrees = {month.field.constant.max_degree for month in months}
        if len(degrees) > 1:
            raise InputError(f"{settings.path} has fields of several degrees. Set max_degree = {min(degrees)} for it.")
        sets = np.array([month.at(month.epoch, min(degrees), warnings) for month in months])
        if settings.remove_mean or not months[0].is_anomaly:
            sets -= sets.mean(axis=0)
        ends = gps_seconds(months[0].days[0]), gps_seconds(months[-1].days[-1]) + DAY
        self._time = np.array([ends[0], *(month.epoch for month in months), ends[1]])
        self._sets = np.vstack([sets[0], sets, sets[-1]])
        self._files = [month.path for month in months]

    def files(self, start: float, stop: float) -> list[Path]:
        time = self.series(start, stop).time
        if (steps := np.diff(time)).max() > _LONGEST_STEP:
            before, after = (calendar(epoch).date() for epoch in time[steps.argmax() :][:2])
            self._warnings.append(f"{self._path} has no field between {before} and {after}: that is a straight line.")
        return self._files

    def series(self, start: float, stop: float) -> MassSeries:
        try:
            require_span(str(self._path), np.array([start, stop]), self._time[0], self._time[-1])
        except OutOfSpanError as error:
            raise InputError(f"{error}. Add months, or change the period.") from None
        rows = slice(np.searchsorted(self._time, start, "right") - 1, np.searchsorted(self._time, stop) + 1)
        return MassSeries(Stokes(self._sets[rows], EARTH_GM, EARTH_RADIUS).truncated(2, None), self._time[rows])


class ModelTerms:
    """The time terms of an ICGEM model. One in intervals has no constant part, so it counts less its `origin`."""

    def __init__(self, settings: MassSeriesSettings, origin: float) -> None:
        self._path, field = settings.path, read_field(settings.path, settings.max_degree)
        if field.variations is None:
            raise InputError(f"{settings.path} has no time terms. Give a model with some, or a folder of months.")
        self._terms = field.variations
        has_intervals = any(term.kind == "offset" for term in self._terms.terms)
        self._reference = self._at(np.array([origin])) if has_intervals else np.zeros(1)

    def _at(self, time: np.ndarray) -> np.ndarray:
        try:
            terms = self._terms.during(time[0], time[-1])
        except OutOfSpanError as error:
            raise InputError(f"{self._path}: {error}. Change the period.") from None
        return terms.at(time) @ terms.sets.coefficients

    def files(self, start: float, stop: float) -> list[Path]:
        self._at(np.array([start, stop]))
        return [self._path]

    def series(self, start: float, stop: float) -> MassSeries:
        time = np.linspace(start, stop, int(np.ceil((stop - start) / _MODEL_STEP)) + 1)
        sets = replace(self._terms.sets, coefficients=self._at(time) - self._reference)
        return MassSeries(sets.truncated(2, None), time)


@dataclass(frozen=True)
class Departures:
    """Grids less the mean of all their epochs."""

    loads: GridLoads

    def files(self, start: float, stop: float) -> list[Path]:
        return list(dict.fromkeys([*self.loads.files(start, stop), *self.loads.all_files]))

    def series(self, start: float, stop: float) -> MassSeries:
        return self.loads.series(start, stop, remove_mean=True)


def open_signal(name: str, settings: MassSeriesSettings, origin: float, warnings: list[str]) -> Signal:
    """The signal of `simulation.series.NAME`, whose kind its files' names tell. The simulation begins at `origin`."""
    files = files_in(settings.path)
    if files == [settings.path] and is_bundle(settings.path):
        files = members_of(settings.path)

    def refuse(kind: str, *keys: str) -> None:
        for key in keys:
            if getattr(settings, key) != MassSeriesSettings.model_fields[key].default:
                raise InputError(f"simulation.series.{name}.{key} does nothing: {settings.path} is {kind}. Remove it.")

    is_series = any(map(is_series_name, files))
    fields = [file for file in files if re.fullmatch(rf"solution\.gfc|{FIELD_NAME}", file.name)]
    if not is_series and not fields and any(map(is_netcdf_name, files)):
        loads = GridLoads(settings.path, settings.max_degree, settings.variable, settings.geometry)
        return Departures(loads) if settings.remove_mean else loads
    if not is_series and len(files) == 1 and not is_bundle(files[0]):
        refuse("a model", "variable", "geometry", "remove_mean")
        return ModelTerms(settings.model_copy(update={"path": files[0]}), origin)
    if not is_series and fields:
        refuse("Level-2", "variable", "geometry")
        return Months(settings, warnings)
    refuse("a series of coefficients", "variable", "geometry", "remove_mean")
    return MassArchive(settings.path, max_degree=settings.max_degree)
