"""Sweeps with repeats and months."""

import csv
import datetime
import json

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from grace_l2 import InputError, load_config, sweep
from grace_l2.config.loading import load_variants
from grace_l2.config.section import changed
from grace_l2.evaluation.sweep_statistics import MEASURES, monthly_means, variant_means
from grace_l2.missions.gps_archive import gps_warnings
from grace_l2.missions.mission import GRACE
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.sweep_folders import simulation_folder, variant_folders
from grace_l2.simulation.artefacts.drawn import Artefacts
from grace_l2.simulation.model_errors import AodErrors
from grace_l2.simulation.simulator import on_simulated_data

SWEEP = """
extends = "gfz_rl06"
period = { start = 2008-07-01, months = 2, month_days = { 2008-07 = [2008-07-01], 2008-08 = [2008-08-20] } }
solution.max_degree = 3
simulation.world.model_degree = 3
products = { report = false, post_fit = false, shm = false, grids = false, tables = false }
constraints.kaula = { sigma = 1e-10, power = 1 }
"""
SHORT = [setting for setting in PLAIN if "atmospheric_tides" not in setting]  # leaving these out gives a warning
SHORT += [*first_hours(4, days=1), *first_hours(4, datetime.date(2008, 8, 20), 1)]


class Steps(Progress):
    """Counts the simulated days."""

    simulated = 0

    def step(self, text):
        self.simulated += "simulated" in text or "no files" in text


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_sweep_over_months_gains_and_loses_draws_and_variants_and_keeps_the_work_of_the_others(tmp_path):
    (config := tmp_path / "sweep.toml").write_text(SWEEP)
    out = tmp_path / "out"
    steps = Steps()
    sweep(config, out, [*SHORT, "sweep.grid.constraints.kaula.weight=[3, 1]"], progress=steps)
    assert steps.simulated == 2  # the weeks between the months are not flown
    before = {path: path.stat().st_mtime_ns for path in out.glob("variants/*/*/solution.gfc")}

    settings = [*SHORT, "sweep.grid.constraints.kaula.weight=[1e4, 1]", "sweep.repeats=2"]
    rows = sweep(config, out, settings, progress=steps)
    assert steps.simulated == 4
    assert len(before) == 4
    assert before == {path: path.stat().st_mtime_ns for path in before}
    summaries = [json.loads((out / row["folder"] / "summary.json").read_text()) for row in rows]
    assert ["arcs" in summary["seconds"] for summary in summaries[:4]] == [False, False, True, True]
    assert [summary["warnings"] for summary in summaries] == [[]] * 8

    results = table(out / "results.csv")
    assert [(row["constraints.kaula.weight"], row["repeat"], row["month"]) for row in results] == [
        (weight, repeat, month) for weight in ("10000.0", "1") for repeat in "12" for month in ("2008-07", "2008-08")
    ]
    c20 = summaries[0]["low_degrees"]["C20"]
    assert float(results[0]["c20_error"]) == c20["value"] - c20["truth"]
    noise = np.reshape([row["ocean_wrms_m"] for row in rows], (2, 2, 2))
    assert len(set(noise.ravel())) == 8
    differences = (noise[1] - noise[0]).mean(axis=1)
    second = table(out / "means.csv")[1]
    assert float(second["ocean_wrms_m_diff"]) == pytest.approx(differences.mean())
    assert float(second["ocean_wrms_m_diff_se"]) == pytest.approx(np.ptp(differences) / 2)
    assert [float(row["ocean_wrms_m"]) for row in table(out / "time_series.csv")] == pytest.approx(
        noise.mean(1).ravel()
    )
    assert all((out / f"{name}.pdf").read_bytes()[:4] == b"%PDF" for name in ("ocean_rms", "time_series", "comparison"))

    first, again = (out / "simulation", out / "repeat_2/simulation")
    records = [json.loads((folder / "simulation.json").read_text()) for folder in (first, again)]
    assert records[0]["calibration"] == records[1]["calibration"]
    for name, is_same in (("models/static_field.gfc", True), ("level1b/KBR1B_2008-07-01_X_02.dat", False)):
        assert ((first / name).read_bytes()[-5000:] == (again / name).read_bytes()[-5000:]) == is_same

    with pytest.raises(InputError, match="none of its earlier variants"):
        sweep(config, out, [*SHORT, "sweep.grid.constraints.kaula.weight=[7]"])


