import datetime
import json

import numpy as np
import pytest

from force_models.stokes import Stokes, cosine, sine, size
from grace_l2 import InputError, load_config, read_field
from grace_l2.background.models import Background
from grace_l2.formats.gravity.icgem import write_icgem
from orbit.time import YEAR, gps_seconds

HEADER = "earth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree 2\n{}\nend_of_head\n"
REST = "gfc 2 1 1.0e-10 2.0e-10\ngfc 2 2 2.4e-06 -1.4e-06\n"
C20 = "gfc 2 0 -4.841695e-4 0\n"


@pytest.fixture
def field_file(tmp_path):
    def write(body, keys="tide_system zero_tide", name="field.gfc", encoding="latin-1"):
        (tmp_path / name).write_text(HEADER.format(keys) + body, encoding=encoding)
        return tmp_path / name

    return write


def epoch(*date):
    return gps_seconds(datetime.datetime(*date))


def reference_c20(day, *settings):
    background = Background(load_config("costg", settings), gps_seconds(day))
    return background.reference_field([day], 4).coefficients[cosine(2, 0)], background.warnings


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("static/GGM05S.gfc", ("ICGEM", 16471, 180, "zero_tide", -4.8416945732e-4)),
        ("static/ITSG-Grace2018s.gfc", ("ICGEM", 20301, 200, "zero_tide", -4.841694575411e-4)),
        ("static/eigen-6s.gfc", ("ICGEM", 35776, 240, "tide_free", -4.8416529982e-4)),
        ("level2/jpl/GSM-2_2016029-2016060_GRAC_JPLEM_BB01_0600", ("SHM", 4750, 96, "zero_tide", -4.84169311907e-4)),
        ("level2/csr/GSM-2_2008001-2008031_GRAC_UTCSR_BB01_0600.gz", ("SHM", 4753, 96, "zero_tide", -4.84169365713e-4)),
        ("level2/other/GSM-2_2008183-2008213_0031_UTCSR_0060_0005", ("SHM", 1891, 60, "zero_tide", -4.84169403068e-4)),
    ],
)
def test_info_describes_published_fields(shared, name, expected):
    from grace_l2.inspection.recognition import describe

    facts = describe(shared / "data" / name)
    assert tuple(facts[key] for key in ("kind", "records", "max_degree", "tide_system", "c20")) == expected


def test_info_prints_json(main, shared):
    result = main("info", shared / "data/level1b/grace_2016-02-14/SCA1B_2016-02-14_A_02.dat", "--json")
    assert json.loads(result.stdout).items() >= {"kind": "SCA1B", "records": 17279, "sampling_s": 5.0}.items()


def test_icgem_1_time_terms_of_eigen_6s(shared):
    """A quarter of a year after its epoch, from the six numbers of C20 in the file."""
    field = read_field(shared / "data/static/eigen-6s.gfc").at(epoch(2005, 1, 1) + YEAR / 4)
    expected = -4.8416529982e-4 - 1.26059939709e-11 / 4 + 5.32367408468e-11 - 3.33920225943e-11
    assert field.coefficients[cosine(2, 0)] == pytest.approx(expected, abs=1e-18)


def test_icgem_2_intervals_of_eigen_6s4_join_up(shared):
    """Its offsets and trends form a continuous line, so a wrong interval, epoch or unit would leave a step."""
    terms = read_field(shared / "data/static/EIGEN-6S4-v2-truncated").variations
    on_the_line = np.array([term.kind in ("offset", "trend") for term in terms.terms])
    for year in (2006, 2008, 2009):
        before, after = (terms.at(epoch(year, 1, 1) + np.array([-1, 0])) * on_the_line) @ terms.sets.coefficients
        assert after[cosine(2, 0)] == pytest.approx(-4.841652e-4, abs=5e-10)
        assert np.abs(after - before)[4:].max() < 3e-13


