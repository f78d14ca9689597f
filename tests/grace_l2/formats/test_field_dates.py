"""The dates, low degrees and stations of a comparison."""

import datetime
import zipfile

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, size
from grace_l2 import InputError, compare
from grace_l2.config.studies import Comparison
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.level2_file import read_series
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.stations import read_stations

C20 = -4.841695e-4
STATIONS = "station,latitude_deg,longitude_deg,time,water_height_m\n"
JANUARY = ("2003-01-01", "2003-01-31")


def field(path, c10=0.0, tide_system="zero_tide", radius=EARTH_RADIUS):
    coefficients = np.zeros(size(2))
    coefficients[[0, 1, 4]] = 1, c10, C20
    write_icgem(path, Stokes(coefficients, EARTH_GM, radius, tide_system), "model", np.full(size(2), 1e-12))
    return path


def note(path, *spans):
    """A Technical Note whose row i has C20 + (i + 1) * 1e-11."""
    mjd = [[(datetime.date.fromisoformat(day) - datetime.date(1858, 11, 17)).days for day in span] for span in spans]
    rows = [f"{a}.0 2000.0 {C20 + (i + 1) * 1e-11:.13E} 0.1 0.2 {b}.0 2000.1\n" for i, (a, b) in enumerate(mjd)]
    path.write_text("Product:\n" + "".join(rows))
    return path


def december(path, comment):
    rows = (f"GRCOF2 2 {m} {c} 0.0 0.0 0.0 20051201.0000 20060101.0000 yynn\n" for m, c in enumerate((C20, 0.0, 0.0)))
    path.write_text(f"{comment}\nEARTH 0.3986004415E+15 0.63781363E+07\nSHM 2 2 1.00 inclusive\n{''.join(rows)}")
    return path


@pytest.mark.parametrize(
    ("name", "span"),
    [
        ("HUST-Grace2020-n60-200301", JANUARY),
        ("LUH-Grace2018-2003-01", JANUARY),
        ("ITSG-Grace2018_n96_2003-01", JANUARY),
        ("Tongji-Grace2022_2003_01_96", JANUARY),
        ("ours2003-01", JANUARY),
        ("X_2003.01_v20190315", JANUARY),
        ("GSM-2_2003001-2003031_GRAC", JANUARY),
        ("X_2003-001_2003-031", JANUARY),
        ("SW_OPER_EGF_SHA_2__20030101T000000_20030131T235959_0101", JANUARY),
        ("X_20030101T000000_20030201T000000", JANUARY),
        ("tenday_2003_01_08_2003_01_17", ("2003-01-08", "2003-01-17")),
        ("X_2003-01-08_to_2003-01-17", ("2003-01-08", "2003-01-17")),
        ("Kalman_n40_2003-01-08", ("2003-01-08", "2003-01-08")),
        ("season_200301-200303", ("2003-01-01", "2003-03-31")),
        ("mean_2003-01_2016-08", ()),
        ("mean_2003-2010", ()),
        ("EGM2008_10", ()),
        ("EGM2008-10", ()),
        ("Tongji2021_12", ()),
        ("XGM2019e_2159", ()),
    ],
)
def test_a_name_dates_a_field(tmp_path, name, span):
    days = read_field_days(field(tmp_path / f"{name}.gfc"))
    assert tuple(map(str, days[:1] + days[-1:])) == span


@pytest.mark.parametrize(
    "comment",
    [
        "CMMNT  Unused days: 337,338,343,344,345,346,347",
        "CMMNT  Unused days: 337, 338, 343,\nCMMNT  344 345 346 347\nCMMNT 7 in all",
        "CMMNT Number of unused days: 7\nCMMNT Days not used: 337-338, 343 - 347",
        "CMMNT Unused days: 2005337 2005338 2005343-2005347",
        "  unused_days : [2005-12-03T00:00:00.00, 2005-12-04,\n    2005-12-09 to 2005-12-13]\n  date : 2005-12-20",
        "  unused_days :\n" + "".join(f"    - 2005-12-{day:02d}\n" for day in (3, 4, 9, 10, 11, 12, 13)),
    ],
    ids=range(6),
)
def test_unused_days_move_the_epoch(tmp_path, comment):
    (member,) = next(iter(read_series(december(tmp_path / "shm", comment), None).values()))
    assert [day.day for day in member.days] == [1, 2, 5, 6, 7, 8, *range(14, 32)]


def test_unused_days_outside_the_span_are_refused(tmp_path):
    with pytest.raises(InputError, match="unused day 3 is no day of the year from 2005-12-01"):
        read_field_days(december(tmp_path / "shm", "CMMNT Unused days: 3, 4"))


def test_a_field_s_own_degree_one_is_listed_but_not_mapped(tmp_path):
    summary = compare([field(tmp_path / "X_2003-01.gfc", 3e-10), field(tmp_path / "X_2003-02.gfc", 1e-10)])
    assert [(row["c10"], row["geoid_rms_m"]) for row in summary["files"]] == [(3e-10, 0), (1e-10, 0)]
    assert summary["notes"][0].startswith("2 field(s) have a degree 1")


