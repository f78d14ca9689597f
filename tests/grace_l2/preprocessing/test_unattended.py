"""The screening and the stand-ins of the recipe operational, which is not told what a day has."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from conftest import first_hours, tar_of

from grace_l2 import InputError, load_config, read_arcs, run
from grace_l2.commands.check import check
from grace_l2.errors import MissingDayError
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.io.files import checksum
from grace_l2.io.input_watch import watching_inputs
from grace_l2.missions.mission import GRACE
from grace_l2.preprocessing.day import Day, read_day
from grace_l2.preprocessing.screening import screen
from grace_l2.preprocessing.sources import daily_archive

DATE = datetime.date(2008, 7, 1)
SHORT = ["period.days=1", *first_hours(4, days=1)]


@pytest.fixture
def changed(small_simulation, tmp_path):
    """The config of four hours whose products have gone through `change`, which may return None."""

    def config(change, *settings):
        for path in small_simulation.parent.glob("level1b/*07-01*"):
            if data := change(read_level1b(path)):
                write_level1b(tmp_path / "level1b", data)
        return load_config(small_simulation, [*SHORT, f"inputs.level1b={tmp_path / 'level1b'}", *settings])

    return config


def test_a_weak_signal_in_one_channel_of_the_real_day_is_left_out(shared):
    data = read_level1b(shared / "data/level1b/grace_2016-02-14/KBR1B_2016-02-14_X_02.dat")
    day = Day(datetime.date(2016, 2, 14), GRACE, {("range_rate", "X"): data}, [], [])
    rules = load_config("operational").screening
    assert screen(day, [], rules) == []
    data.fields["signal_to_noise"][1000:1010, 2] = 288
    (span,) = screen(day, [], rules)
    assert (span.start, span.end, span.data) == (data.time[1000] - 60, data.time[1009] + 60, "range_rate")
    data.fields["signal_to_noise"][3000:7000, 2] = 340  # false, while the phase is good
    assert screen(day, [], rules) == [span]


@pytest.mark.parametrize(("share", "kind"), [(0.25, "notes"), (0.01, "warnings")])
def test_a_spike_goes_and_a_gap_is_a_note_up_to_its_share(changed, tmp_path, share, kind):
    def change(data):
        if data.product != "KBR1B":
            return data
        data.fields["range"][2000, 1] += 2.5e-6
        return data[np.r_[:500, 620 : len(data.time)]]

    settings = f"observations.range_rate={{edit_spikes=6, routine_gaps={share}}}", "observations.laser.enabled=if_given"
    (summary,) = run(changed(change, *settings), tmp_path / "out", until="orbits")
    assert [span["start"][11:] for span in summary["left_out"] if "spike" in span["reason"]] == ["02:46:40"]
    assert summary[kind] == ["The arc from 2008-07-01 00:00:00 has no range-rates for 10 min."]
    assert len(summary["notes"] + summary["warnings"]) == 1


def test_a_missing_accelerometer_gets_a_transplant_without_the_donors_spikes(changed, small_simulation):
    def change(data):
        if data.product != "ACC1B":
            return data
        spikes = np.outer(np.arange(len(data.time)) % 700 == 350, [0, 3e-6, 0])
        return replace(data, fields={"linear": data.fields["linear"] + spikes}) if data.satellite == "A" else None

    settings = "accelerations={resampling='anti_alias', transplant_from='either'}"
    for keeps, (least, most) in {"true": (3e-7, 1e-6), "false": (0, 3e-8)}.items():
        config = changed(change, settings, f"accelerations.transplant_spikes={keeps}")
        (arc,) = read_arcs(config)
        donor, other = (np.abs(np.diff(one.accelerometer.measured[:, 1])).max() for one in arc.satellites.values())
        assert donor > 3e-7
        assert least <= other < most
    day = first_day(config)
    assert not day.warnings
    assert "satellite B has no accelerometer data, so it gets a transplant" in day.notes[0]
    both, own = (
        read_arcs(load_config(small_simulation, [*SHORT, one])) for one in (settings, settings.split(",")[0] + "}")
    )
    np.testing.assert_array_equal(*(arcs[0].satellites["B"].accelerometer.measured for arcs in (both, own)))


def first_day(config):
    return read_day(daily_archive(config).files(DATE), config)


def with_laser(changed, tmp_path, *settings):
    """A day that also has LRI1B, which is a copy of its KBR1B."""
    config = changed(lambda data: data, "observations.laser.enabled=if_given", *settings)
    ranging = read_level1b(tmp_path / "level1b/KBR1B_2008-07-01_X_02.dat")
    write_level1b(tmp_path / "level1b", replace(ranging, product="LRI1B"))
    return config


def cut(path):
    path.write_bytes(path.read_bytes()[:-7])


def test_an_unreadable_file_costs_only_its_ranging_instrument_or_its_day(changed, tmp_path):
    config = with_laser(changed, tmp_path, "period.missing_days=skip")
    cut(tmp_path / "level1b/LRI1B_2008-07-01_X_02.dat")
    day = first_day(config)
    assert [data_type for data_type, letter in day.series if letter == "X"] == ["range_rate"]
    (warning,) = day.warnings
    assert "laser range-rates of 2008-07-01 are left out: LRI1B_2008-07-01_X_02.dat ends inside record" in warning

    cut(tmp_path / "level1b/KBR1B_2008-07-01_X_02.dat")
    with pytest.raises(MissingDayError, match=r"KBR1B_2008-07-01_X_02\.dat ends inside record"):
        first_day(config)


def test_an_unreadable_laser_file_stops_a_run_that_skips_nothing(changed, tmp_path):
    config = with_laser(changed, tmp_path)
    cut(tmp_path / "level1b/LRI1B_2008-07-01_X_02.dat")
    with pytest.raises(InputError, match=r"LRI1B_2008-07-01_X_02\.dat ends inside record"):
        first_day(config)


def test_a_file_that_changes_during_the_job_is_not_skipped(changed, tmp_path):
    config = with_laser(changed, tmp_path, "period.missing_days=skip")
    path = tmp_path / "level1b/LRI1B_2008-07-01_X_02.dat"
    with watching_inputs():
        checksum(path)
        cut(path)
        with pytest.raises(InputError, match="has changed while the job was running"):
            first_day(config)


def test_a_damaged_bundle_costs_only_what_it_holds(changed, tmp_path):
    config = changed(lambda data: data, "period.missing_days=skip")
    (tmp_path / "level1b/laser_2008-07-01.tgz").write_bytes(tar_of({"LRI1B_2008-07-01_X_02.dat": b"1"})[:-30])
    (warning,) = daily_archive(config).files(DATE).warnings
    assert warning.startswith("laser_2008-07-01.tgz is damaged")
    (tmp_path / "level1b/SCA1B_2008-07-01_A_02.dat").unlink()
    with pytest.raises(MissingDayError, match=r"laser_2008-07-01\.tgz is damaged"):
        daily_archive(config).files(DATE)


def test_repeated_records_count_once_and_contradicting_ones_are_left_out(changed):
    def change(data):
        if data.product == "KBR1B":
            data = data[np.tile(np.arange(len(data.time)), 2)]
            data.fields["range"][100, 1] += 1e-3
        return data

    day = first_day(changed(change))
    assert len(day.series["range_rate", "X"].time) == 17279
    assert [span.start - day.span[0] for span in day.left_out] == [500]
    assert ["were sorted" in day.notes[0], "repeats 17,279 record(s)" in day.notes[1]] == [True, True]
    assert ["unequal records of 1 epoch(s)" in text for text in day.warnings] == [True]


def test_a_month_whose_ranging_is_all_screened_is_refused(changed, tmp_path):
    config = changed(lambda data: data, "screening.antenna_offset_rate_m_s=1e-10")
    with pytest.raises(InputError, match=r"No range-rate of the period can be used.* antenna offset rate above 1e-10"):
        run(config, tmp_path / "out")
    assert ["No range-rate" in text for text in check(config).problems] == [True]


def test_a_month_whose_ranging_lies_outside_its_arcs_is_refused(changed, tmp_path):
    config = changed(lambda data: data[10000:] if data.product == "KBR1B" else data)
    with pytest.raises(InputError, match="No range-rate of the period can be used"):
        run(config, tmp_path / "out", until="orbits")


def test_a_month_that_asks_for_no_ranging_is_not_refused(small_simulation):
    assert check(load_config(small_simulation, [*SHORT, "observations.range_rate.enabled=false"])).problems == []


def test_check_says_so_if_every_day_is_skipped(changed):
    config = changed(lambda data: None if data.product == "SCA1B" else data, "period.missing_days=skip")
    assert ["has no data for any day of the period" in text for text in check(config).problems] == [True]
