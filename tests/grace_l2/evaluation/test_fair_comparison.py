"""A comparison does not depend on the length of a series, on the release of AOD1B, or on other files in a folder."""

import tracemalloc

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, layout, size
from grace_l2 import InputError, compare
from grace_l2.config.studies import Comparison
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.level2_file import read_series
from grace_l2.formats.gravity.field_release import read_aod1b_release
from grace_l2.formats.gravity.icgem import write_icgem

DEGREE = 15
EARTH = np.zeros(size(DEGREE))
EARTH[[0, 4, 6]] = 1, -4.841695e-4, 2.4e-6


def write(path, coefficients, release=None, sigma=None):
    comments = [f"aod1b_release: {release}"] if release else []
    sigmas = None if sigma is None else np.full(len(coefficients), sigma)
    write_icgem(path, Stokes(coefficients, EARTH_GM, EARTH_RADIUS, "zero_tide"), path.stem, sigmas, comments)
    return path


def draw(seed, sigma=1e-11):
    return sigma * np.random.default_rng(seed).normal(size=size(DEGREE)) * (layout(DEGREE)[0] >= 2)


def month_name(number):
    return f"{2008 + number // 12}-{number % 12 + 1:02d}"


def noisy_series(folder, sigmas, seed=0, release=None):
    """Months with a trend, and with white noise of these sizes, which they state."""
    for i, sigma in enumerate(sigmas):
        coefficients = EARTH + i * draw(999) + draw([seed, i], sigma)
        write(folder / f"{folder.name}_{month_name(i)}.gfc", coefficients, release, sigma)
    return folder


def compared(*sources, **options):
    return ComparedFields(read_series(sources, None), Comparison(**options))


def noise_of(residuals):
    return np.sqrt(np.mean(residuals[:, 4:] ** 2))


@pytest.mark.parametrize("months", [10, 12, 36])
def test_the_noise_of_a_series_does_not_depend_on_its_length(tmp_path, months):
    """Without the correction, ten months give 63 % of it."""
    (series,) = compared(noisy_series(tmp_path / "A", [1e-11] * months)).series
    assert noise_of(series.residuals) / 1e-11 == pytest.approx(1, abs=0.05)


def test_a_noisy_year_and_a_quiet_year_each_keep_their_noise(tmp_path):
    (series,) = compared(noisy_series(tmp_path / "A", [3e-11] * 12 + [1e-11] * 12)).series
    assert noise_of(series.residuals[:12]) / 3e-11 == pytest.approx(1, abs=0.05)
    assert noise_of(series.residuals[12:]) / 1e-11 == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("months", "ratio"), [(9, 0.7), (10, 0.7), (1, 100)])
def test_a_short_series_gets_the_same_reference_as_a_long_one(tmp_path, months, ratio):
    long = noisy_series(tmp_path / "A", [1e-11] * 12)
    short = noisy_series(tmp_path / "B", [ratio * 1e-11] * months, seed=1)
    result = compared(long, short)
    first, second = result.series
    assert (
        first.against == second.against == ("its own climatology" if months == 10 else "the climatology of all series")
    )
    assert noise_of(first.residuals) / 1e-11 == pytest.approx(1, abs=0.1)
    assert noise_of(second.residuals) / 1e-11 == pytest.approx(ratio, rel=0.2)
    assert not result.can_be_ranked


def test_a_field_far_from_all_other_dates_is_not_given_their_noise(tmp_path):
    far = write(tmp_path / "B_2016-02.gfc", EARTH + draw(1, 1e-10))
    result = compared(noisy_series(tmp_path / "A", [1e-11] * 12), far)
    assert {series.against for series in result.series} == {"the mean of all fields"}
    assert "holds signal too" in result.warnings[0]


def test_the_real_series_keep_their_order_with_nine_months_as_with_ten(shared, measured):
    csr = sorted((shared / "data/level2/csr").glob("*_2008*"))
    itsg = sorted((shared / "data/level2/itsg").glob("*_2008*"))
    members = read_series({"CSR": csr, "ITSG": itsg}, 60)
    for months in (9, 10):
        noise = ComparedFields(members | {"ITSG": members["ITSG"][:months]}, Comparison()).ocean_wrms
        rms = {name: float(np.sqrt(np.mean(values**2))) for name, values in noise.items()}
        measured(f"ocean RMS with {months} months of ITSG", rms)
        assert rms["ITSG"] < 0.9 * rms["CSR"]


def test_the_memory_of_the_ocean_rms_does_not_grow_with_the_fields(tmp_path):
    result = compared(noisy_series(tmp_path / "A", [1e-11] * 2))
    assert len(result.ocean_wrms["A n15"]) == 2
    (series,) = result.series
    series.residuals = np.tile(series.residuals, (100, 1))
    tracemalloc.start()
    count = sum(1 for _ in result.residual_grids(series))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200 and peak < 30e6  # all grids together have 104 MB


