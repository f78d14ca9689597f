"""Which sources of errors a simulation has: those that the budget treats, and the names of the others."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from grace_l2.background.models import Background
from grace_l2.config.forces import FROM_FILES
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.config.simulation import SimulationSettings
from grace_l2.config.simulation_record import SimulationRecord, record_of
from grace_l2.errors import InputError
from grace_l2.prediction.fields import DealiasingModelErrors, MassSignal, TideModelErrors, UsersSeries
from grace_l2.prediction.instruments import (
    AccelerometerCalibration,
    AccelerometerNoise,
    LaserCalibration,
    PositionNoise,
    RangingNoise,
)
from grace_l2.prediction.source import ErrorSource
from grace_l2.simulation.model_errors import AodErrors, TideErrors
from grace_l2.simulation.noise import InstrumentNoise
from grace_l2.simulation.signals import open_signal
from grace_l2.simulation.world import mass_signal
from grace_l2.stochastic.accelerometer import AXES
from orbit.time import gps_seconds

Day = datetime.date

# These artefacts change the true attitude and forces, which the instruments then measure without error.
_HARMLESS_ARTEFACTS = ("pointing_rad",)


@dataclass(frozen=True)
class World:
    """The truth behind some data: the `config` of their simulation, and the accelerometers' true `calibration`.

    The simulation is in `folder`. Real data have none, and their noise is taken to be what the recipe assumes.
    """

    config: Config
    calibration: Mapping[str, Any]
    folder: Path | None

    @classmethod
    def behind(cls, config: Config) -> Self:
        """The world of the data that a config names."""
        path = record_of(config)
        record = SimulationRecord.read(path) if path else None
        if config.simulation not in (SimulationSettings(), record and record.config.simulation):
            raise InputError(
                f"The config has a simulation section, but inputs.{config.primary_input} names data that were not "
                "simulated so. Remove one of the two."
            )
        if path and record:
            return cls(record.config, record.calibration, path.parent)
        return cls(changed(config, {"simulation.world.signal_scale": 0.0}), {}, None)


def sources_of(
    world: World, config: Config, background: Background, days: Sequence[Day], draws: int
) -> list[ErrorSource]:
    """The sources that act on a solution of these `days` under the recipe `config`."""
    return [*_instrument_sources(world, config, draws), *_field_sources(world, background, days, draws)]


def _instrument_sources(world: World, config: Config, draws: int) -> Iterator[ErrorSource]:
    truth = world.config
    members = [*truth.mission.used_satellites, *truth.mission.used_links] or [""]

    def has_noise(*kinds: str) -> bool:
        return any(InstrumentNoise(truth, member).has_noise(kind) for member in members for kind in kinds)

    for instrument in config.observations.ranging:
        if has_noise(instrument):
            yield RangingNoise(instrument, draws, truth)
    if has_noise("positions") and not _why_no_positions(config):
        yield PositionNoise("positions", draws, truth)
    if config.uses("accelerometer") and not _is_transplanted(world, config):
        if has_noise(*AXES):
            yield AccelerometerNoise("accelerometer", draws, truth)
        if world.calibration:
            yield AccelerometerCalibration(world.calibration, gps_seconds(truth.period.all_days[0]))
    if world.folder and "laser" in config.observations.ranging:
        yield LaserCalibration(truth.simulation.laser.scale_error, truth.simulation.laser.time_bias_s)


def _field_sources(world: World, background: Background, days: Sequence[Day], draws: int) -> Iterator[ErrorSource]:
    truth = world.config
    settings = truth.simulation
    constants = background.static.constant
    seed = settings.errors.seed
    if settings.errors.tides and "ocean_tides" in background.tides:
        errors = TideErrors(truth, background.tides["ocean_tides"])
        yield TideModelErrors(errors, range(seed, seed + draws), constants)
    if settings.errors.aod:
        yield DealiasingModelErrors(AodErrors(truth), days, draws, seed, constants)
    if world.folder and (settings.world.signal_scale or background.differs_for_editing):
        signal = settings.world.signal_scale * mass_signal(settings.world.signal_degree or truth.solution.max_degree)
        yield MassSignal(signal, background, days[0])
    for name, series in settings.series.items():
        opened = open_signal(name, series, gps_seconds(truth.period.all_days[0]), [])
        yield UsersSeries(name, opened, series.role == "truth", days[0], constants)


def _why_no_positions(config: Config) -> str | None:
    """The name of the positioning, if the budget cannot treat its errors."""
    if config.uses_gps:
        return "the errors of GPS code and phase"
    spectra = [spectrum for name, spectrum in config.spectra.items() if name.startswith("positions")]
    is_coloured = any(spectrum.is_given or spectrum.estimate for spectrum in spectra)
    if config.observations.positions.source == "kinematic" and is_coloured:
        return "the errors of kinematic orbits that are weighted by a spectrum"
    return None


def _is_transplanted(world: World, config: Config) -> bool:
    always = config.accelerations.transplant_from in ("first", "second")
    return always or world.config.simulation.artefacts.second_accelerometer != "working"


def untreated_sources(world: World, config: Config) -> list[str]:
    """The names of the errors that a run would have, but that the budget cannot treat."""
    settings = world.config.simulation
    names = []
    if positioning := _why_no_positions(config):
        names.append(positioning)
    if config.slr.enabled:
        names.append("the errors of laser ranges from the ground")
    if config.uses("accelerometer") and _is_transplanted(world, config):
        names.append("the noise and the calibration of the accelerometers, which are transplanted")
    if settings.noise.attitude_rad:
        names.append("simulation.noise.attitude_rad")
    for key, value in settings.artefacts:
        if value != type(settings.artefacts).model_fields[key].default and key not in _HARMLESS_ARTEFACTS:
            names.append(f"simulation.artefacts.{key}")
    names += [f"simulation.events.{name}" for name in settings.events]
    if config.inputs.technical_note:
        names.append("the errors of inputs.technical_note")
    if world.folder is None:
        return [*names, "all errors of these real data other than the noise that the recipe assumes"]
    return [*names, *_changed_models(world.config, config, world.folder)]


def _changed_models(truth: Config, config: Config, folder: Path) -> Iterator[str]:
    """The background models of a run that are not those of its simulation in `folder`."""
    for name, settings in config.forces:
        if name != "accelerometer" and settings != getattr(truth.forces, name):
            yield f"the change of forces.{name} since the simulation"
    for name in (*FROM_FILES, "eop", "ephemeris"):
        path = getattr(config.inputs, name)
        if path != getattr(truth.inputs, name) and not (path and path.is_relative_to(folder)):
            yield f"the change of inputs.{name} since the simulation"
