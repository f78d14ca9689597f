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
from scipy import linalg, sparse

from grace_l2.observations.equations import ObservationEquations
from neq.compression import SMALLEST_POWER, band_limited_signals, dominant_rows, split_rows, with_informative_rows
from neq.correlated_errors import CorrelatedErrors
from orbit.vectors import Array

# Degree n holds almost nothing above n cycles per revolution. The band ends this many cycles higher, and never
# below the second number, which small problems can afford.
_MARGIN_CYCLES, _LEAST_TOP_CYCLES = 3, 45
# At a few cycles per revolution the arc parameters take so much from the best series that the others count. So all
# are kept to 10 cycles for fields to degree 45. As rows grow dearer with the degree, that falls to 7 at degree 64.
_ALWAYS_CYCLES, _ALWAYS_CYCLES_TIMES_DEGREE = (7, 10), 450
# A series keeps the frequencies at which it tells at least this share of what the best series does.
_SMALLEST_SHARE = 2e-4
# A pilot solution does with these in their place.
_PILOT_CYCLES, _PILOT_SHARE = 2.5, 2e-2
# Below this many cycles per block, the rows that each block needs for its ends outnumber the useful ones.
_MERGE_BELOW_CYCLES = 8
# A smooth force of degree n reaches n cycles per revolution times this, for the Earth's rotation, and so many more.
_SLOW_STRETCH, _SLOW_MARGIN_CYCLES = 1.07, 3
# Its effect falls steeply with frequency. For shares of its band, the part of that effect which fast rows may lose.
_SLOW_LEAKS = {1.0: 1e-3, 0.6: 1e-5, 0.15: 1e-8}
# Waves with this many times the arc's length as their longest period can follow a signal to both ends of the arc.
_LONGEST_PERIOD = 1.04


@dataclass(frozen=True)
class Band:
    """The frequencies, in Hz, at which a field of some degree acts on an orbit of some period.

    That of a `pilot` is narrower, at some cost in the formal errors. Smooth forces of no more than `slow_degree` are
    kept out of the rows above their own band.
    """

    max_degree: int
    period: float
    smallest_power: float = SMALLEST_POWER
    pilot: bool = False
    slow_degree: int | None = None

    @property
    def top(self) -> float:
        """The highest frequency that any series keeps."""
        return max(self.max_degree + _MARGIN_CYCLES, 0 if self.pilot else _LEAST_TOP_CYCLES) / self.period

    @property
    def always(self) -> float:
        """The frequency up to which every series is kept."""
        if self.pilot:
            return _PILOT_CYCLES / self.period
        return float(np.clip(_ALWAYS_CYCLES_TIMES_DEGREE / self.max_degree, *_ALWAYS_CYCLES)) / self.period


@dataclass(frozen=True)
class Projection:
    """For each block of time, its observations and the rows made of them; then an optional second stage.

    That is a matrix which merges the blocks' rows into fewer, or else the whitening of the errors that they share.
    After `split`, the blocks come twice: first with their fast rows, `fast_rows` in all, and then with the others.
    """

    observations: list[slice]
    bases: list[Array]
    merge: Array | None = None
    shared: CorrelatedErrors | None = None
    fast_rows: int = 0

    @property
    def is_merged(self) -> bool:
        return self.merge is not None or self.shared is not None

    @property
    def block_rows(self) -> list[slice]:
        edges = np.cumsum([0, *map(len, self.bases)])
        return [slice(a, b) for a, b in pairwise(edges)]

    @property
    def rows(self) -> int:
        return self.block_rows[-1].stop if self.merge is None else len(self.merge)

    def __matmul__(self, values: Array) -> Array:
        rows = np.concatenate([basis @ values[span] for basis, span in zip(self.bases, self.observations, strict=True)])
        return self.merge @ rows if self.merge is not None else rows if self.shared is None else self.shared @ rows

    def of_epochs(self, epochs: slice) -> Array:
        """Its matrix for some consecutive observations: a column for each."""
        columns = np.zeros((self.block_rows[-1].stop, epochs.stop - epochs.start))
        for basis, span, rows in zip(self.bases, self.observations, self.block_rows, strict=True):
            start = max(span.start, epochs.start)
            stop = min(span.stop, epochs.stop)
            if start < stop:
                part = basis[:, start - span.start : stop - span.start]
                columns[rows, start - epochs.start : stop - epochs.start] = part
        return columns if self.merge is None else self.merge @ columns

    def slow_part(self) -> "Projection":
        """The projection without its fast rows."""
        if not self.fast_rows:
            return self
        blocks = len(self.bases) // 2
        return Projection(self.observations[blocks:], self.bases[blocks:])

    def widened(self, normalised: Array) -> "Projection":
        """With the rows outside the band that tell of arc parameters, as steps and spikes in a force do."""
        spans = zip(self.bases, self.observations, strict=True)
        return replace(self, bases=[with_informative_rows(basis, normalised[span]) for basis, span in spans])

    def split(self, time: Array, band: Band) -> "Projection":
        """With the rows first that forces to the band's `slow_degree` do not reach. Triangular whitening keeps that."""
        if band.slow_degree is None or self.is_merged:
            return self
        width, pairs = (_SLOW_STRETCH * band.slow_degree + _SLOW_MARGIN_CYCLES) / band.period, []
        for basis, span in zip(self.bases, self.observations, strict=True):
            if not len(basis):
                pairs.append((basis, basis))
                continue
            ones = np.ones((basis.shape[1], 1))
            parts = {leak: band_limited_signals(time[span], share * width, ones) for share, leak in _SLOW_LEAKS.items()}
            signals = np.hstack([part / (leak * np.linalg.norm(part)) for leak, part in parts.items()])
            pairs.append(split_rows(basis, signals, 1.0))
        fast, slow = zip(*pairs, strict=True)
        count = sum(map(len, fast))
        return Projection(2 * self.observations, [*fast, *slow], fast_rows=count) if count else self