def test_an_icgem_2_model_gives_its_interval_and_refuses_dates_outside_all(field_file):
    body = "gfct 2 0 -4.841695e-4 0 20020101.0000 20041226.0060\ntrnd 2 0 1d-10 0 20020101.0000 20041226.0060\n"
    path = field_file(body + "gfct 2 0 -4.841690e-4 0 20041226.0100 20100101.0000\n" + REST, "format icgem2.0")
    setting = f"inputs.static_field={path}"
    assert reference_c20(datetime.date(2003, 1, 1), setting)[0] == pytest.approx(-4.841694e-4, abs=2e-13)
    assert reference_c20(datetime.date(2005, 1, 1), setting)[0] == pytest.approx(-4.841690e-4, abs=1e-18)
    with pytest.raises(InputError, match="covers 2002-01-01 00:00 to 2010-01-01"):
        reference_c20(datetime.date(2011, 1, 1), setting)


def test_rl04_rates_run_from_2000(field_file):
    settings = f"inputs.static_field={field_file(C20 + REST)}", "forces.static_field.time_terms=gfz_rl04"
    assert reference_c20(datetime.date(2010, 1, 1), *settings)[0] == pytest.approx(
        -4.841695e-4 + 1.162755e-10, abs=1e-13
    )


def test_a_monthly_field_in_another_tide_system_is_converted(field_file):
    month = field_file("gfc 2 0 -4.841652e-4 0\n" + REST, "tide_system tide free", "month.gfc")
    settings = f"inputs.static_field={field_file(C20 + REST)}", f"inputs.time_variable_field={month}"
    assert reference_c20(datetime.date(2010, 1, 1), *settings)[0] == pytest.approx(-4.841652e-4 - 4.2007e-9, abs=1e-13)


def test_a_missing_tide_system_is_told_from_c20_with_a_warning(field_file):
    _, warnings = reference_c20(datetime.date(2010, 1, 1), f"inputs.static_field={field_file(C20 + REST, '')}")
    assert warnings == ["field.gfc states no tide system. Its C20 shows it to be zero_tide."]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_oddities_of_real_icgem_files(field_file, encoding):
    body = "\nGFC 2 0 -4.841695D-4 0\r\n\tgfct 2 1 1d-10 2d-10 20000101\ndot 2 1 1e-11 0\n\ngfc 2 2 2.4e-06 -1.4e-06\n"
    model = read_field(field_file(body, "Förste\nTide_System zero tide", encoding=encoding))
    field = model.at(epoch(2000, 1, 1) + 2 * YEAR)
    assert field.tide_system == "zero_tide"
    np.testing.assert_allclose(
        field.coefficients[[cosine(2, 0), cosine(2, 1), sine(2, 1)]], [-4.841695e-4, 1.2e-10, 2e-10]
    )


def test_unnormalised_coefficients_are_normalised(field_file):
    """J2 and C22 of the Earth, in both forms."""
    path = field_file("gfc 2 0 -1.08263e-3 0\ngfc 2 1 0 0\ngfc 2 2 1.5745e-6 0\n", "norm unnormalized")
    values = read_field(path).constant.coefficients[[cosine(2, 0), cosine(2, 2)]]
    np.testing.assert_allclose(values, [-4.84167e-4, 2.4392e-6], rtol=1e-4)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (C20 + REST[:24], "no coefficient of degree 2 and order 2"),
        (C20 + REST[:-5], "ends inside its last line"),
        (C20 + C20.replace("695", "696") + REST, "line 7: .* repeats a coefficient"),
        ("gfc 2 0 NaN 0 0 0\n" + REST, "line 6: .* stray text"),
        ("gfc 2 3 0 0\n" + C20 + REST, "no valid degree and order"),
        (C20 + "trnd 2 0 1e-11 0\n" + REST, "no gfct record"),
        ("", "no coefficient of degree 2"),
    ],
)
def test_a_damaged_field_is_refused(field_file, body, message):
    with pytest.raises(InputError, match=message):
        read_field(field_file(body))


