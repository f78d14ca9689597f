"""The errors of the simulated instruments, as residuals of an arc."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.schema import Config
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.estimation.arcs import days_between
from grace_l2.observations.positions import Positions
from grace_l2.observations.range_rate import RangeRate
from grace_l2.prediction.source import InstrumentSource
from grace_l2.simulation.noise import InstrumentNoise
from grace_l2.stochastic.accelerometer import AXES
from grace_l2.stochastic.spectra import Density, low_passed, power_per_sample
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array, Vectors, rotate


@dataclass(frozen=True)
class _Noise(InstrumentSource):
    """Noise as the simulator of the `world` makes it: stationary within a day, and independent between days."""

    name: str
    draws: int
    world: Config

    def _random(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([self.world.simulation.seed, *f"{self.name} {stream}".encode()])

    def _series(self, density: Density, step: int, time: Array, stream: str) -> Array:
        """A row for each draw, at some epochs of a series with this sampling. `stream` tells the series from others."""
        days = days_between(time[0], max(time[0], time[-1] - 1))
        by_day = [self._of_day(density, step, day, stream) for day in days]
        day_numbers = np.minimum((time - gps_seconds(days[0])) // DAY, len(days) - 1).astype(int)
        samples_per_day = by_day[0].shape[1]
        samples = np.minimum((time - gps_seconds(days[0]) - DAY * day_numbers) // step, samples_per_day - 1)
        return np.hstack(by_day)[:, samples_per_day * day_numbers + samples.astype(int)]

    def _of_day(self, density: Density, step: int, day: datetime.date, stream: str) -> Array:
        """One random series is several days long. Each of its days serves as a draw."""
        power = power_per_sample(density, step)[1]
        length = 2 * len(power) - 2
        samples_per_day = int(np.ceil(DAY / step))
        days_per_series = length // samples_per_day
        shape = (int(np.ceil(self.draws / days_per_series)), 2 * len(power))
        waves = self._random(f"{stream} {day}").standard_normal(shape, np.float32).view(np.complex64)
        waves[:, [0, -1]] *= np.sqrt(2)  # these two have no imaginary part
        series = fft.irfft(waves * np.sqrt(power * length / 2))
        return series[:, : days_per_series * samples_per_day].reshape(-1, samples_per_day)[: self.draws]


class RangingNoise(_Noise):
    """The noise of the ranging instrument that the source is named after."""

    def residuals(self, arc: CompressedArc) -> list[Array]:
        step = INSTRUMENTS[self.name].sampling_s
        residuals = {}
        for name, observation in arc.fit.arc.observations.items():
            if isinstance(observation, RangeRate) and observation.instrument == self.name:
                link = observation.link.name
                density = InstrumentNoise(self.world, link).density(self.name, step)
                residuals[name] = [self._series(density, step, observation.time, link).T / observation.sigma]
        return _of_all_series(arc, residuals, self.draws)


class PositionNoise(_Noise):
    """The noise of GNV1B or of kinematic orbits."""

    def residuals(self, arc: CompressedArc) -> list[Array]:
        residuals = {}
        for name, observation in arc.fit.arc.observations.items():
            if isinstance(observation, Positions):
                residuals[name] = self._of_satellite(arc, observation)
        return _of_all_series(arc, residuals, self.draws)

    def _of_satellite(self, arc: CompressedArc, positions: Positions) -> list[Array]:
        noise = InstrumentNoise(self.world, positions.satellite)
        if positions.covariance is not None:
            # The simulator's errors have the stated covariances, except for one factor. The equations are whitened.
            white = self._random(f"{positions.satellite} {arc.label}").normal(
                size=(3 * len(positions.time), self.draws)
            )
            return [white * noise.position_sigma / noise.assumed_position_sigma / positions.sigma]
        step = arc.fit.arc.config.observations.positions.sampling_s
        density = noise.density("positions", step)
        residuals = []
        for axis, series in enumerate(arc.fit.equations[positions.name]):
            weights = np.linalg.norm(series.partials[positions.satellite], axis=1)
            errors = self._series(density, step, series.time, f"{positions.satellite} {axis}")
            residuals.append((errors * weights).T / series.sigma)
        return residuals


class AccelerometerNoise(_Noise):
    """The noise of the accelerometers, integrated along the orbits at every step."""

    def residuals(self, arc: CompressedArc) -> list[Array]:
        time = arc.fit.arc.time
        step = round(time[1] - time[0])
        residuals = np.zeros((self.draws, _observation_count(arc)))
        for name in _with_accelerometer(arc):
            noise = InstrumentNoise(self.world, name)
            axes = [
                self._series(low_passed(noise.density(spectrum, step)), step, time, f"{name} {axis}")
                for axis, spectrum in enumerate(AXES)
            ]
            _add_forces(residuals, arc, name, (-np.column_stack(draw) for draw in zip(*axes, strict=True)))
        return _split_by_series(arc, residuals)


@dataclass(frozen=True)
class AccelerometerCalibration(InstrumentSource):
    """The true scales, biases and drifts, by satellite. They leave an error unless the recipe estimates all freely.

    The true acceleration is scale @ measured + bias + drift × days since the epoch `origin`.
    """

    calibrations: Mapping[str, Any]
    origin: float
    name: str = "accelerometer_calibration"
    draws: int = 1

    def residuals(self, arc: CompressedArc) -> list[Array]:
        days = (arc.fit.arc.time - self.origin) / DAY
        residuals = np.zeros((1, _observation_count(arc)))
        for name, measured in _with_accelerometer(arc).items():
            calibration = self.calibrations[name]
            true = measured @ np.transpose(calibration["scale"]) + calibration["bias_m_s2"]
            true += np.outer(days, calibration["drift_m_s2_per_day"])
            _add_forces(residuals, arc, name, [true - measured])
        return _split_by_series(arc, residuals)


@dataclass(frozen=True)
class LaserCalibration(InstrumentSource):
    """The true scale error and time bias of the laser ranging."""

    scale_error: float
    time_bias_s: float
    name: str = "laser_calibration"
    draws: int = 1

    def residuals(self, arc: CompressedArc) -> list[Array]:
        residuals = {}
        for name, observation in arc.fit.arc.observations.items():
            if isinstance(observation, RangeRate) and observation.instrument == "laser":
                error = self.scale_error * observation.rate - self.time_bias_s * observation.acceleration
                residuals[name] = [error[:, None] / observation.sigma]
        return _of_all_series(arc, residuals, self.draws)


def _of_all_series(arc: CompressedArc, by_observation: Mapping[str, list[Array]], draws: int) -> list[Array]:
    """The residuals of some observations, and zeros for the series of the others."""
    residuals = []
    for name, equations in arc.fit.equations.items():
        residuals += by_observation.get(name) or [np.zeros((len(series.time), draws)) for series in equations]
    return residuals


def _with_accelerometer(arc: CompressedArc) -> dict[str, Vectors]:
    """The measured accelerations of each satellite whose accelerometer is used."""
    satellites = arc.fit.arc.satellites
    return {name: satellite.accelerometer.measured for name, satellite in satellites.items() if satellite.accelerometer}


def _observation_count(arc: CompressedArc) -> int:
    return sum(len(series.time) for series in arc.fit.series)


def _add_forces(residuals: Array, arc: CompressedArc, satellite: str, forces: Iterable[Vectors]) -> None:
    """Add to each row of `residuals` the effect of one unmodelled force, which is given in the satellite's frame."""
    linearisation = arc.fit.linearisation
    columns, variations = linearisation.observed[satellite]
    frame = linearisation.tracks[satellite].satellite_frame
    constant = np.ones((1, len(frame)))
    for row, force in zip(residuals, forces, strict=True):
        row[columns] += variations.force_partials(rotate(frame, force), constant)[0]


def _split_by_series(arc: CompressedArc, residuals: Array) -> list[Array]:
    ends = np.cumsum([len(series.time) for series in arc.fit.series])
    return np.split(residuals.T, ends[:-1])
