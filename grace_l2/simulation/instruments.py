"""What the instruments record of a flight."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from force_models.constants import SPEED_OF_LIGHT
from grace_l2.config.parameters import COMPONENTS
from grace_l2.config.schema import Config
from grace_l2.formats.level1b import Level1B
from grace_l2.observations.series import states_at
from grace_l2.preprocessing.archive import MISSIONS
from grace_l2.simulation.flight import Flight
from orbit.attitude import attitude_at, quaternions_of
from orbit.interpolation import interpolate
from orbit.time import DAY, calendar, gps_seconds
from orbit.track import Track
from orbit.vectors import Array, dot, norm, unit

_ANTENNA_OFFSET = 1.45  # m along the satellite's x axis
_RANGING_SAMPLING = 5
_VELOCITY_NOISE = 1e-3  # per second, times the position noise


@dataclass(frozen=True)
class Calibration:
    """true acceleration = scale @ measured + bias"""

    scale: Array
    bias: Array

    def as_dict(self) -> dict[str, Any]:
        return {"scale": self.scale.tolist(), "bias_m_s2": self.bias.tolist()}


class Instruments:
    def __init__(self, config: Config, first_day: datetime.date) -> None:
        self._config, self._settings, self._origin = config, config.simulation, gps_seconds(first_day)
        self._follow_on = self._settings.mission == "grace_fo"
        self._pair = "Y" if self._follow_on else "X"
        self.calibrations = {satellite: self._draw_calibration(i) for i, satellite in enumerate(MISSIONS[self._pair])}

    def _draw_calibration(self, index: int) -> Calibration:
        settings, random = self._settings, np.random.default_rng([self._settings.seed, index])
        sizes = np.full((3, 3), settings.misalignment or 0.0)
        if settings.misalignment is None:
            scales = [block for block in self._config.blocks.values() if block.quantity == "accelerometer_scale"]
            estimated = {component for block in scales for component in block.used_components}
            sizes = 1e-3 * np.isin(COMPONENTS["accelerometer_scale"], list(estimated)).reshape(3, 3)
        scale = sizes * random.normal(size=(3, 3))
        np.fill_diagonal(scale, 1 - settings.scale_error * random.uniform(0.4, 1.4, 3))
        return Calibration(scale, settings.bias_m_s2 * random.uniform(0.5, 1, 3) * random.choice([-1, 1], 3))

    def record(self, flight: Flight) -> Iterator[Level1B]:
        """The day's files. A day's noise depends on the seed and the date alone."""
        start, noise, observations = flight.orbits[0].time[0], self._settings.noise, self._config.observations
        random = np.random.default_rng([self._settings.seed, calendar(start).toordinal()])
        position_noise = observations.positions.sigma_m if noise.position_m is None else noise.position_m
        rate_noise = observations.range_rate.sigma_m_s if noise.range_rate_m_s is None else noise.range_rate_m_s
        seconds = start + np.arange(DAY)
        time = seconds if self._follow_on else seconds[::5]

        ranging_time = seconds[::_RANGING_SAMPLING]
        ranging = _ranging(flight.orbits, ranging_time)
        ranging["range"][:, 1] += random.normal(0, rate_noise, len(ranging_time))
        yield self._product("KBR1B", "range_rate", self._pair, ranging_time, ranging)
        for (satellite, calibration), orbit, felt in zip(
            self.calibrations.items(), flight.orbits, flight.surface, strict=True
        ):
            earth_fixed = orbit.position_itrs, orbit.environment.to_itrs(orbit.ground_velocity_gcrs)
            fields = {}
            for name, values, sigma in zip(("position", "velocity"), earth_fixed, (1, _VELOCITY_NOISE), strict=True):
                fields[name] = random.normal(interpolate(orbit.time, values, time), sigma * position_noise)
                fields[f"{name}_sigma"] = np.full((len(time), 3), sigma * position_noise)
            yield self._product("GNV1B", "positions", satellite, time, fields)

            quaternion = quaternions_of(attitude_at(orbit.time, quaternions_of(orbit.satellite_frame), time))
            yield self._product("SCA1B", "attitude", satellite, time, {"quaternion": quaternion})

            true = interpolate(orbit.time, felt, seconds, points=2)
            measured = (true - calibration.bias) @ np.linalg.inv(calibration.scale).T
            yield self._product(
                "ACT1B" if self._follow_on else "ACC1B", "accelerometer", satellite, seconds, {"linear": measured}
            )

    def _product(self, product: str, purpose: str, satellite: str, time: Array, fields: dict[str, Array]) -> Level1B:
        keep = np.ones(len(time), bool)
        for gap in self._settings.gaps.values():
            if gap.product == purpose and satellite in (self._pair, MISSIONS[self._pair][0]):
                since = time - self._origin - 3600 * gap.start_h
                keep &= (since < 0) | (since % (3600 * (gap.every_h or np.inf)) >= 60 * gap.minutes)
        flags, frame = np.zeros(len(time), np.uint8), "E" * (purpose == "positions")
        return Level1B(product, satellite, time, fields, flags, frame, "yaml" if self._follow_on else "binary")[keep]


def _ranging(orbits: list[Track], time: Array) -> dict[str, Array]:
    """Range, rate and acceleration as measured, and the corrections that bring them to the centres of mass."""
    first, second = (states_at(orbit, time) for orbit in orbits)
    separation, relative_velocity = np.hsplit(second - first, 2)
    sight = unit(separation)
    rate = dot(sight, relative_velocity)[:, 0]
    true = np.column_stack([norm(separation), rate, np.gradient(rate, time)])
    x_axes = [interpolate(orbit.time, orbit.satellite_frame[:, :, 0], time) for orbit in orbits]
    corrections = {
        "antenna_offset": _ANTENNA_OFFSET * dot(sight, x_axes[0] - x_axes[1])[:, 0],
        "light_time": true[:, 0] * rate / SPEED_OF_LIGHT,
    }
    fields = {}
    for name, value in corrections.items():
        slope = np.gradient(value, time)
        fields[name] = np.column_stack([value, slope, np.gradient(slope, time)])
    return {"range": true - sum(fields.values()), **fields}