@pytest.fixture
def two_releases(tmp_path):
    """The same Earth less two different GAC, each in a folder with its GAC."""
    for release in ("06", "07"):
        gac = draw(int(release))
        write(tmp_path / release / f"RL{release}_2008-07.gfc", EARTH - gac, release)
        write(tmp_path / release / "GAC-2_2008183-2008213_GRAC_XXXXX_BC01_0100", gac, release)
    return tmp_path / "07/RL07_2008-07.gfc", tmp_path / "06/RL06_2008-07.gfc"


def test_fields_of_two_releases_agree_once_their_gac_is_exchanged(main, two_releases, tmp_path):
    ours, theirs = two_releases
    summary = compare(ours, reference=theirs)
    assert summary["files"][0]["geoid_rms_m"] < 1e-11
    assert "with AOD1B RL07 are brought to AOD1B RL06" in summary["notes"][0]
    assert sum("GAC-2" in path for path in summary["provenance"]["sha256"]) == 2
    elsewhere = tmp_path / "means"
    elsewhere.mkdir()
    gac = next(theirs.parent.glob("GAC*"))
    gac.rename(elsewhere / gac.name)
    for fields, options in [(ours, {"reference": theirs}), ([ours, theirs], {})]:
        with pytest.raises(InputError, match=r"has AOD1B RL07 removed, but .* RL06 removed.* Pass --gac"):
            compare(fields, **options)
        assert compare(fields, gac=elsewhere, **options)["files"][0]["geoid_rms_m"] < 1e-11
    result = main("compare", ours, theirs, "--gac", elsewhere, "--no-grids", "--out", tmp_path / "out")
    assert result.returncode == 0 and "are brought to AOD1B RL06" in result.stdout + result.stderr


def test_without_gac_the_series_of_two_releases_are_evaluated_apart(tmp_path):
    theirs = noisy_series(tmp_path / "A", [1e-11] * 12, release="06")
    ours = noisy_series(tmp_path / "B", [1e-11] * 3, seed=1, release="07")
    both = compared(theirs, ours)
    assert not both.ocean_wrms and "RL06 and AOD1B RL07 removed" in both.warnings[0]
    np.testing.assert_array_equal(both.series[1].anomalies, compared(ours).series[0].anomalies)
    write(ours / "B_2009-01.gfc", EARTH, "06")
    with pytest.raises(InputError, match="Pass --gac"):
        compared(ours)


def test_gad_must_be_of_the_release_that_was_removed(two_releases, tmp_path):
    with pytest.raises(InputError, match="--gad has no file of AOD1B RL07"):
        compare(two_releases[0], gad=write(tmp_path / "GAD_2008-07.gfc", draw(0), "06"))


@pytest.mark.parametrize(
    ("pattern", "release"),
    [
        ("csr/*2008183*", "06"),
        ("jpl/GSM-2_2019*", "06"),
        ("jpl/GAC*", "06"),
        ("itsg/*2019-01*", "06"),
        ("other/*_0005", "05"),
        ("../static/GGM05S.gfc", None),
    ],
)
def test_published_files_tell_their_release(shared, pattern, release):
    assert read_aod1b_release(next((shared / "data/level2").glob(pattern))) == release


def test_orders_that_one_field_lacks_do_not_count_as_its_error(tmp_path):
    earth = EARTH + draw(0, 1e-7)
    reference = write(tmp_path / "low.gfc", np.where(layout(DEGREE)[1] <= 5, earth, 0))
    summary = compare(write(tmp_path / "whole.gfc", earth), reference=reference)
    assert summary["files"][0]["ocean_wrms_m"] == 0
    assert summary["warnings"][-1].startswith("All fields are cut at order 5")


def test_a_folder_stands_for_its_whole_fields_alone(tmp_path):
    folder = noisy_series(tmp_path / "A", [1e-11] * 2)
    expected = compare(folder)["series"]
    c20 = write(folder / "model_c20_2008-01.gfc", np.where(np.arange(9) == 4, EARTH[4], 0))
    write(folder / "model_degree1_2008-01.gfc", np.full(4, 1e-10))
    write(folder / "model_dealiasing_2008-01.gfc", draw(0))
    summary = compare(folder)
    assert summary["series"] == expected
    assert len(summary["notes"]) == 3 and "model_c20_2008-01.gfc" in summary["notes"][0]
    with pytest.raises(InputError, match="holds only zonal coefficients"):
        compare([folder / "A_2008-01.gfc", c20])
