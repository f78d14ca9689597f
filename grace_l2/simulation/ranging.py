"""The columns of a ranging file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from force_models.constants import SPEED_OF_LIGHT
from orbit.interpolation import interpolate
from orbit.track import Track
from orbit.vectors import Array, dot, norm, rotate, unit

# The phase centre that KBR1B's correction assumes, in metres in the satellite frame.
_PHASE_CENTRE = np.array([1.45, 0.0, 0.0])


@dataclass(frozen=True)
class Antenna:
    """What is wrong in one satellite's antenna offset correction: its phase centre, and its attitude at each epoch."""

    phase_centre_error: Array
    attitude_errors: Array


def ranging_fields(orbits: Sequence[Track], time: Array, antennas: Sequence[Antenna] | None) -> dict[str, Array]:
    """Range, rate and acceleration as measured, and the corrections that bring them to the centres of mass.

    The antenna offset is corrected with the assumed phase centres and the attitude that the star cameras report.
    The laser has no `antennas`.
    """
    first, second = (orbit.state_at(time) for orbit in orbits)
    separation, relative_velocity = np.hsplit(second - first, 2)
    sight = unit(separation)
    rate = dot(sight, relative_velocity)[:, 0]
    true = np.column_stack([norm(separation), rate, np.gradient(rate, time, edge_order=2)])
    light_time = with_rates(true[:, 0] * rate / SPEED_OF_LIGHT, time)
    if antennas is None:
        return {"range": true - light_time, "light_time": light_time}

    def antenna_offset(levers: list[Array]) -> Array:
        return with_rates(dot(sight, levers[0] - levers[1])[:, 0], time)

    true_levers = []
    reported_levers = []
    for orbit, antenna in zip(orbits, antennas, strict=True):
        frame = interpolate(orbit.time, orbit.satellite_frame, time)
        true_levers.append(frame @ (_PHASE_CENTRE + antenna.phase_centre_error))
        reported_levers.append(rotate(frame, antenna.attitude_errors @ _PHASE_CENTRE))
    measured = true - light_time - antenna_offset(true_levers)
    return {"range": measured, "light_time": light_time, "antenna_offset": antenna_offset(reported_levers)}


def with_rates(values: Array, time: Array) -> Array:
    """The columns of a range, its rate and its acceleration."""
    slope = np.gradient(values, time)
    return np.column_stack([values, slope, np.gradient(slope, time)])
