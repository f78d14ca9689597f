"""What the instruments record of a flight."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from force_models.constants import SPEED_OF_LIGHT
from grace_l2.config.schema import Config
from grace_l2.formats.level1b import Level1B
from grace_l2.observations.series import states_at
from grace_l2.parameters.arc import scale_pattern
from grace_l2.preprocessing.archive import MISSIONS
from grace_l2.simulation.events import Mishaps
from grace_l2.simulation.flight import Flight
from grace_l2.simulation.kinematic import write_kinematic
from orbit.attitude import attitude_at, quaternions_of
from orbit.interpolation import interpolate
from orbit.time import DAY, calendar
from orbit.track import Track
from orbit.vectors import Array, dot, norm, unit

_ANTENNA_OFFSET = 1.45  # m along the satellite's x axis
_RANGING_SAMPLING = 5
_VELOCITY_NOISE = 1e-3  # per second, times the position noise


@dataclass(frozen=True)
class Calibration:
    """true acceleration = scale @ measured + bias + drift x days"""

    scale: Array
    bias: Array
    drift: Array

    def as_dict(self) -> dict[str, Any]:
        return {
            "scale": self.scale.tolist(),
            "bias_m_s2": self.bias.tolist(),
            "drift_m_s2_per_day": self.drift.tolist(),
        }


class Instruments:
    """Mishaps strike the ranging and the first satellite."""

    def __init__(self, config: Config, mishaps: Mishaps) -> None:
        self._config, self._settings, self._mishaps = config, config.simulation, mishaps
        self._follow_on = self._settings.mission == "grace_fo"
        self._pair = "Y" if self._follow_on else "X"
        self.satellites = MISSIONS[self._pair]
        self.calibrations = [self._draw_calibration(i) for i in range(2)]
        noise, observations = self._settings.noise, config.observations
        self._position_noise = observations.positions.sigma_m if noise.position_m is None else noise.position_m
        self._rate_noise = observations.range_rate.sigma_m_s if noise.range_rate_m_s is None else noise.range_rate_m_s

    def _draw_calibration(self, index: int) -> Calibration:
        settings, random = self._settings, np.random.default_rng([self._settings.seed, index])
        scale = (1e-3 if settings.misalignment is None else settings.misalignment) * random.normal(size=(3, 3))
        if settings.misalignment is None:
            blocks = [block for block in self._config.blocks.values() if block.quantity == "accelerometer_scale"]
            patterns = [scale_pattern(component) for block in blocks for component in block.used_components]
            scale *= np.any([np.eye(3), *patterns], axis=0)
        np.fill_diagonal(scale, 1 - settings.scale_error * random.uniform(0.4, 1.4, 3))
        bias, drift = (random.uniform(0.5, 1, 3) * random.choice([-1, 1], 3) for _ in range(2))
        return Calibration(scale, settings.bias_m_s2 * bias, settings.bias_drift_m_s2_per_day * drift)

    def _random(self, flight: Flight, *stream: int) -> np.random.Generator:
        """A day's noise depends on the seed and the date alone."""
        return np.random.default_rng([self._settings.seed, calendar(flight.orbits[0].time[0]).toordinal(), *stream])

    def record(self, flight: Flight) -> Iterator[Level1B]:
        """The day's Level-1B."""
        random, seconds = self._random(flight), flight.orbits[0].time[0] + np.arange(DAY)
        time = seconds[::_RANGING_SAMPLING]
        ranging = _ranging(flight.orbits, time)
        ranging["range"][:, 1] += random.normal(self._mishaps.size("range_rate_outlier", time), self._rate_noise)
        ranging["antenna_offset"][:, 1] += self._mishaps.size("antenna_offset", time)
        yield self._product("KBR1B", "range_rate", self._pair, time, ranging)

        time = seconds if self._follow_on else seconds[::5]
        for index, (satellite, orbit) in enumerate(zip(self.satellites, flight.orbits, strict=True)):
            earth_fixed = orbit.position_itrs, orbit.environment.to_itrs(orbit.ground_velocity_gcrs)
            fields = {}
            for name, values, sigma in zip(("position", "velocity"), earth_fixed, (1, _VELOCITY_NOISE), strict=True):
                fields[name] = random.normal(interpolate(orbit.time, values, time), sigma * self._position_noise)
                fields[f"{name}_sigma"] = np.full((len(time), 3), sigma * self._position_noise)
            yield self._product("GNV1B", "positions", satellite, time, fields)

            quaternion = quaternions_of(attitude_at(orbit.time, quaternions_of(orbit.satellite_frame), time))
            yield self._product("SCA1B", "attitude", satellite, time, {"quaternion": quaternion})

            measured = self._measured(index, interpolate(orbit.time, flight.surface[index], seconds, points=2), seconds)
            product = "ACT1B" if self._follow_on else "ACC1B"
            yield self._product(product, "accelerometer", satellite, seconds, {"linear": measured})

    def write_kinematic(self, flight: Flight, folder: Path) -> None:
        sigma, random = self._config.observations.positions.sigma_m, self._random(flight, 1)
        for satellite, orbit in zip(self.satellites, flight.orbits, strict=True):
            write_kinematic(folder, satellite, orbit, sigma, self._position_noise, random)

    def _measured(self, index: int, surface: Array, time: Array) -> Array:
        calibration, mishaps = self.calibrations[index], self._mishaps
        sensed = surface + (index == 0) * (mishaps.thrust(time) + mishaps.false_accelerations(time))
        bias = calibration.bias + np.outer(mishaps.days_since_start(time), calibration.drift)
        return (sensed - bias) @ np.linalg.inv(calibration.scale).T

    def _product(self, product: str, purpose: str, satellite: str, time: Array, fields: dict[str, Array]) -> Level1B:
        missing = self._mishaps.missing(purpose, time) & (satellite != self.satellites[1])
        flags, frame = np.zeros(len(time), np.uint8), "E" * (purpose == "positions")
        return Level1B(product, satellite, time, fields, flags, frame, "yaml" if self._follow_on else "binary")[
            ~missing
        ]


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
