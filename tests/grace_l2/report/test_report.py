import base64
import io
import json
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

import grace_l2
from grace_l2.config.studies import EvaluationSettings
from grace_l2.evaluation.simulated import TrueCalibration
from grace_l2.evaluation.sweep_statistics import MEASURES, variant_means
from grace_l2.io.csv_tables import write_csv
from grace_l2.missions.mission import GRACE, GRACE_FO
from grace_l2.products.result import satellites_by_mission
from grace_l2.report import arc_parts, verdict
from grace_l2.report import run_report as report
from grace_l2.report.page import Picture, Table
from grace_l2.report.residuals import Residuals
from grace_l2.report.setting import setting
from grace_l2.report.sweep_figures import Variant
from grace_l2.report.sweep_report import sweep_page

MARKUP = '<script>alert("$x^$")</script>'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def summary(small_run):
    return json.loads((small_run / "summary.json").read_text())


def test_a_run_s_report_leads_with_its_verdict_and_needs_no_other_file(small_run, summary):
    page = Parsed((small_run / "report.html").read_bytes())
    assert all(link.startswith(("data:", "#")) for link in page.links)
    order = ["from simulated data", "Good. No problem found", "MissionGRACE (A, B)", "ocean tides: ocean_tides.txt"]
    order += ["Zero tide", "ConstraintsNone", "3 of 3", "Range-rate RMS, post-fit", "pre-fit 0.29"]
    order += [f"{100 * summary['ocean_wrms_without_c20_c30_m']:#.3g} cm", "Error against the truth"]
    order += ["The change of mass", "Minus truth", "spectral density", "2° cells", "biases and scales"]
    order += ["Dashed: the true values", "Nothing was left", "SHA-256"]
    assert sorted(order, key=page.text.index) == order
    pictures = [imread(io.BytesIO(base64.b64decode(link[22:]))) for link in page.links if "image/png" in link]
    assert len(pictures) == 8 and all(picture.std() > 0.05 for picture in pictures)


def test_normal_equations_without_dates_get_a_report_and_grids(shared, tmp_path):
    text = (shared / "reference/groops/neq8.snx").read_text()
    (tmp_path / "n.snx").write_text(text.replace("08:185:00000 08:186:00000", "00:000:00000 00:000:00000"))
    summary = grace_l2.solve(tmp_path / "n.snx", tmp_path / "out")
    assert summary["files"] == ["solution.gfc", "grids.nc", "report.html"]
    assert "No GSM file is written" in Parsed((tmp_path / "out/report.html").read_bytes()).text


def test_the_verdict_names_a_bad_arc_wrong_weights_and_a_noisy_ocean(summary):
    assert not list(verdict.doubts(summary, EvaluationSettings()))
    summary["arcs"][1].update(range_rate_rms_m_s=10 * summary["arcs"][1]["range_rate_rms_m_s"], end="2008-07-02T03:00")
    changes = {"sigma0": 3.0, "ocean_wrms_without_c20_c30_m": 0.2}
    doubts = " ".join(verdict.doubts(summary | changes, EvaluationSettings()))
    for text in ("cover only 71%", "sigma0 is 3.00", "ocean noise is above", "arc from 2008-07-02 00:00:00 has"):
        assert text in doubts


def test_the_calibration_of_a_closed_loop_scatters_about_the_true_values_by_its_errors(small_simulation, summary):
    config = grace_l2.load_config(small_simulation)
    table = list(arc_parts.calibration_parts(summary, config.blocks, TrueCalibration.read(config)))[-1]
    ratios = [row[table.columns.index("Errors over formal errors (RMS)")] for row in table.rows]
    assert len(ratios) == 12 and 0.4 < min(ratios) < max(ratios) < 1.2


def test_the_top_of_a_report_tells_real_data_and_names_constraints(small_simulation, summary, tmp_path):
    config = grace_l2.load_config(small_simulation, [f"inputs.level1b={tmp_path}", "inputs.truth=null"])
    weights = [{"name": "kaula", "kind": "constraint", "weight": 2.0}]
    rows = dict(setting(summary | {"simulated": False, "variance_components": weights}, config))
    assert rows["Data"].startswith("Taken to be real") and rows["Constraints"] == "kaula (weight 2.00)"


def test_the_two_missions_are_told_apart():
    assert satellites_by_mission([GRACE, GRACE_FO.only("D")]) == {"GRACE": ["A", "B"], "GRACE-FO": ["D"]}


def test_the_spectrum_has_the_density_of_white_noise_and_the_place_of_a_line_across_gaps():
    time = np.delete(np.arange(0, 86400, 5.0), np.r_[100:130, 9000:12000])
    values = 2e-7 * np.random.default_rng(0).normal(size=len(time)) + 1e-6 * np.sin(2 * np.pi * 0.01 * time)
    residuals = Residuals("m_s")
    place = {"latitude_deg": np.full(len(time), -89.0), "longitude_deg": np.full(len(time), 179.0)}
    residuals.add({"time": time, "residual_m_s": values, **place}, [(0, 86395)])
    frequencies, density = residuals.spectra()["residual_m_s"]
    assert frequencies[density.argmax()] == pytest.approx(0.01)
    assert np.sqrt(np.mean(density[frequencies > 0.02] ** 2)) == pytest.approx(2e-7 * np.sqrt(2 * 5), rel=0.03)
    assert residuals.ground_rms()[0, -1] == pytest.approx(np.sqrt(np.mean(values**2)))
    assert np.isfinite(residuals.ground_rms()).sum() == 1


def test_screening_noise_factors_and_tides_are_shown_when_present(summary):
    spans = [{"start": f"2008-07-01T0{i}:00", "end": f"2008-07-01T0{i}:30", "data": "all"} for i in (1, 2)]
    summary["left_out"] = [span | {"reason": f"a gap of {i} s"} for i, span in enumerate(spans)]
    summary["arcs"][0]["noise_factors"] = {"range_rate": 1.2}
    summary["tides"] = {"255.555": 0.01}
    assert list(arc_parts.screening_parts(summary))[1].rows == [["all", "a gap of … s", 2, 60.0]]
    summary["arcs"][0]["gps"] = {name: {"left_out": {"too low": 3}} for name in "AB"}
    assert list(arc_parts.screening_parts(summary))[-1].rows == [("too low", 6)]
    parts = [*report.variance_parts(summary), *report.tide_parts(summary)]
    assert [type(part) for part in parts] == [str, Table, Picture, Picture]


def test_markup_in_a_variant_s_name_stays_text(summary):
    row = dict.fromkeys(MEASURES, 1.0) | {"variant": MARKUP, "folder": MARKUP, "verdict": "good"}
    row |= {"repeat": 1, "bad_days": ""}
    fields = np.full((1, 25), 1e-11)
    variant = Variant([row], [summary | {"warnings": [MARKUP]}], EvaluationSettings(), fields, fields, 6378136.3)
    page = Parsed(sweep_page({MARKUP: variant}, variant_means([row]), {}).html())
    assert "script" not in page.tags and page.text.count(MARKUP) >= 4


def test_text_that_starts_like_a_formula_is_marked_as_text_and_numbers_are_not(tmp_path):
    write_csv(tmp_path / "t.csv", [{"a": "=1+1", "b": -1.5, "c": " @x", "d": None, "=e": "a=b"}])
    assert (tmp_path / "t.csv").read_text() == "a,b,c,d,'=e\n'=1+1,-1.5,' @x,,a=b\n"
