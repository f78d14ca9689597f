"""Orthonormal bases for band-limited series, which replace many rows by few."""

import numpy as np

from neq.blas import Array

# A direction is dropped when a signal that fills the band puts less than this share of power into it.
SMALLEST_POWER = 3e-3
# ... unless it holds more than this share of all that is known of some combination of parameters.
_SMALLEST_LEVERAGE = 1e-4


def band_limited_signals(time: Array, bandwidth: float, mixture: Array) -> Array:
    """Columns G with G G' the covariance of a mixture of signals that are white up to `bandwidth`.

    `mixture` has a row per epoch and a column per independent signal.
    """
    count = int(2 * bandwidth * np.ptp(time)) + 8
    frequencies = (np.arange(count) + 0.5) * bandwidth / count
    phase = 2 * np.pi * np.outer(time - time.mean(), frequencies)
    waves = np.hstack([np.cos(phase), np.sin(phase)])
    return np.hstack([share[:, None] * waves for share in mixture.T])


def dominant_rows(signals: Array, smallest_power: float = SMALLEST_POWER, beside: Array | None = None) -> Array:
    """Orthonormal rows that span nearly all of the columns of `signals`, together with any orthonormal rows `beside`.

    For evenly sampled band-limited signals these are the prolate spheroidal sequences.
    """
    largest_power = None
    if beside is not None and len(beside):
        largest_power = np.linalg.norm(signals, 2) ** 2
        signals = signals - beside.T @ (beside @ signals)
    if len(signals) > 2 * signals.shape[1]:
        vectors, sizes, _ = np.linalg.svd(signals, full_matrices=False)
        power = sizes**2
    else:
        power, vectors = np.linalg.eigh(signals @ signals.T)
    return np.ascontiguousarray(vectors[:, power > smallest_power * (largest_power or power.max())].T)


def rows_above_one(signals: Array) -> Array:
    """Orthonormal rows beyond which no combination of the columns of `signals`, of unit length, is larger than one."""
    vectors, sizes, _ = np.linalg.svd(signals, full_matrices=False)
    return np.ascontiguousarray(vectors[:, sizes > 1].T)


def with_informative_rows(rows: Array, normalised: Array) -> Array:
    """Orthonormal `rows`, and further ones wherever the rest still tells of some other parameters.

    `normalised` is their part of a design matrix whose normal matrix is the identity.
    """
    rest = normalised - rows.T @ (rows @ normalised)
    is_tall = len(rest) > rest.shape[1]
    leverage, vectors = np.linalg.eigh(rest.T @ rest if is_tall else rest @ rest.T)
    keep = leverage > _SMALLEST_LEVERAGE
    extra = rest @ vectors[:, keep] / np.sqrt(leverage[keep]) if is_tall else vectors[:, keep]
    return np.vstack([rows, extra.T])
