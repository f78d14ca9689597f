"""The built-in covariances of tide and de-aliasing errors."""

import numpy as np
import pytest

from force_models.legendre import solid_harmonics
from force_models.loading import stokes_per_metre
from force_models.stokes import layout
from grace_l2.background.error_models import aod_error_blocks, tide_error_blocks
from grace_l2.background.land_mask import LATITUDES, LONGITUDES, coast_distance
from grace_l2.background.layer_covariance import layer_covariance, square_sum_map
from grace_l2.evaluation.water_height import directions, on_grid
from grace_l2.formats.covariance import read_covariance
from grace_l2.parameters.tides import to_sets, wave_parameters
from grace_l2.stochastic.layers import LayerCovariance

PLACES = {"Pacific": (-10, -130), "Sahara": (22, 10), "Weddell Sea": (-72, -40), "Indonesia": (-4, 120)}


def sigmas_at_places(covariance, degree):
    """In metres of water, from a covariance of Stokes coefficients from degree 2."""
    harmonics = solid_harmonics(directions(*np.array(list(PLACES.values()), float).T), degree)
    rows = (harmonics / stokes_per_metre(degree))[:, 4:]
    return dict(zip(PLACES, np.sqrt(np.sum(rows @ covariance * rows, axis=1)), strict=True))


def test_an_even_layer_has_independent_coefficients():
    np.testing.assert_allclose(layer_covariance(np.full((180, 360), 7.0), 8), np.eye(77), atol=3e-4)


def test_a_layer_in_one_cell_is_a_point_mass_there():
    variance_map = np.outer(LATITUDES == 40.5, LONGITUDES == -100.5) * 1.0
    point = solid_harmonics(directions(np.array([40.5]), np.array([-100.5])), 6)[0, 4:]
    np.testing.assert_allclose(layer_covariance(variance_map, 6), np.outer(point, point), atol=1e-12)


def test_the_map_of_squares_is_that_of_the_layers():
    vectors = np.random.default_rng(0).normal(size=(3, 36)) * (layout(5)[0] >= 2)
    np.testing.assert_allclose(square_sum_map(vectors), np.sum(on_grid(vectors) ** 2, axis=0), rtol=1e-10)


def test_the_distance_to_the_coast_is_that_of_an_atlas():
    # From 39.5° N, 15.5° W to the middle of the cell on Portugal's coast at 8.5° W: 7° of that parallel.
    assert coast_distance(1e6)[129, 164] == pytest.approx(600e3, rel=0.01)
    assert coast_distance(5e5)[129, 164] == np.inf


def test_two_draws_of_tide_errors_differ_by_table_2_of_hauk_et_al():
    forth, per_metre = to_sets(30), np.tile(stokes_per_metre(30), 2)
    blocks = tide_error_blocks(["M2", "K1", "075.555"], 30)
    for wave, difference in {"M2": 0.0089, "K1": 0.0062, "075.555": 0.0014}.items():
        names, covariance = blocks[wave]
        sets = forth @ (forth @ covariance).T
        assert list(names) == wave_parameters(wave, 30)
        assert np.sqrt(2 * np.sum(sets.diagonal() / per_metre**2)) == pytest.approx(difference, rel=1e-9)
    sigmas = sigmas_at_places(sets[4:961, 4:961], 30)
    assert min(sigmas["Weddell Sea"], sigmas["Indonesia"]) > 2.5 * sigmas["Pacific"] > 4 * sigmas["Sahara"]


def test_dealiasing_errors_are_a_centimetre_and_largest_in_stormy_and_shallow_seas():
    (block,) = aod_error_blocks(40).values()
    assert np.sqrt(np.sum(block[1].diagonal() / stokes_per_metre(40)[4:] ** 2)) == pytest.approx(0.01, rel=1e-9)
    sigmas = sigmas_at_places(block[1], 40)
    assert min(sigmas["Weddell Sea"], sigmas["Indonesia"]) > 1.7 * sigmas["Pacific"] > 2.3 * sigmas["Sahara"]


def test_a_written_model_cut_to_a_lower_degree_is_the_model_of_that_degree(main, tmp_path):
    tides, aod = tmp_path / "tides.h5", tmp_path / "aod.h5"
    assert (
        main("covariance", "built-in-tides", "--out", tides, "--waves", "o1, 255.555", "--max-degree", 9).returncode
        == 0
    )
    for wave, (names, expected) in tide_error_blocks(["O1", "M2"], 5).items():
        np.testing.assert_allclose(read_covariance(tides, wave, names), expected, atol=1e-12 * expected.max())
    command = "covariance", "built-in-aod", "--out", aod, "--max-degree", 12
    assert "--full-degree is 40, above --max-degree" in main(*command).stderr
    assert main(*command, "--full-degree", 6).returncode == 0
    found, (_, expected) = LayerCovariance.of_dealiasing(aod, 7), aod_error_blocks(7)["full"]
    np.testing.assert_allclose(found.full, expected[:45, :45], atol=1e-12 * expected.max())
    np.testing.assert_allclose(found.variances, expected.diagonal()[45:].mean(), rtol=1e-10)
