"""The residuals that stand for the noise of fields. All series of a comparison get the same kind of reference."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grace_l2.evaluation.climatology import Climatology, leverages
from grace_l2.evaluation.series import FieldSeries
from orbit.vectors import Array

OWN_CLIMATOLOGY = "its own climatology"
COMMON_CLIMATOLOGY = "the climatology of all series"
MEAN = "the mean of all fields"
# A fit follows a date that lies far from all others, so the residual there shows only the noise of the other dates.
# These are the largest leverage of one field, and the largest mean leverage of a series in a common fit.
_LARGEST_LEVERAGE = 0.99
_LARGEST_MEAN_LEVERAGE = 0.75
# Each round shrinks the error of a series' weight by about its mean leverage.
_WEIGHTING_ROUNDS = 10


class Residuals(NamedTuple):
    """What was subtracted, and for each series the residuals of its fields."""

    against: str
    of_series: list[Array]


def against_own_climatologies(all_series: Sequence[FieldSeries], term_count: int) -> Residuals | None:
    """The residuals of each series against its own climatology. None unless every series has one."""
    if not all(series.climatology for series in all_series):
        return None
    if max(leverages(series.time, term_count).max() for series in all_series) > _LARGEST_LEVERAGE:
        return None
    residuals = [
        Climatology.standardised_residuals(series.time, series.anomalies, term_count, series.sigmas)
        for series in all_series
    ]
    return Residuals(OWN_CLIMATOLOGY, residuals)


def against_common_climatology(all_series: Sequence[FieldSeries], term_count: int, scales: Array) -> Residuals | None:
    """The residuals against one climatology of all dated fields. None if their dates do not determine it.

    The centres' formal errors are not comparable, so each series is weighted by the size of its own residuals.
    That keeps the noise of one series out of the figures of the others. `scales` weights the coefficients in that size.
    """
    dated = [series for series in all_series if series.is_dated]
    time = np.concatenate([[], *(series.time for series in dated)])
    if not Climatology.is_determined(time, term_count):
        return None
    anomalies = np.vstack([series.anomalies for series in dated])
    series_of_field = np.repeat(np.arange(len(dated)), [len(series.time) for series in dated])
    shares = leverages(time, term_count)[:, 0]
    mean_shares = np.bincount(series_of_field, shares) / np.bincount(series_of_field)
    if shares.max() > _LARGEST_LEVERAGE or mean_shares.max() > _LARGEST_MEAN_LEVERAGE:
        return None
    longest = np.argmax([len(series.time) for series in dated])
    sigmas = np.ones((len(time), 1))
    for _ in range(_WEIGHTING_ROUNDS):
        residuals = Climatology.standardised_residuals(time, anomalies, term_count, sigmas)
        squares = np.sum((scales * residuals) ** 2, axis=1)
        variances = np.bincount(series_of_field, squares) / np.bincount(series_of_field)
        # No series outweighs the longest: centres share errors, so a short series would draw the fit to itself.
        variances = np.maximum(variances, variances[longest])
        sigmas = np.sqrt(variances)[series_of_field, None]
    residuals = Climatology.standardised_residuals(time, anomalies, term_count, sigmas)
    climatology = Climatology.fit(time, anomalies, term_count, sigmas)
    of_dated = {series.name: residuals[series_of_field == i] for i, series in enumerate(dated)}
    of_series = [
        of_dated[series.name] if series.is_dated else series.anomalies - climatology.at(series.time)
        for series in all_series
    ]
    return Residuals(COMMON_CLIMATOLOGY, of_series)
