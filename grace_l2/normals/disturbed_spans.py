"""Finding the spans of an arc in which the ranging's residuals stand far above the rest.

The weighted residuals keep a fault near to where it happened, while the plain residuals carry it along the orbit. Their
power in a few bands is compared with the quiet windows of the same arc, so the assumed spectra need not be right.

That holds only under weights that expect a fault of its size. Under other weights, the calibration and the model errors
pass the fault on to other revolutions. So an arc that misfits is judged with the noise of its instruments raised.

A compact mass, such as a melting ice sheet, also has signal above the solution's degree. That stays in the residuals,
and is no fault. It is strong where the solution's own signal is strong, so more power is allowed there.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.normals.weighted_residuals import EXPECTED, FOUND, TAKEN, WeightedResiduals, WhitenedArc, by_kind
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.accelerometer import sharing_fast_noise
from grace_l2.stochastic.disturbances import range_rates
from grace_l2.stochastic.estimates import Span
from grace_l2.stochastic.stationary import sampled, transform
from orbit.vectors import Array, Mask

_SAMPLES_PER_WINDOW = 30
# So many empty windows keep the response of a band at one end of the arc from reaching the other.
_PADDING_WINDOWS = 30


def without_disturbances(
    residuals: WeightedResiduals, effects: Array, solution: TrialSolution | None
) -> WeightedResiduals:
    """The weighted residuals with all disturbed spans that can be found. `effects` are theirs before whitening.

    Without a solution, the residuals still contain large mass signals, which would pass for faults. Then only the
    accelerations are searched.
    """
    if not range_rates(residuals.arc):
        return residuals
    search = _Search(residuals, effects)
    search.test_exclusion(_extreme_accelerations(residuals.arc, search.starts))
    for _ in range(thresholds.MOST_SEARCH_STEPS if solution else 0):
        assert solution is not None
        has_found = search.exclude_powerful_windows(max(solution.max_degree, thresholds.LEAST_TOP_CYCLES))
        if not (has_found or search.test_exclusion(search.candidate_windows())):
            break
    return search.residuals


class _Search:
    """The windows of an arc, those of them that are disturbed so far, and the `residuals` without those."""

    def __init__(self, residuals: WeightedResiduals, effects: Array) -> None:
        self.residuals = residuals
        self._effects = effects
        self.starts = np.arange(residuals.arc.edges[0], residuals.arc.edges[-1], thresholds.WINDOW_S)
        self._is_disturbed = np.zeros(len(self.starts), bool)
        for start, end in residuals.spans:
            self._is_disturbed |= (self.starts >= start) & (self.starts < end)

    def exclude_powerful_windows(self, top_cycles: int) -> bool:
        """Exclude the windows with the most power, if any are above the limit."""
        residuals, least_usual = self._under_matching_noise()
        signal = residuals.whitened.equations.residual[:, None] - self._effects[:, :1]
        excess = _excess(residuals, signal, top_cycles, self._is_disturbed, least_usual)
        excess /= max(thresholds.POWER_LIMIT, thresholds.SHARE_OF_WORST * excess.max())
        is_raised = self._is_disturbed | (excess > thresholds.SHARE_OF_LIMIT_IN_RUN)
        in_long_run = ndimage.binary_opening(is_raised, np.ones(thresholds.WINDOWS_OF_LONG_RUN))
        windows = _closed(self._is_disturbed | (excess > 1) | in_long_run)
        if not self._may_exclude(windows):
            return False
        self._is_disturbed = windows
        self.residuals = self._without(windows)
        return True

    def candidate_windows(self) -> Iterator[Mask]:
        """Where the rest of a fault may be, in an arc that still misfits."""
        if self.residuals.misfit > thresholds.SUSPECT_MISFIT:
            yield ndimage.binary_dilation(self._is_disturbed)  # the first and last minutes of a fault are weak
        if self.residuals.misfit > thresholds.SPOILT_MISFIT:
            yield from _rough_accelerations(self.residuals.arc, self.starts)

    def test_exclusion(self, candidates: Iterable[Mask]) -> bool:
        """Exclude each set of windows whose exclusion lowers χ² enough. Returns whether any did."""
        has_excluded = False
        for candidate in candidates:
            if self._may_exclude(candidate):
                tried = self._without(self._is_disturbed | candidate)
                if _fits_much_better(tried, self.residuals):
                    self._is_disturbed = self._is_disturbed | candidate
                    self.residuals = tried
                    has_excluded = True
        return has_excluded

    def _may_exclude(self, windows: Mask) -> bool:
        has_new = np.any(windows & ~self._is_disturbed)
        return bool(has_new and np.mean(windows | self._is_disturbed) <= thresholds.LARGEST_DISTURBED_SHARE)

    def _without(self, windows: Mask) -> WeightedResiduals:
        return WeightedResiduals(self.residuals.whitened, _spans(self.starts, windows))

    def _under_matching_noise(self) -> tuple[WeightedResiduals, float]:
        """The residuals under weights that expect their size, and the least usual power under those weights."""
        residuals = self.residuals
        if residuals.misfit < thresholds.SUSPECT_MISFIT:
            return residuals, thresholds.LEAST_USUAL_POWER
        equations = residuals.whitened.equations
        factors = dict(residuals.whitened.factors)
        for name in {source.name for source in equations.instrument_sources} - residuals.tracking_sources:
            factors[name] = residuals.misfit * factors.get(name, 1.0)
        raised = WeightedResiduals(WhitenedArc(equations, self._effects, factors), residuals.spans)
        return raised, thresholds.LEAST_USUAL_POWER / residuals.misfit


def _closed(windows: Mask) -> Mask:
    """With one or two windows between two faults, or between a fault and the arc's end. They determine little."""
    return ndimage.binary_closing(np.pad(windows, 2, constant_values=True), np.ones(3))[2:-2]


