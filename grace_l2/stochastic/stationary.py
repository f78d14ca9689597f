"""The covariance of compressed rows under stationary noise, whatever gaps their series has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import fft

from force_models.stokes import Integers
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.design.compression import Projection
from grace_l2.stochastic.spectra import Density, autocovariance, frequencies
from orbit.vectors import Array


@dataclass(frozen=True)
class Sampled:
    """Rows that are `projection` times the observations at `time`, which is in whole seconds, over `sigma`."""

    time: Array
    sigma: float
    projection: Projection

    @cached_property
    def step(self) -> int:
        return int(np.gcd.reduce(np.diff(self.time).astype(int))) or 1

    @property
    def places(self) -> Integers:
        """Each epoch in steps from the first."""
        return ((self.time - self.time[0]) // self.step).astype(int)

    def modulated(self, sizes: Array) -> "Sampled":
        """The rows as they see a stationary noise that is multiplied by these `sizes`, one for each epoch."""
        projection = self.projection
        bases = [basis * sizes[span] for basis, span in zip(projection.bases, projection.observations, strict=True)]
        return replace(self, projection=replace(projection, bases=bases, first_bases=None))


def sampled(arc: CompressedArc) -> list[Sampled]:
    """The rows of each of an arc's series."""
    return [Sampled(one.time, one.sigma, p) for one, p in zip(arc.fit.series, arc.projections, strict=True)]


@dataclass(frozen=True)
class _RowSet:
    """Rows that weight the epochs of a block in the same way, in each of some blocks.

    `waves` has the Fourier transform of each row from the block's first epoch. For each block, `starts` has that epoch
    in steps, and `first_rows` the number of the first of its rows.
    """

    waves: np.ndarray
    starts: list[int]
    first_rows: list[int]


def covariance_between(left: Sampled, right: Sampled, density: Density) -> Array:
    """The covariance of the rows of two series that see the same noise. If they are one, only its lower triangle.

    Between two blocks the covariance of the observations is a Toeplitz matrix T, which depends only on their lag. So
    a' T b = Σ A K B* over the frequencies, with the transforms A and B of the rows, and K of the autocovariance.
    Most blocks have the same rows. For those, each lag is computed once.
    """
    step = int(np.gcd.reduce([left.step, right.step, int(left.time[0] - right.time[0])]))
    durations = [
        series.time[span.stop - 1] - series.time[span.start]
        for series in (left, right)
        for span in series.projection.observations
        if span.stop > span.start
    ]
    length = 2 * fft.next_fast_len(int(max(durations) / step) + 1, real=True)
    left_sets = _row_sets(left, step, length)
    right_sets = left_sets if left is right else _row_sets(right, step, length)
    lags = autocovariance(density, step, np.ptp(np.append(left.time, right.time)))
    kernels = _Kernels(lags, length, left_sets, right_sets)

    matrix = np.zeros((left.projection.block_rows[-1].stop, right.projection.block_rows[-1].stop))
    left_repeated = [rows for rows in left_sets if len(rows.starts) > 1]
    right_repeated = [rows for rows in right_sets if len(rows.starts) > 1]
    for left_rows, right_rows in product(left_repeated, right_repeated):
        _fill_repeated(matrix, left_rows, right_rows, kernels)
    lone_rows = _fill_lone(matrix, left_sets, right_sets, kernels, sign=1)
    if left is right:
        matrix[:, lone_rows] = matrix[lone_rows].T
    else:
        _fill_lone(matrix.T, right_sets, left_repeated, kernels, sign=-1)

    if left.projection.merge is not None:
        matrix = left.projection.merge @ matrix
    if right.projection.merge is not None:
        matrix = matrix @ right.projection.merge.T
    matrix /= left.sigma * right.sigma
    return np.tril(matrix) if left is right else matrix


