"""Post-fit residuals, against the square sum that the normal equations give without ever forming them."""

import json
import shutil

import numpy as np
import pytest
from conftest import first_hours

from grace_l2 import load_config, read_normals, run
from grace_l2.commands.run import post_fit as last_pass
from grace_l2.formats.covariance import write_covariance
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.normals.post_fit import MODEL_FREQUENCIES, assumed_noise, post_fit
from grace_l2.parameters.tides import wave_parameters
from grace_l2.report.residuals import Residuals, residual_columns
from neq import solve

SHORT = ["period.days=1", *first_hours(6, days=1), "solution.max_degree=6", "products.post_fit=true"]
SHORT += ["parameters.bias.basis=constant", "solution.precision=double"]
COLOURED = ["noise.range_rate.model=grace_kbr", "noise.accelerometer_xz.model=accelerometer_xz"]
COLOURED += ["noise.accelerometer_y.model=accelerometer_y"]
TIDES = ["tide_parameters={enabled=true, max_degree=3, waves=['M2']}"]


def table(path):
    columns = np.genfromtxt(path, delimiter=",", names=True)
    return {name: columns[name] for name in columns.dtype.names}


def test_the_tables_hold_the_square_sum_of_the_solution(small_simulation, small_run, measured):
    settings, normals = load_config(small_simulation).observations, read_normals(small_run / "normals.h5")
    sigmas = {"range_rate": settings.range_rate.sigma_m_s} | {
        f"positions_{name}": settings.positions.sigma_m for name in "AB"
    }

    def square_sum(folder):
        tables = {name: table(small_run / folder / f"{name}.csv") for name in sigmas}
        return sum(
            np.sum((own[key] / sigmas[name]) ** 2) for name, own in tables.items() for key in residual_columns(own)
        )

    expected = normals.square_sum - solve(normals).values @ normals.right_hand_side
    error = square_sum("residuals/post_fit") / expected - 1
    measured("relative", error)
    assert abs(error) < 3e-5
    assert square_sum("residuals") > 1.3 * expected


def test_the_summary_has_the_rms_of_the_tables_and_their_spectrum_is_that_of_the_noise(small_run):
    arcs = json.loads((small_run / "summary.json").read_text())["arcs"]
    rates, residuals = table(small_run / "residuals/post_fit/range_rate.csv"), Residuals("m_s")
    residuals.add(rates, [(day[0], day[-1]) for day in np.split(rates["time"], 3)])
    rms = [arc["post_fit"]["range_rate_rms_m_s"] for arc in arcs]
    assert [value for _, value in residuals.arc_rms] == pytest.approx(rms, rel=1e-2)
    frequencies, density = residuals.spectra()["residual_m_s"]
    of_the_field = density[(frequencies > 4e-4) & (frequencies < 2e-3)]
    assert np.sqrt(np.mean(of_the_field**2)) == pytest.approx(2e-7 * np.sqrt(2 * 5), rel=0.1)
    assert not list(small_run.glob("work/post_fit*"))


@pytest.fixture(scope="module")
def coloured(small_simulation, tmp_path_factory):
    """One arc with coloured noise and tide parameters: its folder, the arguments of its `post_fit`, its settings."""
    folder, calls, names = tmp_path_factory.mktemp("post_fit") / "run", [], wave_parameters("M2", 3)
    write_covariance(path := folder.with_name("tides.h5"), {"M2": (names, np.full(len(names), 1e-22))}, "test")
    settings = [*SHORT, *COLOURED, *TIDES, f"inputs.tide_covariance={path}"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(last_pass, "post_fit", lambda *arguments: calls.append(arguments) or post_fit(*arguments))
        run(load_config(small_simulation, settings), folder, threads=1)
    (arguments,) = calls
    return folder, arguments, settings


def test_under_coloured_noise_and_with_tides_the_whitened_residuals_hold_the_square_sum(coloured, measured):
    folder, (fit, corrections, recoveries, setup, estimates), _ = coloured
    equations = arc_equations(post_fit(fit, corrections, recoveries, setup, estimates), setup, estimates)
    equations.whitening({}).apply(residual := equations.compressed.residual[:, None])
    normals, x = read_normals(folder / "normals.h5"), corrections.values
    expected = normals.square_sum - 2 * x @ normals.right_hand_side + x @ normals.matrix.dense() @ x
    measured("relative", error := np.sum(residual**2) / expected - 1)
    assert abs(error) < 1e-4
    assert normals.square_sum > 1.3 * expected


def test_the_noise_model_is_the_published_one_under_the_weight_of_its_group(coloured):
    fit, _, _, setup, estimates = coloured[1]
    own, both = dict(assumed_noise(fit, setup.noise, estimates, {"range_rate": 4.0}))["range_rate"]
    assert np.interp(0.0018, MODEL_FREQUENCIES, own) ** 0.5 == pytest.approx(1.599e-8 / 2, rel=1e-2)
    assert np.isnan(both[MODEL_FREQUENCIES < 7e-4]).all()
    assert np.interp(1e-3, MODEL_FREQUENCIES, both / own) > 2 and both[-1] == pytest.approx(own[-1], rel=1e-3)


def test_switching_them_off_removes_their_tables(small_simulation, coloured, tmp_path):
    folder = shutil.copytree(coloured[0], tmp_path / "run")
    assert (folder / "residuals/post_fit/range_rate.csv").exists()
    config = load_config(small_simulation, [*coloured[2], "products.post_fit=false"])
    (summary,) = run(config, folder, overwrite=True, threads=1)
    assert "post_fit" not in summary["arcs"][0] and not list(folder.glob("residuals/post_fit/*"))
