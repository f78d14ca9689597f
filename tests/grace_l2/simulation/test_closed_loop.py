import json
import shutil

import numpy as np
import pytest
from conftest import PLAIN, SMALL

from force_models.stokes import Stokes, cosine, size
from grace_l2 import load_config, read_field, read_normals, run, simulate
from grace_l2.background.mass_archive import MassArchive
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.level1b.reader import read_level1b
from neq import solve
from orbit.time import DAY, gps_seconds

QUIET = ["simulation.noise.range_rate_m_s=0", "simulation.noise.position_m=0"]


def closed_loop(folder, recipe, settings, run_settings=()):
    simulation = simulate(load_config(recipe, settings), folder / "simulation")
    return run(load_config(simulation, run_settings), folder)[0]


def run_uncompressed(simulation, fast_folder, folder, settings=()):
    """The reference path, from the orbits that the fast one has fitted."""
    shutil.copytree(fast_folder / "work", folder / "work")
    run(load_config(simulation, [*settings, "solution.compress=false"]), folder)


def assert_same_solution(fast_folder, reference_folder, measured):
    fast, reference = (read_field(folder / "solution.gfc") for folder in (fast_folder, reference_folder))
    shift = (fast.constant.coefficients - reference.constant.coefficients)[4:] / reference.sigmas[4:]
    growth = np.abs(fast.sigmas[4:] / reference.sigmas[4:] - 1).max()
    measured("sigmas, growth", (np.sqrt(np.mean(shift**2)), growth))
    assert np.sqrt(np.mean(shift**2)) < 0.05
    assert growth < 0.01


