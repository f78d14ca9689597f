import csv
import json

import numpy as np
import pytest
from conftest import PLAIN, SMALL, first_hours

from force_models.loading import stokes_per_metre
from force_models.stokes import cosine, size
from grace_l2 import InputError, load_config, read_field, run, simulate, solve, sweep
from grace_l2.config.loading import load_variants
from grace_l2.config.studies import EvaluationSettings
from grace_l2.evaluation.filters import gaussian_weights
from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.evaluation.water_height import LATITUDES, on_grid
from grace_l2.formats.grids.shorelines import land_fraction

SWEEP = """
extends = "standard"
period = { start = 2008-07-01, days = 2 }
solution.max_degree = 8
simulation.world.model_degree = 4
constraints.kaula = { sigma = 1e-10, power = 1 }

[sweep.variants]
base = {}
"=tight" = { constraints.kaula.weight = 1e6 }
lower = { solution.max_degree = 6 }
"$other/forces$" = { forces.relativity.enabled = false }
"""


def test_a_sweep_under_mpi_redoes_only_the_stages_that_change(cli, tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    settings = [*PLAIN, *first_hours(12), "products.report=false"]
    result = cli("sweep", tmp_path / "sweep.toml", "--out", tmp_path, *(f"--set={s}" for s in settings), ranks=2)
    assert result.returncode == 0, result.stderr
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [row["variant"] for row in rows] == ["base", "'=tight", "lower", "$other/forces$"]
    assert float(rows[1]["ocean_wrms_m"]) > 2 * float(rows[0]["ocean_wrms_m"])
    assert (tmp_path / "comparison.png").exists()
    assert result.stdout.count("simulated") == 2

    seconds = [json.loads((tmp_path / row["folder"] / "summary.json").read_text())["seconds"] for row in rows]
    assert ["arcs" in stages for stages in seconds] == [True, False, True, True]
    assert ["forces" in stages for stages in seconds[2:]] == [False, True]
    for row, setting in ((rows[1], "constraints.kaula.weight=1e6"), (rows[2], "solution.max_degree=6")):
        run(load_config(tmp_path / "simulation/run.toml", [setting]), tmp_path / setting)
        ours, alone = (read_field(tmp_path / folder / "solution.gfc") for folder in (row["folder"], setting))
        assert np.abs((ours.constant.coefficients - alone.constant.coefficients)[4:] / alone.sigmas[4:]).max() < 1e-4


def test_variants_swap_recipes_and_combine_with_a_grid(tmp_path):
    text = SWEEP.split("[sweep")[0] + "[sweep.variants.gfz]\nextends = 'gfz_rl06'\ninputs.eop = 'eop'\n"
    (tmp_path / "s.toml").write_text(text + "[sweep.grid]\nsimulation.seed = [1, 2]\n'inputs.aod1b' = ['a', 'b']\n")
    variants = load_variants(tmp_path / "s.toml")
    config, world = list(variants.values())[-1]
    assert len(variants) == 4
    assert (config.inputs.eop, config.inputs.aod1b, config.solution.max_degree) == (tmp_path / "eop", tmp_path / "b", 8)
    assert (config.parameters["bias"].basis, world.parameters["bias"].basis) == ("cubic_spline", "polynomial")
    assert world.simulation.seed == 2


def test_a_mistake_in_a_late_variant_is_found_before_any_work(tmp_path):
    (tmp_path / "s.toml").write_text(SWEEP + "last = { solution.max_degre = 4 }")
    with pytest.raises(InputError, match=r"variant last: unknown key solution\.max_degre"):
        sweep(tmp_path / "s.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_leaving_days_out_finds_the_bad_one_and_solves_as_if_it_had_not_been_there(tmp_path):
    trouble = "simulation.events.trouble={kind='bad_day', start_h=24, minutes=1440, size=5e-9}"
    settings = [*SMALL, *PLAIN, "period.days=5", "solution.max_degree=10", "leave_one_out.enabled=true", trouble]
    settings += first_hours(12, days=5)
    simulation = simulate(load_config("standard", settings), tmp_path / "simulation")
    (summary,) = run(load_config(simulation), tmp_path / "found")
    assert [verdict["bad_day"] for verdict in summary["leave_one_out"]] == ["2008-07-02", None]
    assert len(summary["days"]) == len(summary["arcs"]) == 4
    not_by_config = [span for span in summary["left_out"] if not span["reason"].startswith("excluded as")]
    assert [span["start"] for span in not_by_config] == ["2008-07-02T00:00:00"]
    run(load_config(simulation, ["leave_one_out.enabled=false", "period.exclude=[2008-07-02]"]), tmp_path / "told")
    found, told = (read_field(tmp_path / name / "solution.gfc") for name in ("found", "told"))
    assert np.abs((found.constant.coefficients - told.constant.coefficients)[4:] / told.sigmas[4:]).max() < 1e-4
    np.testing.assert_allclose(found.sigmas, told.sigmas, rtol=1e-4)
    assert solve(tmp_path / "found", tmp_path / "again")["days"] == summary["days"]
    again = read_field(tmp_path / "again/solution.gfc")
    assert np.abs((again.constant.coefficients - told.constant.coefficients)[4:] / told.sigmas[4:]).max() < 1e-4


def test_the_land_mask_agrees_with_a_published_one(shared):
    import h5py

    with h5py.File(shared / "data/earth/landsea_hd.nc", locking=False) as file:
        theirs = (file["LSMASK"][:][::-1] > 0).reshape(180, 2, 360, 2).mean(axis=(1, 3))
    assert np.average(np.abs(land_fraction() - theirs).mean(axis=1), weights=np.cos(np.radians(LATITUDES))) < 0.02


def test_the_gaussian_filter_halves_at_its_radius():
    n, zonal = np.arange(201), np.zeros(size(200))
    zonal[cosine(n, 0)] = np.sqrt(2 * n + 1) * gaussian_weights(200, 400)
    at_pole, at_radius = on_grid(zonal, np.array([90, 90 - np.degrees(400 / 6378.1363)]), np.zeros(1))[:, 0]
    assert at_radius / at_pole == pytest.approx(0.5, abs=1e-6)


def test_the_ocean_rms_of_a_uniform_layer_is_its_height():
    layer = np.eye(1, size(4))[0] * stokes_per_metre(4, 1000.0) * 0.03
    assert ocean_wrms(layer, EvaluationSettings()) == pytest.approx(0.03)
