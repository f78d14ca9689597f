import codecs
import datetime
import gzip
import shutil

import hatanaka
import numpy as np
import pytest

from grace_l2.errors import InputError
from grace_l2.formats.gnss import rinex
from grace_l2.formats.gnss.antex import read_antex
from grace_l2.formats.gnss.clock_rinex import read_clock_rinex
from grace_l2.formats.gnss.gps1b import read_gps1b
from grace_l2.formats.gnss.records import IONOSPHERE_FREE, WAVELENGTHS
from grace_l2.formats.gnss.rinex import read_rinex
from grace_l2.gps.igs_files import ORBITS, ProductFolder, read_constellation, read_gps_orbits
from grace_l2.missions.mission import BUILT_IN
from grace_l2.preprocessing.gps_day import read_antenna_offset
from orbit.time import gps_seconds

DAY = datetime.date(2010, 7, 27)


def labelled(*lines):
    return "".join(f"{text:<60}{label}\n" for text, label in lines)


def record(name, *fields):
    return name + "".join(" " * 16 if f is None else f"{f[0]:14.3f}{f[1]} " for f in fields).rstrip() + "\n"


RINEX_3 = (
    labelled(
        ("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        ("GRACE-FO 2", "MARKER NAME"),
        ("R    2 C1C L1C", "SYS / # / OBS TYPES"),
        ("G    6 C1C L1C C1W C2W L2W S2W", "SYS / # / OBS TYPES"),
        ("  2019     1     1     0     0    0.0000000     GPS", "TIME OF FIRST OBS"),
        ("", "END OF HEADER"),
    )
    + "> 2019 01 01 00 00  0.0000000  0  2\n"
    + record("R01", (2.1e7, " "), (1.1e8, " "))
    + record("G07", (2e7, " "), (1e8, "1"), (2e7 + 1, " "), (2e7 + 2, " "), (8e7, " "))
    + "> 2019 01 01 00 00  5.0000000  4  1\n"
    + labelled(("an event", "COMMENT"))
    + "> 2019 01 01 00 00  9.9997000  0  2\n"
    + record("G07", (2e7, " "), (1e8, " "), (2e7 + 3, " "), (2e7 + 4, " "), (8e7, "4"))
    + record("G32", (2e7, " "), (1e8, " "), (2e7, " "), None, None)
)
CLOCKS = (
    labelled(("     3.00           CLOCK DATA          G", "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    + "AR ALGO 2010 07 27 00 00  0.000000  2    1.234567890123E-06  1.000000000000E-11\n"
    + "AS G02  2010 07 27 00 00  0.000000  4    2.760232810000E-04  1.000000000000E-11\n"
    + " 3.000000000000E-12  1.000000000000E-14\n"
    + "AS R02  2010 07 27 00 00  0.000000  1    1.000000000000E-04\n"
    + "AS G02       2010 07 27 00 00 30.000000  1   -0.276023372500D-03\n"
)


@pytest.fixture
def sample(shared):
    return shared / "data/level1b/grace_2003-09-14_sample"


@pytest.fixture
def real_day(shared):
    return shared / "data/gps_2010-07-27"


@pytest.fixture
def contents(sample, real_day):
    """For each kind of text file: its reader, a name and a small content."""
    twin = (sample / "GPS1B_2003-09-14_A_00.rnx").read_bytes()
    antex = (real_day / "igs05_1604.atx").read_bytes()
    first, ninth = antex.index(b"BLOCK IIA           G01") - 81, antex.index(b"BLOCK IIA           G04")
    antex = antex[:162] + antex[first : antex.rindex(b"\n", 0, ninth - 20) + 1]
    return {
        "gps1b": (read_gps1b, "GPS1B_2003-09-14_A_00.asc", (sample / "GPS1B_2003-09-14_A_00.asc").read_bytes()),
        "rinex 2": (read_rinex, "GRCA2570.03o", twin),
        "hatanaka": (read_rinex, "GRCA2570.03d", hatanaka.rnx2crx(twin)),
        "rinex 3": (read_rinex, "a.rnx", RINEX_3.encode()),
        "clocks": (read_clock_rinex, "a.clk", CLOCKS.encode()),
        "antex": (read_antex, "a.atx", antex),
        "sp3": (
            read_gps_orbits,
            "a.sp3",
            (real_day / "COD15942.EPH").read_bytes()[:7800].rpartition(b"*")[0] + b"EOF\n",
        ),
    }


@pytest.mark.parametrize("satellite", "AB")
def test_gps1b_and_its_official_twins_give_the_same_observations(sample, satellite, measured):
    binary, text, twin = (
        read(sample / f"GPS1B_2003-09-14_{satellite}_00.{ending}")
        for read, ending in ((read_gps1b, "dat"), (read_gps1b, "asc"), (read_rinex, "rnx"))
    )
    assert len(binary.time) == 60 and binary.satellite == text.satellite == twin.satellite == satellite
    for other in (text, twin):
        for name in ("time", "delay", "prn", "lost_lock"):
            assert np.array_equal(getattr(binary, name), getattr(other, name))
    assert np.array_equal(binary.code, text.code) and np.array_equal(binary.phase, text.phase)
    code, cycles = np.abs(binary.code - twin.code).max(), np.abs((binary.phase - twin.phase) / WAVELENGTHS).max()
    measured("largest differences, m and cycles", (code, cycles))
    assert code < 5.01e-4 and cycles < 5.01e-4  # RINEX has three decimals


def test_gps1b_records_may_differ_in_length(sample, tmp_path):
    whole = read_gps1b(sample / "GPS1B_2003-09-14_A_00.dat")
    content = (sample / "GPS1B_2003-09-14_A_00.dat").read_bytes()
    at = len(content) - 58 * 74  # the third record loses its first value, the C/A code
    shorter = content[: at + 12] + bytes([content[at + 12] & ~1]) + content[at + 13 : at + 14] + content[at + 22 :]
    (path := tmp_path / "GPS1B.dat").write_bytes(shorter)
    assert np.array_equal(read_gps1b(path).code, whole.code) and np.array_equal(read_gps1b(path).phase, whole.phase)
    path.write_bytes(content[:-5])
    with pytest.raises(InputError, match=r"GPS1B\.dat ends inside record 60"):
        read_gps1b(path)


def test_grace_fo_gps1b_and_vgn1b_are_read(shared, sample):
    folder = shared / "data/level1b/gracefo_2023-06-01_sample"
    records = read_gps1b(folder / "GPS1B_2023-06-01_C_04.txt")
    assert (records.time[0], records.prn[0], records.lost_lock[0]) == (738849600, 6, True)
    assert records.code[0].tolist() == [21635397.15109361, 21635399.2897599]
    assert records.phase[0].tolist() == [21635396.93097395, 21635399.06920046]
    assert records.declared_end == 738935990  # the sample is cut short
    for path in (*folder.glob("VGN1B*"), *sample.glob("VGN1B*")):
        (one,) = (one for mission in BUILT_IN for one in mission.satellites if one.letter == path.name[17])
        assert read_antenna_offset(path, one.letter) == pytest.approx(one.antenna_offset_m, abs=1e-3)
    with pytest.raises(InputError, match="phase centres of satellite D"):
        read_antenna_offset(folder / "VKB1B_2018-05-22_D_04.txt", "D")


def test_rinex_3_gives_the_p_codes_of_gps_and_time_tags_off_the_second(tmp_path):
    (path := tmp_path / "XXXX00XXX_R_20190010000_01D_10S_MO.rnx").write_text(RINEX_3)
    records, start = read_rinex(path), gps_seconds(datetime.date(2019, 1, 1))
    assert rinex.identify(path) == (datetime.date(2019, 1, 1), "D")
    assert (records.time - start).tolist() == [0, 10, 10] and records.delay == pytest.approx([0, -3e-4, -3e-4])
    assert records.prn.tolist() == [7, 7, 32] and records.lost_lock.tolist() == [True, False, False]
    np.testing.assert_equal(records.code - 2e7, [[1, 2], [3, 4], [0, np.nan]])
    assert records.phase[0] == pytest.approx([1e8 * 0.190293672798, 8e7 * 0.244210213425], abs=1e-3)
    path.write_text(RINEX_3.replace("C1W", "D1C"))
    assert "lacks a P code, so C1C is used" in read_rinex(path).notes[0]


def test_clock_rinex_gives_the_gps_satellites_alone(tmp_path):
    (path := tmp_path / "a.clk").write_text(CLOCKS)
    time, offsets = read_clock_rinex(path)
    assert (time - gps_seconds(DAY)).tolist() == [0, 30]
    assert offsets[:, 1].tolist() == [2.76023281e-4, -2.760233725e-4] and np.isfinite(offsets).sum() == 2


def test_antex_gives_each_prn_the_satellite_of_its_time(real_day):
    antennas = read_antex(real_day / "igs05_1604.atx", ["GOCE"])
    (first,) = (a for a in antennas if a.serial == "G01" and a.valid[0] <= gps_seconds(DAY) < a.valid[1])
    assert first.name == "BLOCK IIR-M" and first.offset == pytest.approx([0, 0, 0.7])
    assert first.variation(np.array([0.5, 14, 15]), np.zeros(3)) == pytest.approx([0.0104, 0.0121, 0.0121])
    assert antennas[0].variation(np.array([2.0]), np.array([1.0])) == pytest.approx(2.65e-3, abs=1e-5)
    assert pytest.approx([2.5457, -1.5457], abs=1e-4) == IONOSPHERE_FREE


@pytest.mark.parametrize("change", [lambda c: c.replace(b"\n", b"\r\n"), lambda c: codecs.BOM_UTF8 + c, gzip.compress])
def test_line_ends_byte_order_marks_and_gzip_change_nothing(contents, tmp_path, change):
    for read, name, content in contents.values():
        (tmp_path / name).write_bytes(content)
        expected = read(tmp_path / name)
        (tmp_path / name).write_bytes(change(content))
        with np.printoptions(threshold=10_000, precision=17):
            assert repr(read(tmp_path / name)) == repr(expected), name


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("gps1b", b"20593981.8056136", b"NaN"),
        ("gps1b", b"116769610  0  A  4", b"116769610  0  A  77"),
        ("rinex 2", b"22864115.542", b"         NaN"),
        ("rinex 2", b" 03 09 14 00 00 20", b" 03 09 13 00 00 20"),
        ("rinex 2", b" 03 09 14 00 00 20", b" 03 19 14 00 00 20"),
        ("rinex 2", b"    P2  ", b"    D2  "),
        ("rinex 3", b"0.0000000  0  2", b"0.0000000  0  3"),
        ("rinex 3", b"     GPS", b"     GLO"),
        ("clocks", b"2.760232810000E-04", b"NaN"),
        ("clocks", b"07 27 00 00 30", b"07 26 00 00 30"),
        ("antex", b"  279.00", b"     NaN"),
        ("antex", b"   G02     ", b"   G05     "),
        ("sp3", b"-145.377552", b"        NaN"),
        ("sp3", b"27  0 15", b"26  0 15"),
    ],
)
def test_damaged_files_are_refused_by_name(contents, tmp_path, kind, old, new):
    read, name, content = contents[kind]
    assert old in content
    (tmp_path / name).write_bytes(content.replace(old, new))
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


def test_empty_and_cut_files_are_refused_by_name(contents, tmp_path):
    for read, name, content in contents.values():
        for part in (b"", content[:100], content[: len(content.rstrip()) - 9]):
            (tmp_path / name).write_bytes(part)
            with pytest.raises(InputError, match=name):
                read(tmp_path / name)


def test_orbit_files_are_found_by_name_or_content_and_must_be_of_their_day(real_day, tmp_path, frames):
    shutil.copy(real_day / "COD15942.EPH", tmp_path / "orbits.sp3")
    shutil.copy(real_day / "COD15941.EPH", tmp_path / "COD0OPSFIN_20102090000_01D_15M_ORB.SP3")
    files = ProductFolder(tmp_path, ORBITS).around(DAY)
    assert files[0].name == "orbits.sp3" and len(files) == 2
    with pytest.raises(InputError, match="SP3 is named for 2010-07-28, but does not span that day"):
        read_constellation(DAY, files, [], [], frames)
    shutil.copy(real_day / "COD15942.EPH", tmp_path / "igs15942.sp3")
    with pytest.raises(InputError, match="cover the same day"):
        ProductFolder(tmp_path, ORBITS).around(DAY)
