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


KINEMATIC = ["observations.positions.source=kinematic", "observations.positions.first_orbit=kinematic"]


@pytest.fixture(scope="module")
def without_gnv1b(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("without_gnv1b") / "level1b"
    return shutil.copytree(world.with_name("level1b"), folder, ignore=shutil.ignore_patterns("GNV1B*"))


def field_of(out):
    """The coefficients and their sigmas."""
    rows = [line.split()[3:7] for line in (out / "solution.gfc").read_text().splitlines() if line.startswith("gfc")]
    values, sigmas = (part.ravel() for part in np.hsplit(np.array(rows, float), 2))
    return values[sigmas > 0], sigmas[sigmas > 0]


def test_ranging_and_accelerometer_need_no_gnv1b(world, without_gnv1b, tmp_path, measured):
    summary_of(world, KINEMATIC[:1], tmp_path / "gnv1b")
    summary = summary_of(world, [*KINEMATIC, f"inputs.level1b={without_gnv1b}"], tmp_path / "kinematic")
    expected, sigmas = field_of(tmp_path / "gnv1b")
    difference = np.abs((field_of(tmp_path / "kinematic")[0] - expected) / sigmas).max()
    measured("largest change by the first orbit, in sigmas", difference)
    assert difference < 0.01
    assert summary["arcs"][0]["range_rate_rms_m_s"] < 1e-6


def test_laser_ranges_are_fitted_beside_all_other_data(world, without_gnv1b, tmp_path, measured):
    settings = [*KINEMATIC, f"inputs.level1b={without_gnv1b}", "slr.enabled=true", "slr.sigma_m=0.01"]
    settings += ["slr.range_bias_sigma_m=0", "slr.station_sigma_m=0"]
    summary = summary_of(world, [*settings, "products.post_fit=true"], tmp_path / "out")
    measured("ranges", {key: summary["slr"][key] for key in ("kind", "ranges", "rms_m", "left_out")})
    assert summary["slr"]["kind"] == "solution"
    assert set(summary["slr"]["satellites"]) == {"A", "B"}
    assert summary["slr"]["rms_m"] == pytest.approx(0.01, rel=0.25)  # the reflector is 0.76 m off the centre
    inputs = " ".join(summary["provenance"]["sha256"])
    assert "VSL1B" in inputs
    assert "gracea_20080701.np2" in inputs


def test_laser_ranges_improve_a_field_from_weak_positions(world, tmp_path, measured):
    settings = ["observations.range_rate.enabled=false", "observations.positions.sigma_m=1"]
    sigmas = {}
    for fits_ranges in ("false", "true"):
        summary = summary_of(world, [*settings, f"slr.enabled={fits_ranges}"], tmp_path / fits_ranges)
        sigmas[fits_ranges] = field_of(tmp_path / fits_ranges)[1] / summary["sigma0"]
    ratio = np.median(sigmas["true"] / sigmas["false"])
    measured("formal errors with laser ranges over those without", ratio)
    assert ratio < 0.9


def test_any_satellite_with_a_kinematic_orbit_can_have_an_accelerometer(world, tmp_path, measured):
    for path in world.with_name("level1b").glob("[AS]C[AC]1B_*_A_*"):
        write_level1b(tmp_path / "level1b", replace(read_level1b(path), satellite="CHAMP"))
    (tmp_path / "orbits").mkdir()
    for path in world.with_name("level1b").glob("kinematic/GRACE-1_*"):
        shutil.copy(path, tmp_path / "orbits" / path.name.replace("GRACE-1", "CHAMP"))
    settings = [f"inputs.level1b={tmp_path / 'level1b'}", f"inputs.kinematic_orbits={tmp_path / 'orbits'}"]
    settings += [*KINEMATIC, "observations.range_rate.enabled=false", "inputs.slr=null"]
    (arc,) = summary_of(world, settings, tmp_path / "out")["arcs"]
    true_scale = json.loads(world.with_name("simulation.json").read_text())["calibration"]["A"]["scale"]
    found = next(value for name, value in arc["calibration"].items() if name.startswith("CHAMP:scale:xx"))
    measured("scale along the track", (found, true_scale[0][0]))
    assert abs(found["value"] - true_scale[0][0]) < 3 * found["sigma"]
    assert arc["position_rms_m"] < 0.05


def test_kinematic_covariances_go_with_a_spectrum_beside_level1b(world, tmp_path, measured):
    settings = [KINEMATIC[0], "observations.positions.sigma_m=0.2", "noise.positions.estimate=true"]
    settings += ["observations.range_rate.enabled=false", "inputs.slr=null", *first_hours(6, days=1)]
    summary_of(world, settings, tmp_path / "out")
    frequency, density = np.loadtxt(tmp_path / "out/noise_positions.txt", unpack=True)
    sigma = np.median(density[(frequency > 1e-4) & (frequency < 1e-3)]) / np.sqrt(2 * 30)  # white, every 30 s
    measured("sigma of the positions", sigma)
    assert sigma == pytest.approx(0.016, rel=0.15)  # the median of the simulated sigmas


def test_a_simulation_of_a_mission_with_gps_and_laser_ranges_starts_from_kinematic_orbits(tmp_path, measured):
    mission = "mission.satellites.Solo={letter='A'}"
    settings = [*WORLD[:-2], mission, "gps.enabled=true", "gps.sampling_s=60", "slr.enabled=true", KINEMATIC[1]]
    config = simulate(load_config("standard", settings), tmp_path / "world")
    for path in config.with_name("level1b").glob("GNV1B*"):
        path.unlink()
    summary = summary_of(config, [], tmp_path / "out")
    (arc,) = summary["arcs"]
    measured("phase and ranges", (arc["gps"]["Solo"]["phase_rms_m"], summary["slr"]["rms_m"]))
    assert arc["gps"]["Solo"]["phase_rms_m"] < 0.004
    assert summary["slr"]["satellites"]["Solo"]["rms_m"] < 0.013


@pytest.mark.parametrize("recipe", ["standard", "kinematic"])
def test_a_spectrum_of_kinematic_positions_repeats_the_orbit_fit(recipe):
    """A stored fit has a factor on the covariances without a spectrum, and a sigma in metres with one."""
    configs = [load_config(recipe, [KINEMATIC[0], f"noise.positions.estimate={on}"]) for on in ("true", "false")]
    assert len({Provenance(config, [], {}).keys["orbits"] for config in configs}) == 2
