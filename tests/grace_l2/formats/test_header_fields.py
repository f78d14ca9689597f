"""Header fields of RINEX, ANTEX, Level-1B and SPK that change what the numbers mean."""

import struct

import numpy as np
import pytest
from samples import level1b

from grace_l2 import InputError
from grace_l2.formats.gnss.antex import Antenna, read_antex, write_antex
from grace_l2.formats.gnss.clock_rinex import read_clock_rinex
from grace_l2.formats.gnss.rinex import read_rinex
from grace_l2.formats.spk import installed_de421, read_spk
from grace_l2.gps.igs_files import require_same_antenna_model
from grace_l2.inspection.recognition import describe

FIRST = "  2019     1     1     0     0    0.0000000"
VALUES = "".join(f"{value:14.3f}  " for value in (2e7, 2e7, 1e8, 8e7))


@pytest.fixture
def write(tmp_path):
    def written(header, body):
        lines = [f"{text:<60}{label}" for text, label in (*header, ("", "END OF HEADER"))]
        (tmp_path / "file").write_text("\n".join([*lines, body, ""]))
        return tmp_path / "file"

    return written


@pytest.fixture
def rinex(write):
    def written(version, *header):
        start = (f"{version:9.2f}           OBSERVATION DATA    G", "RINEX VERSION / TYPE")
        if version == 2:
            types = ("     4    P1    P2    L1    L2", "# / TYPES OF OBSERV")
            return write([start, types, *header], f" 19  1  1  0  0  0.0000000  0  1G07\n{VALUES}")
        types = ("G    4 C1W C2W L1C L2W", "SYS / # / OBS TYPES")
        return write([start, types, *header], f"> 2019 01 01 00 00  0.0000000  0  1\nG07{VALUES}")

    return written


@pytest.fixture
def clocks(write):
    start = ("     3.00           C", "RINEX VERSION / TYPE")
    return lambda values, *header: write([start, *header], f"AS G19  2016 07 07 00 00 30.000000  {values}")


@pytest.mark.parametrize("line", [FIRST[1:] + "     GPS", " " + FIRST + "     GPS", FIRST + "     GAL", FIRST])
def test_the_first_and_last_epoch_may_be_a_column_off(rinex, line):
    path = rinex(2, (line, "TIME OF FIRST OBS"), (line, "TIME OF LAST OBS"))
    path.write_text("\n" + path.read_text())
    assert describe(path)["start"] == "2019-01-01T00:00:00" and read_rinex(path).declared_end == 599572800


@pytest.mark.parametrize(
    ("version", "lines", "factors"),
    [
        (2, ["    10     2    L1    L2"], [1, 1, 10, 10]),
        (2, ["   100"], [100] * 4),
        (3, ["G   10   2 C2W", "           L2W", "R  100"], [1, 10, 1, 10]),
        (3, ["G 1000   0"], [1000] * 4),
    ],
)
def test_scale_factors_divide_the_observations(rinex, version, lines, factors):
    plain = read_rinex(rinex(version))
    scaled = read_rinex(
        rinex(version, *((line, "OBS SCALE FACTOR" if version == 2 else "SYS / SCALE FACTOR") for line in lines))
    )
    assert np.append(plain.code / scaled.code, plain.phase / scaled.phase) == pytest.approx(factors)


def test_rinex_in_another_time_or_with_patterns_applied_is_refused(rinex, clocks):
    with pytest.raises(InputError, match="time system GLO, by its TIME OF FIRST OBS"):
        read_rinex(rinex(3, (FIRST + "     GLO", "TIME OF FIRST OBS")))
    with pytest.raises(InputError, match="SYS / PCVS APPLIED"):
        read_rinex(rinex(3, ("G PROGRAM           igs14.atx", "SYS / PCVS APPLIED")))
    with pytest.raises(InputError, match="time system UTC, by its TIME SYSTEM ID"):
        read_clock_rinex(clocks("1 1e-4", ("   UTC", "TIME SYSTEM ID")))


