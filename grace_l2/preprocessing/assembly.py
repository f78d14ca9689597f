"""Assembling an arc from Level-1B series, at the integrator's epochs and in the celestial frame."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from force_models.accelerometer import Accelerometer
from grace_l2.background.models import Background
from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.forces import SURFACE_FORCES
from grace_l2.config.gps import GpsSettings
from grace_l2.config.parameters import ParameterBlock
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.orbits.kinematic import LARGEST_DELAY_S
from grace_l2.io.left_out import LeftOut, outside
from grace_l2.missions.mission import Link, Mission, Satellite
from grace_l2.observations.code_and_phase import CodePositions
from grace_l2.observations.observation import Observation, rules
from grace_l2.observations.positions import Positions
from grace_l2.observations.range_rate import RangeRate
from grace_l2.parameters.forces import force_parameters
from grace_l2.parameters.series_basis import SeriesBasis
from grace_l2.preprocessing.accelerations import resample, transplant, without_spikes
from grace_l2.preprocessing.arc import Arc, SatelliteArc
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.smoothing import smoothed_track
from grace_l2.preprocessing.splitting import Span
from orbit.attitude import attitude_at, pointing_at
from orbit.environment import Environment, Frames
from orbit.interpolation import interpolate
from orbit.time import calendar
from orbit.track import Force, Track
from orbit.vectors import Array, Vectors

Tracks = Mapping[Satellite, Track]

# The ends of gaps leave some steps without a position on the grid. Beyond this share of the others, the run warns.
_MOST_OFF_THE_GRID = 0.1


def make_arc(
    day: Day,
    span: Span,
    screened: Sequence[LeftOut],
    background: Background,
    config: Config,
    formation: str | None = None,
) -> Arc:
    """The arc of a span, with the observations and parameters that the config asks for."""
    step, frames = config.orbit.step_s, background.frames
    environment = frames.at(step * np.arange(np.ceil(span[0] / step), np.floor(span[1] / step) + 1))
    tracks = {one: _a_priori_orbit(day, one, environment, frames) for one in day.mission.satellites}
    tracks = {one: replace(track, attitude=_attitude(day, one, tracks, config.gps)) for one, track in tracks.items()}
    accelerations = _accelerations(day, tracks, config) if config.uses("accelerometer") else {}
    satellites = {}
    for one, track in tracks.items():
        mass = one.mass_kg or day.masses_kg.get(one.letter, config.forces.satellite_mass_kg)
        forces = background.forces_on(one.plates(mass))
        if accelerometer := Accelerometer(accelerations[one]) if one in accelerations else None:
            forces = {name: force for name, force in forces.items() if name not in SURFACE_FORCES}
        parameters = force_parameters(_blocks_of(one, accelerometer, forces, config), accelerometer, forces)
        attitude_from = "sca1b" if ("attitude", one.letter) in day.series else "nominal"
        satellites[one.name] = SatelliteArc(track, forces, parameters, accelerometer, attitude_from)

    observations: list[Observation] = []
    warnings = _unused_blocks(day.mission, config)
    for instrument, settings in config.observations.ranging.items():
        for link in (link for link in day.mission.links if link.carries(instrument)):
            if ranging := _range_rates(day, link, instrument, environment.time, screened, config):
                is_only_link = len(day.mission.links) == 1 and formation is None
                observations.append(ranging if is_only_link else replace(ranging, name=f"{instrument}_{link.name}"))
            elif settings.enabled is True:
                warnings.append(f"has no {INSTRUMENTS[instrument].title}s for {np.ptp(environment.time) / 60:.0f} min")
    for one, track in tracks.items():
        if day.gps:
            observations.append(_code_positions(day, one, track, config.gps))
        else:
            data, unused = _sampled_positions(day, one, track.time, config)
            observations.append(_positions(data, one, track, frames, config))
            if len(unused) > _MOST_OFF_THE_GRID * len(data.time):
                warnings.append(
                    f"does not use {len(unused):,} positions of {one.name} from {calendar(unused[0]):%H:%M:%S} on, "
                    "whose epochs lie off its grid (set observations.positions.sampling_s to a multiple of their step, "
                    "or if they shift, end the arc there by screening.exclude)"
                )
    by_name = {one.name: one for one in observations}
    return Arc(satellites, by_name, background, config, warnings=warnings, formation=formation)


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
        if block.quantity == "force_scale":
            block = changed(block, {"components": tuple(force for force in block.components if force in forces)})
        if is_meant and (accelerometer or not block.quantity.startswith("accelerometer")):
            blocks[name] = block
    return blocks


def _a_priori_orbit(day: Day, satellite: Satellite, environment: Environment, frames: Frames) -> Track:
    """GNV1B or the positions from the GPS code, with a Hermite cubic across gaps; or else the kinematic positions."""
    orbit = day.series.get(("positions", satellite.letter)) or day.series.get(("navigation", satellite.letter))
    if orbit is None:
        data = _within(day.series["kinematic", satellite.letter], environment.time)
        return smoothed_track(data.time + data.fields["delay"][:, 0], _in_gcrs(data, frames)[0], environment)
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


def _accelerations(day: Day, tracks: Tracks, config: Config) -> dict[Satellite, Vectors]:
    settings = config.accelerations
    anti_alias = settings.resampling == "anti_alias"
    measured = {
        one: resample(day.series["accelerometer", one.letter], track.time, anti_alias)
        for one, track in tracks.items()
        if ("accelerometer", one.letter) in day.series
    }
    for one, track in tracks.items():
        if one not in measured and one.has_accelerometer and (donor := day.mission.partner(one)):
            values = measured[donor]
            if not settings.transplant_spikes:  # before the resampling, whose filter would spread them
                data = day.series["accelerometer", donor.letter]
                calm = replace(data, fields={"linear": without_spikes(data.fields["linear"])})
                values = resample(calm, track.time, anti_alias)
            measured[one] = transplant(values, tracks[donor], track)
    if config.forces.accelerometer.remove_mean:
        return {one: values - values.mean(axis=0) for one, values in measured.items()}
    return measured


def _code_positions(day: Day, satellite: Satellite, track: Track, settings: GpsSettings) -> CodePositions:
    data = day.gps[satellite.letter].between(*track.time[[0, -1]])
    code = data.navigation
    offset = interpolate(track.time, track.satellite_frame @ data.receiver.phase_centre, code.time)
    return CodePositions(
        name=f"positions_{satellite.name}",
        time=code.time,
        sigma=settings.code_sigma_m,
        satellite=satellite.name,
        position_gcrs=code.position - offset,
        covariance=code.cofactors,
        data=data,
        settings=settings,
    )


def _sampled_positions(day: Day, satellite: Satellite, time: Array, config: Config) -> tuple[Level1B, Array]:
    """The positions on one grid of the sampling, and the first epoch of each step that has only others."""
    step = config.observations.positions.sampling_s
    data = _within(day.series.get(("kinematic", satellite.letter)) or day.series["positions", satellite.letter], time)
    phases = (data.time % step).astype(int) if config.has_only_positions else [0]
    steps, offsets = np.divmod(data.time - np.bincount(phases, minlength=1).argmax(), step)
    is_unused = (np.diff(steps, prepend=-np.inf) > 0) & ~np.isin(steps, steps[offsets == 0])
    return data[offsets == 0], data.time[is_unused]


def _positions(data: Level1B, satellite: Satellite, track: Track, frames: Frames, config: Config) -> Positions:
    settings, (group, noise) = config.observations.positions, config.group("positions", satellite.name)
    (position, covariance), delay, weights = _in_gcrs(data, frames), data.fields.get("delay"), None
    if delay is not None and len(delay) and np.abs(delay).max() <= LARGEST_DELAY_S:
        position, delay = position - delay * track.state_at(data.time)[:, 3:], None
    if covariance is not None and config.has_only_positions and (noise.spectrum.is_given or noise.spectrum.estimate):
        axes = interpolate(track.time, track.orbit_frame, data.time)
        sigmas = np.sqrt(np.einsum("nai,nab,nbi->ni", axes, covariance, axes))
        covariance, weights = None, np.median(sigmas) / sigmas
    return Positions(
        name=f"positions_{satellite.name}",
        time=data.time,
        sigma=noise.sigma if covariance is None else 1.0,
        satellite=satellite.name,
        position_gcrs=position,
        covariance=covariance,
        source=settings.source,
        noise_group=group,
        delay=delay if len(data.time) else None,
        weights=weights,
        axis_weights=(1.0, 1.0, 1.0) if config.has_only_positions and covariance is None else None,
        **rules(settings, settings.edit_threshold_m),
    )


def _in_gcrs(data: Level1B, frames: Frames) -> tuple[Vectors, Array | None]:
    """Positions and any covariances. The Earth turns on during a position's delay."""
    position, covariance, delay = data.fields["position"], data.fields.get("covariance"), data.fields.get("delay", 0.0)
    if data.frame != "E" or not len(data.time):
        return position, covariance
    environment = frames.at(data.time)
    position, rotation = environment.to_gcrs(position), environment.orientation.gcrs_to_itrs
    turn = delay * environment.spin_gcrs
    position = position + np.cross(turn, position + np.cross(turn, position) / 2)
    return position, None if covariance is None else rotation.mT @ covariance @ rotation


def _range_rates(
    day: Day, link: Link, instrument: str, time: Array, screened: Sequence[LeftOut], config: Config
) -> RangeRate | None:
    """None if the arc has none."""
    data, settings = day.series.get((instrument, link.letter)), config.observations.ranging[instrument]
    spans = [span for span in screened if span.data in ("all", instrument)]
    if data is None or not len((data := _within(data[outside(data.time, spans)], time)).time):
        return None
    _, rate, acceleration = np.sum([data.fields[f] for f in ("range", "light_time", "antenna_offset")], axis=0).T
    group, noise = config.group(instrument, link.name)
    return RangeRate(
        name=instrument,
        time=data.time,
        sigma=noise.sigma,
        noise_group=group,
        link=link,
        instrument=instrument,
        rate=rate,
        acceleration=acceleration,
        blocks=config.blocks,
        edit_spikes=settings.edit_spikes,
        routine_gaps=settings.routine_gaps,
        is_weighted_by_arc=config.variance_components.noise == "arc",
        **rules(settings, settings.edit_threshold_m_s),
    )


def _within(data: Level1B, time: Array) -> Level1B:
    return data[(data.time >= time[0]) & (data.time <= time[-1])]
