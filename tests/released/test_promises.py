"""The files that a release has stored still open."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import neq
from grace_l2 import InputError, Progress, compare, load_config, read_field, read_normals, run, solve
from grace_l2.formats.covariance import read_covariance
from grace_l2.formats.spk import installed_de421
from grace_l2.gps.residual_maps import read_residual_maps
from grace_l2.parameters.tides import wave_parameters

HERE = Path(__file__).parent


@pytest.fixture(params=["version_1"])
def stored(request, tmp_path):
    folder = shutil.copytree(HERE / request.param, tmp_path / "stored")
    (folder / "de421.bsp").symlink_to(installed_de421())
    return folder


def change_in_sigmas(folder, stored):
    found, expected = (read_field(path / "solution.gfc") for path in (folder, stored / "finished"))
    change = found.constant.coefficients - expected.constant.coefficients
    assert not change[:4].any()
    return change[4:] / expected.sigmas[4:]


def assert_same_field(folder, stored):
    assert np.abs(change_in_sigmas(folder, stored)).max() <= 0.01


def assert_recomputed_field(folder, stored):
    """The stored run estimated each arc's noise by another step. That moves the field by 0.17 sigma RMS."""
    assert np.sqrt(np.mean(change_in_sigmas(folder, stored) ** 2)) < 0.2


def test_stored_normal_equations_solve_under_their_stored_config(stored, tmp_path):
    summary, before = (
        solve(stored / "finished", tmp_path / "out"),
        json.loads((stored / "finished/summary.json").read_text()),
    )
    assert_same_field(tmp_path / "out", stored)
    assert (summary["days"], summary["sigma0"]) == (before["days"], pytest.approx(before["sigma0"]))


def test_a_stored_config_finishes_its_killed_run_and_says_why_it_starts_again(stored):
    lines, progress = [], Progress()
    progress.say = progress.step = lines.append
    run(load_config(stored / "run.toml"), stored / "killed", threads=1, progress=progress)
    assert "from an earlier release" in lines[0]
    assert_recomputed_field(stored / "killed", stored)


def test_a_finished_folder_is_replaced_only_with_overwrite_and_keeps_the_users_files(stored):
    out = shutil.copytree(stored / "finished", stored / "again")
    shutil.copy(out / "solution.gfc", out / "solution_60_ddk5.gfc")
    config = load_config(stored / "run.toml", ["products.covariance=false"])
    with pytest.raises(InputError, match="--overwrite"):
        run(config, out, threads=1)
    run(config, out, overwrite=True, threads=1)
    assert_recomputed_field(out, stored)
    assert (out / "solution_60_ddk5.gfc").exists() and not (out / "covariance.h5").exists()


def test_a_stored_comparison_is_known_as_ours_and_is_replaced_only_with_overwrite(stored):
    with pytest.raises(InputError, match="already holds the results of a comparison"):
        compare(stored / "finished", stored / "compared", grids=False)


def test_a_stored_field_covariance_goes_with_its_formal_errors(stored):
    names = read_normals(stored / "finished/normals.h5").parameters
    covariance = read_covariance(stored / "finished/covariance.h5", "field", names)
    np.testing.assert_allclose(
        covariance.diagonal() ** 0.5, read_field(stored / "finished/solution.gfc").sigmas[4:], rtol=1e-3
    )
    assert names[0] == neq.Parameter("earth", "potential", "c_2_0")


def test_a_stored_tide_covariance_and_stored_residual_maps_hold_what_was_written(stored):
    covariance = read_covariance(stored / "tides.h5", "M2", wave_parameters("M2", 2))
    np.testing.assert_array_equal(covariance, 1e-22 * (np.eye(10) + 0.5))
    code, phase = read_residual_maps(stored / "gps_residual_maps.h5")["A"].at(np.array([12.0]), np.array([47.0]))
    assert (code[0], phase[0]) == pytest.approx((45e-3, 45e-6))
