"""What the instruments record along the true orbits."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.missions.mission import GRACE, GRACE_FO, Link, Satellite, mission_of
from grace_l2.parameters.forces import scale_pattern
from grace_l2.preprocessing.accelerations import crn_filtered
from grace_l2.simulation.accelerometer_filter import each_second
from grace_l2.simulation.artefacts.drawn import Artefacts
from grace_l2.simulation.artefacts.transplant import carried_over
from grace_l2.simulation.faults import InjectedFaults
from grace_l2.simulation.kinematic import write_kinematic
from grace_l2.simulation.noise import InstrumentNoise
from grace_l2.simulation.ranging import Antenna, ranging_fields, with_rates
from grace_l2.simulation.true_orbits import TrueOrbits
from orbit.attitude import attitude_at, quaternions_of
from orbit.interpolation import interpolate
from orbit.time import DAY, calendar, gps_seconds
from orbit.track import Track
from orbit.vectors import Array, Vectors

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

    def __init__(self, config: Config, faults: InjectedFaults, days: Sequence[datetime.date]) -> None:
        self._config, self._settings, self._faults = config, config.simulation, faults
        self._follow_on = self._settings.mission == "grace_fo"
        self.mission = mission = mission_of(config.mission) or (GRACE_FO if self._follow_on else GRACE)
        self._places = {one.name: index for index, one in enumerate(mission.satellites)}
        equipped = [one.name for one in mission.satellites if one.has_accelerometer]
        self.calibrations = {name: self._draw_calibration(self._places[name]) for name in equipped}
        self._noise = {one.name: InstrumentNoise(config, one.name) for one in mission.members}
        self._faulty = [*mission.satellites[:1], *mission.links[:1]]
        self.artefacts = Artefacts(self._settings, mission, np.array([gps_seconds(day) for day in days]))
        self._donors = self._find_donors()

    def _find_donors(self) -> dict[str, str]:
        """For each satellite whose accelerometer does not work, the name of the first satellite of its link."""
        if self._settings.artefacts.second_accelerometer == "working":
            return {}
        donors = {link.second: link.first for link in self.mission.links}
        working = self.calibrations.keys() - donors.keys()
        if not donors or not donors.keys() <= self.calibrations.keys() or not set(donors.values()) <= working:
            raise InputError(
                "simulation.artefacts.second_accelerometer needs separate pairs of linked satellites, in which both "
                "have an accelerometer. Remove the key, or change the mission."
            )
        return donors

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
        """A day's noise depends on the seed, the draw and the date alone."""
        day = calendar(orbits.tracks[0].time[0]).toordinal()
        return np.random.default_rng([self._settings.noise_seed, day, *stream])

    def record(self, orbits: TrueOrbits) -> Iterator[Level1B]:
        """The day's Level-1B."""
        random, seconds = self._random(orbits), orbits.tracks[0].time[0] + np.arange(DAY)
        time = seconds if self._follow_on else seconds[::5]
        attitudes = [attitude_at(o.time, quaternions_of(o.satellite_frame), time) for o in orbits.tracks]
        errors = {name: self._attitude_errors(name, orbits, time) for name in self._places}
        writes_laser = self._settings.laser.enabled or self._config.observations.laser.enabled is True
        for index, link in enumerate(self.mission.links):
            ends = [orbits.tracks[self._places[name]] for name in (link.first, link.second)]
            if link.carries("range_rate"):
                rotations = [errors[name][:: 5 if self._follow_on else 1] for name in (link.first, link.second)]
                yield self._k_band(link, ends, seconds[::5], rotations, random)
            if link.carries("laser") and (writes_laser or link.instruments):
                yield self._laser(link, ends, seconds[::2], self._random(orbits, 4, *[index] * bool(index)))

        for index, (satellite, orbit) in enumerate(zip(self.mission.satellites, orbits.tracks, strict=True)):
            yield self._navigation(satellite, orbit, time, random)
            quaternion = quaternions_of(attitudes[index] @ errors[satellite.name])
            yield self._product("SCA1B", "attitude", satellite, time, {"quaternion": quaternion})
            thrusters = self.artefacts.satellites[satellite.name].thrusters
            firings = orbits.pushes[index].firings
            if thrusters and firings:
                yield self._product("THR1B", "thrusters", satellite, *thrusters.thr1b(seconds[0], firings))
        yield from self._accelerometers(orbits, seconds)

    def _attitude_errors(self, name: str, orbits: TrueOrbits, time: Array) -> Array:
        index = self._places[name]
        errors = self._noise[name].attitude_errors(len(time), self._random(orbits, 2, index))
        camera = self.artefacts.satellites[name].star_camera
        return errors @ camera.errors(time, orbits.tracks[index]) if camera else errors

    def _navigation(self, satellite: Satellite, orbit: Track, time: Array, random: np.random.Generator) -> Level1B:
        noise = self._noise[satellite.name]
        position = orbit.position_itrs
        velocity = orbit.environment.to_itrs(orbit.ground_velocity_gcrs)
        if orbit_error := self.artefacts.satellites[satellite.name].orbit_error:
            error = orbit_error.positions_itrs(orbit)
            position = position + error
            velocity = velocity + np.gradient(error, orbit.time, axis=0)
        velocity_sigma = _VELOCITY_NOISE * noise.position_sigma
        fields = {
            "position": interpolate(orbit.time, position, time) + noise.positions(orbit, time, random),
            "position_sigma": np.full((len(time), 3), noise.position_sigma),
            "velocity": random.normal(interpolate(orbit.time, velocity, time), velocity_sigma),
            "velocity_sigma": np.full((len(time), 3), velocity_sigma),
        }
        return self._product("GNV1B", "positions", satellite, time, fields)

    def _accelerometers(self, orbits: TrueOrbits, seconds: Array) -> Iterator[Level1B]:
        for index, satellite in enumerate(self.mission.satellites):
            if satellite.has_accelerometer and satellite.name not in self._donors:
                product = "ACT1B" if self._follow_on else "ACC1B"
                sensed = self._sensed(satellite.name, orbits, seconds)
            elif satellite.name in self._donors and self._settings.artefacts.second_accelerometer == "transplant":
                product = "ACH1B" if self._follow_on else "ACT1B"
                sensed = self._transplanted(satellite.name, orbits, seconds)
            else:
                continue
            sensed += crn_filtered(orbits.pushes[index].measured_thrust[:-1])
            fields = {"linear": self._measured(satellite, sensed, seconds)}
            yield self._product(product, "accelerometer", satellite, seconds, fields)

    def _sensed(self, name: str, orbits: TrueOrbits, seconds: Array) -> Vectors:
        """A calibrated accelerometer's data without the thrust: the surface forces, the noise and the artefacts."""
        index = self._places[name]
        sensed = self._each_second(orbits.pushes[index].surface)
        sensed += self._noise[name].accelerations(len(seconds), self._random(orbits, 3, index))
        for artefact in self.artefacts.satellites[name].accelerometer.values():
            sensed += artefact.at(seconds, orbits.tracks[index])
        return sensed

    def _transplanted(self, name: str, orbits: TrueOrbits, seconds: Array) -> Vectors:
        """The donor's data less its modelled surface forces, carried over, plus those of the satellite itself."""
        receiver = self._places[name]
        donor = self._places[self._donors[name]]
        unmodelled = self._sensed(self._donors[name], orbits, seconds)
        unmodelled -= self._each_second(orbits.pushes[donor].modelled_surface)
        carried = carried_over(unmodelled, seconds, orbits.tracks[donor], orbits.tracks[receiver])
        return carried + self._each_second(orbits.pushes[receiver].modelled_surface)

    def _each_second(self, at_steps: Vectors) -> Vectors:
        anti_alias = self._config.accelerations.resampling == "anti_alias"
        return each_second(at_steps, self._config.orbit.step_s, anti_alias)[:-1]

    def _k_band(
        self, link: Link, ends: list[Track], time: Array, rotations: list[Array], random: np.random.Generator
    ) -> Level1B:
        antennas = [
            Antenna(self.artefacts.satellites[name].phase_centre_error, rotation)
            for name, rotation in zip((link.first, link.second), rotations, strict=True)
        ]
        fields = ranging_fields(ends, time, antennas)
        fields["range"][:, 1] += self._noise[link.name].range_rates("range_rate", time, random)
        if tones := self.artefacts.tones.get(link.name):
            fields["range"] += with_rates(tones.ranges(time, ends[0]), time)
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
