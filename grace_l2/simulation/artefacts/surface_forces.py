"""How the true surface forces differ from the modelled ones. All sizes here are assumed.

Two accelerometers measure these differences. With one, they are the errors of the transplant.
"""

from typing import Any

import numpy as np

from grace_l2.config.forces import SURFACE_FORCES
from grace_l2.simulation.artefacts.draws import Streams
from orbit.track import Track
from orbit.vectors import Array, unit

_WAVES = 40
_WAVELENGTHS_M = (4e5, 4e7)
_WAVE_SPEEDS_M_S = (200.0, 700.0)
# Amplitudes grow as the wavelength to this power.
_WAVE_POWER = 2 / 3
# The errors of one satellite's mass and surfaces, over the error of a force's model.
_SEPARATE_SHARE = 0.2


class DensityWaves:
    """Plane waves in the logarithm of the air's density, with the RMS `size`. All satellites meet the same waves.

    The waves travel, so the second satellite of a pair does not find the density that the first one found.
    """

    def __init__(self, streams: Streams, size: float) -> None:
        random = streams.shared("density")
        wavelengths = np.geomspace(*_WAVELENGTHS_M, _WAVES)
        wavenumbers = 2 * np.pi / wavelengths
        self._size = size
        self._wave_vectors = wavenumbers[:, None] * unit(random.normal(size=(_WAVES, 3)))
        self._frequencies = wavenumbers * random.uniform(*_WAVE_SPEEDS_M_S, _WAVES)
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)
        amplitudes = wavelengths**_WAVE_POWER
        self._amplitudes = size * amplitudes * np.sqrt(2 / np.sum(amplitudes**2))

    def factor(self, track: Track) -> Array:
        """The true density over the modelled one."""
        phases = track.position_itrs @ self._wave_vectors.T - np.outer(track.time, self._frequencies) + self._phases
        return np.exp(np.cos(phases) @ self._amplitudes)

    def as_dict(self) -> dict[str, Any]:
        return {"rms": self._size}


class SurfaceForceErrors:
    """A constant factor on each surface force. The models err by `size`, alike for all satellites.

    Each satellite's surfaces and mass add a smaller error of their own.
    """

    def __init__(self, streams: Streams, size: float) -> None:
        random = streams.of_draw("surface forces")
        common = streams.shared("surface forces").normal(0, size, len(SURFACE_FORCES))
        separate = random.normal(0, _SEPARATE_SHARE * size, len(SURFACE_FORCES))
        self._mass_factor = float(np.exp(random.normal(0, _SEPARATE_SHARE * size)))
        factors = np.exp(common + separate) / self._mass_factor
        self.factors: dict[str, float] = dict(zip(SURFACE_FORCES, factors.tolist(), strict=True))

    def as_dict(self) -> dict[str, Any]:
        return {"true_over_modelled": self.factors, "true_over_nominal_mass": self._mass_factor}
