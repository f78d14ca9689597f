import datetime
import gzip
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from samples import eop

from grace_l2 import InputError, load_config
from grace_l2.background.models import Background
from grace_l2.formats.eop import read_eop
from grace_l2.inspection.recognition import describe
from orbit.earth_rotation import ARCSECOND
from orbit.time import DAY, gps_seconds

FIRST_DAY = datetime.date(2020, 3, 1)


def finals(dx_mas=0.25):
    """Two final days, five rapid ones, three predicted of which the last lacks dX and dY, and a bare date."""
    lines = []
    for i in range(10):
        flag = "I" if i < 7 else "P"
        line = f"20 3{i + 1:2d} {58909 + i}.00 {flag} {0.03:9.6f}{1e-5:9.6f} {0.36:9.6f}{1e-5:9.6f}  {flag}"
        line += f"{-0.2:10.7f}{1e-5:10.7f}{'':15}"
        if i < 9:
            line += f"  {flag} {dx_mas:9.3f}{0.1:9.3f} {-0.125:9.3f}{0.1:9.3f}"
        if i < 2:
            line += f"{0.031:10.6f}{0.361:10.6f}{-0.2001:11.7f}{0.3:10.3f}{-0.1:10.3f}"
        lines.append(line)
    return "\n".join([*lines, "20 311 58919.00", ""])


def test_finals_gives_bulletin_b_before_a_and_the_first_predicted_day(tmp_path):
    (path := tmp_path / "finals.gz").write_bytes(gzip.compress(finals().replace("\n", "\r\n").encode()))
    table = read_eop(path)
    values = np.column_stack([table.polar_motion, table.celestial_pole_offset])[[0, 2, 9]] / ARCSECOND
    np.testing.assert_allclose(
        values, [[0.031, 0.361, 3e-4, -1e-4], [0.03, 0.36, 2.5e-4, -1.25e-4], [0.03, 0.36, 0, 0]]
    )
    assert table.ut1_minus_utc[[0, 2]].tolist() == [-0.2001, -0.2]
    assert (describe(path)["records"], describe(path)["predicted_days"]) == (10, 3)
    path.write_text("".join(finals().splitlines(keepends=True)[:7]))
    assert describe(path)["predicted_days"] == 0


def test_the_installed_finals_agrees_with_c04(frames):
    ours, c04 = read_eop(Path(astropy_iers_data.IERS_A_FILE)), frames.rotation.eop
    for name, limit in (("polar_motion", 1e-4), ("celestial_pole_offset", 1.5e-4), ("ut1_minus_utc", 5e-5 / ARCSECOND)):
        a, b = (getattr(table, name)[(table.mjd_utc >= 58000) & (table.mjd_utc < 59000)] for table in (ours, c04))
        assert np.sqrt(np.mean((a - b) ** 2)) < limit * ARCSECOND, name


def test_predictions_warn_once_and_only_where_they_are_used(tmp_path):
    (path := tmp_path / "finals2000A.daily").write_text(finals())
    start = gps_seconds(FIRST_DAY) + 2 * DAY
    background = Background(load_config("orbit_test", [f"inputs.eop={path}"]), start)
    background.files(start, start + 4 * DAY - 1)
    assert background.warnings == []
    for days in (5, 6):
        background.files(start, start + days * DAY - 1)
    (warning,) = background.warnings
    assert "predicts polar motion and UT1 from 2020-03-08" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (eop(14).replace(b"x  y", b"x  y  UT1-UTC  LOD  dPsi  dEps"), "line 2: the columns hold dPsi and dEps"),
        (eop(14).replace(b"x  y", b"x  y  UT1R-UTC"), "line 2: the columns hold UT1R"),
        (eop(20).replace(b" 0.0002 ", b" -0.0560 "), "offsets of 56 mas, so they are dPsi and dEps"),
        (finals(dx_mas=-105).encode(), "offsets of 105 mas, so they are dPsi and dEps"),
        (eop(14).replace(b"0.260000", b"260.000"), "line 3: .* does not hold angles in arcseconds"),
        (finals().replace("58912.00 I ", "58912.00 I  ").encode(), "line 4: .* does not fill the columns"),
        (finals()[:-35].encode(), "line 10: .* does not fill the columns"),
    ],
    ids=["dPsi", "UT1R", "dPsi unnamed", "finals of IAU 1980", "mas", "shifted", "cut"],
)
def test_other_quantities_and_units_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "eop").write_bytes(content)
    with pytest.raises(InputError, match=message):
        describe(tmp_path / "eop")


def test_c04_is_read_without_its_error_columns(tmp_path):
    for layout in (14, 20):
        (tmp_path / "eop").write_bytes(eop(layout).replace(b" 0.00005", b""))
        assert read_eop(tmp_path / "eop").celestial_pole_offset[0] / ARCSECOND == pytest.approx([2e-4, -3e-4])
