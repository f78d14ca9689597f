"""All sources of noise that a config assumes, and the covariance that they give an arc's rows."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from typing import Protocol, Self

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.config.stochastic import FixedSpectrumSettings
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.errors import InputError
from grace_l2.parameters.partials import ForcePartials
from grace_l2.stochastic.accelerometer import AXES, AccelerometerNoise
from grace_l2.stochastic.dealiasing import DealiasingErrors
from grace_l2.stochastic.disturbances import disturbance_sources
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.spectra import Density, density_of, white
from grace_l2.stochastic.stationary import covariance_between, sampled
from grace_l2.stochastic.tides import tide_errors
from neq import TiledMatrix
from neq.noise import Source
from orbit.vectors import Array

_MOST_ROWS = 20_000


class RandomForce(Protocol):
    """A force that is not estimated, but adds its effect to the covariance of an arc's rows."""

    @property
    def max_degree(self) -> int: ...

    def partials(self, arc: CompressedArc) -> ForcePartials: ...

    def covariance(self, arc: CompressedArc, partials: Array, estimates: NoiseEstimates) -> TiledMatrix:
        """The covariance of the observations' rows, from their partials, which it may overwrite."""
        ...


class NoiseModel:
    """The noise that a config assumes: `random_forces`, and the `densities` of groups that are not plainly white.

    `estimated` has the spectra that are estimated, each with the least factor on its variance. Disturbances are
    sought in the residuals up to `disturbed_cycles` per revolution, if at all.
    """

    def __init__(self, config: Config) -> None:
        groups, spectra = config.groups, config.spectra
        self.estimated = {name: spectra[name].floor ** 2 for name in config.estimated_spectra}
        self.densities: dict[str, Density] = {
            name: density_of(group.spectrum) if group.spectrum.is_given else white(group.sigma, group.sampling_s)
            for name, group in groups.items()
            if group.spectrum.is_given or name in self.estimated
        }
        has_covariances = config.weights_positions_by_covariances
        if has_covariances and any(groups[name].kind == "positions" for name in self.densities):
            raise InputError("Kinematic positions are weighted by their own covariances. Remove noise.positions.")

        axes = [spectra[name] for name in AXES]
        own = {name: accelerometer_spectra(config, name) for name in config.mission.used_satellites}
        all_axes = [*axes, *(axis for each in own.values() for axis in each)]
        self.random_forces: dict[str, RandomForce] = {}
        if config.uses("accelerometer") and any(axis.is_given for axis in all_axes):
            others = {name: _densities(each) for name, each in own.items() if each != axes}
            self.random_forces["accelerometer"] = AccelerometerNoise(_densities(axes), own=others)
        used = [*(spectrum for name, spectrum in spectra.items() if name in groups), *all_axes]
        self.files = [spectrum.table for spectrum in used if spectrum.table]
        aod, path = config.aod_errors, config.inputs.aod_covariance
        if aod.enabled:
            self.random_forces["aod"] = DealiasingErrors.read(path, aod) if path else DealiasingErrors.built_in(aod)
            self.files += [path] if path else []
        if config.has_tide_noise:
            self.random_forces["tides"] = tide_errors(config.tide_errors, path := config.inputs.tide_covariance)
            self.files += [path] if path else []
        self.is_white = not (self.densities or self.random_forces or config.noise_rounds)
        self.disturbed_cycles = config.solution.max_degree if config.variance_components.disturbances else None

    def for_pilot(self) -> Self:
        """The de-aliasing errors stand in for those of the tides, which cost as much again."""
        changed = copy(self)
        if "aod" in self.random_forces:
            changed.random_forces = {name: force for name, force in self.random_forces.items() if name != "tides"}
        return changed

    def density(self, name: str, estimates: NoiseEstimates) -> Density:
        """The spectrum that was estimated for a key of `noise`, with the month's factor."""
        force, factor = self.random_forces.get("accelerometer"), estimates.month.get(source_of(name), 1.0)
        is_force = isinstance(force, AccelerometerNoise) and name in AXES
        assumed = force.densities[AXES.index(name)] if is_force else self.densities[name]  # type: ignore[union-attr]
        return lambda frequency: factor**0.5 * assumed(frequency) * estimates.shape(name, frequency)

    def random_partials(self, arc: CompressedArc) -> list[ForcePartials]:
        """The columns of each random force."""
        if (self.densities or self.random_forces) and len(arc.residual) > _MOST_ROWS:
            raise InputError(_too_many_rows(arc))
        return [force.partials(arc) for force in self.random_forces.values()]

    def sources(self, arc: CompressedArc, partials: Sequence[Array], estimates: NoiseEstimates) -> list[Source]:
        """The sources of noise: each series, each random force, given its `partials`, and any disturbances."""
        sources, observed = self.series_sources(arc, estimates), slice(0, arc.rows[-1].stop)
        for (name, force), columns in zip(self.random_forces.items(), partials, strict=True):
            sources.append(Source(name, observed, force.covariance(arc, columns[observed], estimates)))
        return sources + disturbance_sources(arc, estimates.disturbances.get(arc.fit.arc.label, []))

    def series_sources(self, arc: CompressedArc, estimates: NoiseEstimates) -> list[Source]:
        """The noise of each series' own instrument."""
        sources = []
        for one, own, rows in zip(arc.fit.series, sampled(arc), arc.rows, strict=True):
            covariance = None
            if one.group in self.densities:
                if np.any(one.time % 1) or np.any(np.diff(one.time) == 0):
                    raise InputError(f"noise.{one.group} needs one observation per epoch, at whole seconds. Remove it.")
                covariance, density = TiledMatrix(rows.stop - rows.start), self.densities[one.group]
                whole = slice(0, covariance.order)
                covariance.add_lower(whole, whole, covariance_between(own, own, estimates.shaped(one.group, density)))
            sources.append(Source(one.group, rows, covariance))
        return sources


def _too_many_rows(arc: CompressedArc) -> str:
    """The message for an arc whose covariance matrix would be too large, with the group that has the most rows."""
    counts: Counter[str] = Counter()
    for series, rows in zip(arc.fit.series, arc.rows, strict=True):
        counts[series.group] += rows.stop - rows.start
    ((group, count),) = counts.most_common(1)
    is_compressed = arc.fit.arc.config.solution.compress
    cure = f"use fewer observations of {group}" if is_compressed else "set solution.compress = true"
    return (
        f"An arc has {len(arc.residual):,} rows, {count:,} of them of {group}, but correlated noise allows "
        f"{_MOST_ROWS:,}. Lower arcs.maximum_s, or {cure}."
    )


def accelerometer_spectra(config: Config, satellite: str) -> list[FixedSpectrumSettings]:
    """Along x, y and z: the satellite's own, or else those of `noise`."""
    if (own := config.mission.satellites.get(satellite)) and not own.accelerometer:
        return [FixedSpectrumSettings()] * len(AXES)
    return [getattr(own.noise if own and getattr(own.noise, name).model else config.noise, name) for name in AXES]


def _densities(axes: Sequence[FixedSpectrumSettings]) -> list[Density]:
    return [density_of(axis) if axis.is_given else np.zeros_like for axis in axes]


def source_of(spectrum: str) -> str:
    """The source of noise that a key of `noise` belongs to."""
    return "accelerometer" if spectrum in AXES else spectrum
