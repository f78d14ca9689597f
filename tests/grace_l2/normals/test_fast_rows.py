"""The fast path with tide and de-aliasing columns kept out of the fast rows, and in single precision."""

from dataclasses import replace

import numpy as np
import pytest
from cases.precision import apart
from conftest import PLAIN, first_hours

from grace_l2 import fit_orbit, load_config, read_arcs, simulate
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import NormalEquations, solve

pytestmark = pytest.mark.filterwarnings("ignore:Atmospheric tides")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """Six hours with gaps, under every model of `best`."""
    small = ["period.days=1", "solution.max_degree=30", "tide_parameters.max_degree=4", "aod_errors.max_degree=6"]
    errors = ["simulation.errors.aod=1", "simulation.laser.enabled=false", "simulation.gaps.laser.product=range_rate"]
    settings = [*small, *errors, *PLAIN, "orbit.step_s=5", "simulation.noise.range_rate_m_s=3e-8"]
    simulation = simulate(load_config("experiments/precision", settings), tmp_path_factory.mktemp("fast"))
    models = ["tide_parameters.enabled=true", "aod_errors.enabled=true", "noise.range_rate.model=grace_fo_kbr"]
    (arc,) = read_arcs(load_config(simulation, [*models, *first_hours(6, days=1), "constraints.signal.sigma=1e-11"]))
    return fit_orbit(arc)


def solved(fit, **changes):
    setup = replace(setup_of(fit.arc.config, fit.arc.background), **changes)
    (rows,), normals = (
        arc_rows(fit, setup, NoiseEstimates()).groups.values(),
        NormalEquations.zeros(setup.unknowns.names),
    )
    normals.add_rows(rows)
    return solve(normals, setup.unknowns.constraints()), np.mean(rows.design[:, -1] == 0)


def test_neither_the_zeros_in_the_fast_rows_nor_single_precision_change_the_solution(fit, measured, monkeypatch):
    full, none = solved(fit, slow_degree=None)
    monkeypatch.setattr("grace_l2.normals.setup.FEWEST_FOR_SINGLE", 0)
    split, share = solved(fit, allows_single=False)
    single, _ = solved(fit)
    measured("zeros, split, single", (share, apart(split, full), apart(single, split), single.rounding_shift))
    assert none == 0 < 0.15 < share
    assert np.all(np.less(apart(split, full), (0.01, 0.08, 3e-3)))  # the two keep slightly different rows
    assert np.all(np.less(apart(single, split), (5e-4, 3e-3, 2e-3)))
    assert single.rounding_shift > 0.3 * apart(single, split)[1]
