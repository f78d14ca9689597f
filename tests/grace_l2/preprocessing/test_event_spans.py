"""What the Sequence of Events leaves out."""

import datetime

import pytest

from grace_l2 import InputError
from grace_l2.config.data import ScreeningSettings
from grace_l2.formats.level1b.events import Event, read_events
from grace_l2.missions.mission import GRACE, GRACE_FO
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.event_spans import event_spans, require_own_events, unclosed_warnings
from grace_l2.preprocessing.screening import screen
from orbit.time import DAY, gps_seconds

DATE = datetime.date(2008, 7, 1)
MIDNIGHT = gps_seconds(DATE)


@pytest.fixture
def spans(tmp_path):
    """The spans of a file with these lines, without margins."""

    def read(*lines, mission=GRACE):
        (tmp_path / "soe").write_text("\n".join(lines))
        rules = ScreeningSettings(events=("MANV", "CMCAL", "AOCS"), margin_s=0)
        return list(event_spans(read_events(tmp_path / "soe"), mission, rules))

    return read


def ends(spans):
    return [(span.start, span.end) for span in spans]


def test_the_real_sequence_of_events_gives_its_manoeuvres(shared):
    events = read_events(shared / "data/level1b/other/TN-01_SOE.excerpt.txt")
    day = Day(datetime.date(2018, 5, 24), GRACE_FO, {}, [], [])
    first, second = screen(day, events, ScreeningSettings())
    assert len(events) == 12
    assert (first.as_dict()["start"][:16], first.reason) == ("2018-05-24T06:08", "event MANV of satellite C")
    assert second.end - second.start == pytest.approx(1200 + 1.5 * 126)


def test_a_calibration_lasts_from_its_start_to_its_end_across_midnight():
    events = [Event(MIDNIGHT - 1000, "A", "KBRCAL", (1,)), Event(MIDNIGHT + 500, "A", "KBRCAL", (0,))]
    (span,) = screen(Day(DATE, GRACE, {}, [], []), events, ScreeningSettings())
    assert (span.start, span.end) == (MIDNIGHT, MIDNIGHT + 1100)
    assert unclosed_warnings([span]) == []


@pytest.mark.parametrize("later", [[], ["9e6 GRACEA CMCAL 1 0"], ["9e6 GRACEA CMCAL 1 1", "9.001e6 GRACEA CMCAL 1 0"]])
def test_a_calibration_without_an_end_lasts_an_hour_and_gives_a_warning(spans, later):
    found = spans("1000 GRACEA CMCAL 1 1", *later)
    assert ends(found)[0] == (1000, 4600)
    assert ["CMCAL of satellite A, which has no end" in text for text in unclosed_warnings(found)] == [True]


@pytest.mark.parametrize("remarks", [("SM", "CMCPM", "CPM to AHM", "to SM"), ("", "", "", ""), ("", "CPM", "", "")])
def test_the_time_outside_the_science_mode_is_left_out(spans, remarks):
    modes = zip((0, 3 * DAY, 3 * DAY + 5000, 3 * DAY + 9000), (5, 1, 3, 5), remarks, strict=True)
    found = spans(*(f"{time} GRACEB AOCS 1 {mode} {remark}" for time, mode, remark in modes))
    assert ends(found) == [(3 * DAY, 3 * DAY + 5000), (3 * DAY + 5000, 3 * DAY + 9000)]


@pytest.mark.parametrize("mission", [GRACE.only(["B"]), GRACE_FO])
def test_a_line_for_both_satellites_counts_for_each(spans, mission):
    assert ends(spans("1000 GRACEX MANV 1 100", mission=mission)) == [(950, 1100)]


def test_a_wrong_count_of_values_matters_only_where_they_are_used(spans):
    assert spans("1000 GRACEA IPUR 3 1") == []
    with pytest.raises(InputError, match="line 1 is not an event"):
        spans("1000 GRACEA CMCAL 1")


def test_the_file_of_the_other_mission_is_refused(tmp_path):
    events = [Event(0, "A", "MANV", (1,)), Event(0, "X", "KBRCAL", (1,))]
    require_own_events(tmp_path, events, GRACE.only(["B"]))
    with pytest.raises(InputError, match="has events of A, but the data are of C and D"):
        require_own_events(tmp_path, events, GRACE_FO)
