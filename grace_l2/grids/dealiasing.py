"""From the analysed atmosphere and ocean to the four components of AOD1B (Shihora et al. 2023, chapters 2, 3, 5, 6)."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.mass_series import MassSeries
from force_models.stokes import Stokes
from force_models.tides import Tides
from grace_l2.config.grids.dealias import MeanRemoval
from grace_l2.errors import InputError
from grace_l2.grids.tidal_fit import TidalFit, multipliers
from orbit.time import DAY, YEAR, calendar, gps_seconds
from orbit.vectors import Array

STEP = DAY / 8
FEWEST_MEAN_YEARS = 3


@dataclass(frozen=True)
class Regular:
    """What is removed from a source: its `tides`, with a row per function of the `fit`, and its `mean`.

    `uniform` are the coefficients of an even load on the source's sea.
    """

    fit: TidalFit
    tides: Array
    mean: Array
    uniform: Array

    @classmethod
    def estimate(
        cls, time: Array, parts: Iterable[Array], fit: TidalFit, mean_weights: Array, uniform: Array
    ) -> "Regular":
        """From the analysed epochs, which come in `parts`. The mean is that of the series without its tides."""
        weights = fit.weights(time)
        weights = np.vstack([weights, mean_weights - mean_weights @ fit.functions(time) @ weights])
        start, first, total = 0, np.zeros(()), np.zeros(())
        for part in parts:
            if not start:
                first = part[0]  # the sums are of departures, as the whole load is far larger than its changes
            total = total + np.tensordot(weights[:, start : start + len(part)], part - first, 1)
            start += len(part)
        return cls(fit, total[:-1], total[-1] + first * mean_weights.sum(), uniform)

    def anomalies(self, time: Array, analysed: Array, epochs: Array) -> Array:
        """Analysed epochs less tides and mean, and then interpolated linearly to other epochs."""
        rest = analysed - self.mean - np.tensordot(self.fit.functions(time), self.tides, 1)
        return np.tensordot(np.column_stack([np.interp(epochs, time, hat) for hat in np.eye(len(time))]), rest, 1)

    def spread(self, on_sea: Array) -> Array:
        """The same mass as these loads have, spread evenly over the sea."""
        return on_sea[..., :1] * self.uniform / (self.uniform[0] or 1.0)

    def tide_model(self, conserve_mass: bool) -> Tides | None:
        """The lines that are resolved, with all parts of the source together."""
        if not self.fit.resolved:
            return None
        sets = self.tides.sum(axis=1)[np.tile(np.isin(self.fit.lines, self.fit.resolved), 2)]
        sets = Stokes(sets - conserve_mass * self.spread(sets), EARTH_GM, EARTH_RADIUS)
        return Tides.of_waves(sets, np.array([multipliers(name) for name in self.fit.resolved]))


def mean_period(times: Iterable[Array], settings: MeanRemoval) -> MeanRemoval:
    """The settings with both days of the long-term mean, which are the same for all sources.

    Unless both days are stated, the mean is of as many whole years as all sources cover, so that no season counts more.
    """
    if not settings.remove or (settings.start and settings.end):
        return settings
    firsts, lasts = zip(*map(_days_covered, times), strict=True)
    start = settings.start or max(firsts)
    end = settings.end or min(lasts)
    one_day = datetime.timedelta(days=1)
    years = int(((end - start).days + 2) / (YEAR / DAY))  # calendar years are up to a day shorter than mean ones
    if years < FEWEST_MEAN_YEARS:
        raise InputError(
            f"The grids give a mean of {start} to {end}, but a long-term mean needs {FEWEST_MEAN_YEARS} whole years. "
            "A shorter mean takes weather and seasons out of the product, and leaves them in the gravity fields. "
            "Give more years. Or give anomalies from a long-term mean, and set mean.remove = false. "
            "To take a shorter mean on purpose, set both mean.start and mean.end."
        )
    length = datetime.timedelta(days=min(round(years * YEAR / DAY), (end - start).days + 1))
    if settings.end:
        start = end + one_day - length
    else:
        end = start + length - one_day
    return MeanRemoval(start=start, end=end)


def _days_covered(time: Array) -> tuple[datetime.date, datetime.date]:
    """The first and the last day of a series. An epoch of a daily or a slower series stands for its whole step."""
    step = np.diff(time).max(initial=0)
    reach = max(step / 2 - 1, 0) if step >= DAY else 0
    return calendar(time[0] - reach).date(), calendar(time[-1] + reach).date()


def mean_weights(subject: object, time: Array, period: MeanRemoval) -> Array:
    """The weight of each epoch in the long-term mean, whose days `mean_period` has set."""
    if not (period.start and period.end):
        return np.zeros(len(time))
    first, last = _days_covered(time)
    chosen = (time >= gps_seconds(period.start)) & (time < gps_seconds(period.end) + DAY)
    if period.start < first or period.end > last or not chosen.any():
        raise InputError(
            f"{subject} covers {first} to {last}, but the mean is of {period.start} to {period.end}. Change its days."
        )
    return chosen / np.count_nonzero(chosen)


def product_epochs(times: Iterable[Array]) -> dict[datetime.date, Array]:
    """By day, the three-hourly epochs that every source covers."""
    firsts, lasts = zip(*((time[0], time[-1]) for time in times), strict=True)
    epochs = STEP * np.arange(np.ceil(max(firsts) / STEP), np.floor(min(lasts) / STEP) + 1)
    return {day: epochs[span] for day, span in by_day(epochs).items()}


def by_day(time: Array) -> dict[datetime.date, range]:
    """The indices of each day's epochs."""
    starts = np.unique(np.floor(time / DAY + 0.5), return_index=True)[1].tolist()
    stops = [*starts[1:], len(time)]
    return {calendar(time[start]).date(): range(start, stop) for start, stop in zip(starts, stops, strict=False)}


def components(
    epochs: Array, anomalies: Mapping[str, Array], regular: Mapping[str, Regular], inverse_barometer: bool
) -> dict[str, MassSeries]:
    """atm, ocn, glo and oba, from the anomalies of the atmosphere, of the ocean, or of both."""
    land = air_on_sea = ocn = np.zeros_like(next(iter(anomalies.values()))[:, 0])
    if "atmosphere" in anomalies:
        land, air_on_sea = np.swapaxes(anomalies["atmosphere"], 0, 1)
        if inverse_barometer:
            air_on_sea = regular["atmosphere"].spread(air_on_sea)  # eq. 2.4
    if "ocean" in anomalies:
        ocn = anomalies["ocean"][:, 0] - regular["ocean"].spread(anomalies["ocean"][:, 0])  # eq. 3.1
    atm = land + air_on_sea
    sets = {"atm": atm, "ocn": ocn, "glo": atm + ocn, "oba": ocn + air_on_sea}
    return {name: MassSeries(Stokes(vectors, EARTH_GM, EARTH_RADIUS), epochs) for name, vectors in sets.items()}
