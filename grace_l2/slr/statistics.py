"""The residuals of laser ranges by satellite, station, pass, elevation and year (Dahle et al. 2019, section 2.6)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grace_l2.slr.orbit_error import AXES, estimate_orbit_error, pass_numbers
from orbit.time import calendar
from orbit.vectors import Array

Table = Mapping[str, Array]

_ELEVATION_BIN_DEG = 10


@dataclass(frozen=True)
class SlrResiduals:
    """Each satellite's residual table, and the count of ranges that were left out, by reason.

    `kind` is "validation" for orbits that never saw the ranges. For those that were fitted to them it is "fit" under
    the a priori field, and "solution" under the solved one.

    A validation also has the `unedited` tables, which include the outliers above `threshold_m`. Their residuals still
    hold the estimated `slant_delay_m`, and they have the column `mapping` that `estimate_orbit_error` needs.
    """

    kind: str
    tables: Mapping[str, Table]
    left_out: Mapping[str, int]
    subset: Sequence[int] = ()
    unedited: Mapping[str, Table] = field(default_factory=dict)
    threshold_m: float = np.inf

    @classmethod
    def joined(
        cls, kind: str, parts: Mapping[str, Sequence[Table]], left_out: Mapping[str, int], subset: Sequence[int]
    ) -> "SlrResiduals":
        """From several tables of each satellite."""
        return cls(kind, {name: joined_table(tables) for name, tables in parts.items()}, left_out, subset)

    def summary(self) -> dict[str, Any]:
        """The entry `slr` of a summary."""
        residuals = np.concatenate([[], *(table["residual_m"] for table in self.tables.values())])
        summary = {"kind": self.kind, **_moments(residuals), "left_out": dict(self.left_out)}
        if self.unedited:
            summary["unedited"] = _moments(np.concatenate([_without_delays(table) for table in self.unedited.values()]))
        if self.subset:
            summary["subset_stations"] = list(self.subset)
        return summary | {"satellites": {name: self._of_satellite(name) for name in self.tables}}

    def _of_satellite(self, name: str) -> dict[str, Any]:
        table = self.tables[name]
        unedited = self.unedited.get(name)
        figures = _figures(table)
        if unedited:
            figures |= _validation_figures(unedited, self.threshold_m)
        figures["stations"] = _by(table["station"].astype(int), table["residual_m"])
        if self.subset:
            figures["subset"] = _figures(_of_stations(table, self.subset))
            if unedited:
                figures["subset"] |= _validation_figures(_of_stations(unedited, self.subset), self.threshold_m)
        return figures

    def passes(self) -> Iterator[dict[str, Any]]:
        """A row for each pass."""
        for name, table in self.tables.items():
            numbers = pass_numbers(table["time"], table["station"])
            for rows in (numbers == number for number in dict.fromkeys(numbers)):
                start = calendar(round(table["time"][rows][0])).isoformat()
                where = {"satellite": name, "station": int(table["station"][rows][0]), "start": start}
                highest = {"highest_elevation_deg": float(table["elevation_deg"][rows].max())}
                yield where | highest | _moments(table["residual_m"][rows])


def joined_table(tables: Sequence[Table]) -> dict[str, Array]:
    """The rows of several residual tables in turn."""
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def _moments(residuals: Array) -> dict[str, Any]:
    if not len(residuals):
        return {"ranges": 0, "mean_m": None, "std_m": None, "rms_m": None}
    moments = {"mean_m": residuals.mean(), "std_m": residuals.std(), "rms_m": np.sqrt(np.mean(residuals**2))}
    return {"ranges": len(residuals), **{key: float(value) for key, value in moments.items()}}


def _by(keys: Array, residuals: Array) -> dict[str, dict[str, Any]]:
    return {str(key): _moments(residuals[keys == key]) for key in np.unique(keys)}


def _of_stations(table: Table, stations: Sequence[int]) -> Table:
    rows = np.isin(table["station"], stations)
    return {key: column[rows] for key, column in table.items()}


def _figures(table: Table) -> dict[str, Any]:
    residuals = table["residual_m"]
    years = np.array([calendar(time).year for time in table["time"]])
    bins = (table["elevation_deg"] // _ELEVATION_BIN_DEG * _ELEVATION_BIN_DEG).astype(int)
    return {**_moments(residuals), "years": _by(years, residuals), "elevations": _by(bins, residuals)}


def _validation_figures(unedited: Table, threshold_m: float) -> dict[str, Any]:
    """The moments of all residuals, outliers included, and the orbit's mean error."""
    figures: dict[str, Any] = {"unedited": _moments(_without_delays(unedited)), "orbit_error": None}
    if not len(unedited["time"]):
        return figures
    error = estimate_orbit_error(unedited, threshold_m)
    if error.sigmas is not None:
        figures["orbit_error"] = {
            axis: {"value_m": float(value), "sigma_m": float(sigma)}
            for axis, value, sigma in zip(AXES, error.values, error.sigmas, strict=True)
        }
    return figures


def _without_delays(unedited: Table) -> Array:
    return unedited["residual_m"] - unedited["slant_delay_m"]
