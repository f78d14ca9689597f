"""What release 55c6427 has stored opens whole, and its unfinished work is done again."""

import datetime
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from grace_l2 import InputError, Progress, compare, load_config, read_arcs, read_field, run, solve
from grace_l2.config.simulation_record import SimulationRecord
from grace_l2.formats.gravity.aod1b import read_aod1b
from grace_l2.formats.gravity.truth import read_truth
from grace_l2.formats.normals import banded
from grace_l2.formats.normals.stored import read_groups
from grace_l2.formats.spk import installed_de421
from grace_l2.formats.summary import read_summary
from grace_l2.inspection.recognition import describe
from grace_l2.io import hdf5
from grace_l2.orbit_fit.stored_fit import read_fit
from grace_l2.products.day_record import DayRecord
from grace_l2.runtime import job_kinds
from grace_l2.runtime.released_folders import record_of_release
from grace_l2.stochastic.estimates import NoiseEstimates

STORED = Path(__file__).parent / "55c6427/stored"
DAYS = [datetime.date(2008, 7, 1), datetime.date(2008, 7, 2)]


@pytest.fixture
def stored(tmp_path):
    """A copy with one time for all files. A checkout gives them times in any order, which would count as edits."""
    folder = shutil.copytree(STORED, tmp_path / "stored")
    for path in folder.rglob("*"):
        os.utime(path, (1e9, 1e9))
    (folder / "de421.bsp").symlink_to(installed_de421())
    return folder


def stored_json(name):
    return json.loads((STORED / name).read_text())


def largest_change_in_sigmas(folder):
    found = read_field(folder / "solution.gfc")
    expected = read_field(STORED / "finished/solution.gfc")
    change = found.constant.coefficients - expected.constant.coefficients
    return np.abs(change[4:] / expected.sigmas[4:]).max()


def test_the_files_have_the_versions_that_the_release_added():
    found = {hdf5.contents(path)[:2] for path in STORED.rglob("*.h5")}
    assert found >= {
        ("normal equations", 2),
        ("orbit fit", 2),
        ("day record", 2),
        ("solution of a round", 2),
        ("sub-monthly normal equations", 1),
        ("sub-monthly elimination", 1),
        ("daily truth", 1),
        ("analysed grids", 1),
    }
    assert stored_json("finished/work/noise.json")["format_version"] == 3


def test_normal_equations_in_single_precision_keep_their_rounding_and_solve_to_the_same_field(stored, tmp_path):
    assert all(normals.rounding for normals in read_groups(stored / "finished/normals.h5").values())
    summary = solve(stored / "finished", tmp_path / "out")
    before = stored_json("finished/summary.json")
    assert largest_change_in_sigmas(tmp_path / "out") < 0.001
    assert (summary["days"], summary["sigma0"]) == (before["days"], pytest.approx(before["sigma0"]))
    assert set(before["warnings"]) <= set(summary["warnings"])


def test_a_finished_run_compares_as_it_did(stored):
    (found,) = compare(stored / "finished", reference=stored / "static_field.gfc", grids=False)["files"]
    (before,) = stored_json("compared/comparison.json")["files"]
    figures = {key: value for key, value in before.items() if isinstance(value, float)}
    assert len(figures) > 2
    assert {key: found[key] for key in figures} == pytest.approx(figures, rel=1e-6, abs=0)


def test_a_summary_is_read_whole_and_one_of_a_later_release_is_refused(tmp_path):
    before = stored_json("finished/summary.json")
    assert read_summary(STORED / "finished/summary.json") == before
    (tmp_path / "summary.json").write_text(json.dumps(before | {"format_version": 99}))
    with pytest.raises(InputError, match="a later grace-l2"):
        describe(tmp_path)


