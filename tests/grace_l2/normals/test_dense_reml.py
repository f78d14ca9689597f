"""The estimation of spectra, against restricted maximum likelihood with dense matrices and exact traces."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import first_hours
from scipy.linalg import block_diag, null_space
from scipy.optimize import minimize

from grace_l2 import fit_orbit, load_config, read_arcs
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.normals.sample_noise import SampleArc, after_step, logarithms_of, month_components
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.normals.weighted_residuals import EXPECTED, FOUND
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import FREQUENCY_NODES_HZ, NoiseEstimates

SETTINGS = ["period.days=1", *first_hours(3, days=1), "arcs.minimum_s=3600", "solution.max_degree=4"]
SETTINGS += ["noise.range_rate={model='grace_fo_kbr', estimate=true}", "variance_components.noise=month"]
SETTINGS += [f"noise.accelerometer_{axes}={{model='accelerometer_{axes}', estimate=true}}" for axes in ("xz", "y")]
SETTINGS += ["aod_errors={enabled=true, max_degree=4}", "observations.positions.sampling_s=300"]


class DenseArc:
    """The covariance that each factor multiplies, in the combinations of rows that no arc parameter reaches."""

    def __init__(self, equations, model, components):
        arc = equations.compressed
        free = null_space((arc.local / np.linalg.norm(arc.local, axis=0)).T, 1e-12)
        self.residual = free.T @ equations.residual

        def covariance(sources, name):
            matrix = np.zeros((len(free),) * 2)
            for source in (source for source in sources if source.name == name):
                matrix[source.rows, source.rows] += source.times(np.eye(len(free)))[:, source.rows]
            return free.T @ matrix @ free

        self.matrices = []
        nothing = {name: [0.0] * len(FREQUENCY_NODES_HZ) for name in model.estimated_spectra}
        for member in components.members:
            for node in np.eye(member.nodes):
                sources = equations.sources
                if member.spectrum:
                    estimates = NoiseEstimates(spectra=nothing | {member.spectrum: node.tolist()})
                    sources = model.instrument_sources(arc, equations.slow_partials, estimates)
                self.matrices.append(covariance(sources, member.source))
        self.matrices = np.array(self.matrices)
        self.prior = block_diag(*(member.prior() for member in components.members))

    def sums(self, logarithms):
        """−2 log likelihood, and for each factor u' C u and its expectation tr(Σ⁻¹ C)."""
        factors = np.exp(logarithms)
        covariance = np.tensordot(factors, self.matrices, 1)
        inverse = np.linalg.inv(covariance)
        weighted = inverse @ self.residual
        found = factors * (self.matrices @ weighted @ weighted)
        expected = factors * np.tensordot(self.matrices, inverse, 2)
        return np.linalg.slogdet(covariance)[1] + self.residual @ weighted, found, expected

    def cost(self, logarithms):
        """−2 log of the likelihood times the prior, and its gradient."""
        cost, found, expected = self.sums(logarithms)
        return cost + logarithms @ self.prior @ logarithms / 2, expected - found + self.prior @ logarithms


@pytest.fixture(scope="module")
def case(small_simulation):
    (arc,) = read_arcs(config := load_config(small_simulation, SETTINGS))
    setup = setup_of(config, arc.background)
    equations = arc_equations(fit_orbit(arc), setup, NoiseEstimates())
    no_corrections = TrialSolution(4, np.zeros((21, 1)), np.zeros((0, 1)), {})
    components = month_components(setup.noise, ["range_rate", "positions"], NoiseEstimates())
    sample = SampleArc(replace(equations), no_corrections, setup.noise, NoiseEstimates())
    return sample, components, DenseArc(equations, setup.noise, components)


def test_the_square_sums_and_redundancies_are_the_dense_ones(case, monkeypatch):
    sample, components, dense = case
    monkeypatch.setattr(thresholds, "PROBES", 400)
    sums = sample.under(components, NoiseEstimates()).statistics.sums
    _, found, expected = dense.sums(np.zeros(components.count))
    assert sums[:, FOUND] == pytest.approx(found, rel=1e-3, abs=1e-6 * found.sum())
    assert np.all(np.abs(sums[:, EXPECTED] - expected) < 4 * np.sqrt(2 * expected / 400) + 1e-3)


def test_the_steps_reach_the_maximum_of_the_dense_likelihood(case, measured):
    sample, components, dense = case
    estimates = NoiseEstimates()
    for _ in range(thresholds.MOST_STEPS):  # all of them: the next round of a run goes on from where this one stops
        statistics = sample.under(components, estimates).statistics
        step = components.step(logarithms_of(components, estimates), statistics, np.ones(components.count))
        estimates = after_step(estimates, components, step, statistics)
    found = logarithms_of(components, estimates)
    best = minimize(dense.cost, found, jac=True, method="L-BFGS-B", bounds=[(-14, 20)] * len(found), tol=1e-6)
    start, reached = (dense.cost(logarithms)[0] - best.fun for logarithms in (0 * found, found))
    measured("twice the log likelihood below its maximum, at the start and at the end", (start, reached))
    assert start > 1000
    assert reached < 1


def test_the_noise_of_a_repeating_error_is_no_smaller_than_its_unknowns_have_shown(small_simulation):
    (arc,) = read_arcs(config := load_config(small_simulation, [*SETTINGS, "tide_errors={enabled=true, max_degree=4}"]))
    setup = setup_of(config, arc.background)
    no_corrections = TrialSolution(4, np.zeros((21, 1)), np.zeros((0, 1)), {})
    sizes = []
    for estimates in (NoiseEstimates(), NoiseEstimates(constraint_factors={"tides": 1e4})):
        sample = SampleArc(arc_equations(fit_orbit(arc), setup, estimates), no_corrections, setup.noise, estimates)
        components = month_components(setup.noise, ["range_rate", "positions"], estimates)
        statistics = sample.under(components, estimates).statistics
        step = components.step(logarithms_of(components, estimates), statistics, np.ones(components.count))
        sizes.append(after_step(estimates, components, step, statistics).month["tides"])
    assert sizes[0] < 2000
    assert sizes[1] == pytest.approx(1e4)