class _Kernels:
    """The transform K of the autocovariance around each lag between a left and a right block."""

    def __init__(self, lags: Array, length: int, left: Sequence[_RowSet], right: Sequence[_RowSet]) -> None:
        left_starts, right_starts = (
            np.unique(np.concatenate([rows.starts for rows in sets])) for sets in (left, right)
        )
        self._lags = np.unique(np.subtract.outer(right_starts, left_starts))
        offsets = fft.ifftshift(np.arange(length) - length // 2)
        self._kernels = fft.rfft(lags[np.abs(self._lags[:, None] + offsets)]) / length
        self._kernels[:, 1:-1] *= 2  # for the negative frequencies

    def at(self, lags: np.ndarray) -> np.ndarray:
        """A row for each lag: the start of the right block less that of the left, in steps."""
        return self._kernels[np.searchsorted(self._lags, lags)]


def _fill_repeated(matrix: Array, left: _RowSet, right: _RowSet, kernels: _Kernels) -> None:
    lags, which = np.unique(np.subtract.outer(right.starts, left.starts).T, return_inverse=True)
    filtered = (kernels.at(lags)[:, None] * left.waves).reshape(-1, left.waves.shape[1])
    by_lag = (filtered.view(float) @ right.waves.view(float).T).reshape(len(lags), len(left.waves), -1)
    columns = np.add.outer(right.first_rows, np.arange(len(right.waves))).ravel()
    for first_row, lags_of_block in zip(left.first_rows, which.reshape(len(left.starts), -1), strict=True):
        strip = by_lag[lags_of_block].transpose(1, 0, 2).reshape(len(left.waves), -1)
        matrix[first_row : first_row + len(left.waves), columns] = strip


def _fill_lone(
    matrix: Array, left: Sequence[_RowSet], right: Sequence[_RowSet], kernels: _Kernels, sign: int
) -> np.ndarray:
    """Fill the rows of the left sets that only one block has, and return their numbers.

    With `sign` −1, the matrix is the transpose, and left and right have changed places.
    """
    lone = [rows for rows in left if len(rows.starts) == 1]
    if not lone:
        return np.zeros(0, int)
    waves = np.vstack([rows.waves for rows in lone])
    starts = np.concatenate([rows.starts * len(rows.waves) for rows in lone])
    numbers = np.concatenate([rows.first_rows[0] + np.arange(len(rows.waves)) for rows in lone])
    by_start: dict[int, list[tuple[int, np.ndarray]]] = {}
    for rows in right:
        for start, first_row in zip(rows.starts, rows.first_rows, strict=True):
            by_start.setdefault(start, []).append((first_row, rows.waves))
    for start, parts in by_start.items():
        kernel = kernels.at(sign * (start - starts))
        filtered = (kernel if sign > 0 else kernel.conj()) * waves
        for first_row, right_waves in parts:
            matrix[numbers, first_row : first_row + len(right_waves)] = filtered.view(float) @ right_waves.view(float).T
    return numbers


def _row_sets(series: Sampled, step: int, length: int) -> list[_RowSet]:
    """The rows of a series, before any merging. A basis that blocks share is of the same epochs in each."""
    projection = series.projection
    indices = (series.time // step).astype(int)
    sets: dict[object, _RowSet] = {}
    first_bases = projection.first_bases or projection.bases
    for block, (span, rows) in enumerate(zip(projection.observations, projection.block_rows, strict=True)):
        first_basis = first_bases[block]
        added = projection.bases[block][len(first_basis) :]
        for key, basis, first_row in (
            (id(first_basis), first_basis, rows.start),
            ((block,), added, rows.stop - len(added)),
        ):
            if not len(basis):
                continue
            if key not in sets:
                grid = np.zeros((len(basis), length))
                grid[:, indices[span] - indices[span.start]] = basis
                sets[key] = _RowSet(fft.rfft(grid), [], [])
            sets[key].starts.append(int(indices[span.start]))
            sets[key].first_rows.append(int(first_row))
    return list(sets.values())


def transform(series: Sampled, columns: Array, span: Array, period: float | None = None) -> tuple[Array, Array]:
    """Frequencies, and the Fourier transform of what the columns of rows weight each observation with.

    Phases count from the start of the `span`, which holds the series. The frequencies are those of the noise, or the
    multiples of 1 / `period`. With the power density P and the spacing Δf of the former, a column u has
    u' C u = Σ P Δf |U|², where C is the covariance of the rows. Single precision is enough for such sums.
    """
    projection = series.projection
    frequency = frequencies(series.step, np.ptp(span))
    if period:
        frequency = fft.rfftfreq(2 * int(period / series.step / 2), series.step)
    columns = (columns if projection.merge is None else projection.merge.T @ columns) / series.sigma
    weights = np.zeros((len(series.time), columns.shape[1]))
    for basis, block, rows in zip(projection.bases, projection.observations, projection.block_rows, strict=True):
        weights[block] += basis.T @ columns[rows]
    grid = np.zeros((columns.shape[1], 2 * len(frequency) - 2), np.float32)
    grid[:, series.places] = weights.T
    waves = fft.rfft(grid)
    if series.time[0] != span[0]:
        waves *= np.exp(-2j * np.pi * frequency * (series.time[0] - span[0])).astype(np.complex64)
    return frequency, waves


def rows_of_waves(series: Sampled, amplitudes: Array, span: Array) -> Array:
    """The transpose of `transform`: a column of rows for each sum of waves, whose amplitudes may end early."""
    frequency = frequencies(series.step, np.ptp(span))
    delays = np.exp(2j * np.pi * frequency[: amplitudes.shape[1]] * (series.time[0] - span[0]))
    values = fft.irfft((amplitudes * delays).astype(np.complex64), 2 * len(frequency) - 2)[:, series.places]
    values = values.astype(float) * (len(frequency) - 1)
    return series.projection @ values.T / series.sigma
