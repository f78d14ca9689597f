"""The noise of the simulated instruments."""

import numpy as np
from scipy.spatial.transform import Rotation

from grace_l2.config.schema import Config
from grace_l2.config.stochastic import FixedSpectrumSettings
from grace_l2.estimation.from_config import accelerometer_spectra
from grace_l2.stochastic.accelerometer import AXES
from grace_l2.stochastic.spectra import Density, density_of, draw, low_passed, white
from orbit.interpolation import interpolate
from orbit.track import Track
from orbit.vectors import Array, Vectors, rotate


class InstrumentNoise:
    """The noise of a satellite's or a link's instruments: that of `simulation.noise`, or else what the run assumes."""

    def __init__(self, config: Config, member: str) -> None:
        own = config.simulation.noise
        white_sigmas = {"range_rate": own.range_rate_m_s, "laser": own.laser_m_s, "positions": own.position_m}
        groups = {kind: config.group(kind, member)[1] for kind in white_sigmas}
        self._sigmas = {kind: group.sigma for kind, group in groups.items()}
        self._sigmas |= {name: sigma for name, sigma in white_sigmas.items() if sigma is not None}
        assumed: dict[str, FixedSpectrumSettings] = {kind: group.spectrum for kind, group in groups.items()}
        assumed |= zip(AXES, accelerometer_spectra(config, member), strict=True)
        self._densities: dict[str, Density] = {}
        for name, spectrum in own.spectra:
            if spectrum.model is None and white_sigmas.get(name) is None:
                spectrum = assumed[name]
            if spectrum.is_given:
                self._densities[name] = density_of(spectrum)
        self._attitude, self._position_step = own.attitude_rad, groups["positions"].sampling_s
        self.position_sigma, self.assumed_position_sigma = self._sigmas["positions"], groups["positions"].sigma

    def has_noise(self, kind: str) -> bool:
        """Whether there is any noise under a key of `noise`, such as `range_rate` or `accelerometer_y`."""
        return kind in self._densities or bool(self._sigmas.get(kind))

    def density(self, kind: str, step: float) -> Density:
        """The density of the noise under a key of `noise`, for a series with this sampling."""
        return self._densities.get(kind) or white(self._sigmas.get(kind, 0.0), step)

    def range_rates(self, instrument: str, time: Array, random: np.random.Generator) -> Array:
        if instrument in self._densities:
            return draw(self._densities[instrument], len(time), time[1] - time[0], random)
        return random.normal(0, self._sigmas[instrument], len(time))

    def positions(self, orbit: Track, time: Array, random: np.random.Generator) -> Vectors:
        """Earth-fixed. A spectrum holds for each axis of the orbit frame, at the epochs that the recipe takes."""
        if "positions" not in self._densities:
            return random.normal(0, self.position_sigma, (len(time), 3))
        step = self._position_step
        epochs = step * np.arange(time[0] // step, time[-1] // step + 2)
        errors = [np.interp(time, epochs, draw(self._densities["positions"], len(epochs), step, random)) for _ in "rac"]
        axes = interpolate(orbit.time, orbit.environment.orientation.gcrs_to_itrs @ orbit.orbit_frame, time)
        return rotate(axes, np.column_stack(errors))

    def accelerations(self, count: int, random: np.random.Generator) -> Vectors:
        """One sample a second."""
        densities = [self._densities.get(f"accelerometer_{axes}") for axes in ("xz", "y", "xz")]
        return np.column_stack([draw(low_passed(d), count, 1, random) if d else np.zeros(count) for d in densities])

    def attitude_errors(self, count: int, random: np.random.Generator) -> Array:
        """Small rotations of the satellite frame."""
        return Rotation.from_rotvec(random.normal(0, self._attitude, (count, 3))).as_matrix()
