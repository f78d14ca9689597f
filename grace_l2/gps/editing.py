"""Cycle slips and outliers, as the residuals from an orbit show them (Dahle et al. 2019, section 2.4)."""

from dataclasses import replace

import numpy as np

from grace_l2.gps.groups import MEDIAN_TO_SIGMA, Index, is_largest, medians, renumbered
from grace_l2.gps.model import Ranges
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.preprocessing.left_out import Mask
from orbit.propagation import ConvergenceError
from orbit.track import Track
from orbit.vectors import Array

_MOST_ROUNDS = 30
_SLIP_SIGMAS = 5.0
_MOST_AMBIGUITIES = 3000  # a day has about 500, and their cost grows with the cube
# An outlier drags its epoch and its pass along, so a round removes only what is this near to the worst residual.
_NEAR_THE_WORST = 0.3


def cleaned(observed: CodeAndPhase, orbit: Track, judge_phase: bool) -> CodeAndPhase:
    """`observed` is as it was before any editing. Unless `judge_phase`, the orbit need only be smooth."""
    ranges, settings = observed.ranges, observed.settings
    code, phase = ranges.moved_to(orbit)
    passes, spikes, slips = _split_passes(ranges, phase, settings.sampling_s, settings.slip_threshold_m)
    code_size = np.abs(code - medians(renumbered(ranges.time), code)) / observed.dilutions[0]
    wrong_code = code_size > 2 * settings.code_threshold_m  # so wrong that it would spoil the first fit
    lone = np.bincount(passes)[passes] == 1  # its ambiguity would take up all of its phase
    if 2 * lone.sum() > len(lone) or len(np.unique(passes[~lone])) > _MOST_AMBIGUITIES:
        raise ConvergenceError(f"its GPS phase breaks {passes.max():,} times in {len(passes):,} observations")
    kept = replace(ranges, passes=passes)[~spikes & ~wrong_code & ~lone]
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        if 2 * len(kept.time) < len(ranges.time):
            break
        counts = {"pass of one epoch": int(lone.sum()), "residual too large": int(np.sum(~lone)) - len(kept.time)}
        edited = replace(observed, ranges=kept, slips=slips, left_out={**observed.left_out, **counts})
        if not (judge_phase and rounds_left):
            return edited
        sizes = np.abs(edited.range_residuals([orbit])) / edited.dilutions
        limits = np.maximum(settings.edit_sigmas * edited.estimated_sigmas([orbit]), observed.sigmas)
        limits = np.minimum(limits, (settings.code_threshold_m, settings.phase_threshold_m))
        excess = np.max(sizes / limits[:, None], axis=0)
        bad = (excess > max(1, _NEAR_THE_WORST * excess.max())) & is_largest(renumbered(kept.time), excess)
        if not bad.any():
            return edited
        kept = kept[~bad]
    raise ConvergenceError(
        "its GPS residuals stay above gps.phase_threshold_m or gps.code_threshold_m (check the GPS products and the "
        "antenna offset, or estimate more accelerations)"
    )


def _split_passes(ranges: Ranges, residual: Array, sampling: int, threshold: float) -> tuple[Index, Mask, int]:
    """Passes that also end at gaps and at jumps of the phase `residual`; single wrong phases; the jumps' count."""
    order = np.lexsort((ranges.time, ranges.passes))
    time, variance = ranges.time[order], ranges.clock_variance[order]
    continues = np.append(False, (np.diff(ranges.passes[order]) == 0) & (np.diff(time) == sampling))
    step = np.diff(residual[order], prepend=0) * continues
    step[continues] -= medians(renumbered(time[continues]), step[continues])  # the receiver's clock
    noise = MEDIAN_TO_SIGMA * np.median(np.abs(step[continues])) if continues.any() else 0.0
    clock_noise = np.minimum(ranges.clock_wander[order] * sampling, variance + np.roll(variance, 1))
    limit = np.maximum(threshold, _SLIP_SIGMAS * np.sqrt(noise**2 + clock_noise))
    jumps = np.abs(step) > limit
    spikes = jumps & np.roll(jumps, -1) & (np.abs(step + np.roll(step, -1)) < limit / 2)
    slips = jumps & ~spikes & ~np.roll(spikes, 1)
    passes, is_spike = np.empty(len(order), np.int64), np.empty_like(spikes)
    passes[order], is_spike[order] = np.cumsum(~continues | slips) - 1, spikes
    return passes, is_spike, int(slips.sum())
