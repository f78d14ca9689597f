"""Why a month is worse than those around it."""

import copy
import re

import numpy as np
import pytest
from conftest import PLAIN, SMALL

from grace_l2 import load_config, run, simulate
from grace_l2.evaluation.ground_track import ground_track
from grace_l2.io.left_out import LeftOut
from grace_l2.report.month_figures import MonthFigures, why_worse
from grace_l2.report.overview import month_row, overview_page
from orbit.time import DAY

TWO_DAYS = [*SMALL, *PLAIN, "period.days=2", "solution.max_degree=8", "products.grids=false", "products.tables=false"]
A_FIFTH = "screening.exclude.outage={start=2008-07-01T03:00:00, end=2008-07-01T12:36:00, data='range_rate'}"


@pytest.fixture(scope="module")
def months(tmp_path_factory):
    """The summaries of two days as they are, without a fifth of their ranging, and in a repeat orbit."""
    folder = tmp_path_factory.mktemp("months")
    usual = simulate(load_config("standard", [*TWO_DAYS, "simulation.altitude_km=420"]), folder / "usual")
    repeating = simulate(load_config("standard", [*TWO_DAYS, "simulation.repeat_orbit=[15, 1]"]), folder / "repeating")
    (whole,) = run(load_config(usual), folder / "whole", threads=1)
    (lost,) = run(load_config(usual, [A_FIFTH]), folder / "lost", threads=1, start_from=folder / "whole")
    (repeat,) = run(load_config(repeating), folder / "repeat", threads=1)
    return {"2008-07": whole, "2008-08": lost, "2008-09": repeat}


def test_a_month_without_a_fifth_of_its_ranging_and_one_in_a_repeat_orbit_stand_out_with_their_cause(months, measured):
    page = overview_page({name: month_row(name, summary) for name, summary in months.items()}).html().decode()
    causes = dict(re.findall(r"<p>(\S+) stands out\. (.*)</p>", page))
    measured("causes", causes)
    assert list(causes) == ["2008-08", "2008-09"]
    assert "20% less data with weight than usual. Most of what was left out is: excluded as outage" in causes["2008-08"]
    assert "repeat orbit" not in causes["2008-08"]
    assert "because of a repeat orbit of 15 revolutions in 1 day" in causes["2008-09"]
    assert "less data" not in causes["2008-09"]
    assert page.count("<td>GNV1B") + page.count(", GNV1B") == 3 and "KBR1B" in page and "ACC1B B" in page


def test_noise_is_named_with_the_instrument_that_is_lacking_and_an_unknown_cause_is_not_made_up(months):
    def cause(change):
        summaries = [copy.deepcopy(months["2008-07"]) for _ in range(3)]
        for summary in summaries:
            summary["variance_components"] = [
                {"name": "accelerometer", "kind": "noise", "sigma_factor": 1.0, "estimated": True}
            ]
        change(summaries[0])
        campaign = [MonthFigures.of(summary) for summary in summaries]
        assert why_worse(campaign[1], campaign) is None
        return why_worse(campaign[0], campaign)

    def transplant(summary):
        summary["variance_components"][0]["sigma_factor"] = 3.0
        files = summary["provenance"]["sha256"]
        summary["provenance"]["sha256"] = {name: "" for name in files if not re.search("ACC1B.*_B_", name)}

    assert cause(transplant) == (
        "The noise factor of accelerometer is 3.00 times the usual. "
        "Unlike most months around it, it mostly lacks ACC1B B."
    )
    assert "not among these figures" in cause(lambda summary: summary.update(ocean_wrms_without_c20_c30_m=1e3))
    assert cause(lambda summary: summary.update(max_degree=96, formal_error_m=1e3)) is None


@pytest.mark.parametrize(
    ("revolutions", "days", "gap_deg"), [(61, 4, 180 / 61), (46, 3, 180 / 46), (31, 2, 180 / 31), (77, 5, 360 / 77)]
)
def test_the_gaps_of_a_polar_repeat_orbit_follow_from_the_parity_of_its_cycle(revolutions, days, gap_deg):
    """Northward and southward tracks coincide if revolutions minus days is even (Wagner et al. 2006)."""
    time = np.arange(0, 30 * DAY, 30.0)
    angle = 2 * np.pi * revolutions * time / (days * DAY) + 0.1
    inclination = np.radians(89)
    longitude = np.degrees(np.arctan2(np.cos(inclination) * np.sin(angle), np.cos(angle))) - 360 * time / DAY
    latitude = np.degrees(np.arcsin(np.sin(inclination) * np.sin(angle)))
    stretches = [{"range_rate": {"time": time, "latitude_deg": latitude, "longitude_deg": longitude}}]
    track = ground_track(stretches, [])
    assert track == {"largest_gap_deg": pytest.approx(gap_deg, rel=1e-3), "repeat": [revolutions, days]}
    with_one_day = ground_track(stretches, [LeftOut(DAY, 30 * DAY, "disturbed", "ranging")])
    assert with_one_day["largest_gap_deg"] > 1.5 * gap_deg
