"""An arc under the solution: its post-fit orbits and residuals, and the noise that those should show."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from force_models.geopotential import Geopotential
from force_models.stokes import size
from grace_l2.normals.setup import EstimationSetup
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.orbit_fit.linearisation import Linearisation
from grace_l2.stochastic.disturbances import push_parameters
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.model import NoiseModel
from grace_l2.stochastic.spectra import white
from neq import Parameter
from neq.elimination import Recovery
from neq.parameters import Block
from orbit.track import Force
from orbit.vectors import Array, Vectors

# The noise model is tabulated at these frequencies, in Hz.
MODEL_FREQUENCIES = np.geomspace(2e-5, 0.25, 300)
# Cycles per revolution. Slower noise of the accelerometers resonates with the orbit, and so has no spectrum.
STATIONARY_CYCLES = 4.0


@dataclass(frozen=True)
class Corrections:
    """The estimates of a solution: the `values` of its unknowns, and those of its `knots`."""

    values: Array
    knots: Mapping[Block, Array]

    def of_arc(self, setup: EstimationSetup, start: float, end: float) -> Array:
        """The values in the order of an arc's columns."""
        return np.concatenate([self.values, *(self.knots[block] for block in setup.knots_within(start, end))])

    def forces(self, setup: EstimationSetup, start: float, end: float) -> list[Force]:
        """The smooth forces that they add to the background of an arc."""
        unknowns = setup.unknowns
        forces = [part.force(self.values[unknowns.places(part)], setup.field) for part in unknowns.forces]
        if setup.knot_fields:
            potentials = [field.potential(self.knots, start, end, setup.field) for field in setup.knot_fields]
            forces.append(Geopotential(replace(setup.field, coefficients=np.zeros(size(2))), potentials))
        return forces


def post_fit(
    fit: OrbitFit,
    corrections: Corrections,
    recoveries: Sequence[Recovery],
    setup: EstimationSetup,
    estimates: NoiseEstimates,
) -> OrbitFit:
    """The arc with all that the solution has estimated: its forces, the arc parameters, and the pushes of faults.

    Under white noise, the arc parameters follow from one more step of the fit. Otherwise the `recoveries` give them.
    """
    linear = fit.linearisation
    start, end = fit.arc.time[[0, -1]]
    forces = corrections.forces(setup, start, end)
    accelerations = {}
    tables = {}
    for name, track in linear.tracks.items():
        accelerations[name] = np.sum([force.acceleration(track) for force in forces], axis=0)
        tables[name] = replace(linear.tables[name], acceleration=linear.tables[name].acceleration + accelerations[name])

    arc = fit.arc
    spans = estimates.disturbances.get(arc.label)
    for push in push_parameters(spans) if spans else ():
        arc = arc.with_parameter(push)
    if setup.needs_all_recoveries:
        values = _recovered(fit, corrections.of_arc(setup, start, end), recoveries, setup)
    else:
        values = dict(zip(linear.names, fit.values + _step(fit, accelerations), strict=True))
    under_solution = Linearisation(arc, linear.tracks, tables)
    return OrbitFit.at(under_solution, under_solution.values_from(values))


def _recovered(
    fit: OrbitFit, corrections: Array, recoveries: Sequence[Recovery], setup: EstimationSetup
) -> dict[Parameter, float]:
    """The value of each parameter of the arc, without its a priori value."""
    shared = setup.unknowns.shared
    values = dict(zip(shared.names, corrections[setup.unknowns.places(shared)], strict=True))
    a_priori = dict(zip(fit.linearisation.names, fit.estimates - fit.values, strict=True))
    for recovery in recoveries:
        estimates = recovery.values - recovery.coupling @ corrections
        for name, estimate in zip(recovery.parameters, estimates, strict=True):
            values[name] = estimate - a_priori.get(name, 0.0)
    return values


def _step(fit: OrbitFit, accelerations: Mapping[str, Vectors]) -> Array:
    """The least-squares change of the arc parameters, once the response to these accelerations is taken out."""
    linear = fit.linearisation
    constant = np.ones((1, len(fit.arc.time)))
    corrected = []
    for series, by_states in zip(fit.series, linear.state_partials, strict=True):
        responses = [
            linear.variations[satellite].force_partials(accelerations[satellite], constant, series.time, by_state)[0]
            for satellite, by_state in by_states.items()
        ]
        corrected.append(replace(series, residual=series.residual - series.sigma * sum(responses)))
    return linear.correction(corrected, fit.values)


def assumed_noise(
    fit: OrbitFit, noise: NoiseModel, estimates: NoiseEstimates, weights: Mapping[str, float]
) -> Iterator[tuple[str, Array]]:
    """By observation, two rows of power densities: its instrument's, and that plus the accelerometers' or else NaN.

    `weights` are the solution's factors on the groups. Observations with covariances of their own have no spectrum.
    """
    frequency = MODEL_FREQUENCIES
    factors = estimates.factors(fit.arc.label)
    for name, (series, *_) in fit.equations.items():
        if series.response is None or series.response.whitening is not None or len(series.time) < 2:
            continue
        density = noise.densities.get(series.group) or white(series.sigma, float(np.median(np.diff(series.time))))
        of_instrument = factors.get(series.group, 1.0) * estimates.shaped(series.group, density)(frequency) ** 2
        with_accelerometers = np.full(len(frequency), np.nan)
        if noise.accelerometer and len(series.partials) == 2:
            total = of_instrument.copy()
            for source, added in noise.accelerometer.in_ranging(fit, series, estimates).items():
                total += factors.get(source, 1.0) * added(frequency) ** 2
            with_accelerometers = np.where(frequency * fit.period >= STATIONARY_CYCLES, total, np.nan)
        yield name, np.array([of_instrument, with_accelerometers]) / weights.get(series.group, 1.0)
