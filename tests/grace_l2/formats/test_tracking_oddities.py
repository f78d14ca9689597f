"""Orbit, GNSS and SLR files as they are published: repeated records, odd dates, touching fields, unneeded files."""

import datetime
import re

import numpy as np
import pytest

from grace_l2 import InputError, load_config
from grace_l2.formats.epochs import seconds_in_sequence
from grace_l2.formats.gnss.antex import Antenna, read_antex, write_antex
from grace_l2.formats.gnss.clock_rinex import read_clock_rinex
from grace_l2.formats.gnss.rinex import read_rinex
from grace_l2.formats.orbits.kinematic import read_kinematic
from grace_l2.formats.orbits.reader import read_orbit, read_orbit_records
from grace_l2.formats.orbits.sp3 import sp3_contents
from grace_l2.formats.slr.blq import read_blq
from grace_l2.formats.slr.crd import read_crd
from grace_l2.formats.slr.sinex import read_station_file
from grace_l2.inspection.recognition import describe
from grace_l2.missions.slr_archive import RangeFiles, SphereArchive
from grace_l2.slr.ranges import usable_ranges
from grace_l2.slr.stations import Network
from orbit.time import gps_seconds

MIDNIGHT = gps_seconds(datetime.date(2022, 1, 1))
DATES = ["2021 12 31 23 58", "2022  1  1  0  0", "2022  1  1  0  2"]


def labelled(*lines):
    return "".join(f"{text:<60}{label}\n" for text, label in lines)


def sp3(dates=DATES, after_position="\n", base=0.0):
    header = f"#dP2021 12 31 23 58  0.00000000 {len(dates):7d} ORBIT ITRF  FIT  GL2\n## 2190\n+    1   L51\n"
    header += f"%c L  cc GPS\n%f {base:10.7f}  0.000000000\n"
    record = "*  {}  0.00000000\nPL51{:14.6f}   5000.000000   6000.000000 999999.999999" + after_position
    return header + "".join(record.format(date, 4001 + i) for i, date in enumerate(dates)) + "EOF\n"


