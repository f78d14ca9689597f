"""The rows that a noise model with random forces leaves out change neither the field nor its errors."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from grace_l2 import fit_orbit, load_config, read_arcs, simulate
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.normals.arc_noise import estimated_arc_noise
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import NormalEquations, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SPECTRA = {"range_rate": "grace_fo_kbr", "laser": "lri"} | {
    name: name for name in ("accelerometer_xz", "accelerometer_y")
}
MODEL = [f"noise.{name}.model={model}" for name, model in SPECTRA.items()]
MODEL += ["aod_errors={enabled=true, max_degree=8}", "constraints.signal.sigma=3e-10"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    settings = [*PLAIN, "period={start=2008-07-01, days=1}", "solution.max_degree=8", "simulation.world.model_degree=4"]
    settings += ["simulation.laser.enabled=true", "simulation.gaps.laser={product='laser', start_h=3, minutes=50}"]
    settings += [f"simulation.noise.spectra.{name}.model={model}" for name, model in SPECTRA.items()]
    settings += ["simulation.world.signal_scale=0"]
    return simulate(load_config("standard", settings), tmp_path_factory.mktemp("laser"))


def solved(fit, **changes):
    """The corrections, their formal errors for sigma0 = 1, and the number of rows."""
    setup = replace(setup_of(fit.arc.config, fit.arc.background), **changes)
    (rows,) = arc_rows(fit, setup, NoiseEstimates()).groups.values()
    normals = NormalEquations.zeros(setup.unknowns.names)
    normals.add_rows(rows)
    solution = solve(normals, setup.unknowns.constraints())
    return solution.values, solution.sigmas / solution.sigma0, len(rows.residual)


def differences(found, expected):
    """The RMS shift in sigmas, and the largest relative change of a formal error."""
    return np.sqrt(np.mean(((found[0] - expected[0]) / expected[1]) ** 2)), np.abs(found[1] / expected[1] - 1).max()


def test_the_k_band_is_thinned_only_where_the_laser_covers_it(world, monkeypatch, measured):
    (arc,) = read_arcs(load_config(world, [*MODEL, "observations.laser.enabled=true", *first_hours(12, days=1)]))
    fit = fit_orbit(arc)
    thinned = solved(fit)
    monkeypatch.setattr(thresholds, "THINNING_POWER_RATIO", 0.0)
    whole = solved(fit)
    measured("shift, errors, rows", (*differences(thinned, whole), thinned[2], whole[2]))
    assert thinned[2] < 0.75 * whole[2]
    assert np.all(np.less(differences(thinned, whole), (0.005, 0.0005)))


def test_a_k_band_that_is_noisier_than_assumed_is_no_fault_in_the_blocks_that_it_keeps(world):
    settings = [
        *MODEL,
        "observations.laser.enabled=true",
        "noise.range_rate.scale=0.1",
        "noise.laser.scale=0.1",
        *first_hours(12, days=1),
    ]
    (arc,) = read_arcs(load_config(world, [*settings, "variance_components={noise='arc', disturbances=true}"]))
    setup = setup_of(arc.config, arc.background)
    no_corrections = TrialSolution(8, np.zeros((77, 1)), np.zeros((0, 1)), {})
    equations = arc_equations(fit_orbit(arc), setup, NoiseEstimates())
    assert estimated_arc_noise(equations, no_corrections, setup.noise, NoiseEstimates()).disturbances == []


def test_the_compressed_rows_give_what_all_rows_give(world, monkeypatch, measured):
    monkeypatch.setattr("grace_l2.normals.arc_equations._LONG_ARC_S", 0)  # all rows of a long arc would take minutes
    settings = [one for one in MODEL if "laser" not in one]
    (arc,) = read_arcs(load_config(world, [*settings, "observations.laser.enabled=false", *first_hours(4, days=1)]))
    fit = fit_orbit(arc)
    measured("shift, errors", found := differences(solved(fit), solved(fit, compress=False)))
    assert np.all(np.less(found, (0.05, 0.005)))
