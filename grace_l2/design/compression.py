"""Which linear combinations of each series' observations become rows of the design matrix.

The gravity field reaches only a band of frequencies, so each block of time is projected on an orthonormal
basis of that band. Observations and all their partials are projected alike. Whatever the basis, the estimate
stays unbiased and its errors honest; a basis that is too small only costs information.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from grace_l2.observations.equations import ObservationEquations
from neq.compression import SMALLEST_POWER, band_limited_signals, dominant_rows, rows_above_one, with_informative_rows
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
# If the noise model has the accelerometers, these take the place of both. The white sigma of the ranging is then only
# that of the orbit fit, and far above its noise. With 4 cycles, formal errors would grow by up to 2 %.
_ALWAYS_CYCLES_BESIDE_FORCES, _SMALLEST_SHARE_BESIDE_FORCES = 5, 2e-3
# Their covariance is dense, so each row costs more.
_LEAST_TOP_CYCLES_BESIDE_FORCES = 33
# A thinned series keeps one in so many of the blocks that a better series covers. That still determines its noise, and
# the scale and the time bias between the two. A block is covered if the better series has this share of its time.
_THINNING, _LEAST_COVERAGE = 6, 0.97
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

    Smooth forces of no more than `slow_degree` are kept out of the rows above their own band. The `thinned` groups lose
    most blocks in which another series observes the same. `has_random_forces` narrows the band, for a
    noise model that has the accelerometers.
    """

    max_degree: int
    period: float
    smallest_power: float = SMALLEST_POWER
    slow_degree: int | None = None
    has_random_forces: bool = False
    thinned: frozenset[str] = frozenset()

    @property
    def top(self) -> float:
        """The highest frequency that any series keeps."""
        least_cycles = _LEAST_TOP_CYCLES_BESIDE_FORCES if self.has_random_forces else _LEAST_TOP_CYCLES
        return max(self.max_degree + _MARGIN_CYCLES, least_cycles) / self.period

    @property
    def always(self) -> float:
        """The frequency up to which every series is kept."""
        if self.has_random_forces:
            return _ALWAYS_CYCLES_BESIDE_FORCES / self.period
        return float(np.clip(_ALWAYS_CYCLES_TIMES_DEGREE / self.max_degree, *_ALWAYS_CYCLES)) / self.period

    @property
    def slow_top(self) -> float | None:
        """The highest frequency of the smooth forces."""
        return (
            _rounded((_SLOW_STRETCH * self.slow_degree + _SLOW_MARGIN_CYCLES) / self.period)
            if self.slow_degree
            else None
        )


@dataclass(frozen=True)
class Projection:
    """For each block of time, its observations and the rows made of them; then an optional second stage.

    That is a matrix which merges the blocks' rows into fewer, or else the whitening of the errors that they share.
    With `fast_rows`, the blocks come twice: first with the rows that slow forces do not reach, and then with the
    others. Triangular whitening keeps those zeros. `first_bases` are the bases before any rows were added to them.
    Blocks with the same sampling share one array there.
    """

    observations: list[slice]
    bases: list[Array]
    merge: Array | None = None
    shared: CorrelatedErrors | None = None
    fast_rows: int = 0
    first_bases: list[Array] | None = None

    @property
    def is_merged(self) -> bool:
        return self.merge is not None or self.shared is not None

    @cached_property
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
        count = len(self.bases) // 2 if self.fast_rows else len(self.bases)
        bases = list(self.bases)
        for block, span in enumerate(self.observations[:count]):
            present = np.vstack(bases[block::count])
            if len(present):
                added = with_informative_rows(present, normalised[span])[len(present) :]
                bases[block] = np.vstack([bases[block], added])
        fast_rows = sum(map(len, bases[:count])) if self.fast_rows else 0
        return replace(self, bases=bases, fast_rows=fast_rows, first_bases=self.bases)

    def thinned(self, is_kept: Sequence[bool]) -> "Projection":
        """With no rows in the blocks that are not kept."""
        return replace(
            self, bases=[basis if kept else basis[:0] for basis, kept in zip(self.bases, is_kept, strict=True)]
        )


