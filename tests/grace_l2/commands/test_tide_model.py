import numpy as np
import pytest
from gridded import dataset, patterns, regular, save
from scipy.ndimage import maximum_filter

from force_models.synthesis import Synthesis
from force_models.tide_catalogue import AMPLITUDES, OCEAN_WAVES, doodson_warburg_phase
from grace_l2.evaluation.water_height import directions
from grace_l2.formats.tides.models import read_tides
from grace_l2.grids.masks import Land


def accelerations(tides, wave, top):
    """Those of a wave's cosine and sine coefficients, 450 km up, at points that cover the globe evenly."""
    k = np.arange(1000)
    points = 1.07 * directions(np.degrees(np.arcsin((k + 0.5) / 500 - 1)), 137.508 * k)
    return np.array([Synthesis(one)(points) for one in tides.only([wave]).sets.truncated(2, top).coefficients])


@pytest.mark.parametrize(
    ("model", "published", "top", "count", "limit"),
    [
        ("FES2004", "data/ocean_tides/fes2004_Cnm-Snm.dat", 100, 1, 0.02),
        ("GOT4.7", "extra/tide_ensemble/GOT4.7.dat.gz", 60, 8, 0.001),
    ],
)
def test_real_grids_give_the_accelerations_of_the_published_model(
    shared, main, tmp_path, measured, model, published, top, count, limit
):
    done = main("tide-model", shared / "extra/tide_grids" / model, "--max-degree", top, "--out", tmp_path / "model.txt")
    assert done.returncode == 0, done.stderr
    ours, theirs = read_tides(tmp_path / "model.txt"), read_tides(shared / published)
    pairs = ([accelerations(tides, wave, top) for tides in (ours, theirs)] for wave in ours.waves)
    errors = [float(np.linalg.norm(one - other) / np.linalg.norm(other)) for one, other in pairs]
    measured("relative error of each wave", errors)
    assert len(errors) == count
    assert max(errors) < limit


def test_the_phases_of_the_waves_follow_from_the_tide_potential():
    known = [(number, quarters) for number, quarters in OCEAN_WAVES.values() if number in AMPLITUDES]
    turns = [np.exp(1j * (doodson_warburg_phase(number) - quarters * np.pi / 2)) for number, quarters in known]
    assert len(turns) > 30
    np.testing.assert_allclose(turns, 1, atol=1e-12)


@pytest.mark.parametrize(
    ("names", "top", "hole", "words"),
    [
        (["m2.nc"], 40, False, "too coarse for degree 40"),
        (["m2.nc"], 4, True, "holes in the open sea"),
        (["tide.nc"], 4, False, "does not name one known wave"),
        (["M2_load_eot20.nc"], 4, False, "load tide"),
        (["load_tide/m2_fes2022.nc"], 4, False, "holds a load tide"),
        (["m2.nc"], 4, False, "has a tide far inland"),
        (["m2.nc", "m2.nc.xz", "s2.nc.xz"], 4, False, "s2.nc.xz is still packed"),
        (["a/m2.nc", "b/M2_ocean.nc"], 4, False, "both hold M2"),
    ],
)
def test_bad_tide_grids_are_refused(main, tmp_path, names, top, hole, words):
    values = np.ones((37, 72))
    values[10:13, 44:47] = np.nan if hole else 1
    for name in names:
        save(tmp_path / "in" / name, dataset(regular(5), amplitude=(values, "cm"), phase=(values, "degrees")))
    done = main("tide-model", tmp_path / "in", "--max-degree", top, "--out", tmp_path / "model.txt")
    assert (done.returncode, words in done.stderr, (tmp_path / "model.txt").exists()) == (2, True, False)


AXES = regular(3)
SEA = ~Land.of_shorelines().on(AXES)
HEIGHTS = np.tensordot([1, 1j], patterns(AXES, 2, 4)[1], 1)


def wave(sea=SEA, names=("amplitude", "phase"), **attributes):
    amplitude = np.where(sea, np.abs(HEIGHTS), np.nan), "cm"
    return dataset(AXES, **{names[0]: amplitude, names[1]: (-np.angle(HEIGHTS), "radians")}).assign_attrs(attributes)


@pytest.fixture
def tide_model(main, tmp_path):
    """Runs the command on one file. Returns the model, or else the error."""
    calls = []

    def call(name, data, *conventions):
        calls.append(folder := tmp_path / str(len(calls)))
        options = [part for convention in conventions for part in ("--convention", convention)]
        grids = save(folder / name, data).parent
        done = main("tide-model", grids, "--max-degree", 4, "--out", folder / "model.txt", *options)
        assert done.returncode == (0 if (folder / "model.txt").exists() else 2)
        return done.stderr if done.returncode else read_tides(folder / "model.txt")

    return call


def test_the_layouts_of_hamtide_and_tpxo_give_the_same_model(tide_model):
    expected = tide_model("m2.nc", wave()).sets.coefficients
    tpxo = dataset(AXES, hRe=(10 * SEA * HEIGHTS.real, "millimeter"), hIm=(10 * SEA * HEIGHTS.imag, "millimeter"))
    for name, data in (("m2.hamtide11a.nc", wave(names=("AMPL", "PHAS"))), ("h_m2_tpxo9.nc", tpxo.transpose())):
        np.testing.assert_allclose(tide_model(name, data).sets.coefficients, expected, atol=3e-16)
    assert "sign of the imaginary part" in tide_model("m2.nc", tpxo.rename(hRe="re", hIm="im"))


@pytest.mark.parametrize(
    ("name", "doodson"), [("Sa", "056.555"), ("S1", "164.555"), ("M3", "355.555"), ("L2'", "265.555")]
)
def test_a_disputed_or_unknown_wave_needs_its_convention(tide_model, name, doodson):
    refusal = tide_model(f"{name.lower()}.nc", wave())
    assert (name in refusal, "--convention" in refusal) == (True, True)
    model = tide_model(f"{name.lower()}.nc", wave(), f"{name}={doodson}+90")
    assert model.waves == [doodson]
    like_k1 = tide_model("k1.nc", wave())  # IERS Table 6.6 gives K1 90 degrees
    np.testing.assert_array_equal(model.sets.coefficients, like_k1.sets.coefficients)


@pytest.mark.parametrize(
    ("name", "attributes", "conventions", "words"),
    [
        ("l2\u2032_got.nc", {}, [], "L2' is not L2"),
        ("n2_prime.nc", {}, [], "N2' is not N2"),
        ("l2.nc", {"Constituent": "L2'"}, [], "says that it holds L2'"),
        ("m2.nc", {}, ["S1=164.555+180"], "the files hold only M2"),
        ("s1.nc", {}, ["S1=180"], "expected NAME=DOODSON+DEGREES"),
        ("ocean_tide_extrapolated/m2.nc", {}, [], "is extrapolated over the coasts"),
    ],
)
def test_what_a_name_says_is_not_ignored(tide_model, name, attributes, conventions, words):
    assert words in tide_model(name, wave(**attributes), *conventions)


def test_grids_extrapolated_onto_the_land_are_refused_under_any_name(tide_model):
    assert "is extrapolated over the coasts" in tide_model("m2.nc", wave(maximum_filter(SEA, 3)))
