"""How well the series of a comparison agree with series at stations, such as ocean bottom pressure."""

from collections.abc import Iterator, Sequence

import numpy as np

from grace_l2.errors import InputError
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import cap_mean, water_height
from grace_l2.formats.gravity.stations import Place, Station
from grace_l2.io.csv_tables import Row
from orbit.time import DAY, YEAR, gps_seconds
from orbit.vectors import Array

_LEAST_MONTHS = 5
# The share of a field's days that a station's samples must stand for.
_LEAST_COVER = 0.5


def station_scores(compared: ComparedFields, stations: Sequence[Station]) -> list[Row]:
    """A row per station and dated series. Stations without a score, or at one place, add to the warnings."""
    scores = list(_station_rows(compared, stations))
    if stations and not scores:
        raise InputError("--stations needs fields with dates, and none of these has one.")
    unscored = dict.fromkeys(row["station"] for row in scores if row["correlation"] is None)
    if unscored:
        names = ", ".join(unscored)
        compared.warnings.append(f"Stations that share too few months with a series, or do not vary: {names}.")
    first_at: dict[Place, str] = {}
    twins = []
    for station in stations:
        if first_at.setdefault(station.place, station.name) != station.name:
            twins.append(f"{first_at[station.place]!r} and {station.name!r}")
    if twins:
        compared.warnings.append(
            f"{len(twins)} station(s) lie exactly where another does, the first pair being {twins[0]}. "
            "If they are one station, give them one name."
        )
    return scores


def _station_rows(compared: ComparedFields, stations: Sequence[Station]) -> Iterator[Row]:
    """Correlation and explained variance of the detrended monthly means (Dahle et al. 2019, section 4.1)."""
    for station in stations:
        for series in (series for series in compared.series if series.is_dated):
            observed = monthly_means(station, series)
            both = np.isfinite(observed)
            row: Row = {"station": station.name, "series": series.name, "months": int(both.sum())}
            row.update(latitude_deg=station.place[0], longitude_deg=station.place[1])
            row.update(correlation=None, explained_variance=None)
            if both.sum() >= _LEAST_MONTHS:
                pair = np.column_stack([observed, cap_mean(water_height(series.filtered), *station.place)])[both]
                years = (series.time[both] - series.time[both].mean()) / YEAR
                line = np.column_stack([np.ones_like(years), years])
                theirs, ours = (rest := pair - line @ np.linalg.lstsq(line, pair)[0]).T
                if (rest.std(axis=0) > 1e-12 * np.abs(pair).max(axis=0)).all():
                    explained = 1 - np.var(theirs - ours) / np.var(theirs)
                    row.update(correlation=float(np.corrcoef(theirs, ours)[0, 1]), explained_variance=float(explained))
            yield row


def monthly_means(station: Station, series: FieldSeries) -> Array:
    """The station's mean water height over the days of each field; NaN where it has too little."""
    valid = np.isfinite(station.water_height)
    heights, days = station.water_height[valid], (station.time[valid] + DAY / 2) // DAY
    spacing = np.median(np.diff(np.unique(days))) if len(np.unique(days)) > 1 else 1.0
    means = np.full(len(series.members), np.nan)
    for i, member in enumerate(series.members):
        inside = np.isin(days, [(gps_seconds(day) + DAY / 2) // DAY for day in member.days])
        if len(np.unique(days[inside])) * spacing >= _LEAST_COVER * len(member.days):
            means[i] = heights[inside].mean()
    return means
