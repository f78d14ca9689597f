"""The recipe operational on a small world with unknown noise and faults. `make rough-worlds` judges larger ones."""

import shutil

import numpy as np
import pytest
from cases.rough_worlds import operational
from conftest import PLAIN, first_hours

from grace_l2 import load_config, run, simulate
from grace_l2.config.stochastic import SpectrumSettings
from grace_l2.report.verdict import ends_of
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.spectra import density_of

SMALL = [*(one for one in PLAIN if "enabled" not in one), "products.report=false"]
WORLD = ["period.days=3", "solution.max_degree=6", "simulation.world.model_degree=4", "simulation.seed=31"]
WORLD += ["simulation.noise.spectra.accelerometer_xz={model='analytic', amplitude=2e-9}"]
WORLD += ["simulation.noise.spectra.range_rate.scale=3"]
WORLD += ["simulation.events.offset={kind='range_rate_outlier', start_h=27.02, minutes=6, size=4e-6}"]
WORLD += ["simulation.events.antenna={kind='antenna_offset', start_h=2, minutes=2, size=4e-6}"]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    simulation = simulate(load_config("experiments/worlds/clean", [*SMALL, *WORLD]), tmp_path_factory.mktemp("world"))
    settings = [*SMALL, *first_hours(10), "tide_errors.max_degree=8", "aod_errors.max_degree=8"]
    return load_config(operational(simulation), settings)


@pytest.fixture(scope="module")
def month(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("operational")
    return folder, run(config, folder, threads=1)[0]


def test_routine_faults_are_left_out_with_notes_and_no_warning(month):
    summary = month[1]
    assert summary["warnings"] == []
    assert any("has no range-rates for 22 min" in note for note in summary["notes"])
    spans = [span for span in summary["left_out"] if "far above" in span["reason"]]
    assert any(span["start"] <= "2008-07-02T03:01" and span["end"] >= "2008-07-02T03:08" for span in spans)
    assert sum(np.ptp(ends_of(span)) for span in spans) <= 40 * 60


def test_disturbed_spans_beyond_the_routine_give_a_warning(config, month, tmp_path, monkeypatch):
    (shutil.copytree(month[0], tmp_path / "again") / "summary.json").unlink()
    monkeypatch.setattr(thresholds, "MOST_DISTURBED_SHARE", 0.005)
    (summary,) = run(config, tmp_path / "again", threads=1)
    assert ["Disturbed spans take" in text for text in summary["warnings"]] == [True]


def test_it_finds_the_spectra_and_honest_errors(month, measured):
    folder, summary = month

    def found(name, frequency):
        return density_of(SpectrumSettings(model="table", table=folder / f"noise_{name}.txt"))(frequency)

    slow, fast = np.geomspace(3e-4, 2e-3, 9), np.geomspace(4.5e-3, 5.8e-3, 9)
    accelerometer = found("accelerometer_xz", slow) / 2e-9
    ranging = found("range_rate", fast) / density_of(SpectrumSettings(model="grace_kbr", scale=3))(fast)
    measured("found over true", (accelerometer, ranging, summary["closed_loop"], summary["sigma0"]))
    # Twenty hours hold 120 cycles of this band. By chance, its mean is off by 5 %, and one octave by 7 to 14 %.
    assert accelerometer.mean() == pytest.approx(1, abs=0.12)
    assert accelerometer == pytest.approx(1, abs=0.2)
    assert ranging == pytest.approx(1, abs=0.2)  # it shares the accelerometers' fast noise
    assert summary["closed_loop"]["error_over_sigma_rms"] == pytest.approx(1, abs=0.2)


def test_post_fit_residuals_are_written(month):
    folder, summary = month
    assert (folder / "residuals/post_fit/range_rate.csv").stat().st_size > 1e5
    # The random forces are no part of the orbit, so they add to the positions' noise of 2 cm.
    assert [0.02 < arc["post_fit"]["position_rms_m"] < 0.08 for arc in summary["arcs"]] == [True] * 3


def test_the_post_fit_orbit_has_the_pushes_of_a_disturbed_span_and_its_rows_are_marked(month, measured):
    table = np.genfromtxt(month[0] / "residuals/post_fit/range_rate.csv", delimiter=",", names=True)
    hours = (table["time"] - table["time"][0]) / 3600
    fault = table[(hours >= 27.02) & (hours < 27.1)]
    assert not fault["has_weight"].any()
    kept = table[table["has_weight"] > 0]
    hours = hours[table["has_weight"] > 0]
    before, after = (kept["residual_m_s"][(hours > start) & (hours < end)].std() for start, end in ((24, 27), (27, 34)))
    measured("m/s before and after the span", (before, after))
    assert after < 2 * before