def project(series: Sequence[ObservationEquations], edges: Array, band: Band | None) -> list[Projection]:
    """One projection per series, in the blocks between `edges`. Without a band, or if sparse, it keeps every row."""
    if band is None:
        return [_every_row(equations, edges) for equations in series]
    projections = []
    for equations, bandwidth in zip(series, _bandwidths(series, np.ptp(edges), band), strict=True):
        if equations.response is None:
            projections.append(_every_row(equations, edges))
            continue
        # All that the bases depend on: a column of times, then the whitening. As bytes it keys their caches.
        whitening = equations.response.whitening
        sampling = np.column_stack(
            [equations.time - edges[0], np.ones(len(equations.time)) if whitening is None else whitening]
        )
        relative = edges - edges[0]
        if equations.correlated_errors is not None:
            projections.append(
                _decorrelating(sampling, equations.correlated_errors, relative, bandwidth, band.smallest_power)
            )
            continue
        slow_top = band.slow_top if equations is series[0] and whitening is None else None
        projection = _projection(
            sampling.tobytes(), len(sampling), relative.tobytes(), bandwidth, band.smallest_power, slow_top
        )
        if equations.group in band.thinned and not (projection.is_merged or projection.fast_rows):
            projection = projection.thinned(_blocks_to_keep(equations, series, edges))
        projections.append(projection)
    return projections


def _bandwidths(series: Sequence[ObservationEquations], duration: float, band: Band) -> list[float]:
    """For each series, the highest frequency at which it adds a noticeable share to what the best series shows."""
    frequency = np.linspace(band.always, band.top, 400)
    information = np.array([equations.information(frequency, duration) for equations in series])
    matters = information >= (
        _SMALLEST_SHARE_BESIDE_FORCES if band.has_random_forces else _SMALLEST_SHARE
    ) * information.max(axis=0)
    return [_rounded(frequency[row].max(initial=band.always)) for row in matters]


def _blocks_to_keep(thinned: ObservationEquations, series: Sequence[ObservationEquations], edges: Array) -> list[bool]:
    """The blocks of a series that no other series between the same satellites covers, and a few of the others."""
    is_covered = np.zeros(len(edges) - 1, bool)
    for other in series:
        is_same_kind = (
            other.response and thinned.response and other.response.integrations == thinned.response.integrations
        )
        if other is not thinned and is_same_kind and other.partials.keys() == thinned.partials.keys():
            step = np.median(np.diff(other.time)) if len(other.time) > 1 else 0
            is_covered |= np.histogram(other.time, edges)[0] * step >= _LEAST_COVERAGE * np.diff(edges)
    return (~is_covered | (np.cumsum(is_covered) % _THINNING == 1)).tolist()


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
def _projection(
    sampling_bytes: bytes, count: int, edge_bytes: bytes, bandwidth: float, power: float, slow_top: float | None
) -> Projection:
    sampling = np.frombuffer(sampling_bytes).reshape(count, -1)
    edges = np.frombuffer(edge_bytes)
    spans = _blocks(sampling[:, 0], edges)
    is_wide = bandwidth * (edges[1] - edges[0]) > _MERGE_BELOW_CYCLES
    slow_top = slow_top if is_wide else None
    fast_bases = []
    slow_bases = []
    for span in spans:
        block = sampling[span].copy()
        block[:, 0] -= block[:1, 0]
        fast, slow = (
            _bases(block.tobytes(), len(block), bandwidth, power, slow_top) if len(block) else np.zeros((2, 0, 0))
        )
        fast_bases.append(fast)
        slow_bases.append(slow)
    if slow_top:
        fast_rows = sum(map(len, fast_bases))
        return (
            Projection(2 * spans, fast_bases + slow_bases, fast_rows=fast_rows)
            if fast_rows
            else Projection(spans, slow_bases)
        )
    if is_wide:
        return Projection(spans, fast_bases)
    signals = band_limited_signals(sampling[:, 0], bandwidth, sampling[:, 1:])
    return Projection(spans, fast_bases, dominant_rows(Projection(spans, fast_bases) @ signals))


@lru_cache(maxsize=256)
def _bases(
    sampling_bytes: bytes, count: int, bandwidth: float, power: float, slow_top: float | None
) -> tuple[Array, Array]:
    """The rows of one block: those that slow forces do not reach, and those that they reach, if there are any.

    The slow rows do not depend on the bandwidth. So solutions of any degree share the covariances of model errors.
    """
    sampling = np.frombuffer(sampling_bytes).reshape(count, -1)
    time = sampling[:, 0]
    slow = np.zeros((0, count))
    if slow_top:
        parts = {
            leak: band_limited_signals(time, share * slow_top, sampling[:, 1:]) for share, leak in _SLOW_LEAKS.items()
        }
        slow = rows_above_one(np.hstack([part / (leak * np.linalg.norm(part)) for leak, part in parts.items()]))
    return dominant_rows(band_limited_signals(time, bandwidth, sampling[:, 1:]), power, beside=slow), slow
