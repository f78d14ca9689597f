"""The files of laser ranging: the real samples, and small ones that are damaged or unusual."""

import datetime
import re

import numpy as np
import pytest

from grace_l2 import InputError
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.formats.slr.blq import read_blq
from grace_l2.formats.slr.crd import read_crd, write_crd
from grace_l2.formats.slr.reflector import read_reflector_table
from grace_l2.formats.slr.sinex import read_station_file
from grace_l2.inspection.recognition import describe
from orbit.time import gps_seconds


@pytest.fixture
def slr(shared):
    return shared / "extra/slr"


def test_info_reads_every_sample(slr):
    found = {path.name: describe(path) for path in slr.rglob("*") if path.is_file()}
    counts = {name: (facts["kind"], facts["records"]) for name, facts in found.items()}
    assert counts["lageos1_202401.np2"][1] + counts["lageos2_202401.np2"][1] == 4545
    assert counts["lageos1-test.npt"] == ("CRD", 14) and counts["champ_201709-small.frd"] == ("CRD", 4)
    assert counts["lageos1_cpf_180613_16401.hts"] == ("CPF", 582)
    assert counts["ecc_une.snx"] == ("station SINEX", 549)
    assert counts["reflector_grace_532nm.txt"] == ("reflector table", 73 * 19)
    assert found["SLRF2014_POS+VEL_2030.0_200428.snx"]["coordinates"] == 1338 // 6
    assert found["lageos2_201802.npt.v2C"]["stations"] == [9998]


def test_a_pass_across_midnight_keeps_its_order_and_is_in_gps_time(slr):
    graz = read_crd(slr / "samples/lageos1-test.npt")[1]
    assert (graz.station, graz.system, graz.target_id) == (7839, "3402", 7603901)
    midnight = gps_seconds(datetime.date(2021, 3, 7)) + 18
    assert graz.time[2:4] - midnight == pytest.approx([86250.1435636 - 86400, 101.3120636], abs=1e-6)
    assert graz.weather[:, :2].tolist() == [[85000, 970.07], [86400 + 1330, 969.72]]


def test_written_passes_read_back(slr, tmp_path):
    passes = read_crd(slr / "samples/lageos1-test.npt")
    write_crd(tmp_path / "again.np2", passes)
    for one, other in zip(passes, read_crd(tmp_path / "again.np2"), strict=True):
        assert np.abs(one.time - other.time).max() < 2e-7 and np.array_equal(one.flight_time, other.flight_time)


def test_a_cpf_is_an_earth_fixed_orbit_in_gps_time(slr):
    orbit = read_orbit(slr / "samples/lageos1_cpf_180613_16401.hts")
    assert orbit.time[0] == gps_seconds(datetime.datetime(2018, 6, 12, 23, 30, 18)) and orbit.earth_fixed
    assert (orbit.satellite, orbit.position[0, 0]) == ("7603901", 2966379.904)


def test_a_cpf_runs_on_evenly_across_a_leap_second(slr, tmp_path):
    text = (slr / "samples/lageos1_cpf_180613_16401.hts").read_text()
    text = text.replace(" 58281 ", " 57752 ").replace(" 58282 ", " 57753 ")
    (path := tmp_path / "leap.hts").write_text(re.sub(r" 58283 +(\S+) +0 ", r" 57754 \1 1 ", text))
    time = read_orbit(path).time
    assert time[0] == gps_seconds(datetime.datetime(2016, 12, 30, 23, 30, 17)) and set(np.diff(time)) == {300}


def test_eccentricities_whose_columns_touch(slr):
    (one,) = (one for one in read_station_file(slr / "ecc_une.snx").eccentricities if one[:2] == (7307, "A"))
    assert one.vector == (-4030.630, -1490.101, -17.693)


@pytest.mark.parametrize(
    ("name", "reader", "damage", "message"),
    [
        ("samples/lageos1-test.npt", read_crd, lambda t: t[:1500], "without H8|is not a record"),
        ("samples/lageos1-test.npt", read_crd, lambda t: t.replace("83174.42", "83l74.42"), "line 17"),
        ("samples/lageos1-test.npt", read_crd, lambda t: t.replace("H1 CRD  1", "H1 CRD  3"), "CRD 1 or 2"),
        ("samples/lageos1-test.npt", read_crd, lambda t: t.replace("H3", "00"), "lacks a whole H2, H3"),
        ("samples/lageos1_cpf_180613_16401.hts", read_orbit, lambda t: t[: t.rindex("\n10")], "last record"),
        ("samples/lageos1_cpf_180613_16401.hts", read_orbit, lambda t: t.replace("300 1 1 0", "300 1 1 2"), "inertial"),
        ("samples/reflector_grace_532nm.txt", read_reflector_table, lambda t: t[:5000], "not a whole table"),
        ("ecc_une.snx", read_station_file, lambda t: t[:-5000], "ends inside|not a whole record"),
        ("samples/ilrsa.pos+eop.230104.v170.snx", read_station_file, lambda t: t.replace(" m  ", " km "), "unit"),
    ],
)
def test_a_damaged_file_is_refused_by_name(slr, tmp_path, name, reader, damage, message):
    (path := tmp_path / "damaged").write_text(damage((slr / name).read_text("latin-1")))
    with pytest.raises(InputError, match=f"damaged.*({message})"):
        reader(path)


def test_blq_in_millimetres_is_refused(tmp_path):
    (path := tmp_path / "a.blq").write_text("$$ loading\n 7090\n" + " 3.52" * 11 + "\n")
    with pytest.raises(InputError, match="line 3"):
        read_blq(path)
