"""Building, importing and refusing covariance matrices."""

import datetime

import h5py
import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.loading import stokes_per_metre
from force_models.mass_series import MassSeries
from force_models.stokes import Stokes, layout
from force_models.tides import Tides
from grace_l2 import InputError
from grace_l2.formats.covariance import read_covariance, write_covariance
from grace_l2.formats.gravity.aod1b import write_aod1b
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.parameters.tides import to_sets, wave_parameters
from grace_l2.stochastic.layers import LayerCovariance
from orbit.tidal_arguments import doodson_multipliers
from orbit.time import DAY, gps_seconds

# Degrees 0 to 2, spelled out as the manual does.
ORDERINGS = {
    "degree": "C00 C10 C11 S11 C20 C21 C22 S21 S22",
    "degree_paired": "C00 C10 C11 S11 C20 C21 S21 C22 S22",
    "degree_signed": "C00 S11 C10 C11 S22 S21 C20 C21 C22",
    "order": "C00 C10 C20 C11 C21 S11 S21 C22 S22",
    "order_paired": "C00 C10 C20 C11 S11 C21 S21 C22 S22",
}


def matrix(count, seed=0):
    return np.cov(np.random.default_rng(seed).normal(size=(count, 4 * count)))


def of_sets(path, wave, degree):
    """The covariance of a wave's cosine set and sine set, each from degree 0."""
    forth = to_sets(degree).toarray()
    return forth @ read_covariance(path, wave, wave_parameters(wave, degree)) @ forth.T


@pytest.fixture
def imported(main, tmp_path):
    def call(in_phase, quadrature, wave="M2", ordering="degree", unit="stokes", phase="doodson", top=2):
        for name, values in (("in.txt", in_phase), ("quad.txt", quadrature)):
            np.savetxt(tmp_path / name, values, header="a comment")
        options = "--ordering", ordering, "--unit", unit, "--phase", phase, "--min-degree", 0, "--max-degree", top
        files = tmp_path / "in.txt", tmp_path / "quad.txt"
        return main("covariance", "import-tides", wave, *files, "--out", tmp_path / "c.h5", *options)

    return call


@pytest.mark.parametrize("ordering", ORDERINGS)
def test_plain_matrices_are_read_in_the_stated_ordering(imported, tmp_path, ordering):
    order = [ORDERINGS["degree"].split().index(name) for name in ORDERINGS[ordering].split()]
    parts = matrix(9, 1), matrix(9, 2)
    assert imported(*(part[np.ix_(order, order)] for part in parts), ordering=ordering).returncode == 0
    found = of_sets(tmp_path / "c.h5", "M2", 2)
    np.testing.assert_allclose([found[4:9, 4:9], found[13:, 13:]], [part[4:, 4:] for part in parts], atol=1e-14)
    np.testing.assert_allclose(found[:9, 9:], 0, atol=1e-14)


def test_heights_are_loaded_and_the_warburg_phase_of_k1_swaps_its_parts(imported, tmp_path):
    imported(np.eye(9), 4 * np.eye(9), wave="K1", unit="cm", phase="warburg")
    sigmas = np.sqrt(of_sets(tmp_path / "c.h5", "K1", 2).diagonal()) / (0.01 * stokes_per_metre(2)[4])
    np.testing.assert_allclose(sigmas.reshape(2, 9)[:, 4:], [[2] * 5, [1] * 5])


@pytest.mark.parametrize(
    ("values", "top", "message"),
    [
        (np.ones((9, 9)), 2, "is not positive definite"),
        (-np.eye(9), 2, "is not positive definite"),
        (np.tril(matrix(9)), 2, "is not symmetric"),
        (matrix(8), 2, "need the size 9 x 9"),
        (matrix(9), 3, "need the size 16 x 16"),
        (np.full((9, 9), np.nan), 2, "holds text"),
    ],
    ids=["singular", "negative", "one triangle", "wrong size", "wrong degree", "NaN"],
)
def test_a_bad_plain_matrix_is_refused_by_name(imported, tmp_path, values, top, message):
    done = imported(values, matrix(9), top=top)
    assert (done.returncode, "in.txt" in done.stderr, message in done.stderr) == (2, True, True)
    assert not (tmp_path / "c.h5").exists()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones((10, 10)), "not positive definite"),
        (np.eye(9), "size 9 x 9, but 10"),
        (np.full(10, np.inf), "not finite"),
    ],
)
def test_a_bad_stored_covariance_is_refused_by_name(tmp_path, values, message):
    write_covariance(tmp_path / "c.h5", {"M2": (wave_parameters("M2", 2), np.eye(10))}, "test")
    with h5py.File(tmp_path / "c.h5", "r+") as file:
        del file["blocks/M2/covariance"]
        file["blocks/M2/covariance"] = values
    with pytest.raises(InputError, match=f"c.h5: the covariance of M2 .*{message}"):
        read_covariance(tmp_path / "c.h5", "M2", wave_parameters("M2", 2))


