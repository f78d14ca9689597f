"""Assembling an arc from daily series, at the integrator's epochs and in the celestial frame."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from force_models.accelerometer import Accelerometer
from force_models.plates import PlateModel
from grace_l2.background.models import Background
from grace_l2.config.forces import SURFACE_FORCES
from grace_l2.config.gps import GpsSettings
from grace_l2.config.parameters import ParameterBlock
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.io.left_out import LeftOut
from grace_l2.missions.mission import Mission, Satellite
from grace_l2.parameters.forces import force_parameters
from grace_l2.parameters.series_basis import SeriesBasis
from grace_l2.preprocessing.accelerations import resample
from grace_l2.preprocessing.arc import Arc, SatelliteArc
from grace_l2.preprocessing.artefacts import Artefacts
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.observation_types.base import ArcDraft, ObservationType, within
from grace_l2.preprocessing.observation_types.positions import positions_in_gcrs
from grace_l2.preprocessing.smoothing import smoothed_track
from grace_l2.preprocessing.splitting import Span
from grace_l2.preprocessing.thrusters import on_times
from grace_l2.preprocessing.transplant import Flight, describe_transplant, transplanted, without_thrust
from orbit.attitude import attitude_at, pointing_at
from orbit.environment import Environment, Frames
from orbit.track import Force, Track
from orbit.vectors import Array

Tracks = Mapping[Satellite, Track]


def make_arc(
    day: Day,
    span: Span,
    screened: Sequence[LeftOut],
    background: Background,
    config: Config,
    types: Sequence[ObservationType],
    formation: str | None = None,
) -> Arc:
    """The arc of a span, with the config's parameters and the observations of the `types`."""
    step, frames = config.orbit.step_s, background.frames
    environment = frames.at(step * np.arange(np.ceil(span[0] / step), np.floor(span[1] / step) + 1))
    tracks = {one: _first_orbit(day, one, environment, frames) for one in day.mission.satellites}
    tracks = {one: replace(track, attitude=_attitude(day, one, tracks, config.gps)) for one, track in tracks.items()}
    accelerometers = _accelerometers(day, tracks, config) if config.uses("accelerometer") else {}
    satellites = {}
    for one, track in tracks.items():
        forces = background.forces_on(_plates(day, one, config))
        accelerometer = accelerometers.get(one)
        of_artefacts = []
        if accelerometer:
            forces = {name: force for name, force in forces.items() if name not in SURFACE_FORCES}
            blocks = {name: block for name, block in config.blocks.items() if _is_meant(block, one)}
            artefacts = Artefacts(day, one.letter, track, accelerometer.measured, blocks)
            accelerometer = replace(artefacts.accelerometer(), transplant=accelerometer.transplant)
            of_artefacts = artefacts.parameters()
        parameters = force_parameters(_blocks_of(one, accelerometer, forces, config), accelerometer, forces)
        parameters += of_artefacts
        attitude_from = "sca1b" if ("attitude", one.letter) in day.series else "nominal"
        satellites[one.name] = SatelliteArc(track, forces, parameters, accelerometer, attitude_from)

    draft = ArcDraft(day, tracks, screened, background, formation, warnings=_unused_blocks(day.mission, config))
    for observation_type in types:
        observation_type.add_to(draft)
    arc = Arc(satellites, {}, background, config, draft.left_out, draft.warnings, formation)
    for observation in draft.observations:
        arc = arc.with_observation(observation)
    return arc


def require_series(mission: Mission, span: Span, config: Config) -> None:
    """Refuse a span that a user's time series does not cover."""
    for block in config.blocks.values():
        if block.series and any(_is_meant(block, satellite) for satellite in mission.satellites):
            SeriesBasis(block.series).require(*span)


def _is_meant(block: ParameterBlock, satellite: Satellite) -> bool:
    return not block.satellites or satellite.name in block.satellites or satellite.letter in block.satellites


def _unused_blocks(mission: Mission, config: Config) -> list[str]:
    """Warnings of blocks for GRACE in data of GRACE-FO, or the reverse. The config checks a mission of its own."""
    if config.mission.satellites:
        return []
    return [
        f"does not use parameters.{name}, which is for satellite {' and '.join(block.satellites)}"
        for name, block in config.blocks.items()
        if not any(_is_meant(block, satellite) for satellite in mission.satellites)
    ]