def clocks(dates=DATES):
    header = labelled(("     3.00           CLOCK DATA          G", "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    return header + "".join(f"AS G02  {date}  0.000000  1    {4001 + i}.0E-09\n" for i, date in enumerate(dates))


def rinex(dates=DATES):
    header = labelled(
        ("     3.04           OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
        ("G    4 C1W C2W L1C L2W", "SYS / # / OBS TYPES"),
        ("", "END OF HEADER"),
    )
    epochs = (f"> {date}  0.0000000  0  1\nG07" + f"{4001 + i:14.3f}  " * 4 + "\n" for i, date in enumerate(dates))
    return header + "".join(epochs)


def cpf(target=7603901, flags="0 0 0"):
    header = f"H1 CPF 1 XXX 2022 1 1 0 1 name\nH2 {target} 1 1 2022 1 1 0 0 0 2022 1 2 0 0 0 60 1 1 {flags}\n"
    return header + "".join(f"10 0 59580 {60 * i}.0 0 {4001 + i}000.0 5e6 6e6\n" for i in range(9)) + "99\n"


def crd(start="2022 1 1 0 0 0"):
    return (
        f"H1 CRD 2 2022 1 1 1\nH2 na 7090 5 13 4 na\nH3 lageos1 7603901 na na 0 1 1\n"
        f"H4 1 {start} 2022 1 1 0 9 0 0 0 0 0 1 0 2 0\nC0 0 532.0 std\n20 10.0 1001.0 290.0 50 0\n"
        "11 10.0 0.04001 std 2\n11 130.0 0.04002 std 2\nH8\n"
    )


BLQ = "  7090\n" + (" .04001" * 11 + "\n") * 3 + (" 10.0" * 11 + "\n") * 3
SINEX = """%=SNX 2.02
+SITE/ECCENTRICITY
 1234  A    1 L 90:336:00000 00:000:00000 XYZ-148.4001 -61.92001101.8670        12341701
-SITE/ECCENTRICITY
+SOLUTION/EPOCHS
 1234  A      L 90:336:00000 20:001:00000 10:001:00000
-SOLUTION/EPOCHS
+SOLUTION/ESTIMATE
     1 STAX   1234  A      10:001:00000 m    2-0.637813700000000E+070.465770E-02
     2 STAY   1234  A      10:001:00000 m    2 0.500000000000000E+040.465770E-02
     3 STAZ   1234  A      10:001:00000 m    2 0.600000000000000E+04
-SOLUTION/ESTIMATE
+MODEL/RANGE_BIAS
 1234 51  501 A 19:001:00000 00:000:00000 R         12.0     1.0             mm
-MODEL/RANGE_BIAS
"""
EPOCH_READERS = {
    sp3: lambda path: read_orbit_records(path)[0].time,
    clocks: lambda path: read_clock_rinex(path)[0],
    rinex: lambda path: read_rinex(path).time,
}


@pytest.fixture
def written(tmp_path):
    def write(text, name="file"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("layout", EPOCH_READERS)
@pytest.mark.parametrize(
    "midnight", ["2021 12 31 24  0", "2022  1  1 24  0", "2021 12 31 23 60", "2021 12 32  0  0", "2022  1  0 24  0"]
)
def test_every_way_to_write_midnight_is_placed_by_its_neighbours(written, layout, midnight):
    dates = [DATES[0], midnight, DATES[2]]
    for rows in (slice(None), slice(2), slice(1, None)):
        time = EPOCH_READERS[layout](written(layout(dates[rows])))
        assert (time - MIDNIGHT).tolist() == [-120, 0, 120][rows]


def test_an_odd_last_epoch_does_not_give_an_sp3_file_another_day(written):
    assert sp3_contents(written(sp3(["2022  1  0 23 58", "2022  1  1 24  0"]))) == ("L51", MIDNIGHT - 120, MIDNIGHT)


def test_hour_24_after_a_gap_ends_its_day_and_an_impossible_day_is_refused(written):
    assert seconds_in_sequence([[2021, 12, 31, 0, 0, 0], [2021, 12, 31, 24, 0, 0]])[1] == MIDNIGHT
    with pytest.raises(InputError, match=r"line 8: .* is no possible epoch"):
        read_orbit(written(sp3(["2022  2 28  0  0", "2022  2 30  0  0"])))


@pytest.mark.parametrize("start", ["2021 12 31 24 0 0", "2022 1 1 24 0 0", "2022 1 0 23 59 60"])
def test_a_pass_may_start_at_an_odd_date(written, start):
    assert read_crd(written(crd(start)))[0].time.tolist() == [MIDNIGHT + 28, MIDNIGHT + 148]


@pytest.mark.parametrize(
    ("text", "record", "value", "read"),
    [
        (sp3(), r"PL51.*4002.*\n", "4002", lambda path: read_orbit_records(path)[0].position),
        (sp3(), r"(?s)\*.*(?=EOF)", "4002", lambda path: read_orbit_records(path)[0].position),
        (cpf(), r"10 .*4002.*\n", "4002", lambda path: read_orbit(path).position),
        (clocks(), r"(?s)AS G.*", "4002", read_clock_rinex),
        (rinex(), r"(?s)>.*", "4002", lambda path: read_rinex(path).code),
        (crd(), r"20 10.*\n", "1001", lambda path: read_crd(path)[0].weather),
        (BLQ, r"(?s).+", "4001", read_blq),
        (SINEX, r" 1234.*XYZ.*\n", "4001", read_station_file),
        (SINEX, r" 1234  A      L.*\n", "20:001", read_station_file),
        (SINEX, r".*STAY.*\n", "0.500", read_station_file),
        (SINEX, r" 1234 51.*\n", "12.0", read_station_file),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_repeated_record_counts_once_and_a_contradiction_is_refused(written, text, record, value, read):
    (original,) = re.findall(record, text)
    once = repr(read(written(text)))
    assert repr(read(written(text.replace(original, 2 * original)))) == once
    with pytest.raises(InputError, match="again, with other values"):
        read(written(text.replace(original, original + original.replace(value, value[:-1] + "9"))))


def test_an_antenna_that_is_listed_twice_must_agree(tmp_path):
    first, other = (Antenna("BLOCK", "G01", np.full(3, z), np.arange(3.0), np.zeros((1, 3))) for z in (1.0, 2.0))
    write_antex(tmp_path / "a.atx", [first, first])
    assert len(read_antex(tmp_path / "a.atx")) == 1
    write_antex(tmp_path / "a.atx", [first, other])
    with pytest.raises(InputError, match="the antenna BLOCK G01 again"):
        read_antex(tmp_path / "a.atx")


@pytest.mark.parametrize("in_one_file", [True, False])
def test_a_repeated_range_counts_once_and_contradicting_ones_are_left_out(written, tmp_path, in_one_file):
    text = crd().replace("7090", "1234")
    ranges = re.search(r"(?s)11 10.*(?=H8)", text)[0]
    again = ranges.replace("0.04002", "0.04003")
    written(text.replace(ranges, ranges + again) if in_one_file else text, "a.np2")
    written(text if in_one_file else text.replace(ranges, again), "b.np2")
    stations = written(SINEX.replace("10:001:00000", "22:001:00000"))
    config = load_config("slr", [f"inputs.slr={tmp_path}", f"inputs.slr_stations={stations}"])
    passes = RangeFiles(config).passes([datetime.date(2022, 1, 1)])
    kept, screening = usable_ranges({"lageos1": passes}, {"lageos1": "L51"}, Network(config), ())
    assert len(kept.time) == 1 and screening.faults == {"station '1234' gives different ranges for one epoch": 2}


def test_a_range_bias_that_two_files_give_is_applied_once(written, tmp_path):
    written(SINEX, "a.snx")
    written(SINEX, "b.snx")
    config = load_config("slr", [f"inputs.slr_stations={tmp_path}"])
    assert [entry.value for entry in Network(config).handling(1234)] == [0.012]
    written(SINEX.replace("12.0", "13.0"), "b.snx")
    with pytest.raises(InputError, match=r"b\.snx contradicts another file in the handling of station 1234"):
        Network(config)


def test_sinex_fields_may_touch_or_be_blank(written):
    file = read_station_file(written(SINEX))
    assert file.eccentricities[0].vector == (-148.4001, -61.92, 1101.867)
    assert file.coordinates[1234, "A", ""].position.tolist() == [-6378137, 5000, 6000]
    assert list(file.data_spans) == [(1234, "A", "")]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("\nEP    10   20   30       0  5000000 -2500000        0  1000000        0        0\n", [100, -75, 60]),
        ("\nEP    10   20   30          5000000 -2500000           1000000\n", [100, -75, 60]),
        ("\nEPx   10.0   20.0   30.0\n", [0, 0, 0]),
    ],
)
def test_ep_records_give_the_covariance(written, record, expected):
    xy, xz, yz = expected
    covariance = read_kinematic(written(sp3(after_position=record))).fields["covariance"]
    np.testing.assert_allclose(1e6 * covariance[1], [[100, xy, xz], [xy, 400, yz], [xz, yz, 900]])


def test_the_exponents_of_a_p_record_give_variances(written):
    orbit = read_kinematic(written(sp3(after_position="  3  4  5\n", base=2)))
    np.testing.assert_allclose(orbit.fields["covariance"][0], np.diag([0.008, 0.016, 0.032]) ** 2)


def test_an_epoch_without_the_covariance_that_others_have_is_reported(written):
    record = "EP    10   20   30\n"
    orbit = read_kinematic(written(sp3(after_position=f"\n{record}").replace(record, "", 1)))
    assert len(orbit.time) == 2 and orbit.dropped == (("23:58:00 has no covariance", MIDNIGHT - 120),)
    orbit = read_kinematic(written(sp3(after_position=f"\n{record}").replace(record, "", 2)))
    assert len(orbit.time) == 3 and "All positions are weighted alike" in orbit.warnings[0]


def test_a_cpf_of_the_reflector_is_described_and_good_for_a_first_orbit_only(written, tmp_path):
    path = written(cpf(flags="0 0 1"), "lageos1.cpf")
    assert (describe(path)["records"], describe(path)["ilrs_id"]) == (9, 7603901)
    with pytest.raises(InputError, match="predicts the reflector"):
        read_orbit(path)
    written(crd(), "lageos1.np2")
    written(crd().replace("lageos1 7603901", "jason3 1600201")[:-9], "jason3.np2")
    written(cpf(1600201, "1 0 1")[:-9], "jason3.cpf")
    written(sp3().replace("L51", "L39").replace("GPS", "GLO"), "jason3.sp3")
    archive = SphereArchive(load_config("slr", [f"inputs.slr={tmp_path}", f"inputs.first_orbits={tmp_path}"]))
    assert [file.name for file in archive.files(datetime.date(2022, 1, 1)).paths] == ["lageos1.np2", "lageos1.cpf"]


def test_blq_is_known_without_comments(written):
    assert describe(written(BLQ)) == {"kind": "BLQ", "records": 1, "stations": ["7090"]}
