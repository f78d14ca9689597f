"""Stationary noise, described by its one-sided amplitude spectral density."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from grace_l2.config.stochastic import FixedSpectrumSettings
from grace_l2.formats.spectrum import read_spectrum
from grace_l2.preprocessing.accelerations import ACCELEROMETER_BANDWIDTH
from orbit.time import DAY
from orbit.vectors import Array

Density = Callable[[Array], Array]

# Hz. Most models grow without bound towards zero. Slower noise is a bias within an arc, so they level off here.
LOWEST_FREQUENCY = 1e-5
# Noise is taken to repeat after this many times an arc's length in whole days, which the arc cannot tell.
_REPEAT = 4

_MODELS: dict[str, Density] = {
    "grace_kbr": lambda f: 2 * np.pi * f * 1e-6 * np.sqrt(1 + (0.0018 / f) ** 4),  # Kim 2000
    "grace_fo_kbr": lambda f: 2 * np.pi * f * 6.3e-7 * np.sqrt(1 + (0.012 / f) ** 2),  # Hauk et al. 2023, eq. 11
    "lri": lambda f: 2 * np.pi * f * 5e-9 * np.sqrt(1 + (0.1 * f**-0.575) ** 2),  # Darbeheshti et al. 2017
    "accelerometer_xz": lambda f: 1e-10 * np.sqrt(1 + 0.005 / f),  # Kim 2000
    "accelerometer_y": lambda f: 1e-9 * np.sqrt(1 + 0.1 / f),  # Kim 2000
}


def density_of(settings: FixedSpectrumSettings) -> Density:
    """The amplitude spectral density that a config gives as a table, a formula or a named model."""
    if settings.table:
        places, values = np.log(read_spectrum(settings.table, settings.column, is_scaled=settings.scale != 1))

    def density(frequency: Array) -> Array:
        f = np.maximum(frequency, LOWEST_FREQUENCY)
        if settings.table:
            return settings.scale * np.exp(np.interp(np.log(f), places, values))
        if settings.amplitude:
            rise = (settings.knee_hz / f) ** settings.power if settings.knee_hz else 0 * f
            return settings.scale * settings.amplitude * np.sqrt(1 + rise)
        return settings.scale * _MODELS[str(settings.model)](f)

    return density


def white(sigma: float, step: float) -> Density:
    """The density of white noise with this standard deviation and sampling."""
    return lambda frequency: np.full(len(frequency), sigma * np.sqrt(2 * step))


def low_passed(density: Density) -> Density:
    """A density within the bandwidth of an accelerometer's Level-1B."""
    return lambda frequency: density(frequency) * (frequency < ACCELEROMETER_BANDWIDTH)


def whole_days(seconds: float) -> float:
    """A span in seconds, rounded up to whole days."""
    return DAY * max(np.ceil(seconds / DAY), 1)


def frequencies(step: float, span: float) -> Array:
    """Those of the waves that make up the noise of a series with this sampling and length, Hz."""
    return fft.rfftfreq(2 * int(_REPEAT * whole_days(span) / step / 2), step)


def power_per_sample(density: Density, step: float, span: float = DAY) -> tuple[Array, Array]:
    """Frequencies, and there the eigenvalues of the covariance matrix of a series with this sampling."""
    frequency = frequencies(step, span)
    return frequency, density(frequency) ** 2 / (2 * step)


def autocovariance(density: Density, step: float, span: float = DAY) -> Array:
    """The autocovariance at lags of 0, 1, 2 ... steps."""
    return fft.irfft(power_per_sample(density, step, span)[1])


def draw(density: Density, count: int, step: float, random: np.random.Generator) -> Array:
    """A random series with this density."""
    power = power_per_sample(density, step)[1]
    return fft.irfft(np.sqrt(power) * fft.rfft(random.normal(size=2 * len(power) - 2)))[:count]