def test_a_calendar_month_takes_the_short_row_inside_it(tmp_path):
    c20 = note(
        tmp_path / "tn", ("2003-12-01", "2004-01-01"), ("2004-01-01", "2004-01-14"), ("2004-02-12", "2004-03-12")
    )
    summary = compare(field(tmp_path / "X_2004-01.gfc"), c20=c20)
    assert summary["files"][0]["c20"] == pytest.approx(C20 + 2e-11, abs=1e-17, rel=0)
    assert "under half of 1 month" in summary["notes"][0]
    assert "mostly in another month" in compare(field(tmp_path / "X_2004-03.gfc"), c20=c20)["warnings"][0]
    for name in ("X_2004-04", "X_2004-01-02_2004-02-01"):
        with pytest.raises(InputError, match="has no C20"):
            compare(field(tmp_path / f"{name}.gfc"), c20=c20)


def test_alike_warnings_come_once_with_a_count(tmp_path):
    files = [field(tmp_path / f"{name}.gfc", tide_system="unknown") for name in "abc"]
    options = Comparison(c20=note(tmp_path / "tn", JANUARY), reference=field(tmp_path / "reference.gfc"))
    tide_system, date = ComparedFields(read_series(files, None), options).warnings
    assert tide_system == "a.gfc states no tide system. Its C20 shows it to be zero_tide. The same holds for 2 more."
    assert date.startswith("a.gfc has no date") and date.endswith("2 more.")


def test_formal_errors_are_rescaled_with_their_coefficients(tmp_path):
    (series,) = ComparedFields(read_series(field(tmp_path / "a.gfc", radius=6371e3), None), Comparison()).series
    assert series.sigmas[0, 4] / 1e-12 == pytest.approx((6371e3 / EARTH_RADIUS) ** 2)


@pytest.mark.parametrize("months", [["2003-01"], ["2003-01", "2003-02"]])
def test_the_fields_in_a_zip_are_read_and_dated_by_their_own_names(tmp_path, months):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as bundle:
        bundle.writestr("README.txt", "Monthly fields")
        for month in months:
            bundle.write(field(tmp_path / "field"), f"X_{month}.gfc")
    (members,) = read_series(tmp_path / "download.zip", None).values()
    assert [f"{member.days[0]:%Y-%m}" for member in members] == months


def test_station_names_that_look_alike_are_one_station(tmp_path):
    names = ["Île d'Yeu-1", "Île\xa0d'Yeu-1", "I\u0302le  d\u2019Yeu\u20131\u200b", "ÎLE D'YEU-1"]
    rows = "".join(f"{name},46.7,-2.3,2008-0{i + 1}-15,0.01\n" for i, name in enumerate(names))
    (tmp_path / "s.csv").write_text(STATIONS + rows)
    assert [(one.name, len(one.time)) for one in read_stations(tmp_path / "s.csv")] == [(names[0], 4)]


def test_stations_may_have_any_unambiguous_date_and_footnote_marks(tmp_path):
    times = ["2008-07-01T12:00", "2008/7/1 12:00", "1 Jul 2008 12:00", "01-July-2008 12:00*"]
    rows = "".join(f"A*,1,2,{time},0.5†\n" for time in times)
    (tmp_path / "s.csv").write_text(STATIONS + rows)
    (station,) = read_stations(tmp_path / "s.csv")
    assert (station.name, len(set(station.time)), station.water_height.tolist()) == ("A", 1, [0.5] * 4)


@pytest.mark.parametrize("separator", [",", ";", "\t", ", "])
def test_a_station_file_may_be_in_any_dialect(tmp_path, separator):
    rows = ['"Yeu, Île",1,2,2008-07-01T14:00+02:00,0.5,', "", '# a remark; "open', "#remark", "NA,3,4,20080702,"]
    text = "Pressure at sea\n" + STATIONS + "\r\n".join(rows)
    (tmp_path / "s.csv").write_text(text.replace(", ", "|").replace(",", separator).replace("|", ", "))
    first, second = read_stations(tmp_path / "s.csv")
    assert (first.name, second.name, second.time[0] - first.time[0]) == ("Yeu, Île", "NA", 12 * 3600)
    assert first.water_height[0] == 0.5 and np.isnan(second.water_height[0])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,1,2,2008-07-01", "line 4: it has 4 cells"),
        ("A,1,2,2008-13-01,0", "line 4: '2008-13-01' is not a time"),
        ("A,1,2,July 2008,0", "line 4: 'July 2008' is not a time"),
        ('"A,1,2,2008-07-01,0', "Check its quotes"),
    ],
)
def test_a_cut_row_or_a_doubtful_date_of_a_station_is_refused(tmp_path, row, message):
    (tmp_path / "s.csv").write_text(f"{STATIONS}A,1,2,2008-06-01,0\n\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_stations(tmp_path / "s.csv")


def test_two_names_at_one_place_are_reported(tmp_path):
    (tmp_path / "s.csv").write_text(STATIONS + "Fram,1,2,2008-07-01,0.1\nFarm,1,2,2008-07-02,0.1\n")
    assert (
        "'Fram' and 'Farm'" in compare(field(tmp_path / "X_2008-07.gfc"), stations=tmp_path / "s.csv")["warnings"][-1]
    )