def project(series: Sequence[ObservationEquations], edges: Array, band: Band | None) -> list[Projection]:
    """One projection per series, in the blocks between `edges`. Without a band, or if sparse, it keeps every row."""
    if band is None:
        return [_every_row(one, edges) for one in series]
    frequency = np.linspace(band.always, band.top, 400)
    information = np.array([one.information(frequency, np.ptp(edges)) for one in series])
    matters = information >= (_PILOT_SHARE if band.pilot else _SMALLEST_SHARE) * information.max(axis=0)
    projections, relative, power = [], edges - edges[0], band.smallest_power
    for one, row in zip(series, matters, strict=True):
        if one.response is None:
            projections.append(_every_row(one, edges))
            continue
        # All that the bases depend on: a column of times, then the whitening. As bytes it keys their caches.
        whitening = np.ones(len(one.time)) if one.response.whitening is None else one.response.whitening
        sampling = np.column_stack([one.time - edges[0], whitening])
        bandwidth = _rounded(frequency[row].max(initial=band.always))
        if one.correlated_errors is None:
            projections.append(_projection(sampling.tobytes(), len(sampling), relative.tobytes(), bandwidth, power))
        else:
            projections.append(_decorrelating(sampling, one.correlated_errors, relative, bandwidth, power))
    return projections


def _every_row(series: ObservationEquations, edges: Array) -> Projection:
    spans = _blocks(series.time, edges)
    return Projection(spans, [np.eye(span.stop - span.start) for span in spans], shared=series.correlated_errors)


def _decorrelating(
    sampling: Array, shared: CorrelatedErrors, edges: Array, bandwidth: float, power: float
) -> Projection:
    """Each block also keeps the rows that tell of the shared errors, which are then eliminated among the kept rows."""
    time, mixture = sampling[:, 0], sampling[:, 1:]
    spans, bases, is_wide = _blocks(time, edges), [], bandwidth * (edges[1] - edges[0]) > _MERGE_BELOW_CYCLES
    power *= 1e-2 if is_wide else 1  # all rests on this series then, and whitening raises what leaks from its bases
    for span in spans:
        partials = shared.partials[span].toarray()
        partials, basis = partials[:, partials.any(axis=0)], np.zeros((0, 0))
        if len(partials):
            basis = dominant_rows(band_limited_signals(time[span], bandwidth, mixture[span]), power)
            basis = with_informative_rows(basis, partials / np.linalg.norm(partials, axis=0))
        bases.append(basis)
    blocks = sparse.block_diag(bases, format="csr")
    shared = CorrelatedErrors(blocks @ shared.partials, shared.normal)
    if is_wide:
        return Projection(spans, bases, shared=shared)
    # No two arcs share this basis, so it is made of plain waves, which is cheaper than finding the best one.
    period = _LONGEST_PERIOD * edges[-1]
    epochs, epoch = np.unique(time, return_inverse=True)
    phase = 2 * np.pi / period * np.outer(epochs, np.arange(int(bandwidth * period) + 4))
    waves = np.hstack([np.cos(phase), np.sin(phase[:, 1:])])
    by_epoch = (sparse.csr_array((share, (np.arange(len(time)), epoch))) for share in mixture.T)
    signals = shared @ np.hstack([(blocks @ shares) @ waves for shares in by_epoch])
    return Projection(spans, bases, np.ascontiguousarray((shared @ _orthonormal(signals)).T))


def _orthonormal(columns: Array) -> Array:
    """Columns with the same span. Those that add almost nothing to the others, as waves across a gap do, go."""
    gram = columns.T @ columns
    factor, order, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-7 * gram.diagonal().max())
    return linalg.solve_triangular(factor[:rank, :rank], columns[:, order[:rank] - 1].T, trans="T").T


def _rounded(bandwidth: float) -> float:
    """Up to the next step of 0.5 %, so that the arcs of a month share their bases."""
    return float(1.005 ** np.ceil(np.log(bandwidth) / np.log(1.005)))


def _blocks(time: Array, edges: Array) -> list[slice]:
    return [slice(a, b) for a, b in pairwise([0, *np.searchsorted(time, edges[1:-1]), len(time)])]


@lru_cache(maxsize=8)
def _projection(sampling_bytes: bytes, count: int, edge_bytes: bytes, bandwidth: float, power: float) -> Projection:
    sampling, edges = np.frombuffer(sampling_bytes).reshape(count, -1), np.frombuffer(edge_bytes)
    spans, bases = _blocks(sampling[:, 0], edges), []
    for span in spans:
        block = sampling[span].copy()
        block[:, 0] -= block[:1, 0]
        bases.append(_basis(block.tobytes(), len(block), bandwidth, power) if len(block) else np.zeros((0, 0)))
    if bandwidth * (edges[1] - edges[0]) > _MERGE_BELOW_CYCLES:
        return Projection(spans, bases)
    signals = band_limited_signals(sampling[:, 0], bandwidth, sampling[:, 1:])
    return Projection(spans, bases, dominant_rows(Projection(spans, bases) @ signals))


@lru_cache(maxsize=256)
def _basis(sampling_bytes: bytes, count: int, bandwidth: float, power: float) -> Array:
    sampling = np.frombuffer(sampling_bytes).reshape(count, -1)
    return dominant_rows(band_limited_signals(sampling[:, 0], bandwidth, sampling[:, 1:]), power)
