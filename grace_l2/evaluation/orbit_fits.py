"""Fitting one satellite's positions under several gravity fields, on the same arcs and the same epochs."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.stokes import Integers, Stokes
from grace_l2.background.models import Background
from grace_l2.config.data import PositionsSettings
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, RunError
from grace_l2.formats.orbits.reader import OrbitFile
from grace_l2.observations.observation import worst
from grace_l2.observations.positions import Positions
from grace_l2.orbit_fit.fit import Start, fit_once
from grace_l2.parameters.forces import force_parameters
from grace_l2.preprocessing.arc import Arc, SatelliteArc
from neq import SingularSystemError
from orbit.interpolation import interpolate
from orbit.propagation import ConvergenceError, Dynamics
from orbit.time import calendar
from orbit.track import Track
from orbit.vectors import Array, Mask

SHORTEST_ARC_S = 1800.0
_FEWEST_EPOCHS = 10
# A first track cannot be interpolated across a gap longer than this, or than twice the sampling.
_LONGEST_GAP_S = 300.0
# A residual beyond both limits is a blunder, which is left out whatever the config says.
_BLUNDER_M = 1.0
_BLUNDER_MEDIANS = 10.0
# An outlier raises the residuals around it, so a round of editing takes only those above this share of the worst.
_NEAR_THE_WORST = 0.5


def filled(field: Stokes, filler: Stokes) -> Stokes:
    """The field, continued with the higher degrees of `filler`."""
    higher = filler.rescaled(field.gm, field.radius).coefficients[len(field.coefficients) :]
    return replace(field, coefficients=np.append(field.coefficients, higher))


def arc_rows(path: Path, time: Array, length_s: float, warnings: list[str]) -> Iterator[Integers]:
    """The rows of each arc: every stretch without a gap is divided evenly into arcs of about this length."""
    steps = np.diff(time)
    sampling = np.median(steps) if len(steps) else 0
    is_gap = steps > max(_LONGEST_GAP_S, 2 * sampling)
    dropped = 0
    for stretch in np.split(np.arange(len(time)), np.flatnonzero(is_gap) + 1):
        duration = np.ptp(time[stretch])
        arc_count = min(round(duration / length_s), int(duration / 2 / SHORTEST_ARC_S))
        for rows in np.array_split(stretch, max(arc_count, 1)):
            if len(rows) >= _FEWEST_EPOCHS and np.ptp(time[rows]) >= SHORTEST_ARC_S:
                yield rows
            else:
                dropped += len(rows)
    if dropped:
        warnings.append(f"{dropped} epoch(s) of {path.name} lie in stretches too short to fit, and are left out.")


def arc_of(orbit: OrbitFile, rows: Integers, background: Background, config: Config) -> tuple[Arc, Positions]:
    """An arc of one satellite without observations, and the positions that it is to be fitted to."""
    time = orbit.time[rows]
    position = orbit.position[rows]
    frames = background.frames
    step = config.orbit.step_s
    epochs = time[0] + step * np.arange(np.ceil(np.ptp(time) / step - 1e-6) + 1)
    states = (interpolate(time, values, epochs) for values in (position, orbit.velocity[rows]))
    track = (Track.from_itrs if orbit.earth_fixed else Track)(frames.at(epochs), *states)
    satellite = SatelliteArc(track, background.forces, force_parameters(config.blocks, None, background.forces))
    observed = Positions(
        name="positions",
        time=time,
        sigma=config.observations.positions.sigma_m,
        satellite="satellite",
        position_gcrs=frames.at(time).to_gcrs(position) if orbit.earth_fixed else position,
        axes=np.tile(np.eye(3), (len(time), 1, 1)),
    )
    return Arc({observed.satellite: satellite}, {}, background, config), observed


def edited_residuals(source: Path, dynamics: dict[Path, Dynamics], arc: Arc, observed: Positions) -> tuple[Array, Mask]:
    """The post-fit residuals by field, epoch and axis, without outliers; and which epochs are kept.

    A run edits each fit by itself. Here an outlier leaves all fits, so that the fields are judged on the same epochs.
    """
    kept = np.ones(len(observed.time), bool)
    while 2 * kept.sum() > len(kept):
        residuals = _fit_each(source, dynamics, arc, observed[kept])
        excess = _excess(residuals, arc.config.observations.positions)
        if excess.max() <= 1:
            return residuals, kept
        kept[kept] = ~worst(excess, _NEAR_THE_WORST)
    raise InputError(
        f"Editing removes half of the arc of {source} from {calendar(observed.time[0])}. Check the orbit, or raise "
        "observations.positions.edit_threshold_m and edit_sigmas."
    )


def _excess(residuals: Array, settings: PositionsSettings) -> Array:
    """For each epoch, its residual over the limit for outliers."""
    size = np.linalg.norm(residuals, axis=2)
    limit = np.maximum(_BLUNDER_M, _BLUNDER_MEDIANS * np.median(size, axis=1))
    if settings.edit_sigmas:
        limit = np.minimum(limit, settings.edit_sigmas * np.sqrt(np.mean(size**2, axis=1)))
    excess = np.max(size / limit[:, None], axis=0)
    if settings.edit_threshold_m:
        # The field that fits best at an epoch decides, or a poor field would cost all the epochs.
        excess = np.maximum(excess, size.min(axis=0) / settings.edit_threshold_m)
    return excess


def _fit_each(source: Path, dynamics: dict[Path, Dynamics], arc: Arc, observed: Positions) -> Array:
    """The post-fit residuals by field, epoch and axis."""
    residuals = []
    for path, forces in dynamics.items():
        try:
            fit = fit_once(arc.with_observation(observed), forces, Start(arc.tracks))
            _, *axes = observed.position_table(fit.orbits).values()
            residuals.append(np.column_stack(axes))
        except (ConvergenceError, SingularSystemError) as error:
            raise RunError(
                f"The arc of {source} from {calendar(arc.time[0])} cannot be fitted under {path}: {error}. Check the "
                "orbit's frame, change the arcs' length or parameters, or cut a manoeuvre out of the orbit."
            ) from None
    return np.array(residuals)
