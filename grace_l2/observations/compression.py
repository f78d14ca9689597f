"""Which linear combinations of each series' observations become rows of the design matrix.

The gravity field reaches only a band of frequencies, so each block of time is projected on an orthonormal
basis of that band. Observations and all their partials are projected alike. Whatever the basis, the estimate
stays unbiased and its errors honest; a basis that is too small only costs information.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from grace_l2.observations.series import Series
from neq.compression import band_limited_signals, dominant_rows, with_informative_rows
from orbit.vectors import Array

# A series keeps the frequencies at which it tells at least this share of what the best series does.
_SMALLEST_SHARE = 2e-4
# Below this many cycles per block, the rows that each block needs for its ends outnumber the useful ones.
_MERGE_BELOW_CYCLES = 8


@dataclass(frozen=True)
class Band:
    """The frequencies, in Hz, at which a field of some degree acts on an orbit of some period."""

    max_degree: int
    period: float

    @property
    def top(self) -> float:
        """Degree n holds almost nothing above n cycles per revolution. Small problems can afford a margin."""
        return max(self.max_degree + 3, 45) / self.period

    @property
    def always(self) -> float:
        """Up to here every series is kept: arc parameters take so much from the best one that the others count."""
        return min(max(450 / self.max_degree, 7), 10) / self.period


@dataclass(frozen=True)
class Projection:
    """For each block of time, its observations and the rows made of them; then an optional second stage."""

    observations: list[slice]
    bases: list[Array]
    merge: Array | None = None

    @property
    def block_rows(self) -> list[slice]:
        edges = np.cumsum([0, *map(len, self.bases)])
        return [slice(a, b) for a, b in pairwise(edges)]

    @property
    def rows(self) -> int:
        return self.block_rows[-1].stop if self.merge is None else len(self.merge)

    def __matmul__(self, values: Array) -> Array:
        rows = np.concatenate([basis @ values[span] for basis, span in zip(self.bases, self.observations, strict=True)])
        return rows if self.merge is None else self.merge @ rows

    def widened(self, normalised: Array) -> "Projection":
        """With the rows outside the band that tell of arc parameters, as steps and spikes in a force do."""
        spans = zip(self.bases, self.observations, strict=True)
        return replace(self, bases=[with_informative_rows(basis, normalised[span]) for basis, span in spans])


def project(series: Sequence[Series], edges: Array, band: Band | None) -> list[Projection]:
    """One projection per series, in the blocks between `edges`. Without a band every row is kept."""
    if band is None:
        blocks = [_blocks(one.time, edges) for one in series]
        return [Projection(spans, [np.eye(span.stop - span.start) for span in spans]) for spans in blocks]
    frequency = np.linspace(band.always, band.top, 400)
    information = np.array([one.information(frequency, np.ptp(edges)) for one in series])
    matters = information >= _SMALLEST_SHARE * information.max(axis=0)
    bandwidths = [_rounded(frequency[row].max(initial=band.always)) for row in matters]
    return [
        _projection((one.time - edges[0]).tobytes(), (edges - edges[0]).tobytes(), bandwidth)
        for one, bandwidth in zip(series, bandwidths, strict=True)
    ]


def _rounded(bandwidth: float) -> float:
    """Up to the next step of 0.5 %, so that the arcs of a month share their bases."""
    return float(1.005 ** np.ceil(np.log(bandwidth) / np.log(1.005)))


def _blocks(time: Array, edges: Array) -> list[slice]:
    return [slice(a, b) for a, b in pairwise([0, *np.searchsorted(time, edges[1:-1]), len(time)])]


@lru_cache(maxsize=8)
def _projection(time_bytes: bytes, edge_bytes: bytes, bandwidth: float) -> Projection:
    time, edges = np.frombuffer(time_bytes), np.frombuffer(edge_bytes)
    spans = _blocks(time, edges)
    blocks = Projection(spans, [_basis((time[span] - time[span][:1]).tobytes(), bandwidth) for span in spans])
    if bandwidth * (edges[1] - edges[0]) > _MERGE_BELOW_CYCLES:
        return blocks
    return Projection(spans, blocks.bases, dominant_rows(blocks @ band_limited_signals(time, bandwidth)))


@lru_cache(maxsize=256)
def _basis(time_bytes: bytes, bandwidth: float) -> Array:
    time = np.frombuffer(time_bytes)
    return dominant_rows(band_limited_signals(time, bandwidth)) if len(time) else np.zeros((0, 0))
