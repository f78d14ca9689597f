"""What the instruments record along the true orbits."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.missions.mission import GRACE, GRACE_FO, Link, Satellite, mission_of
from grace_l2.parameters.forces import scale_pattern
from grace_l2.simulation.accelerometer_filter import crn_filtered, each_second
from grace_l2.simulation.faults import InjectedFaults
from grace_l2.simulation.kinematic import write_kinematic
from grace_l2.simulation.noise import InstrumentNoise
from grace_l2.simulation.ranging import ranging_fields
from grace_l2.simulation.true_orbits import TrueOrbits
from orbit.attitude import attitude_at, quaternions_of
from orbit.interpolation import interpolate
from orbit.time import DAY, calendar
from orbit.track import Track
from orbit.vectors import Array

_VELOCITY_NOISE = 1e-3  # per second, times the position noise


@dataclass(frozen=True)
class Calibration:
    """An accelerometer's true calibration: acceleration = scale @ measured + bias + drift x days."""

    scale: Array
    bias: Array
    drift: Array

    def as_dict(self) -> dict[str, Any]:
        scale, bias, drift = self.scale.tolist(), self.bias.tolist(), self.drift.tolist()
        return {"scale": scale, "bias_m_s2": bias, "drift_m_s2_per_day": drift}


class Instruments:
    """A mission's instruments, which turn true orbits into Level-1B. Faults strike its first satellite and link."""

    def __init__(self, config: Config, faults: InjectedFaults) -> None:
        self._config, self._settings, self._faults = config, config.simulation, faults
        self._follow_on = self._settings.mission == "grace_fo"
        self.mission = mission = mission_of(config.mission) or (GRACE_FO if self._follow_on else GRACE)
        self._places = {one.name: index for index, one in enumerate(mission.satellites)}
        equipped = [one.name for one in mission.satellites if one.has_accelerometer]
        self.calibrations = {name: self._draw_calibration(self._places[name]) for name in equipped}
        self._noise = {one.name: InstrumentNoise(config, one.name) for one in mission.members}
        self._faulty = [*mission.satellites[:1], *mission.links[:1]]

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

    def _random(self, orbits: TrueOrbits, *stream: int) -> np.random.Generator:
        """A day's noise depends on the seed and the date alone."""
        return np.random.default_rng([self._settings.seed, calendar(orbits.tracks[0].time[0]).toordinal(), *stream])

    def record(self, orbits: TrueOrbits) -> Iterator[Level1B]:
        """The day's Level-1B."""
        random, seconds = self._random(orbits), orbits.tracks[0].time[0] + np.arange(DAY)
        time = seconds if self._follow_on else seconds[::5]
        attitudes = [attitude_at(o.time, quaternions_of(o.satellite_frame), time) for o in orbits.tracks]
        errors = {
            name: self._noise[name].attitude_errors(len(time), self._random(orbits, 2, index))
            for name, index in self._places.items()
        }
        writes_laser = self._settings.laser.enabled or self._config.observations.laser.enabled is True
        for index, link in enumerate(self.mission.links):
            ends = [orbits.tracks[self._places[name]] for name in (link.first, link.second)]
            if link.carries("range_rate"):
                rotations = [errors[name][:: 5 if self._follow_on else 1] for name in (link.first, link.second)]
                yield self._k_band(link, ends, seconds[::5], rotations, random)
            if link.carries("laser") and (writes_laser or link.instruments):
                yield self._laser(link, ends, seconds[::2], self._random(orbits, 4, *[index] * bool(index)))

        for index, (one, orbit) in enumerate(zip(self.mission.satellites, orbits.tracks, strict=True)):
            noise = self._noise[one.name]
            yield self._product("GNV1B", "positions", one, time, _navigation(orbit, time, noise, random))
            quaternion = quaternions_of(attitudes[index] @ errors[one.name])
            yield self._product("SCA1B", "attitude", one, time, {"quaternion": quaternion})
            if one.has_accelerometer:
                anti_alias = self._config.accelerations.resampling == "anti_alias"
                sensed = each_second(orbits.surface[index], self._config.orbit.step_s, anti_alias)[:-1]
                sensed += noise.accelerations(len(seconds), self._random(orbits, 3, index))
                sensed += crn_filtered(orbits.thrust[index][:-1])
                fields = {"linear": self._measured(one, sensed, seconds)}
                yield self._product("ACT1B" if self._follow_on else "ACC1B", "accelerometer", one, seconds, fields)

    def _k_band(
        self, link: Link, ends: list[Track], time: Array, rotations: list[Array], random: np.random.Generator
    ) -> Level1B:
        fields = ranging_fields(ends, time, rotations)
        fields["range"][:, 1] += self._noise[link.name].range_rates("range_rate", time, random)
        if link in self._faulty:
            fields["range"][:, 1] += self._faults.size("range_rate_outlier", time)
            fields["antenna_offset"][:, 1] += self._faults.size("antenna_offset", time)
        return self._product("KBR1B", "range_rate", link, time, fields)

    def _laser(self, link: Link, ends: list[Track], time: Array, random: np.random.Generator) -> Level1B:
        fields, errors = ranging_fields(ends, time, None), self._settings.laser
        fields["range"][:, :2] -= errors.time_bias_s * fields["range"][:, 1:]
        fields["range"] *= 1 + errors.scale_error
        fields["range"][:, 1] += self._noise[link.name].range_rates("laser", time, random)
        return self._product("LRI1B", "laser", link, time, fields)

    def write_kinematic(self, orbits: TrueOrbits, folder: Path) -> None:
        random = self._random(orbits, 1)
        for one, orbit in zip(self.mission.satellites, orbits.tracks, strict=True):
            noise = self._noise[one.name]
            write_kinematic(folder, one.letter, orbit, noise.assumed_position_sigma, noise.position_sigma, random)

    def _measured(self, satellite: Satellite, surface: Array, time: Array) -> Array:
        calibration, faults = self.calibrations[satellite.name], self._faults
        sensed = surface + faults.false_accelerations(time) if satellite in self._faulty else surface
        bias = calibration.bias + np.outer(faults.days_since_start(time), calibration.drift)
        return (sensed - bias) @ np.linalg.inv(calibration.scale).T

    def _product(
        self, product: str, data_type: str, owner: Satellite | Link, time: Array, fields: dict[str, Array]
    ) -> Level1B:
        flags, frame = np.zeros(len(time), np.uint8), "E" if data_type == "positions" else ""
        data = Level1B(product, owner.letter, time, fields, flags, frame, "yaml" if self._follow_on else "binary")
        return data[~self._faults.missing(data_type, time)] if owner in self._faulty else data


def _navigation(orbit: Track, time: Array, noise: InstrumentNoise, random: np.random.Generator) -> dict[str, Array]:
    sigma = noise.position_sigma
    position = interpolate(orbit.time, orbit.position_itrs, time) + noise.positions(orbit, time, random)
    velocity = interpolate(orbit.time, orbit.environment.to_itrs(orbit.ground_velocity_gcrs), time)
    return {
        "position": position,
        "position_sigma": np.full((len(time), 3), sigma),
        "velocity": random.normal(velocity, _VELOCITY_NOISE * sigma),
        "velocity_sigma": np.full((len(time), 3), _VELOCITY_NOISE * sigma),
    }
