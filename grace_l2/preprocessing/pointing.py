"""How the line of sight between two satellites moves in their own frames, without the star cameras' noise."""

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from orbit.track import Track
from orbit.vectors import Array, rotate_back, unit

# The noise is taken to be white. Its power is that of these shares of the Nyquist frequency.
_NOISE_BAND = (0.3, 0.8)
# The power spectrum is averaged over this width, Hz, and over at least so many frequencies.
_RESOLUTION_HZ = 2e-4
_FEWEST_FREQUENCIES = 25
# A frequency counts as noise alone unless it has this many times the noise's power.
_LEAST_POWER = 3.0


def sight_rates(first: Track, second: Track, time: Array) -> Array:
    """The rate of the unit vector to the other satellite, 1/s: by epoch, by satellite, and by axis of its frame.

    These are the partials of range-rates by the phase centres. Noise in them would pull the estimates to zero.
    """
    sight = unit(second.position_gcrs - first.position_gcrs)
    directions = np.hstack([rotate_back(first.satellite_frame, sight), rotate_back(second.satellite_frame, -sight)])
    smooth = _without_white_noise(directions, first.time[1] - first.time[0])
    return CubicSpline(first.time, smooth)(time, 1).reshape(len(time), 2, 3)


def _without_white_noise(values: Array, step: float) -> Array:
    """Each column after a Wiener filter that is made from its own spectrum, less its mean."""
    count = len(values)
    spectrum = fft.dct(values - values.mean(axis=0), axis=0, norm="ortho")
    width = max(round(_RESOLUTION_HZ * 2 * count * step), _FEWEST_FREQUENCIES)
    power = uniform_filter1d(spectrum**2, width, axis=0)
    low, high = (int(share * count) for share in _NOISE_BAND)
    noise = np.mean(spectrum[low:high] ** 2, axis=0)
    is_signal = power > _LEAST_POWER * noise
    noise_share = np.divide(noise, power, out=np.ones_like(power), where=is_signal)
    return fft.idct((1 - noise_share) * spectrum, axis=0, norm="ortho")