@pytest.fixture(scope="module")
def demo(cli, tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    result = cli("demo", "--out", out, "--set=products.report=false", "--set=products.post_fit=false")
    assert result.returncode == 0, result.stderr
    return out, result.stdout, json.loads((out / "summary.json").read_text())


def test_the_demo_ends_with_its_error_and_a_picture(demo):
    out, printed, summary = demo
    *_, error_line, picture_line = printed.splitlines()
    assert f"{100 * summary['closed_loop']['error_rms_m']:.2f} cm" in error_line
    assert "verdict: good" in printed
    assert picture_line.endswith(str(out / "water_height.png"))
    assert (out / "water_height.png").read_bytes().startswith(b"\x89PNG")
    assert summary["closed_loop"]["error_rms_m"] < 0.25 * summary["closed_loop"]["signal_rms_m"]


def test_with_white_noise_the_formal_errors_are_the_true_ones(demo, measured):
    out, _, summary = demo
    solution, truth = read_field(out / "solution.gfc"), read_field(out / "simulation/truth.gfc")
    rms = np.sqrt(
        np.mean(((solution.constant.coefficients - truth.constant.coefficients)[4:] / solution.sigmas[4:]) ** 2)
    )
    measured("rms, sigma0", (rms, summary["sigma0"]))
    assert 0.9 < rms < 1.1
    assert summary["closed_loop"]["error_over_sigma_rms"] == pytest.approx(rms, rel=1e-3)
    assert summary["sigma0"] == pytest.approx(1, abs=0.01)


def test_scale_matrices_and_biases_come_back_within_their_errors(demo, measured):
    out, _, summary = demo
    truth, ratios = json.loads((out / "simulation/simulation.json").read_text())["calibration"], []
    for arc in summary["arcs"]:
        for name, estimate in arc["calibration"].items():
            satellite, block, component, _ = name.split(":")
            true = np.array(truth[satellite]["scale" if block == "scale" else "bias_m_s2"])
            ratios.append((estimate["value"] - true[tuple(map("xyz".index, component))]) / estimate["sigma"])
    measured("rms, largest", (np.sqrt(np.mean(np.square(ratios))), np.abs(ratios).max()))
    assert len(ratios) == 10 * 2 * 12
    assert 0.75 < np.sqrt(np.mean(np.square(ratios))) < 1.25
    assert np.abs(ratios).max() < 4
    # The errors must be small enough for that to mean something.
    assert summary["arcs"][0]["calibration"]["A:scale:xx:constant"]["sigma"] < 0.1 * (1 - truth["A"]["scale"][0][0])


def test_without_noise_every_degree_comes_back_to_a_thousandth(tmp_path, measured):
    settings = [*QUIET, "period.start=2008-07-01", "period.days=6", "solution.max_degree=30"]
    settings += ["simulation.world.model_degree=12", "products.report=false", "products.post_fit=false"]
    worst = closed_loop(tmp_path, "standard", settings)["closed_loop"]["worst_degree_error_over_signal"]
    measured("worst degree", worst)
    assert worst < 1e-3


def test_follow_on_text_files_across_the_leap_second_show_no_jump(tmp_path, measured):
    settings = [*SMALL, *QUIET, "period.start=2016-12-31", "period.days=2", "simulation.mission=grace_fo"]
    summary = closed_loop(tmp_path, "standard", [*settings, "simulation.world.signal_scale=0", "solution.max_degree=4"])
    measured("m/s", [arc["range_rate_rms_m_s"] for arc in summary["arcs"]])
    assert (tmp_path / "simulation/level1b/ACT1B_2017-01-01_D_04.txt").exists()
    assert max(arc["range_rate_rms_m_s"] for arc in summary["arcs"]) < 1e-9


def test_the_fast_path_equals_the_reference_path(small_simulation, small_run, tmp_path, measured):
    run_uncompressed(small_simulation, small_run, tmp_path)
    assert_same_solution(small_run, tmp_path, measured)


def test_the_fast_path_survives_gaps_short_arcs_and_many_arc_parameters(tmp_path, measured):
    settings = [*SMALL, *PLAIN, "orbit.step_s=5", "period.days=2", "solution.max_degree=16"]
    summary = closed_loop(tmp_path, "experiments/compression_rough", settings)
    run_uncompressed(tmp_path / "simulation/run.toml", tmp_path, tmp_path / "reference")
    assert_same_solution(tmp_path, tmp_path / "reference", measured)
    # The first accelerometer gap is from 3:42 to 3:54, and takes ten minutes on either side with it.
    assert [summary["arcs"][0]["end"], summary["arcs"][1]["start"]] == ["2008-07-01T03:31:55", "2008-07-01T04:04:05"]
    assert "no ACC1B of satellite A" in summary["left_out"][0]["reason"]
    assert any("no range-rates for" in text for text in summary["warnings"])


def test_positions_alone_keep_their_whole_band(small_simulation, tmp_path, measured):
    settings = ["observations.range_rate.enabled=false", "period.days=2"]
    run(load_config(small_simulation, settings), tmp_path / "fast")
    run_uncompressed(small_simulation, tmp_path / "fast", tmp_path / "reference", settings)
    assert_same_solution(tmp_path / "fast", tmp_path / "reference", measured)


def test_a_time_variable_background_is_restored(small_simulation, small_run, tmp_path):
    truth = small_simulation.parent / "truth.gfc"
    (summary,) = run(load_config(small_simulation, [f"inputs.time_variable_field={truth}"]), tmp_path)
    with_it, without = (read_field(folder / "solution.gfc") for folder in (tmp_path, small_run))
    assert summary["closed_loop"]["signal_rms_m"] < 1e-9
    assert np.abs((with_it.constant.coefficients - without.constant.coefficients)[4:] / without.sigmas[4:]).max() < 0.02


def test_modelled_surface_forces_stand_in_for_the_accelerometer(small_simulation, tmp_path):
    settings = ["forces.accelerometer.enabled=false", "parameters.bias.enabled=false", "period.days=1"]
    settings += [f"forces.{name}.enabled=true" for name in ("drag", "sunlight", "earth_radiation")]
    settings += ["forces.drag.coefficient=2.0", "parameters.scale={quantity='force_scale', components=['drag']}"]
    settings += ["solution.max_degree=12", "constraints.loose.sigma=1e-9"]
    (arc,) = run(load_config(small_simulation, settings), tmp_path)[0]["arcs"]
    assert arc["calibration"]["A:scale:drag:constant"]["value"] == pytest.approx(2.3 / 2.0, abs=0.03)


def test_gac_is_the_mean_of_the_dealiasing_series(small_simulation, small_run):
    archive, start = (
        MassArchive(small_simulation.parent / "models/aod1b"),
        gps_seconds(load_config(small_simulation).period.start),
    )
    series = archive.series(start, start + 3 * DAY)
    expected = series.sets.coefficients[series.time < start + 3 * DAY].mean(axis=0)
    gaa, gab, gac = (read_field(small_run / f"GA{letter}.gfc").constant.coefficients for letter in "ABC")
    np.testing.assert_allclose(gac, expected, atol=1e-24)
    np.testing.assert_allclose(gaa + gab, gac, atol=1e-18)


@pytest.mark.parametrize(("solved_degree", "mean_degree"), [(4, 8), (6, 4)])
def test_gac_has_all_degrees_of_the_files_unless_the_solution_holds_some(small_simulation, solved_degree, mean_degree):
    archive = MassArchive(small_simulation.parent / "models/aod1b", max_degree=4)
    means = archive.daily_means([load_config(small_simulation).period.start], solved_degree)
    assert means["glo"].max_degree == mean_degree


@pytest.mark.parametrize(("role", "in_truth"), [("truth", 1), ("error", 0)])
def test_a_hidden_series_is_recovered_and_only_a_truth_is_expected(tmp_path, role, in_truth):
    bump = np.zeros(size(3))
    bump[cosine(3, 1)] = 1e-9
    for hour in range(0, 25, 6):
        name = f"series/mtmshc_AOe07_2008070{1 + hour // 24}_{hour % 24:02d}.180"
        write_icgem(tmp_path / name, Stokes(bump, 3.986005e14, 6378137.0), "AOe07")
    settings = [*SMALL, *PLAIN, *QUIET, "period.days=1", "solution.max_degree=4", "simulation.world.signal_scale=0"]
    closed_loop(tmp_path, "standard", [*settings, f"simulation.series.one={{path='{tmp_path}/series', role='{role}'}}"])
    static, truth, solution = (
        read_field(tmp_path / name).constant.coefficients[cosine(3, 1)]
        for name in ("simulation/models/static_field.gfc", "simulation/truth.gfc", "solution.gfc")
    )
    assert solution - static == pytest.approx(1e-9, rel=1e-3)
    assert truth - static == pytest.approx(in_truth * 1e-9, abs=1e-14)

    # Without noise, sigma0 is almost zero and must not scale the formal errors.
    formal = np.sqrt(solve(read_normals(tmp_path / "normals.h5")).inverse.variances())
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["sigma0"] < 0.05
    np.testing.assert_allclose(read_field(tmp_path / "solution.gfc").sigmas[4:], formal, rtol=1e-3)
    assert any("those for sigma0 = 1" in note for note in summary["notes"])


def test_the_same_seed_gives_the_same_noise(small_simulation, tmp_path):
    name = "level1b/KBR1B_2008-07-01_X_02.dat"
    for seed, same in ((1, True), (2, False)):
        simulate(
            load_config("standard", [*SMALL, "period.days=1", f"simulation.seed={seed}"]), tmp_path, overwrite=True
        )
        ours, theirs = (read_level1b(folder / name).fields["range"] for folder in (tmp_path, small_simulation.parent))
        assert (np.abs(ours - theirs)[:, 1].max() < 1e-10) == same
