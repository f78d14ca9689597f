"""Fields, rates and low degrees in the layouts in which their publishers give them."""

import datetime

import numpy as np
import pytest

from force_models.stokes import cosine, sine
from grace_l2 import InputError, read_field
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.gia import read_gia
from grace_l2.formats.gravity.technical_notes import read_technical_note
from grace_l2.inspection.recognition import describe
from orbit.time import DAY, YEAR, gps_seconds

C20 = -4.841695e-4
WEEK = ("2021-07-14", "2021-07-20")


def icgem(path, header="", degree=2, order=2, value=1e-11):
    rows = [f"gfc {n} {m} {value} 0.0\n" for m in range(order + 1) for n in range(max(m, 2), degree + 1)]
    constants = f"earth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree {degree}\n"
    path.write_text(f"{constants}{header}\nend_of_head\n{''.join(rows)}")
    return path


def ends(path):
    days = read_field_days(path)
    return tuple(map(str, days[:1] + days[-1:]))


@pytest.mark.parametrize(
    ("period", "span"),
    [
        ("MJD 59409 to 59415", WEEK),
        ("59409.0 - 59416.0 (mid: 59412.5)", WEEK),
        ("JD 2459409.5 to 2459416.5", WEEK),
        ("2021195-2021201", WEEK),
        ("2021.5315 - 2021.5507", WEEK),
        ("20210714 - 20210720 (mid: 20210717)", WEEK),
        ("2021-07-14 00:00:00 to 2021-07-21 00:00:00", WEEK),
        ("14 Jul 2021 - 20 July 2021", WEEK),
        ("2021-07", ("2021-07-01", "2021-07-31")),
        ("2002-2016", ()),
        ("April 2002 until August 2016", ()),
        ("MJD 52368 to 57600", ()),
    ],
)
def test_a_period_in_the_header_dates_a_field(tmp_path, period, span):
    assert ends(icgem(tmp_path / "a.gfc", f"time_period_of_data: {period}")) == span


def test_a_name_in_mjd_dates_a_field_and_an_unknown_period_does_not_make_it_static(tmp_path):
    assert ends(icgem(tmp_path / "weekly_59409-59415.gfc")) == WEEK
    with pytest.raises(InputError, match="gives its period as 'gps week 2166'"):
        read_field_days(icgem(tmp_path / "a.gfc", "time_period_of_data GPS week 2166"))


def test_an_icgem_file_may_stop_at_the_order_that_it_states(tmp_path):
    coefficients = read_field(icgem(tmp_path / "a.gfc", "max_order 2", degree=4)).constant.coefficients
    assert (coefficients[cosine(4, 2)], coefficients[cosine(4, 3)]) == (1e-11, 0)
    with pytest.raises(InputError, match="no coefficient of degree 3 and order 3"):
        read_field(icgem(tmp_path / "a.gfc", "max_order 3", degree=4))


@pytest.mark.parametrize(
    "ending", [" 0.5D-12 0.0D+00      ynnn", " 0.5D-12 0.0D+00", "   ynnn", " 0.0 0.0 0.0000 0.0000"]
)
def test_a_static_shm_model_needs_no_dates(tmp_path, ending):
    header = "EARTH 0.3986004415D+15 0.6378136460D+07\nSHM 2 2 1.00 fully normalized exclusive permanent tide\n"
    rows = [f"GRCOF2 2 {m} {value} 0.0{ending}\n" for m, value in enumerate((C20, 0.0, 2.4e-6))]
    rows.insert(1, "GRDOTA 2 0 0.1D-10 0.0 0.0 0.0 19970101     nnnn\n")
    path = tmp_path / "static"
    path.write_text(header + "".join(rows))
    later = read_field(path).at(gps_seconds(datetime.date(1997, 1, 1)) + 10 * YEAR)
    assert later.coefficients[cosine(2, 0)] == pytest.approx(C20 + 1e-10, abs=1e-18, rel=0)
    assert read_field_days(path) == ()
    path.write_text(header + "".join(rows)[:-10])
    with pytest.raises(InputError, match=r"lacks one of|ends inside|holds text"):
        read_field(path)


def test_the_gia_of_one_month_is_not_taken_for_rates(tmp_path):
    for name in ("gia_2008-07.gfc", "gia_2008-07-01.gfc"):
        with pytest.raises(InputError, match=r"is dated 2008-07-01 .* not yearly rates"):
            read_gia(icgem(tmp_path / name))
    assert read_gia(icgem(tmp_path / "gia_20190315.gfc", "unit: per year")).coefficients[cosine(2, 0)] == 1e-11


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
def test_ice6g_is_read_with_its_block_for_grace(tmp_path, order):
    def block(title, degrees, value):
        rows = [f"  {n}  {m}  {value:.3E}  {value if m else 0:.3E}\r\n" for n in degrees for m in range(n + 1)]
        return f"{title}\r\n{''.join(rows)}\r\n"

    blocks = [
        block("GRACE Approximation for degrees 0 to 2", (0, 1, 2), 1e-12),
        block("Absolute Sea-level Values for degrees 0 to 2", (0, 1, 2), 2e-12),
        block("GRACE Approximation/Absolute Sea-level Values for degrees > 2", (3,), 3e-12),
    ]
    path = tmp_path / "rates.txt"
    path.write_text("".join(blocks[i] for i in order))
    assert read_gia(path).coefficients[[cosine(2, 1), sine(2, 1), cosine(3, 0)]].tolist() == [1e-12, 1e-12, 3e-12]
    assert describe(path)["kind"] == "GIA"


def gravis(path, values, header=""):
    columns = " ".join(f"{value:.13E} 0.5 0.2" for value in values)
    rows = [f"{mjd}.0 2008.5 {columns}\n" for mjd in (54648, 54670, 54800)]
    path.write_text(f"{header}\nPRODUCT:\n{''.join(rows)}")
    return path


def test_the_series_of_gravis_last_to_the_next_row_or_for_a_month(tmp_path):
    path = gravis(tmp_path / "low.dat", (C20, 9.5716e-7, -3e-10, 1.4e-9), "Column  8: C(3,0) uncertainty (1.0E-12)")
    zonals = read_technical_note(path)
    assert (zonals["C20"].values[0], zonals["C30"].values[0]) == (C20, 9.5716e-7)
    np.testing.assert_allclose([zonals["C20"].sigmas[0], zonals["C30"].sigmas[0]], [2e-11, 2e-13])
    assert ((zonals["C20"].stop - zonals["C20"].start) / DAY).tolist() == [22, 31, 31]
    assert describe(path)["coefficients"] == ["C20", "C30"]
    centre = read_technical_note(gravis(tmp_path / "centre.dat", (1e-10, 2e-10, 3e-10)))
    assert {name: series.values[0] for name, series in centre.items()} == {"C10": 1e-10, "C11": 2e-10, "S11": 3e-10}


def test_other_series_of_low_degrees_are_refused_for_their_layout(tmp_path):
    with pytest.raises(InputError, match="rows of 8 numbers, a layout that is not supported"):
        read_technical_note(gravis(tmp_path / "a.dat", (C20, 9.5716e-7)))
    with pytest.raises(InputError, match="has no C10 in column 3"):
        read_technical_note(gravis(tmp_path / "a.dat", (C20, 9.5716e-7, 0.0)))
