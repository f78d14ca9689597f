"""The tide covariance that is pooled over the waves of an ensemble."""

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.legendre import solid_harmonics
from force_models.loading import stokes_per_metre
from force_models.stokes import Stokes, layout
from force_models.tides import Tides
from grace_l2.evaluation.water_height import directions
from grace_l2.formats.covariance import read_covariance
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.formats.tides.models import read_tides, write_tide_model
from grace_l2.formats.tides.waves import DARWIN_NAMES
from grace_l2.parameters.tides import to_sets, wave_parameters
from grace_l2.stochastic.model_covariance import pooled_tide_covariance
from orbit.tidal_arguments import doodson_multipliers


def model(**waves):
    """From each wave's cosine and sine vector."""
    sets = np.concatenate(np.swapaxes(list(waves.values()), 0, 1))
    lines = doodson_multipliers([DARWIN_NAMES[wave] for wave in waves])
    return Tides.of_waves(Stokes(sets, EARTH_GM, EARTH_RADIUS), lines)


def draws(seed, degree=4):
    return 1e-10 * np.random.default_rng(seed).normal(size=(2, (degree + 1) ** 2)) * (layout(degree)[0] >= 2)


def of_sets(covariance, degree):
    return to_sets(degree) @ (to_sets(degree) @ covariance).T


@pytest.fixture
def pooled(main, tmp_path):
    def call(models, *options):
        paths = [tmp_path / f"{i}.txt" for i in range(len(models))]
        for path, one in zip(paths, models, strict=True):
            write_iers_tides(path, one, "")
        fixed = "--method", "pooled", "--waves", "M2,O1", "--max-degree", 4, "--out", tmp_path / "c.h5"
        return main("covariance", "tides", *paths, *fixed, *options)

    return call


def test_each_wave_keeps_the_degree_variances_of_the_models_that_have_it(pooled, tmp_path):
    waves = {"M2": [5 * draws(0), 5 * draws(1)], "O1": [draws(2), draws(3), draws(4)]}
    models = [model(M2=waves["M2"][i], O1=waves["O1"][i]) for i in (0, 1)]
    assert "2.txt has no M2, and counts for the other waves" in pooled([*models, model(O1=waves["O1"][2])]).stdout
    degrees = np.tile(layout(4)[0], 2)
    for wave, samples in waves.items():
        found = of_sets(read_covariance(tmp_path / "c.h5", wave, wave_parameters(wave, 4)), 4)
        expected = np.bincount(degrees, np.var(samples, axis=0, ddof=1).ravel())
        np.testing.assert_allclose(np.bincount(degrees, found.diagonal()), expected, rtol=1e-5)
        np.testing.assert_allclose(
            [found[:25, :25], found[:25, 25:]], [found[25:, 25:], 0 * found[25:, 25:]], atol=1e-32
        )


def test_every_wave_is_uncertain_where_any_wave_differs():
    places = solid_harmonics(directions(np.array([60.0, -30.0, -60.0]), np.array([-80.0, 120.0, 10.0])), 12)
    spots = [np.array([place, 0 * place]) * stokes_per_metre(12) for place in places]
    models = {"a": model(M2=0 * spots[0], O1=0 * spots[0]), "b": model(M2=spots[0], O1=1e-3 * spots[1])}
    covariance = of_sets(pooled_tide_covariance(models, ["M2", "O1"], 12)["M2"][1], 12)[:169, :169]
    rows = places / stokes_per_metre(12)
    of_m2, of_o1, elsewhere = np.sum(rows @ covariance * rows, axis=1)
    assert of_o1 == pytest.approx(of_m2, rel=0.01)
    assert elsewhere < 0.005 * of_m2


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        ({"O1": draws(2)}, (), "Wave M2 needs two tide models or more, but is in"),
        ({"K1": draws(2)}, (), "1.txt has none of the waves M2, O1"),
        ({"M2": draws(0), "O1": draws(2)}, (), "Wave M2 is the same in"),
        ({"M2": draws(2, 3), "O1": draws(3, 3)}, (), "1.txt: wave M2 does not reach degree 4"),
        ({"M2": draws(2), "O1": draws(3)}, ("--penalty", 0.1), "--penalty belongs to --method lasso"),
    ],
)
def test_an_ensemble_that_cannot_be_pooled_is_refused(pooled, tmp_path, second, options, message):
    done = pooled([model(M2=draws(0), O1=draws(1)), model(**second)], *options)
    assert (done.returncode, message in done.stderr, (tmp_path / "c.h5").exists()) == (2, True, False)


def test_real_models_are_pooled_though_the_lasso_refuses_them(main, shared, tmp_path):
    paths = sorted((shared / "extra/tide_ensemble").iterdir())
    command = "covariance", "tides", *paths, "--waves", "M2,K2", "--max-degree", 10, "--out", tmp_path / "c.h5"
    assert "has no wave M2. Leave out the model or the wave, or use --method pooled" in main(*command).stderr
    assert main(*command, "--method", "pooled").stdout.count("has no M2") == 3
    got, nao = (read_tides(path, 10).only(["255.555"]).sets for path in paths if path.name[:3] in ("GOT", "NAO"))
    found = of_sets(read_covariance(tmp_path / "c.h5", "M2", wave_parameters("M2", 10)), 10)
    assert 2 * found.trace() / np.sum((got.coefficients - nao.coefficients)[:, 4:] ** 2) == pytest.approx(1, rel=1e-4)


def test_a_folder_of_models_gives_the_covariance_of_those_models(main, tmp_path):
    folder = tmp_path / "models"
    paths = [folder / "a.dat", folder / "b" / "b.txt", folder / "c"]
    (folder / "b").mkdir(parents=True)
    write_iers_tides(paths[0], model(M2=draws(0)), "")
    write_iers_tides(paths[1], model(M2=draws(1)), "")
    write_tide_model(paths[2], model(M2=draws(2)))
    (folder / "README").write_text("Three models")
    command = "covariance", "tides", "--method", "pooled", "--waves", "M2", "--max-degree", 4, "--out"
    assert main(*command, tmp_path / "named.h5", *paths).returncode == 0
    assert "no tide model: README" in main(*command, tmp_path / "found.h5", folder).stdout
    named, found = (
        read_covariance(tmp_path / name, "M2", wave_parameters("M2", 4)) for name in ("named.h5", "found.h5")
    )
    np.testing.assert_array_equal(found, named)
    assert str(tmp_path).encode() not in (tmp_path / "found.h5").read_bytes()
    write_iers_tides(folder / "copy.dat", model(M2=draws(0)), "")
    assert "a.dat and copy.dat are the same model" in main(*command, tmp_path / "twice.h5", folder).stderr