def test_a_day_record_and_an_orbit_fit_give_the_residuals_in_the_summary(stored):
    before = stored_json("finished/summary.json")["arcs"][0]
    (recorded,) = DayRecord.read(stored / "finished/work/day_2008-07-01.h5").arcs
    assert recorded.range_rate_rms_m_s == before["range_rate_rms_m_s"]
    arc = read_arcs(load_config(stored / "run.toml"))[0]
    fit = read_fit(stored / "finished/work/fit_2008-07-01_000000.h5", arc)
    record = DayRecord()
    record.add(fit)
    assert record.arcs[0].range_rate_rms_m_s == pytest.approx(before["range_rate_rms_m_s"], rel=1e-4, abs=0)


def test_noise_estimates_keep_the_factors_of_each_arc():
    estimates = NoiseEstimates.read(STORED / "finished/work/noise.json")
    arcs = stored_json("finished/work/noise.json")["arcs"]
    assert len(arcs) == 2
    assert {name: estimates.factors(name) for name in arcs} == arcs


def test_the_equations_of_daily_fields_open():
    work = STORED / "killed/work"
    piece = banded.read_piece(work / "normals_2008-07-01.submonthly.h5")
    assert banded.list_pieces(work / "normals_2008-07-01.submonthly.h5") == ({"observations": piece.blocks}, DAYS[:1])
    assert banded.read_steps_days(work / "normals_elimination.h5") == DAYS
    assert len(list(banded.read_steps(work / "normals_elimination.h5", slice(None)))) == 2


def test_a_run_that_was_killed_in_a_noise_round_starts_again_and_says_why(stored):
    lines = []
    progress = Progress()
    progress.say = lines.append
    config = load_config(stored / "killed.toml")
    run(config, stored / "killed", threads=1, progress=progress)
    assert "from an earlier release" in lines[0]
    run(config, stored / "fresh", threads=1)
    resumed, fresh = (read_field(stored / name / "solution.gfc") for name in ("killed", "fresh"))
    assert np.all(np.abs(resumed.constant.coefficients - fresh.constant.coefficients) <= 0.01 * fresh.sigmas)


def test_a_simulation_gives_its_record_and_the_truth_of_each_day():
    record = SimulationRecord.read(STORED / "simulation/simulation.json")
    assert record.calibration == stored_json("simulation/simulation.json")["calibration"]
    assert record.config.period.all_days == DAYS
    truth = STORED / "simulation/truth.gfc"
    np.testing.assert_allclose(read_truth(truth, DAYS).coefficients, read_truth(truth).coefficients, rtol=0, atol=1e-15)
    with pytest.raises(InputError, match="without 2008-07-03"):
        read_truth(truth, [datetime.date(2008, 7, 3)])


def test_a_mean_field_and_a_dealiasing_product_open():
    facts = describe(STORED / "mean_field")
    assert (facts["records"], facts["sigma0"]) == (2, stored_json("mean_field/mean_field.json")["sigma0"])
    assert read_field(STORED / "mean_field/mean_field.gfc").constant.max_degree == 3
    product = read_aod1b(STORED / "dealiased/aod1b/AOD1B_2008-07-01_X_91.asc.gz")
    assert (product.release, len(product.data_sets)) == (91, product.declared_sets)


@pytest.mark.parametrize(
    ("folder", "kind", "name"),
    [
        ("finished", job_kinds.RUN, "solution.gfc"),
        ("compared", job_kinds.COMPARISON, "results.csv"),
        ("mean_field", job_kinds.MEAN_FIELD, "mean_field.gfc"),
        ("orbit_test", job_kinds.ORBIT_TEST, "arcs.csv"),
        ("validation", job_kinds.VALIDATION, "validation.json"),
        ("simulation", job_kinds.SIMULATION, "simulation.json"),
        ("dealiased", job_kinds.DEALIASING, "aod1b/AOD1B_2008-07-01_X_91.asc.gz"),
    ],
)
def test_the_results_of_each_command_are_known_as_ours(stored, folder, kind, name):
    assert name in record_of_release(stored / folder, kind).files
