"""GRACE on 2016-02-14, without accelerometer data or AOD1B."""

import json
import re

import numpy as np
import pytest
from conftest import tar_of

from force_models.stokes import cosine
from grace_l2 import load_config, read_field, read_normals, run
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.orbits.reader import read_orbit

JPL = "data/level2/jpl/GSM-2_2016029-2016060_GRAC_JPLEM_BB01_0600"
STATIC = "data/static/ITSG-Grace2018s.gfc"


@pytest.fixture(scope="module")
def inputs(shared):
    return [
        f"inputs.level1b={shared}/data/level1b/grace_2016-02-14",
        f"inputs.static_field={shared / STATIC}",
        f"inputs.ocean_tides={shared}/data/ocean_tides/fes2004_Cnm-Snm.dat",
        "products.report=false",
    ]


@pytest.fixture(scope="module")
def out(cli, inputs, shared, tmp_path_factory):
    """The run of the day, packed as the archives pack it."""
    folder = tmp_path_factory.mktemp("level1b")
    files = {path.name: path.read_bytes() for path in (shared / "data/level1b/grace_2016-02-14").iterdir()}
    (folder / "grace_1B_2016-02-14_02.tar.gz").write_bytes(tar_of(files))
    out = tmp_path_factory.mktemp("real")
    settings = [*inputs[1:], f"inputs.level1b={folder}"]
    result = cli("run", "no_accelerometer", "--out", out, *(f"--set={setting}" for setting in settings))
    assert result.returncode == 3, result.stderr  # one day without accelerometers gives no usable field
    return out


def test_the_fast_path_gives_a_constrained_field_with_its_verdict_and_no_local_path(out, shared, measured):
    summary = json.loads((out / "summary.json").read_text())
    post_fit = summary["arcs"][0]["post_fit"]["range_rate_rms_m_s"]
    measured("post-fit range-rates, ocean noise", (post_fit, summary["ocean_wrms_without_c20_c30_m"]))
    assert post_fit < 0.9e-6
    assert summary["provenance"]["config"]["solution"]["compress"] and summary["low_degrees"]["C20"]["constrained"]
    header = (out / "solution.gfc").read_text().split("end_of_head")[0]
    assert "# verdict: bad" in header and "Still in the field: the non-tidal atmosphere and ocean" in header
    assert "KBR1B_2016-02-14_X_02.dat" in header
    assert not re.findall(r"[\s\"']/\w\S*", header) and str(shared) not in header
    assert not list(out.glob("GSM*"))


def test_the_orbits_fit_range_rates_and_positions(out, measured):
    (arc,) = json.loads((out / "summary.json").read_text())["arcs"]
    measured("arc", arc)
    assert arc["range_rate_rms_m_s"] < 1.3e-6
    assert arc["position_rms_m"] < 0.03
    assert arc["arc_parameters"] == 2 * (6 + 3 + 3 * 96)


def test_the_written_orbit_is_jpls_within_centimetres(out, shared):
    ours = read_orbit(next(out.glob("orbits/GRACE-A*.sp3")))
    theirs = read_level1b(shared / "data/level1b/grace_2016-02-14/GNV1B_2016-02-14_A_02.dat")
    theirs = theirs[np.searchsorted(theirs.time, ours.time)]
    assert np.abs(ours.position - theirs.fields["position"]).max() < 0.1
    assert np.abs(ours.velocity - theirs.fields["velocity"]).max() < 3e-4


def test_the_normals_see_the_mass_change_that_jpl_found(out, shared, measured):
    static, month = (read_field(shared / name, 60).constant for name in (STATIC, JPL))
    change = month.coefficients - static.coefficients
    change[cosine(2, 0)] = 0
    normals = read_normals(out / "normals.h5")
    factor = change[4:] @ normals.right_hand_side / (change[4:] @ (normals.matrix @ change[4:]))
    measured("factor", factor)
    assert factor == pytest.approx(0.69, abs=0.05)


def test_the_constrained_solution_departs_from_the_static_field_no_further_than_the_manual_says(out, shared, measured):
    solution, static = read_field(out / "solution.gfc").constant, read_field(shared / STATIC, 60).constant
    assert (solution.max_degree, solution.tide_system) == (60, "zero_tide")
    change = solution.coefficients - static.coefficients
    measured("C30, standard deviation", (change[cosine(3, 0)], np.std(change)))
    # These are errors, from the surface forces that this run lacks. A better model may lower them.
    assert abs(change[cosine(3, 0)]) < 2.4e-9
    assert 0 < np.std(change) < 4.4e-11


def test_jpls_month_as_background_improves_the_fit(out, inputs, shared, tmp_path, measured):
    config = load_config("no_accelerometer", [*inputs, f"inputs.time_variable_field={shared / JPL}"])
    (arc,) = run(config, tmp_path, until="orbits")[0]["arcs"]
    measured("arc", arc)
    (without,) = json.loads((out / "summary.json").read_text())["arcs"]
    assert arc["range_rate_rms_m_s"] < without["range_rate_rms_m_s"] - 1e-8
    assert not (tmp_path / "normals.h5").exists()