def test_a_draw_renews_what_is_random_and_keeps_what_belongs_to_an_instrument():
    sizes = "simulation.artefacts={phase_centre_m=1e-3, pointing_rad=1e-3, bias_jump_m_s2=1e-8, thruster_m_s2=1e-6}"
    configs = [
        load_config("standard", [sizes, "simulation.errors.max_degree=4", f"simulation.draw={draw}"]) for draw in (1, 2)
    ]
    midnights = 86400.0 * np.arange(20) + 43200
    first, second = (Artefacts(config.simulation, GRACE, midnights).satellites["A"] for config in configs)
    assert np.array_equal(first.phase_centre_error, second.phase_centre_error)
    assert np.array_equal(first.thrusters.responses, second.thrusters.responses)
    assert first.as_dict()["bias_jumps"] != second.as_dict()["bias_jumps"]
    assert not np.allclose(first.pointing.angles(midnights), second.pointing.angles(midnights))
    errors = [AodErrors(config)._vectors.ravel() for config in configs]
    assert abs(np.corrcoef(errors)[0, 1]) < 0.1


def rows_of(variant, noise_by_repeat_and_month):
    return [
        dict.fromkeys(MEASURES)
        | {"variant": variant, "repeat": repeat, "month": month, "ocean_wrms_m": noise}
        | {"bad_days": "", "verdict": "suspect" if noise > 10 else "good"}
        for (repeat, month), noise in noise_by_repeat_and_month.items()
    ]


def test_differences_are_paired_by_draw_and_month():
    rows = rows_of("a", {(1, "Jan"): 1, (1, "Feb"): 3, (2, "Jan"): 5, (2, "Feb"): 7})
    rows += rows_of("b", {(1, "Feb"): 4, (1, "Mar"): 20, (2, "Feb"): 10, (2, "Mar"): 30})
    first, second = variant_means(rows)
    assert (first["ocean_wrms_m"], first["ocean_wrms_m_sd"]) == (4, pytest.approx(8**0.5))
    assert (second["ocean_wrms_m_diff"], second["ocean_wrms_m_diff_se"]) == (2, pytest.approx(1))
    assert (first["verdict"], second["verdict"], second["sigma0"]) == ("good", "suspect", None)
    assert [row["ocean_wrms_m_diff"] for row in monthly_means(rows)] == [0, 0, 2, None]


def test_without_repeats_the_months_are_the_samples_and_one_solution_has_no_spread():
    rows = rows_of("a", {(1, "Jan"): 1, (1, "Feb"): 3}) + rows_of("b", {(1, "Jan"): 2})
    first, second = variant_means(rows)
    assert first["ocean_wrms_m_sd"] == pytest.approx(2**0.5)
    assert (second["ocean_wrms_m_sd"], second["ocean_wrms_m_diff"], second["ocean_wrms_m_diff_se"]) == (None, 1, None)


def test_folders_do_not_depend_on_the_other_variants(tmp_path):
    folders = variant_folders(["A.b", "a b"], variant_folders(["a b"], {}))
    assert folders["a b"] == "variants/a_b"
    assert folders["A.b"].lower() != "variants/a_b"
    base = load_config("standard")
    places = []
    for altitudes in ([400, 464], [300, 400]):
        variants = load_variants("standard", [f"sweep.grid.simulation.altitude_km={altitudes}"])
        places += [simulation_folder(world, base, tmp_path) for _, world in variants.values()]
    assert (places[1], places[0], len(set(places))) == ("simulation", places[3], 3)


@pytest.mark.parametrize("has_gps", [False, True])
@pytest.mark.parametrize("settings", [[], ["gps.enabled=false"]])
def test_a_recipe_with_optional_gps_takes_what_was_simulated_without_a_warning(has_gps, settings, tmp_path):
    simulated = load_config("standard", ["period.start=2008-07-01"])
    simulated = changed(simulated, {"inputs.gps_orbits": tmp_path if has_gps else None})
    config = on_simulated_data(load_config("gfz_rl06", settings), simulated)
    assert (config.uses_gps, gps_warnings(config)) == (has_gps and not settings, [])


def test_modelled_surface_forces_act_on_the_simulated_mass():
    simulated = load_config("standard", ["period.start=2008-07-01", "forces.satellite_mass_kg=600"])
    config = on_simulated_data(load_config("no_accelerometer", ["forces.drag.enabled=true"]), simulated)
    assert (config.forces.satellite_mass_kg, config.takes_mass_from_mas1b) == (600, False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["sweep.repeats=0"], "sweep.repeats"),
        (["sweep.repeats=2", "inputs.level1b=real"], "sweep.repeats simulates new noise.*inputs.level1b"),
        (["sweep.repeats=1000", f"sweep.grid.simulation.seed={list(range(11))}"], "10,000 variants with their repeats"),
        (["sweep.variants.a.sweep.repeats=2"], "variant a: sweep.repeats does nothing"),
    ],
)
def test_bad_repeats_are_refused_before_any_work(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep("standard", tmp_path / "out", settings)
    assert not (tmp_path / "out").exists()
