"""What the simulated background models get wrong, and covariances built without knowledge of it."""

from functools import cached_property
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.loading import stokes_per_metre
from force_models.mass_series import MassSeries
from force_models.stokes import Stokes, size
from force_models.tides import Tides
from grace_l2.background.error_models import TIDE_DIFFERENCES
from grace_l2.config.schema import Config
from grace_l2.config.simulation import seed_of_draw
from grace_l2.errors import InputError
from grace_l2.formats.covariance import write_covariance
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.formats.tides.waves import DARWIN_NAMES, wave_label
from grace_l2.simulation.patterns import Patterns
from grace_l2.stochastic.model_covariance import series_covariance, tide_covariance
from orbit.tidal_arguments import doodson_multipliers
from orbit.time import DAY
from orbit.vectors import Array, Mask

_MEMBERS, _PENALTY = 5, 0.1
_AOD_RMS, _AOD_MEMORY = 0.01, DAY  # m of water, and the correlation time
_CHUNK = 250  # epochs drawn at a time
# Hz. Like AOe07, the errors have no period above 30 days, and none that six hours cannot sample.
_AOD_FREQUENCIES = np.geomspace(1 / (30 * DAY), 2 / DAY, 200)
_AOD_POWER = _AOD_FREQUENCIES / (1 + (2 * np.pi * _AOD_FREQUENCIES * _AOD_MEMORY) ** 2)


class TideErrors:
    """Models that each miss the real ocean in their own way. The first is the background, and the truth is one more.

    The errors lie in polar and shelf seas, and every degree holds about as much of them as any other. Each
    draw has other models and another truth, so that the errors of two draws are independent.
    """

    def __init__(self, config: Config, background: Tides) -> None:
        self._settings = config.simulation.errors
        self._draw = config.simulation.draw
        self.waves = [wave_label(wave) for wave in config.tide_parameters.waves]
        self._numbers = [DARWIN_NAMES.get(wave, wave) for wave in self.waves]
        self._degree = max(self._settings.max_degree, config.tide_error_degree)
        if missing := set(self._numbers) - set(background.waves):
            raise InputError(f"The ocean tide model has no wave {min(missing)}. Take it out of tide_parameters.waves.")
        self._own = background.only(self._numbers)
        self._main = self._own.without_minor_waves()

    @cached_property
    def _patterns(self) -> Patterns:
        def envelope(latitude: Array, sea: Array, near_coast: Mask) -> Array:
            return sea * np.where(near_coast | (np.abs(latitude) > 66), 1.0, 0.15)

        return Patterns(envelope, lambda n: (2 * n + 1) ** -0.5, self._degree)

    def _own_error(self, family: int, member: int) -> Array:
        """The error of one model. The family 0 is the ensemble, and the family 1 holds the truth of each seed."""
        seed = [family, seed_of_draw(member, self._draw)]
        vectors = []
        for wave in self.waves:
            pair = self._patterns.draw(2, np.random.default_rng([*seed, *wave.encode()]))
            rms = (self._settings.tides or 1) * TIDE_DIFFERENCES.get(wave, 0.001) / np.sqrt(2)
            vectors.append(pair * rms / np.linalg.norm(pair) * stokes_per_metre(self._degree))
        return np.concatenate(np.swapaxes(vectors, 0, 1))

    @cached_property
    def _background_error(self) -> Array:
        return self._own_error(0, 1)

    def _departure(self, *seed: int) -> Tides:
        vectors = Stokes(self._own_error(*seed) - self._background_error, EARTH_GM, EARTH_RADIUS)
        return Tides.of_waves(vectors, doodson_multipliers(self._numbers))

    @cached_property
    def true_departure(self) -> Tides:
        """The truth less the background. It drives the minor waves as the background's own waves do."""
        return self.true_departure_of(self._settings.seed)

    def true_departure_of(self, seed: int) -> Tides:
        """The truth less the background in a simulation with this seed of the errors."""
        return Tides(self._departure(1, seed).sets, self._own.lines, self._own.admittance)

    @cached_property
    def _ensemble(self) -> dict[str, Tides]:
        return {f"model_{i}.txt": self._main.plus(self._departure(0, i)) for i in range(1, _MEMBERS + 1)}

    def write_ensemble(self, folder: Path) -> None:
        truth = self._main.plus(self.true_departure) if self._settings.tides else self._main
        for name, model in {**self._ensemble, "truth.txt": truth}.items():
            write_iers_tides(folder / "tide_ensemble" / name, model, "Generated")

    def write_covariance(self, folder: Path, max_degree: int) -> Path:
        """The covariance of the models that are not the truth."""
        path = folder / "tide_covariance.h5"
        write_covariance(path, tide_covariance(self._ensemble, self.waves, max_degree, _PENALTY), "Generated")
        return path


class AodErrors:
    """Weather that the de-aliasing model misses, most of it in stormy and shallow seas."""

    def __init__(self, config: Config) -> None:
        def envelope(latitude: Array, sea: Array, near_coast: Mask) -> Array:
            return 0.2 + sea * np.where(near_coast | (np.abs(latitude) > 40), 0.8, 0.2)

        self._settings = config.simulation.errors
        self._seed = seed_of_draw(self._settings.seed, config.simulation.draw)
        self._degree = max(self._settings.max_degree, config.aod_errors.max_degree if config.aod_errors.enabled else 0)
        self._patterns = Patterns(envelope, lambda n: 1 / (n + 10), self._degree)
        rms = np.linalg.norm(self._patterns.draw(100, np.random.default_rng(0))) / 10
        self._scale = (self._settings.aod or 1) * _AOD_RMS / rms * stokes_per_metre(self._degree)

    @property
    def max_degree(self) -> int:
        return self._degree

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """Independent coefficient vectors with the covariance of the errors at one epoch."""
        return self._patterns.draw(count, random) * self._scale

    @staticmethod
    def correlation(lags: Array) -> Array:
        """That of the errors at epochs so many seconds apart."""
        return np.cos(2 * np.pi * lags[..., None] * _AOD_FREQUENCIES) @ _AOD_POWER / _AOD_POWER.sum()

    @cached_property
    def _vectors(self) -> Array:
        draws = self._patterns.draw(2 * len(_AOD_POWER), np.random.default_rng([1, self._seed]))
        return np.tile(np.sqrt(_AOD_POWER / _AOD_POWER.sum()), 2)[:, None] * draws * self._scale

    def series(self, start: float) -> MassSeries:
        """A day of the true errors."""
        time = start + np.arange(9) * DAY / 8
        phase = 2 * np.pi * np.outer(time, _AOD_FREQUENCIES)
        return MassSeries(
            Stokes(np.hstack([np.cos(phase), np.sin(phase)]) @ self._vectors, EARTH_GM, EARTH_RADIUS), time
        )

    def write_covariance(self, folder: Path, full_degree: int) -> Path:
        """The covariance of other weather of the same kind."""
        full_degree, random = min(full_degree, self._degree, 40), np.random.default_rng([0, 1])
        chunks = (self.draw(_CHUNK, random) for _ in range(5 * size(full_degree) // _CHUNK + 2))
        path = folder / "aod_covariance.h5"
        write_covariance(path, series_covariance(chunks, full_degree, "The generated series"), "Generated")
        return path