def test_shm_rates_become_a_trend(tmp_path):
    records = [f"GRCOEF 2 {m} 1.0E-06 0.0E+00 0.0E+00 0.0E+00 20000101.0000 ynnn" for m in range(3)]
    records.append("GRDOTA 2 0 1.0E-11 0.0E+00 0.0E+00 0.0E+00 20000101.0000 ynnn")
    header = (
        "FIRST x\nEARTH 0.3986004415E+15 0.6378136460E+07\nSHM 2 2 1.00 fully normalized exclusive permanent tide\n"
    )
    (tmp_path / "old").write_text(header + "\n".join(records))
    field = read_field(tmp_path / "old").at(epoch(2000, 1, 1) + 3 * YEAR)
    assert (field.tide_system, field.radius) == ("tide_free", 6378136.46)
    assert field.coefficients[cosine(2, 0)] == pytest.approx(1e-6 + 3e-11, abs=1e-20)


def test_a_written_field_reads_back_exactly(tmp_path):
    field = Stokes(np.random.default_rng(0).normal(size=size(7)) * 1e-7, 3.986004418e14, 6378136.46, "tide_free")
    write_icgem(tmp_path / "out.gfc", field, "a name", comments=["radius 1\nend_of_head"])
    back = read_field(tmp_path / "out.gfc").constant
    np.testing.assert_array_equal(back.coefficients, field.coefficients)
    assert (back.gm, back.radius, back.tide_system) == (field.gm, field.radius, "tide_free")


def test_an_icgem_file_cut_before_the_sigmas_of_its_last_line_is_refused(field_file):
    with pytest.raises(InputError, match="ends inside its last line"):
        read_field(field_file("gfc 2 0 -4.8e-4 0 0 0\ngfc 2 1 0 0 0 0\ngfc 2 2 2.4e-06 -1.4"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [("radius 6378.1363", "not the Earth's"), ("max_degree 1e9", "impossible"), ("product_type topography", "topo")],
)
def test_an_icgem_header_that_is_not_of_the_earth_s_gravity_is_refused(field_file, keys, message):
    with pytest.raises(InputError, match=message):
        read_field(field_file(C20 + REST, keys))


def test_icgem_is_told_by_content_under_a_level_2_name_and_may_say_gravity_constant(field_file):
    path = field_file(C20 + REST, name="GSM-2_2008183-2008213_GRAC_COSTG_BF01_0100")
    path.write_text(path.read_text().replace("earth_gravity_constant", "gravity_constant"))
    assert read_field(path).constant.gm == 3.986004415e14


def shm_text(max_order=4):
    header = f"EARTH 0.3986004415E+15 0.6378136460E+07\nSHM 4 {max_order} 1.00 fully normalized inclusive\n"
    record = "GRCOF2 {} {} -.1E-06 0.2E-06 0.1E-11 0.1E-11 20080701.0000 20080801.0000 yynn 3 days\n"
    return header + "".join(record.format(n, m) for m in range(max_order + 1) for n in range(max(m, 2), 5))


def test_an_shm_file_may_stop_at_an_order_below_its_degree(tmp_path):
    (tmp_path / "shm").write_text(shm_text(max_order=2))
    assert read_field(tmp_path / "shm").constant.coefficients[[cosine(4, 2), cosine(4, 3)]].tolist() == [-1e-7, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (shm_text().replace("-.1E-06", "NaN", 1), "line 3: .* text where a number"),
        (shm_text().replace(" 0.1E-11", " -0.1E-11", 1), "negative standard deviation"),
        (shm_text()[:-45], "lacks one of"),
        (shm_text().rsplit("GRCOF2", 1)[0], "no coefficient of degree 4 and order 4"),
        (shm_text(max_order=2).rsplit("GRCOF2", 1)[0], "no coefficient of degree 4 and order 2"),
        (shm_text().replace("SHM 4 4", "SHM 3 3"), "above the header's degree"),
        (shm_text().replace("fully normalized", "unnormalized"), "unnormalised"),
        (shm_text().split("GRCOF2")[0], "ends in its header"),
    ],
    ids=range(8),
)
def test_a_damaged_shm_file_is_refused(tmp_path, text, message):
    (tmp_path / "shm").write_text(text)
    with pytest.raises(InputError, match=message):
        read_field(tmp_path / "shm")
