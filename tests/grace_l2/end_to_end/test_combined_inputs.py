"""Kinds of data that are used together, in closed loops of some hours."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from grace_l2 import load_config, run, simulate
from grace_l2.errors import InputError
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.runtime.provenance import Provenance
from orbit.time import calendar

WORLD = ["period.start=2008-07-01", "period.days=1", "solution.max_degree=4", "simulation.world.model_degree=4"]
WORLD += ["simulation.world.static_degree=8", "products.report=false", "products.post_fit=false", *PLAIN]
WORLD += ["simulation.kinematic_orbits=true", "slr.simulation.enabled=true"]
HOURS = first_hours(12, days=1)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return simulate(load_config("standard", WORLD), tmp_path_factory.mktemp("world"))


def summary_of(config, settings, out):
    run(load_config(config, [*HOURS, *settings]), out, threads=1)
    return json.loads((out / "summary.json").read_text())


def temperature(time):
    return 20 + np.sin(2 * np.pi * time / 4000) + 0.5 * np.cos(2 * np.pi * time / 9100)


def test_a_bias_that_follows_a_temperature_is_recovered(world, tmp_path, measured):
    per_kelvin = 3e-9
    level1b = shutil.copytree(world.with_name("level1b"), tmp_path / "level1b")
    (path,) = level1b.glob("ACC1B_*_A_*")
    data = read_level1b(path)
    path.unlink()
    linear = data.fields["linear"] + np.outer(per_kelvin * temperature(data.time), [1, 0, 0])
    write_level1b(level1b, replace(data, fields={**data.fields, "linear": linear}))
    rows = [f"{calendar(time).isoformat()},{temperature(time):.5f}" for time in data.time[0] + np.arange(0, 43200, 30)]
    series = tmp_path / "sensor.csv"
    series.write_text("\n".join(["time,temperature", *rows]))
    (tmp_path / "thermal.toml").write_text(
        f'extends = "{world}"\ninputs.level1b = "level1b"\n[parameters.thermal]\nquantity = "accelerometer_bias"\n'
        'components = ["x"]\nsatellites = ["A"]\nbasis = "series"\nseries = "sensor.csv"\n'
    )

    summary = summary_of(tmp_path / "thermal.toml", [], tmp_path / "out")
    calibration = summary["arcs"][0]["calibration"]
    assert [name for name in calibration if "thermal" in name] == ["A:thermal:x:temperature"]
    found = calibration["A:thermal:x:temperature"]
    measured("bias per kelvin", found)
    assert abs(found["value"] + per_kelvin) < 3 * found["sigma"] < 0.04 * per_kelvin  # the bias is a correction
    assert str(series) in summary["provenance"]["sha256"]

    series.write_text("\n".join(["time,temperature", *rows[:720]]))
    with pytest.raises(InputError, match=r"sensor\.csv has temperature from .* to 2008-07-01 05:59:30"):
        summary_of(tmp_path / "thermal.toml", [], tmp_path / "short")


def test_the_orbits_depend_on_the_content_of_a_series_and_not_on_its_place():
    def key(path, checksum):
        block = f"parameters.thermal={{quantity='accelerometer_bias', basis='series', series='{path}'}}"
        return Provenance(load_config("standard", [block]), [], {path: checksum}).keys["orbits"]

    assert key("/here/t.csv", "1") == key("/there/t.csv", "1") != key("/here/t.csv", "2")
