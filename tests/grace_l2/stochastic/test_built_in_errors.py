"""Errors of the tides and of the de-aliasing model as noise of an arc, without a file and with one."""

import numpy as np
import pytest
from conftest import first_hours

from grace_l2 import fit_orbit, load_config, read_arcs
from grace_l2.background.error_models import aod_error_blocks, tide_error_blocks
from grace_l2.estimation.from_config import setup_of
from grace_l2.formats.covariance import write_covariance
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.runtime.provenance import Provenance
from grace_l2.stochastic.estimates import NoiseEstimates

SHORT = ["period.days=1", *first_hours(4, days=1), "solution.max_degree=6"]
ERRORS = ["tide_errors={enabled=true, max_degree=6}", "aod_errors={enabled=true, max_degree=6}"]


@pytest.fixture(scope="module")
def equations(small_simulation):
    (arc,) = read_arcs(load_config(small_simulation, [*SHORT, "forces.ocean_tides.admittance=false"]))
    fit = fit_orbit(arc)

    def form(*settings, estimates=None):
        config = load_config(small_simulation, [*SHORT, *settings])
        setup = setup_of(config, arc.background).over(config.period.all_days)
        found = arc_equations(fit, setup, estimates or NoiseEstimates())
        return setup, found, {one.name: one.covariance.dense() for one in found.sources if one.covariance}

    return form


def test_the_noise_of_the_tides_is_what_their_parameters_would_give(equations):
    """Those have partials of their own, which are checked against finite differences."""
    noise = equations(ERRORS[0], "tide_errors.waves=['M2', 'K1']")[2]["tides"]
    setup, found, _ = equations("tide_parameters={enabled=true, max_degree=6, waves=['M2', 'K1']}")
    names, expected = list(setup.unknowns.names), 0
    design = found.design[: len(noise)] @ found.expansion
    for parameters, covariance in tide_error_blocks(["M2", "K1"], 6).values():
        partials = design[:, [names.index(name) for name in parameters]]
        expected += partials @ covariance @ partials.T
    assert np.abs(noise - expected).max() < 0.01 * np.abs(expected).max()


def test_files_replace_the_built_in_models(equations, tmp_path):
    setup, _, built_in = equations(*ERRORS)
    models = {"tide": tide_error_blocks(load_config("operational").tide_errors.waves, 6), "aod": aod_error_blocks(6)}
    for name, blocks in models.items():
        write_covariance(tmp_path / name, {key: (names, 4 * one) for key, (names, one) in blocks.items()}, "A test")
    with_files, _, given = equations(*ERRORS, *(f"inputs.{name}_covariance={tmp_path / name}" for name in models))
    assert (len(setup.notes), with_files.notes) == (2, ())
    for name, tolerance in {"tides": 0.01, "aod": 1e-5}.items():
        assert np.abs(given[name] / 4 - built_in[name]).max() < tolerance * np.abs(built_in[name]).max()


def test_another_covariance_of_the_tides_noise_makes_the_normal_equations_stale():
    config = load_config("standard", [ERRORS[0], "inputs.tide_covariance=/tides.h5"])
    one, other = (Provenance(config, [], {"/tides.h5": digest}).keys for digest in "ab")
    assert (one["orbits"] == other["orbits"], one["normals"] == other["normals"]) == (True, False)


def test_a_model_error_beyond_belief_is_a_warning():
    estimates = NoiseEstimates(month={"aod": 12.0**2, "tides": 4.0**2}, spectra={"range_rate": []}, settled=True)
    (warning,) = estimates.warnings(["aod", "tides"])
    assert "'aod' came out at 12 times" in warning


def test_knots_as_noise_have_their_own_estimated_size(equations):
    """Under the size of the other errors, a solution with large knots would seem to take all their redundancy."""
    settings = ERRORS[1], "aod_errors.across_arcs=true", "variance_components.noise=arc"
    _, tied, _ = equations(*settings)
    _, apart, _ = equations(*settings, estimates=NoiseEstimates(knot_factors={"aod": 25.0}))
    (between_knots,), (of_knots,) = tied.model_sources, tied.knot_sources
    covariance = np.eye(len(tied.residual))
    rows = of_knots.rows
    covariance[rows, rows] += 2 * between_knots.covariance.dense() + 25 * of_knots.covariance.dense()
    root = np.linalg.cholesky(covariance)
    apart.whitening({"aod": 2.0}).apply(root)
    assert root == pytest.approx(np.eye(len(root)), abs=1e-6)
