"""Editing, and what a fit reports, on real and simulated data."""

import numpy as np
import pytest
from conftest import first_hours, tar_of

from grace_l2 import fit_orbit, load_config, read_arcs, read_field, run


def test_a_real_day_in_a_bundle_is_screened_edited_and_solved(shared, tmp_path, measured):
    """Its editing takes more iterations in all than one fit may."""
    files = {path.name: path.read_bytes() for path in (shared / "data/level1b/grace_2016-02-14").glob("*1B_*")}
    (tmp_path / "grace_1B_2016-02-14_02.tar.gz").write_bytes(tar_of(files))
    settings = [f"inputs.level1b={tmp_path}", f"inputs.static_field={shared}/data/static/ITSG-Grace2018s.gfc"]
    settings += [f"inputs.ocean_tides={shared}/data/ocean_tides/fes2004_Cnm-Snm.dat", "products.report=false"]
    settings += ["screening.antenna_offset_rate_m_s=1e-6", "observations.range_rate.edit_sigmas=3"]
    settings += ["products.post_fit=false"]
    config = load_config("no_accelerometer", [*settings, "solution.max_degree=30", "constraints.kaula.sigma=1e-10"])
    (summary,) = run(config, tmp_path / "out", threads=1)
    (arc,) = summary["arcs"]
    measured("m/s, iterations", (arc["range_rate_rms_m_s"], arc["iterations"]))
    assert arc["range_rate_rms_m_s"] < 1.05e-6
    assert arc["iterations"] > config.orbit.max_iterations
    assert arc["rows"] < 5000
    assert 0 < read_field(tmp_path / "out/solution.gfc").sigmas.max() < 1e-10 * summary["sigma0"]


def test_of_two_blocks_on_one_scale_only_the_constant_holds_the_a_priori_one(small_simulation):
    steps = "quantity='accelerometer_scale', components=['xx'], basis='piecewise_constant', interval_s=7200, sigma=1e-3"
    config = load_config(small_simulation, ["period.days=1", *first_hours(6), f"parameters.a_steps={{{steps}}}"])
    estimates = fit_orbit(read_arcs(config)[0]).parameters.to_series()
    assert estimates["A:scale:xx:constant"] == pytest.approx(0.95, abs=0.05)
    assert len(estimates.filter(like="A:a_steps")) == 3
    assert np.abs(estimates.filter(like="a_steps")).max() < 2e-3
