"""Editing GPS in an orbit fit of each satellite alone, without ranging (Dahle et al. 2019, section 2.4)."""

from dataclasses import replace

import numpy as np

from grace_l2.gps.editing import cleaned
from grace_l2.gps.model import model_ranges
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.pipeline.orbit_fit import FittedArc, OrbitFitter, Start
from grace_l2.preprocessing.arcs import Arc
from orbit.propagation import ConvergenceError

# The orbit from the code need only be smooth, so it may lie this far (m) from where the forces were evaluated.
_CODE_TRACK_TOLERANCE = 100.0
_MOST_FITS = 4
# Editing has settled when a round changes less than this share of the observations.
_SETTLED = 2e-3


def edit_gps(fitter: OrbitFitter, arc: Arc) -> tuple[Arc, Start]:
    """The arc with edited code and phase in place of its positions from the code, and where its fit can start."""
    with fitter.clock("forces"):
        tables = fitter.dynamics.tabulate(arc.tracks)
    edits = [_edit(fitter, arc.alone(s), Start([arc.tracks[s]], [table], {})) for s, table in enumerate(tables)]
    starts = [fit.as_start() for _, fit in edits]
    joint = Start(
        [start.tracks[0] for start in starts],
        [table for start in starts for table in start.tables or ()],
        {name: value for start in starts for name, value in start.values.items()},
    )
    return replace(arc, positions=[replace(observed, satellite=s) for s, (observed, _) in enumerate(edits)]), joint


def _edit(fitter: OrbitFitter, arc: Arc, start: Start) -> tuple[CodeAndPhase, FittedArc]:
    """Each round judges all observations anew, so a poor first orbit costs none for good."""
    (reception,), settings = arc.receptions, fitter.config.gps
    if len(reception.navigation.time) < 2:
        raise ConvergenceError(f"the code of satellite {arc.satellites[0]} gives no positions")
    fit = fitter.fit(arc, start, _CODE_TRACK_TOLERANCE)
    with fitter.clock("gps"):
        ranges = model_ranges(reception.tracking, reception.receiver, fit.orbits[0])
        high = ranges.elevation_deg >= settings.elevation_mask_deg
        if not high.any():
            raise ConvergenceError(f"the antenna of satellite {arc.satellites[0]} sees no GPS satellite above the mask")
        left_out = {reason: len(time) for reason, time in reception.left_out.items()}
        whole = CodeAndPhase(0, ranges[high], settings, left_out={**left_out, "below the mask": int(np.sum(~high))})
        observed = cleaned(whole, fit.orbits[0], judge_phase=False)
    for _ in range(_MOST_FITS):
        fit = fitter.fit(replace(arc, positions=[observed]), replace(fit.as_start(), iterations=0))
        with fitter.clock("gps"):
            before, observed = observed, cleaned(whole, fit.orbits[0], judge_phase=True)
        change = abs(len(before.ranges.time) - len(observed.ranges.time)) / len(whole.ranges.time)
        if change < _SETTLED and before.slips == observed.slips:
            break
    return observed, fit