@pytest.mark.parametrize("values", ["1   -0.5E-03  0.2E-09", "2   -0.5E-03", "2   -0.5E-03  0.2E-09"])
def test_a_clock_is_read_whether_or_not_its_sigma_is_counted(clocks, values):
    assert read_clock_rinex(clocks(values, ("   GAL", "TIME SYSTEM ID")))[1][0, 18] == -0.5e-3


def test_a_bad_clock_record_is_quoted_as_it_stands(clocks):
    with pytest.raises(InputError, match="line 3: 'AS G19  2016 07 07"):
        read_clock_rinex(clocks("1"))


def test_antex_may_end_in_a_comment_but_not_be_of_another_version(tmp_path):
    write_antex(path := tmp_path / "a.atx", [Antenna("BLOCK", "G01", np.ones(3), np.arange(3.0), np.zeros((1, 3)))])
    text = path.read_text()
    path.write_text(f"\n{text}{'the end':<60}COMMENT\n")
    assert read_antex(path)[0].offset == pytest.approx([1, 1, 1])
    path.write_text(text.replace("1.4", "2.0", 1))
    with pytest.raises(InputError, match=r"is ANTEX 2\.0"):
        read_antex(path)


def test_antennas_of_another_igs_frame_than_the_orbits_are_refused(tmp_path):
    write_antex(path := tmp_path / "a.atx", [Antenna("BLOCK", "G01", np.ones(3), np.arange(3.0), np.zeros((1, 3)))])
    path.write_text(path.read_text().replace("DAZI\n", f"DAZI\n{'IGS14_2247':<60}SINEX CODE\n"))
    (orbits := tmp_path / "a.sp3").write_text("#cP\n/* PCV:IGS14_2000 OL/AL:FES2004\n")
    require_same_antenna_model(orbits, path, read_antex(path))
    orbits.write_text("#cP\n/* PCV:IGS05_1585 OL/AL:FES2004\n")
    with pytest.raises(InputError, match=r"model IGS05, but a\.atx holds IGS14"):
        require_same_antenna_model(orbits, path, read_antex(path))


@pytest.mark.parametrize(
    ("dialect", "good", "bad", "message"),
    [
        ("binary", "TIME EPOCH (GPS TIME) : 2000-01-01 12:00:00", ("12:", "00:"), "2000-01-01 00:00:00', but"),
        ("ascii", "TIME EPOCH (GPS TIME) : 2000-1-1 12:00", ("GPS TIME", "UTC"), r"\(UTC\)"),
        ("yaml", "    epoch_time: 2000-01-01T12:00:00.00", ("2000", "1980"), "epoch_time: 1980"),
        ("yaml", "        units: m/s", ("m/s", "km/s"), "values in km/s"),
    ],
)
def test_level1b_with_another_epoch_or_unit_is_refused(tmp_path, dialect, good, bad, message):
    (path := tmp_path / "GNI1B").write_bytes(f"{good}\n".encode() + level1b("GNI1B", dialect))
    assert describe(path)["records"] == 3
    path.write_bytes(f"{good.replace(*bad)}\n".encode() + level1b("GNI1B", dialect))
    with pytest.raises(InputError, match=message):
        describe(path)


@pytest.mark.parametrize(("frame", "data_type"), [(17, 2), (1, 102)], ids=["ecliptic", "TCB"])
def test_an_ephemeris_in_another_frame_or_time_scale_is_refused(tmp_path, frame, data_type):
    moon, changed = (struct.pack("<4i", 301, 3, *codes) for codes in ((1, 2), (frame, data_type)))
    (tmp_path / "de.bsp").write_bytes(installed_de421().read_bytes().replace(moon, changed, 1))
    with pytest.raises(InputError, match=f"body 301 in frame {frame} as data type {data_type}"):
        read_spk(tmp_path / "de.bsp")