def _blocks_of(
    satellite: Satellite, accelerometer: Accelerometer | None, forces: Mapping[str, Force], config: Config
) -> dict[str, ParameterBlock]:
    """The blocks that are meant for a satellite, as far as it has the instrument or the forces that they are of."""
    blocks = {}
    for name, block in config.blocks.items():
        is_meant = _is_meant(block, satellite)
        if block.quantity == "transplant" and not (accelerometer and accelerometer.transplant):
            continue
        if block.quantity == "force_scale":
            block = changed(block, {"components": tuple(force for force in block.components if force in forces)})
        if is_meant and (accelerometer or not block.quantity.startswith("accelerometer")):
            blocks[name] = block
    return blocks


def _first_orbit(day: Day, satellite: Satellite, environment: Environment, frames: Frames) -> Track:
    """The smoothed kinematic positions; or GNV1B or the positions from the GPS code, with a cubic across gaps."""
    if day.starts_from_kinematic:
        data = within(day.series["kinematic", satellite.letter], environment.time)
        position, _ = positions_in_gcrs(data, frames)
        return smoothed_track(data.time + data.fields["delay"][:, 0], position, environment)
    orbit = day.series.get(("positions", satellite.letter)) or day.series["navigation", satellite.letter]
    time, position, velocity = environment.time, orbit.fields["position"], orbit.fields["velocity"]
    index = np.minimum(np.searchsorted(orbit.time, time), len(orbit.time) - 1)
    if np.array_equal(orbit.time[index], time):
        position, velocity = position[index], velocity[index]
    else:
        spline = CubicHermiteSpline(orbit.time, position, velocity)
        position, velocity = spline(time), spline(time, 1)
    return (Track.from_itrs if orbit.frame == "E" else Track)(environment, position, velocity)


def _attitude(day: Day, satellite: Satellite, tracks: Tracks, settings: GpsSettings) -> Array:
    stars, track = day.series.get(("attitude", satellite.letter)), tracks[satellite]
    if stars is not None:
        return attitude_at(stars.time, stars.fields["quaternion"], track.time)
    if partner := day.mission.partner(satellite):
        return pointing_at(track.position_gcrs, tracks[partner].position_gcrs)
    return track.satellite_frame * ([-1, -1, 1] if settings.leading else 1)


def _accelerometers(day: Day, tracks: Tracks, config: Config) -> dict[Satellite, Accelerometer]:
    """The accelerations of each satellite that should have some: measured, or transplanted from its partner."""
    settings = config.accelerations
    flights = {
        satellite: Flight(satellite.name, track, _plates(day, satellite, config)) for satellite, track in tracks.items()
    }
    anti_alias = settings.resampling == "anti_alias"
    given = {
        satellite: resample(day.series["accelerometer", satellite.letter], track.time, anti_alias)
        for satellite, track in tracks.items()
        if ("accelerometer", satellite.letter) in day.series
    }
    accelerometers = {satellite: Accelerometer(values) for satellite, values in given.items()}
    for receiver in tracks:
        donor = day.mission.partner(receiver)
        if not receiver.has_accelerometer or donor not in given:
            continue
        pair = flights[donor], flights[receiver]
        if receiver not in given:
            measured = given[donor]
            if not settings.transplant_spikes:
                time = tracks[donor].time
                firing = on_times(day, donor.letter, np.arange(time[0], time[-1] + 1))
                measured = without_thrust(measured, flights[donor], firing)
            accelerometers[receiver] = transplanted(measured, *pair)
        elif receiver.letter in day.published_transplants:
            transplant = describe_transplant(given[receiver], *pair)
            accelerometers[receiver] = Accelerometer(given[receiver], transplant=transplant)
    if config.forces.accelerometer.remove_mean:
        return {
            satellite: replace(accelerometer, measured=accelerometer.measured - accelerometer.measured.mean(axis=0))
            for satellite, accelerometer in accelerometers.items()
        }
    return accelerometers


def _plates(day: Day, satellite: Satellite, config: Config) -> PlateModel:
    return satellite.plates(satellite.mass_kg or day.masses_kg.get(satellite.letter, config.forces.satellite_mass_kg))