def _spans(starts: Array, windows: Mask) -> list[Span]:
    edges = starts[0] + thresholds.WINDOW_S * np.flatnonzero(np.diff(windows, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _measured_accelerations(arc: CompressedArc) -> list[Array]:
    satellites = arc.fit.arc.satellites.values()
    return [satellite.accelerometer.measured for satellite in satellites if satellite.accelerometer]


def _extreme_accelerations(arc: CompressedArc, starts: Array) -> Iterator[Mask]:
    """For each axis, the windows whose accelerations are far above all others.

    A false acceleration of that size determines the accelerometer's scale, and so need not show in the residuals.
    """
    measured = _measured_accelerations(arc)
    if not measured:
        return
    distances = np.array([np.abs(values - np.median(values, axis=0)) for values in measured])
    peaks = np.maximum.reduceat(distances, np.searchsorted(arc.orbit.time, starts), axis=1)
    limits = thresholds.EXTREME_ACCELERATION * np.quantile(peaks, 0.8, axis=1, keepdims=True)
    yield from np.any(peaks > limits, axis=0).T


def _rough_accelerations(arc: CompressedArc, starts: Array) -> Iterator[Mask]:
    """For each accelerometer and axis, the windows in which it is far rougher than in the quiet ones.

    Hours of such a fault shrink the scale until they are hidden. Then the true forces are missing in all windows.
    """
    time = arc.orbit.time
    lag = max(round(thresholds.ROUGHNESS_LAG_S / (time[1] - time[0])), 1)
    for measured in _measured_accelerations(arc):
        padded = np.pad(measured, ((lag, lag), (0, 0)), mode="reflect", reflect_type="odd")
        second_differences = np.abs(padded[2 * lag :] - 2 * measured + padded[: -2 * lag])
        windows = np.split(second_differences, time.searchsorted(starts[1:]))
        roughness = np.array([np.median(window, axis=0) for window in windows])  # thrusters do not move a median
        above_quiet = thresholds.EXTREME_ACCELERATION * np.quantile(roughness, 0.25, axis=0)
        near_worst = thresholds.SHARE_OF_WORST * roughness.max(axis=0)
        for is_rough in (roughness > np.maximum(above_quiet, near_worst)).T:
            yield _closed(ndimage.binary_dilation(is_rough))


def _fits_much_better(tried: WeightedResiduals, before: WeightedResiduals) -> bool:
    """Whether χ² falls by far more than the degrees of freedom that are lost."""
    gain, lost = (before.ranging_sums - tried.ranging_sums)[[FOUND, EXPECTED]]
    return bool(gain > thresholds.LEAST_GAIN * max(lost, thresholds.FEWEST_WINDOWS) * tried.misfit)


def _excess(
    residuals: WeightedResiduals, signal: Array, top_cycles: int, is_disturbed: Mask, least_usual: float
) -> Array:
    """Each window's power over the usual power, in the band where that is highest. It is zero if not judged.

    `signal` is the effect of the solution on the rows.
    """
    excess = np.zeros(len(is_disturbed))
    for powers, omitted, has_weight in _window_powers(residuals, signal, top_cycles, len(is_disturbed)):
        weights = powers[:, EXPECTED]
        is_judged = ~is_disturbed & has_weight
        if is_judged.sum() < thresholds.FEWEST_WINDOWS:
            continue
        # The solution's errors are expected too. So a region whose data it lacked is no fault, and gets weight again.
        found = powers[is_judged, FOUND]
        expected = (weights + powers[:, TAKEN])[is_judged]
        # The disturbed windows still count for the quartile. Otherwise each step would lower it, and find more.
        quartile = min(0.25 * (1 + is_disturbed.sum() / is_judged.sum()), 1)
        usual = max(np.quantile(found / expected, quartile), least_usual)
        excess[is_judged] = np.maximum(excess[is_judged], found / (usual * expected + omitted[is_judged]))
    return excess


class _BandPowers(NamedTuple):
    """For each window: the `powers` by kind, the power of the `omitted` signal, and whether it `has_weight`."""

    powers: Array
    omitted: Array
    has_weight: Mask


def _window_powers(
    residuals: WeightedResiduals, signal: Array, top_cycles: int, window_count: int
) -> Iterator[_BandPowers]:
    """The powers in each band, of what the instruments of a link show together, and of their difference.

    Where two instruments have data, the weighted residuals of each hold their difference, and their sum does not. So
    only windows with the same instruments are compared. Otherwise a noise that is assumed too low would look like a
    fault wherever both have data.
    """
    arc = residuals.arc
    columns = np.hstack([residuals.weighted(signal), residuals.columns])
    samples = sampled(arc)
    band_edges = [edge for edge in thresholds.BAND_EDGES_CYCLES if 1.5 * edge < top_cycles] + [top_cycles]
    padded_windows = fft.next_fast_len(window_count + _PADDING_WINDOWS, real=True)
    period = padded_windows * thresholds.WINDOW_S

    def in_band(waves: Array, low: int, high: int) -> _BandPowers:
        # Bands overlap, and fade in and out, which keeps their response short.
        cycles = np.arange(waves.shape[1]) * arc.period / period
        place = np.interp(cycles, (low / 1.5, np.sqrt(low * high), high), (0, 1, 0))
        band = np.flatnonzero(place)
        taper = np.sin(np.pi / 2 * place[band], dtype=np.float32)
        envelopes = fft.ifft(waves[:, band] * taper, padded_windows * _SAMPLES_PER_WINDOW)
        power = np.abs(envelopes[:, : window_count * _SAMPLES_PER_WINDOW]).astype(float) ** 2
        by_window = power.reshape(len(power), window_count, -1).sum(axis=2).T
        powers = by_kind(by_window[:, 1:])
        omitted = thresholds.OMITTED_SHARE * (high / top_cycles) ** 2 * by_window[:, 0]
        least_weight = thresholds.LEAST_WINDOW_WEIGHT * np.quantile(powers[:, EXPECTED], 0.9)
        return _BandPowers(powers, omitted, powers[:, EXPECTED] > least_weight)

    for integrations, members in sharing_fast_noise(arc):
        if integrations:
            continue
        transforms = [transform(samples[number], columns[arc.rows[number]], arc.edges, period)[1] for number in members]
        frequency_count = min(waves.shape[1] for waves in transforms)
        together = np.sum([waves[:, :frequency_count] for waves in transforms], axis=0)
        for low, high in pairwise(band_edges):
            yield in_band(together, low, high)
            if len(members) > 1:
                of_instruments = [in_band(waves, low, high) for waves in transforms]
                has_all = np.all([instrument.has_weight for instrument in of_instruments], axis=0)
                # The instrument with the least weight shows little else than the difference.
                weakest = min(of_instruments, key=lambda instrument: instrument.powers[has_all, EXPECTED].sum())
                yield weakest._replace(has_weight=has_all)