def test_an_ensemble_keeps_its_variances_and_needs_the_degree(main, tmp_path):
    sets = 1e-10 * np.random.default_rng(0).normal(size=(5, 2, 25)) * (layout(4)[0] >= 2)
    models = [tmp_path / f"{i}.txt" for i in range(5)]
    for path, own in zip(models, sets, strict=True):
        write_iers_tides(
            path, Tides.of_waves(Stokes(own, EARTH_GM, EARTH_RADIUS), doodson_multipliers(["145.555"])), ""
        )
    command = "covariance", "tides", *models, "--waves", "o1", "--out", tmp_path / "c.h5", "--max-degree"
    assert "0.txt: wave O1 does not reach degree 5" in main(*command, 5).stderr
    assert main(*command, 4).returncode == 0
    found, expected = of_sets(tmp_path / "c.h5", "O1", 4)[4:25, 4:25], np.cov(sets[:, 0, 4:].T)
    change = (found - expected) / np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert (np.abs(change.diagonal()).max() < 1e-4, 0.09 < np.abs(change).max() < 0.105) == (True, True)
    assert "exists" in main(*command, 4).stderr


def test_a_series_gives_its_sample_covariance_full_below_and_diagonal_above(main, tmp_path):
    sets = 1e-9 + 1e-11 * np.random.default_rng(0).normal(size=(5, 8, 25))
    for day, own in enumerate(sets):
        time = gps_seconds(datetime.date(2008, 1, 1 + day)) + np.arange(8) * DAY / 8
        write_aod1b(tmp_path / "series", {"glo": MassSeries(Stokes(own, EARTH_GM, EARTH_RADIUS), time)})
    assert (
        main("covariance", "aod", tmp_path / "series", "--out", tmp_path / "c.h5", "--full-degree", 3).returncode == 0
    )
    found, expected = (
        LayerCovariance.of_dealiasing(tmp_path / "c.h5", 4),
        np.cov(sets.reshape(40, 25)[:, 4:].T),
    )
    np.testing.assert_allclose(found.full, expected[:12, :12], atol=1e-27)
    np.testing.assert_allclose(found.variances, expected.diagonal()[12:], rtol=1e-5)
    with pytest.raises(InputError, match=r"c\.h5.*does not reach degree 5"):
        LayerCovariance.of_dealiasing(tmp_path / "c.h5", 5)
    for path in sorted((tmp_path / "series").iterdir())[2:]:
        path.unlink()
    assert (
        "has 16 epochs"
        in main("covariance", "aod", tmp_path / "series", "--out", tmp_path / "d.h5", "--full-degree", 4).stderr
    )


def test_the_published_aod_layout_is_read_only_if_it_marks_its_sines(main, tmp_path):
    (n, m, is_sine), values = layout(2), 1e-22 * matrix(9)
    header = f"MAXIMUM DEGREE : 2\nCONSTANT GM [M^3/S^2] : {EARTH_GM}\nCONSTANT A [M] : {EARTH_RADIUS}\nEND OF HEADER\n"

    def attempt(orders, count=45):
        lines = [
            f"{n[i]} {orders[i]} {n[j]} {orders[j]} {values[i, j]:.12E}\n"
            for i, j in zip(*np.tril_indices(9), strict=True)
        ]
        (tmp_path / "vcm.asc").write_text(header + "".join(lines[:count]))
        return main(
            "covariance", "import-aod", tmp_path / "vcm.asc", "--sines", "negative_order", "--out", tmp_path / "c.h5"
        )

    assert "vcm.asc has no negative order" in attempt(m).stderr
    assert "vcm.asc has too few lines" in attempt(np.where(is_sine, -m, m), 44).stderr
    assert attempt(np.where(is_sine, -m, m)).returncode == 0
    np.testing.assert_allclose(
        read_covariance(tmp_path / "c.h5", "full", coefficient_names(2, 2)), values[4:, 4:], rtol=1e-10
    )
