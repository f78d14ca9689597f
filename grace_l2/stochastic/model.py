"""All sources of noise that a config assumes, and the covariance that they give an arc's rows."""

from collections.abc import Sequence

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.pipeline.design import CompressedArc
from grace_l2.pipeline.partials import Columns
from grace_l2.stochastic.accelerometer import SlowNoise, fast_noise
from grace_l2.stochastic.dealiasing import AodColumns, AodCovariance
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.spectra import Density, density_of, white
from grace_l2.stochastic.stationary import Sampled, covariance_between
from neq import TiledMatrix
from neq.noise import Source
from orbit.vectors import Array

_MOST_ROWS = 20_000
_SAMPLING = {"range_rate": 5, "laser": 2}


class NoiseModel:
    """`densities` has the observation groups that are not white, or whose spectrum is to be estimated."""

    def __init__(self, config: Config) -> None:
        noise, observations = config.noise, config.observations
        whites = {name: white(one.sigma_m_s, _SAMPLING[name]) for name, one in observations.ranging.items()}
        whites["positions"] = white(observations.positions.sigma_m, observations.positions.sampling_s)
        spectra = {name: spectrum for name, spectrum in noise if name in whites}
        self.densities: dict[str, Density] = {
            name: density_of(spectrum) if spectrum.is_given else whites[name]
            for name, spectrum in spectra.items()
            if spectrum.is_given or spectrum.estimate
        }
        self.estimated = [name for name, spectrum in spectra.items() if spectrum.estimate]
        if "positions" in self.densities and observations.positions.source == "kinematic":
            raise InputError("Kinematic positions are weighted by their own covariances. Remove noise.positions.")

        axes = [noise.accelerometer_xz, noise.accelerometer_y, noise.accelerometer_xz]
        self._accelerometer: list[Density] = []
        if config.uses("accelerometer") and any(axis.is_given for axis in axes):
            self._accelerometer = [density_of(axis) if axis.is_given else np.zeros_like for axis in axes]
        self.files = [spectrum.table for spectrum in (*spectra.values(), *axes) if spectrum.table]

        self._aod = None
        if config.aod_errors.enabled:
            if config.inputs.aod_covariance is None:
                raise InputError(
                    "aod_errors needs inputs.aod_covariance. Build it with grace-l2 covariance, "
                    "or set aod_errors.enabled = false."
                )
            self._aod = AodCovariance.read(config.inputs.aod_covariance, config.aod_errors)
            self.files.append(config.inputs.aod_covariance)
        self.is_white = not (self.densities or self._accelerometer or self._aod or config.noise_rounds)

    def random_forces(self, arc: CompressedArc) -> dict[str, Columns]:
        if (self.densities or self._accelerometer or self._aod) and len(arc.residual) > _MOST_ROWS:
            raise InputError(
                f"An arc has {len(arc.residual):,} rows, but correlated noise allows {_MOST_ROWS:,}. "
                "Lower arcs.maximum_s, or set solution.compress = true."
            )
        forces: dict[str, Columns] = {}
        if self._accelerometer:
            forces["accelerometer"] = SlowNoise(self._accelerometer, arc)
        if self._aod:
            forces["aod"] = AodColumns(self._aod, arc)
        return forces

    def sources(
        self, arc: CompressedArc, forces: Sequence[tuple[str, Columns, Array]], estimates: NoiseEstimates
    ) -> list[Source]:
        """One for each series, then one for each of the `random_forces`, which come with their partials."""
        sources, series, observed = [], sampled(arc), slice(0, arc.rows[-1].stop)
        for one, own, rows in zip(arc.fit.series, series, arc.rows, strict=True):
            covariance = None
            if one.group in self.densities:
                covariance, density = TiledMatrix(rows.stop - rows.start), self.densities[one.group]
                whole = slice(0, covariance.order)
                covariance.add_lower(whole, whole, covariance_between(own, own, estimates.shaped(one.group, density)))
            sources.append(Source(one.group, rows, covariance))
        for name, force, partials in forces:
            covariance = TiledMatrix(observed.stop)
            if isinstance(force, AodColumns):
                force.standardise(partials[observed])
            else:  # the ranging instruments share it, so it counts once
                density = fast_noise(self._accelerometer, arc.fit.orbits[0].period)
                for i, j in zip(*np.tril_indices(len(arc.fit.ranging)), strict=True):
                    covariance.add_lower(arc.rows[i], arc.rows[j], covariance_between(series[i], series[j], density))
            covariance.add_rows(partials[observed].T)
            sources.append(Source(name, observed, covariance))
        return sources


def sampled(arc: CompressedArc) -> list[Sampled]:
    return [Sampled(one.time, one.sigma, p) for one, p in zip(arc.fit.series, arc.projections, strict=True)]
