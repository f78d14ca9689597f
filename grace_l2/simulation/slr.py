"""Simulated laser ranging: stations, normal points of the pair and of spheres, and first orbits."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import erfa
import numpy as np
import tomli_w

from force_models.constants import EARTH_RADIUS, SPEED_OF_LIGHT
from force_models.sphere import Sphere
from grace_l2.background.surface_forces import surface_forces
from grace_l2.config.forces import FROM_FILES, SURFACE_FORCES
from grace_l2.config.loading import load_config
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.formats.orbits.sp3 import write_sp3
from grace_l2.formats.slr.crd import TRANSMISSION, Pass, write_crd
from grace_l2.formats.slr.reflector import read_reflector_table
from grace_l2.formats.slr.sinex import write_stations
from grace_l2.io.files import write_file
from grace_l2.missions.mission import Mission
from grace_l2.missions.slr_archive import GRACE_TARGETS, Target, sphere_targets
from grace_l2.preprocessing.first_orbits import coasting
from grace_l2.simulation.truth import Truth
from grace_l2.slr.model import Sightings, array_correction
from grace_l2.slr.ranges import usable_ranges
from grace_l2.slr.stations import Network
from grace_l2.slr.troposphere import standard_atmosphere
from orbit.attitude import attitude_at, quaternions_of
from orbit.interpolation import interpolate
from orbit.time import DAY, gps_minus_utc, gps_seconds
from orbit.track import Track
from orbit.vectors import Array, dot, norm, unit

# Made-up stations, spread like the real ones: latitude and longitude in degrees, and height in metres.
_STATIONS = {
    9001: (-29, 115, 240), 9002: (39, -77, 20), 9003: (33, -116, 1840), 9004: (21, -156, 3060), 9005: (-18, -150, 80),
    9006: (44, 125, 270), 9007: (-16, -71, 2490), 9008: (-26, 28, 1410), 9009: (47, 7, 950), 9010: (-35, 149, 800),
    9011: (51, 0, 80), 9012: (41, 17, 540), 9013: (31, 121, 100), 9014: (52, 102, 800),
}  # fmt: skip
# Height (km) and inclination (degrees) of the circular orbits.
_ORBITS = {
    "lageos1": (5890, 109.84), "lageos2": (5790, 52.64), "lares": (1440, 69.5), "starlette": (950, 49.84),
    "stella": (800, 98.6), "ajisai": (1490, 50.0),
}  # fmt: skip
_REFLECTOR_M, _TELESCOPE_HEIGHT_M = np.array([-0.6, -0.3275, 0.33]), 2.0
_LOWEST_DEG, _CLEAR_SKY, _POINTS_PER_REVOLUTION = 15.0, 0.5, 150
_FIRST_ORBIT_ERROR_M = 20.0


def slr_paths(level1b: Path) -> dict[str, Path]:
    """The inputs that the simulated ranging takes the place of."""
    stations = level1b / "slr" / "stations.snx"
    return {"slr": level1b / "slr" / "normal_points", "slr_stations": stations, "slr_eccentricities": stations}


class SimulatedSlr:
    """The stations of a simulation, and the spheres that they track besides the pair. Days must come in order."""

    def __init__(self, config: Config, truth: Truth) -> None:
        assert config.inputs.slr and config.inputs.slr_stations
        self._config, self._truth, self._folder = config, truth, config.inputs.slr.parent
        latitude, longitude, height = np.transpose(list(_STATIONS.values()))
        self._places = dict(zip(_STATIONS, erfa.gd2gc(2, *np.radians([longitude, latitude]), height), strict=True))
        write_stations(config.inputs.slr_stations, self._places, _TELESCOPE_HEIGHT_M)
        self._network, self._recipe = Network(config), load_config("slr")
        self._table = read_reflector_table(config.inputs.slr_reflector) if config.inputs.slr_reflector else None
        if unknown := set(config.slr.simulation.spheres) - set(_ORBITS):
            raise InputError(f"slr.simulation.spheres has {min(unknown)}. Name some of {', '.join(_ORBITS)}.")
        self._spheres = [one for one in sphere_targets(self._recipe) if one.name in config.slr.simulation.spheres]
        gm = truth.background.static.constant.gm
        self._states = {
            one.name: _circular(*_ORBITS[one.name], 1.1 * list(_ORBITS).index(one.name), gm) for one in self._spheres
        }
        self._is_first = True

    def observe(self, day: datetime.date, mission: Mission, tracks: Sequence[Track], is_recorded: bool) -> None:
        """Fly the spheres through a day, and write the ranges to them and to the pair."""
        for target in self._spheres:
            track, settings = self._fly(target, day), self._recipe.slr.spheres[target.name]
            if is_recorded:
                self._write(target, day, track, lambda *_, size=settings.centre_of_mass_m: -size)
        for satellite, track in zip(mission.satellites, tracks, strict=True) if is_recorded else ():
            if target_of_pair := next((one for one in GRACE_TARGETS if one.is_called(satellite.sp3_code)), None):
                self._write(target_of_pair, day, track, self._array_on(track))
            if self._is_first:
                fields = {"length": norm(_REFLECTOR_M[None]), "direction": unit(_REFLECTOR_M[None])}
                record = Level1B("VSL1B", satellite.letter, track.time[:1], fields, np.zeros(1, np.uint8))
                write_level1b(self._folder.parent, record)
        self._is_first = False

    def _array_on(self, track: Track) -> Callable[[Array, Array], Array]:
        def added(time: Array, directions: Array) -> Array:
            attitude = attitude_at(track.time, quaternions_of(track.satellite_frame), time)
            return array_correction(directions, attitude, _REFLECTOR_M, self._table)

        return added

    def _fly(self, target: Target, day: datetime.date) -> Track:
        background, start, settings = self._truth.background, gps_seconds(day), self._recipe.slr.spheres[target.name]
        surface = Sphere.of(settings.mass_kg, settings.radius_m, settings.radiation_coefficient)
        forces = [*background.forces.values(), *surface_forces(self._config.forces, surface).values()]
        gravity = background.gravity(start, start + DAY, self._truth.hidden_potentials(start), with_editing_field=True)
        model = replace(gravity, forces=forces, gradient_degree=self._recipe.orbit.gradient_degree)
        environment = background.frames.at(start + np.arange(0, DAY + 1, self._recipe.orbit.step_s))
        track = coasting(self._states[target.name], model, background.static.constant, environment, tolerance=0.1)
        self._states[target.name] = np.append(track.position_gcrs[-1], track.velocity_gcrs[-1])
        if self._is_first:
            position = track.position_itrs + _FIRST_ORBIT_ERROR_M * np.sin(2 * np.pi * track.time[:, None] / DAY)
            path, velocity = (
                self._folder / "first_orbits" / f"{target.name}.sp3",
                environment.to_itrs(track.ground_velocity_gcrs),
            )
            write_sp3(path, target.sp3_code, track.time[::4], position[::4], velocity[::4], ["simulated"])
        return track

    def _passes(self, target: Target, track: Track, random: np.random.Generator) -> Iterator[Pass]:
        """With the geometric time of flight."""
        leap, start = float(gps_minus_utc(track.time[:1])[0]), track.time[0]
        seconds = np.arange(1.0, DAY - 60, track.period / _POINTS_PER_REVOLUTION).round(3)
        position = interpolate(track.time, track.position_itrs, start + leap + seconds)
        for station, place in self._places.items():
            rows = np.flatnonzero(dot(unit(position - place), unit(place))[:, 0] > np.sin(np.radians(_LOWEST_DEG)))
            for own in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
                if len(own) and random.random() < _CLEAR_SKY:
                    weather = standard_atmosphere(np.array([float(_STATIONS[station][2])]))[0] + random.normal(0, 5, 3)
                    yield Pass(
                        station=station,
                        target=target.ilrs_name,
                        target_id=target.ilrs_id,
                        midnight=start + leap,
                        seconds=seconds[own],
                        flight_time=2 * norm(position[own] - place)[:, 0] / SPEED_OF_LIGHT,
                        event=np.full(len(own), TRANSMISSION),
                        wavelength_nm=np.full(len(own), 532.0),
                        weather=np.append(seconds[own[0]], weather.round())[None],
                    )

    def _write(self, target: Target, day: datetime.date, track: Track, reflector: Callable[..., Array | float]) -> None:
        background, name = self._truth.background, target.name
        random = np.random.default_rng([self._config.simulation.noise_seed, day.toordinal(), target.ilrs_id])
        passes = list(self._passes(target, track, random))
        for noise in (0.0, self._config.slr.simulation.noise_m):  # the second round mends the epoch of the bounce
            ranges, _ = usable_ranges({name: passes}, {name: target.sp3_code}, self._network, ())
            if ranges is None:
                return
            sightings = Sightings.of(ranges, self._network, background.frames, background.tides.get("ocean_tides"))
            state = track.state_at(ranges.time)
            misfit = sightings.residuals(state, reflector(ranges.time, sightings.directions(state)))
            misfit += noise * random.normal(size=len(misfit))
            for i, one in enumerate(passes):
                rows = (ranges.station == one.station) & (ranges.time >= one.time[0]) & (ranges.time < one.time[-1] + 1)
                if rows.any():
                    passes[i] = replace(one, flight_time=one.flight_time - 2 * misfit[rows] / SPEED_OF_LIGHT)
        write_crd(self._folder / "normal_points" / f"{target.ilrs_name}_{day:%Y%m%d}.np2", passes)

    def write_config(self) -> None:
        """Write `spheres.toml`: the recipe `slr` on the models of this simulation."""
        if not self._spheres:
            return
        config, own = (
            self._config,
            {f"forces.{name}.enabled": name in SURFACE_FORCES for name in (*SURFACE_FORCES, "accelerometer")},
        )
        models = (
            *FROM_FILES,
            "eop",
            "ephemeris",
            "truth",
            "ocean_loading",
            "slr_post_seismic",
            *slr_paths(self._folder),
        )
        inputs = {f"inputs.{name}": getattr(config.inputs, name) for name in models}
        changes = {"period": config.period, "frames": config.frames, "forces": config.forces, **own, **inputs}
        changes |= {"inputs.first_orbits": self._folder / "first_orbits", "products": config.products}
        changes["slr.sigma_m"] = config.slr.simulation.noise_m or self._recipe.slr.sigma_m
        settings = changed(self._recipe, changes).model_dump(mode="json", exclude_none=True, exclude={"simulation"})
        root = self._folder.parents[1]
        for name, path in settings["inputs"].items():
            if Path(path).is_relative_to(root):
                settings["inputs"][name] = f"../../{Path(path).relative_to(root).as_posix()}"
        write_file(self._folder / "spheres.toml", tomli_w.dumps(settings))


def _circular(height_km: float, inclination_deg: float, node: float, gm: float) -> Array:
    radius, inclination = EARTH_RADIUS + 1e3 * height_km, np.radians(inclination_deg)
    plane = erfa.rz(-node, erfa.rx(-inclination, np.eye(3)))
    return np.append(radius * plane[:, 0], np.sqrt(gm / radius) * plane[:, 1])
