"""The covariance of compressed rows under stationary noise, whatever gaps their series has."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from grace_l2.observations.compression import Projection
from grace_l2.stochastic.spectra import Density, autocovariance, power_per_sample
from orbit.vectors import Array


@dataclass(frozen=True)
class Sampled:
    """Rows that are `projection` times the observations at `time`, which is in whole seconds, over `sigma`."""

    time: Array
    sigma: float
    projection: Projection

    @property
    def step(self) -> int:
        return int(np.gcd.reduce(np.diff(self.time).astype(int))) or 1

    @property
    def places(self) -> np.ndarray:
        """Of each epoch, on an even grid from the first."""
        return ((self.time - self.time[0]) // self.step).astype(int)


def covariance_between(one: Sampled, other: Sampled, density: Density) -> Array:
    """Of the rows of two series that see the same noise. If they are one, only its lower triangle."""
    step = int(np.gcd.reduce([one.step, other.step, int(one.time[0] - other.time[0])]))
    lags, reach = autocovariance(density, step), int(np.ptp([*one.time[[0, -1]], *other.time[[0, -1]]]) / step)
    places, stride = other.places, other.step // step
    # Row k holds the covariance of the other's whole grid with an epoch reach − k steps after its first.
    windows = sliding_window_view(np.concatenate([lags[reach:0:-1], lags[: reach + 1]]), places[-1] * stride + 1)
    rows = reach - ((one.time - other.time[0]) / step).astype(int)

    left, right, is_one = one.projection, other.projection, one is other
    mixed = np.zeros((left.block_rows[-1].stop, len(places)))
    for basis, span, block in zip(left.bases, left.observations, left.block_rows, strict=True):
        if len(basis):
            needed = places[: span.stop] if is_one else places
            mixed[block, : len(needed)] = (basis @ windows[rows[span], : needed[-1] * stride + 1 : stride])[:, needed]
    matrix = np.hstack([mixed[:, span] @ basis.T for basis, span in zip(right.bases, right.observations, strict=True)])
    if is_one:
        matrix = np.tril(matrix) if left.merge is None else np.tril(matrix) + np.tril(matrix, -1).T
    if left.merge is not None:
        matrix = left.merge @ matrix
    if right.merge is not None:
        matrix = np.tril(matrix @ right.merge.T) if is_one else matrix @ right.merge.T
    return matrix / (one.sigma * other.sigma)


def square_sums_by_frequency(series: Sampled, density: Density, columns: Array) -> tuple[Array, Array]:
    """Frequencies, and what each adds to u' C u for each column u, where C is the covariance of the rows."""
    projection, (frequency, power) = series.projection, power_per_sample(density, series.step)
    columns = columns if projection.merge is None else projection.merge.T @ columns
    grid = np.zeros((2 * len(power) - 2, columns.shape[1]))
    parts = [basis.T @ columns[rows] for basis, rows in zip(projection.bases, projection.block_rows, strict=True)]
    grid[series.places] = np.concatenate(parts) / series.sigma
    return frequency, 2 / len(grid) * power[:, None] * np.abs(fft.rfft(grid, axis=0)) ** 2
