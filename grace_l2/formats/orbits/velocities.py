"""Checking the velocities of an orbit against its positions, and deriving those that a file lacks."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from force_models.constants import EARTH_GM
from grace_l2.errors import InputError
from grace_l2.formats.orbits.orbit_file import OrbitFile
from orbit.earth_rotation import EARTH_ROTATION_RATE

_SPLINE_DEGREE = 7
# Of the orbital speed. Mixing the Earth-fixed and the celestial frame gives up to 0.07.
_VELOCITY_TOLERANCE = 0.01


def with_velocities(orbit: OrbitFile) -> OrbitFile:
    """The orbit with a velocity at every epoch, and without the epochs whose velocity contradicts the positions."""
    orbit = _consistent(orbit)
    is_lacking = np.any(np.isnan(orbit.velocity), axis=1)
    if not is_lacking.any():
        return orbit
    if len(orbit.time) <= _SPLINE_DEGREE:
        raise InputError(f"{orbit.path} has no velocities, and too few epochs to derive them. Give at least eight.")
    seconds = orbit.time - orbit.time[0]
    velocity = orbit.velocity.copy()
    velocity[is_lacking] = make_interp_spline(seconds, orbit.position, k=_SPLINE_DEGREE)(seconds[is_lacking], 1)
    warnings = orbit.warnings
    if not is_lacking.all():
        warnings += (orbit.about(is_lacking, "have no valid velocity") + " It is derived from the positions.",)
    return replace(orbit, velocity=velocity, warnings=warnings)


def _consistent(orbit: OrbitFile) -> OrbitFile:
    """The orbit without the epochs whose state fits neither neighbour's, by the trapezoidal rule."""
    if len(orbit.time) < 2:
        return orbit
    step = np.diff(orbit.time)
    radius = np.linalg.norm(orbit.position[1:], axis=1)
    chord_velocity = np.diff(orbit.position, axis=0) / step[:, None]
    mean_velocity = (orbit.velocity[1:] + orbit.velocity[:-1]) / 2
    angular_rate = np.sqrt(EARTH_GM / radius**3) + EARTH_ROTATION_RATE
    # The rule's own error is a twelfth of the squared angle, on a circle.
    limit = angular_rate * radius * (_VELOCITY_TOLERANCE + (angular_rate * step) ** 2 / 4)
    misfits = np.linalg.norm(chord_velocity - mean_velocity, axis=1) > limit
    is_bad = np.append(misfits[0], misfits) & np.append(misfits, misfits[-1])
    if 2 * is_bad.sum() > len(is_bad):
        stated_speed = np.median(np.linalg.norm(mean_velocity[misfits], axis=1))
        chord_speed = np.median(np.linalg.norm(chord_velocity[misfits], axis=1))
        raise InputError(
            f"{orbit.path}: the velocities contradict the positions at {is_bad.sum():,} epochs, "
            f"{orbit.place_of_first(is_bad)}: they give {stated_speed:,.0f} m/s, the positions {chord_speed:,.0f} m/s. "
            "Mend their unit (dm/s in SP3, else m/s) or frame, or remove them."
        )
    if not is_bad.any():
        return orbit
    warning = orbit.about(is_bad, "whose position and velocity disagree are left out")
    return replace(orbit[~is_bad], warnings=(*orbit.warnings, warning))
