"""An orbit under the background models, integrated from a given state and fitted to nothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from grace_l2.background.custom_forces import CheckedForce
from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, RunError
from grace_l2.io import labelled
from grace_l2.io.messages import warn_of
from orbit import Force, propagation
from orbit.cowell import Cowell
from orbit.time import DAY

if TYPE_CHECKING:
    import xarray

# The forces are tabulated along a guess of the orbit, which stays near enough for this long.
_LONGEST_PIECE_S = DAY / 4
_LOWEST_RADIUS_M = 6.45e6


def propagate(
    config: Config, state: ArrayLike, start: Any, end: Any, *, forces: Sequence[Force] = ()
) -> "xarray.Dataset":
    """Integrate an orbit from a GCRS position and velocity (m, m/s), under the config's forces and any further ones.

    The epochs are `orbit.step_s` apart, from `start` to `end` or just beyond.
    """
    state = np.asarray(state, float)
    first = labelled.as_gps_seconds(start)
    last = labelled.as_gps_seconds(end)
    if state.shape != (6,) or not np.isfinite(state).all() or np.linalg.norm(state[:3]) < _LOWEST_RADIUS_M:
        raise InputError("The state must be a position above the Earth in metres, and a velocity in m/s: six numbers.")
    if config.uses("accelerometer"):
        raise InputError('Only an arc has an accelerometer. Start from extends = "no_accelerometer", or switch it off.')
    cowell = Cowell(config.orbit.step_s, config.orbit.order)
    background = Background(config, first)
    if last - first < 2 * cowell.order * cowell.step:
        raise InputError(f"end must be at least {2 * cowell.order * cowell.step} s after start.")
    time = first + cowell.step * np.arange(np.ceil((last - first) / cowell.step) + 1)
    others = [*background.forces.values(), *(CheckedForce(f"The force {force!r}", force) for force in forces)]
    edges = np.linspace(0, len(time) - 1, int(np.ptp(time) // _LONGEST_PIECE_S) + 2).astype(int)
    columns = {name: np.empty((len(time), 3)) for name in ("position_gcrs", "velocity_gcrs", "position_itrs")}
    for rows in map(slice, edges, edges[1:] + 1):
        background.files(*time[rows][[0, -1]])
        model = replace(background.gravity(*time[rows][[0, -1]], with_editing_field=True), forces=others)
        guess = propagation.kepler_track(state, model.gm, background.frames.at(time[rows]), cowell)
        try:
            (orbit,) = propagation.propagate([state], model, [guess], cowell)
        except propagation.ConvergenceError as error:
            raise RunError(f"The orbit cannot be integrated: {error}. Check the state and the forces.") from None
        state = np.append(orbit.position_gcrs[-1], orbit.velocity_gcrs[-1])
        for name, values in columns.items():
            values[rows] = getattr(orbit, name)
    warn_of([*background.warnings, *background.notes])
    return labelled.series({"time": time, **columns})
