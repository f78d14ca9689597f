"""The verdict on a month, and the overview of many."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import first_hours

from grace_l2 import InputError, fit_orbit, load_config, read_arcs, run, solve
from grace_l2.config.studies import EvaluationSettings
from grace_l2.evaluation.low_degrees import without_zonals
from grace_l2.inspection.recognition import describe
from grace_l2.products.calibration import scale_warnings
from grace_l2.products.coverage import weighted_seconds
from grace_l2.products.day_record import ArcSummary
from grace_l2.report.verdict import facts, judge

TN14 = "data/level2/technical_notes/TN-14_C30_C20_SLR_GSFC.txt"


@pytest.fixture
def summary(small_run):
    return json.loads((small_run / "summary.json").read_text())


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({}, "good"),
        ({"ocean_wrms_m": 0.54}, "good"),  # all of it in C20 and C30
        ({"sigma0": 2.1}, "suspect"),
        ({"warnings": ["An arc is left out."]}, "suspect"),
        ({"ocean_wrms_without_c20_c30_m": 0.11}, "bad"),
        ({"ocean_wrms_without_c20_c30_m": np.nan}, "bad"),
    ],
)
def test_ocean_noise_makes_a_month_bad_and_other_doubts_make_it_suspect(summary, changes, status):
    verdict = judge(summary | changes, EvaluationSettings())
    assert (verdict["status"], len(verdict["reasons"])) == (status, int(status != "good"))


def test_only_c20_and_c30_are_left_out():
    assert np.flatnonzero(without_zonals(np.ones(25)) == 0).tolist() == [4, 9]


@pytest.mark.parametrize(("ocean_wrms_m", "status"), [(0.05, "suspect"), (0.54, "bad")])
def test_a_summary_without_a_verdict_is_never_good(summary, tmp_path, ocean_wrms_m, status):
    del summary["verdict"], summary["ocean_wrms_without_c20_c30_m"]
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"ocean_wrms_m": ocean_wrms_m}))
    assert describe(tmp_path)["verdict"] == status


def test_a_bad_solution_exits_with_3_and_says_so_in_every_header(main, small_run, tmp_path):
    quick = [small_run, "--set=products.report=false", "--set=products.grids=false", "--set=solution.also_degrees=[6]"]
    done = main("solve", *quick, "--strict", "--out", tmp_path / "good")
    assert done.returncode == 0 and "verdict: good" in done.stdout
    official = list((tmp_path / "good").glob("G??-2_*"))
    assert len(official) == 6 and all("verdict: good" in path.read_text() for path in official)

    done = main("solve", *quick, "--set=evaluation.ocean_limit_m=0.001", "--out", tmp_path / "bad")
    assert done.returncode == 3 and "verdict: bad\n  The ocean noise is above 0.1 cm" in done.stdout
    assert describe(tmp_path / "bad")["verdict"] == "bad"
    assert not list((tmp_path / "bad").glob("G??-2_*"))
    fields = list((tmp_path / "bad").glob("*.gfc"))
    assert len(fields) == 6 and all("# verdict: bad\n# reason: The ocean" in path.read_text() for path in fields)


def test_the_verdict_counts_the_time_that_had_weight(summary):
    assert [arc["weighted_s"] for arc in summary["arcs"]] == pytest.approx([86400] * 3, abs=20)
    observed = {"pair": [(0, 36000), (50400, 86400)]}  # four hours are missing
    summary["arcs"][1]["weighted_s"] = weighted_seconds(observed, [(30000, 60000), (61000, 82600)])
    assert summary["arcs"][1]["weighted_s"] == 72000 - 6000 - 9600 - 21600
    assert judge(summary, EvaluationSettings())["reasons"][0].startswith("Data with weight cover only 80%")
    assert "weight in 80% of their time" in next(facts(summary, [], EvaluationSettings())).note


def test_an_arc_with_its_own_weights_and_each_link_of_a_chain_have_their_rms_tested(summary):
    for arc, rms in zip(summary["arcs"], (1e-7, 5e-7, 1e-7), strict=True):
        arc["noise_factors"] = {"range_rate": 1.0}
        arc["links"] = {"quiet": {"range_rate_rms_m_s": rms}, "noisy": {"range_rate_rms_m_s": 1e-6}}
    assert judge(summary, EvaluationSettings())["reasons"] == [
        "The arc from 2008-07-02 00:00:00 has 5.0 times the median pre-fit range-rate RMS of the link quiet."
    ]


@pytest.mark.parametrize(("value", "sigma", "count"), [(-0.006, 0.01, 1), (0.95, 0.001, 0), (0.5, 0.3, 0)])
def test_an_impossible_scale_gets_a_warning_that_names_the_day(small_run, small_simulation, value, sigma, count):
    arcs = [ArcSummary(**arc) for arc in json.loads((small_run / "summary.json").read_text())["arcs"]]
    name = next(name for name in arcs[2].calibration if ":xx:" in name)
    arcs[2].calibration[name] = {"value": value, "sigma": sigma}
    warnings = list(scale_warnings(arcs, load_config(small_simulation).blocks, shared={}))
    assert [text[:23] for text in warnings] == ["The arc from 2008-07-03"] * count


def test_c20_stands_beside_the_note_s_value_for_the_month(shared, small_run, summary, tmp_path):
    noted = solve(small_run, tmp_path, [f"evaluation.technical_note={shared / TN14}", "products.report=false"])
    row = next(line for line in (shared / TN14).read_text().splitlines() if line.startswith("54648.0")).split()
    c20, c30 = noted["low_degrees"].values()
    assert c20["technical_note"] == pytest.approx({"value": float(row[2]), "sigma": 1e-10 * float(row[4])}, 1e-12, 0)
    assert c20["value"] == pytest.approx(summary["low_degrees"]["C20"]["value"], abs=1e-15)
    assert c30["technical_note"] is None and "has no C30" in noted["notes"][-1]  # its C30 starts in 2012


def test_a_note_without_c20_is_refused_before_any_work(shared, small_simulation, small_run, tmp_path):
    setting = [f"evaluation.technical_note={(shared / TN14).with_name('TN-13_GEOC_CSR_RL0602.txt')}"]
    with pytest.raises(InputError, match="has no C20"):
        run(load_config(small_simulation, setting), tmp_path / "out")
    with pytest.raises(InputError, match="has no C20"):
        solve(small_run, tmp_path / "out", setting)
    assert not (tmp_path / "out").exists()


def test_the_overview_shows_the_months_of_other_jobs_too(main, small_simulation, summary, tmp_path):
    for name in ("2008-08", "2008-09"):
        (tmp_path / name / "work").mkdir(parents=True)
        (tmp_path / name / "work/keys.json").write_text("{}")
    (tmp_path / "2008-08/summary.json").write_text(json.dumps(summary))
    settings = [
        "period.days=null",
        "period.months=1",
        "period.month_days.2008-07=[2008-07-01]",
        *first_hours(6, days=1),
    ]
    settings += ["solution.max_degree=4", "products.report=true", "evaluation.ocean_limit_m=1e-4"]
    command = ["run", small_simulation, *(f"--set={setting}" for setting in settings), "--out", tmp_path]

    (tmp_path / "overview.html").write_text("mine")
    assert "which is not from a run of months" in main(*command).stderr
    (tmp_path / "overview.html").unlink()
    assert main(*command).returncode == 3
    page = (tmp_path / "overview.html").read_text()
    for text in ("1 good, 1 bad, 1 unfinished. The data are simulated.", "2008-07 is bad: The ocean noise is above"):
        assert text in page
    assert '<a href="2008-07/report.html">' in page
    assert describe(tmp_path)["bad"] == ["2008-07"]
    again = main(*command)
    assert again.returncode == 3 and "up to date" in again.stdout + again.stderr


def test_an_arc_has_the_rms_of_its_worst_link_also_if_that_is_not_the_last(small_simulation):
    (arc,) = read_arcs(load_config(small_simulation, ["period.days=1", *first_hours(4, days=1)]))
    quiet = arc.observations["range_rate"]
    noise = np.random.default_rng(0).normal(0, 1e-5, len(quiet.time))
    noisy = replace(quiet, name="noisy", link=replace(quiet.link, name="first"), rate=quiet.rate + noise, sigma=1e-5)
    summary = ArcSummary.of(fit_orbit(replace(arc, observations={"noisy": noisy, **arc.observations})))
    assert summary.range_rate_rms_m_s == pytest.approx(1e-5, rel=0.1)
    assert summary.links[quiet.link.name]["range_rate_rms_m_s"] < 1e-6
