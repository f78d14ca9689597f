"""Missions from the config: several formations in one run, each with its own orbit, instruments and noise."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, resize
from grace_l2 import (
    InputError,
    Link,
    Mission,
    Satellite,
    load_config,
    read_arcs,
    read_field,
    run,
    simulate,
)
from grace_l2 import solve as solve_stored
from grace_l2.config.checks.idle import idle_settings
from grace_l2.config.loading import load_variants
from grace_l2.formats.level1b.events import Event, read_events, write_events
from grace_l2.missions.mission import mission_of
from grace_l2.missions.overlap import may_share_satellites, orbit_files
from grace_l2.observations.range_rate import RangeRate
from grace_l2.simulation.placement import Placement
from grace_l2.stochastic.accelerometer import AccelerometerNoise, swing_of
from orbit.attitude import pointing_at
from orbit.cowell import Cowell
from orbit.propagation import kepler_track

# A pair with a laser, an inclined one with a K-band and worse accelerometers, and a lone satellite that has none.
MIXED = """
extends = "bender"
period = { start = 2008-07-01, days = 1 }
solution.max_degree = 6
products = { report = false, post_fit = false }
forces = { drag.enabled = true, sunlight.enabled = true, earth_radiation.enabled = true, satellite_mass_kg = 450 }
simulation.world.model_degree = 4
simulation.orbits.Lone = { altitude_km = 700, inclination_deg = 50, phase_deg = 100 }
parameters.drag = { quantity = "force_scale", components = ["drag"] }
parameters.push = { quantity = "empirical_acceleration", satellites = ["Lone"] }

[mission]
satellites.Lone = { accelerometer = false, position_sigma_m = 0.1, mass_kg = 900 }
satellites.I1.noise.accelerometer_xz = { model = "accelerometer_xz", scale = 20 }
links.inclined = { instruments = ["range_rate"], noise.range_rate.model = "grace_kbr", letter = "C" }
"""
SIMPLE = [setting for setting in PLAIN if "atmospheric" not in setting]


def without(*satellites):
    return [f"mission.satellites.{name}.enabled=false" for name in satellites]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    (folder / "mixed.toml").write_text(MIXED)
    return simulate(load_config(folder / "mixed.toml", [*SIMPLE, *first_hours(8, days=1)]), folder / "world")


@pytest.fixture(scope="module")
def joint(world):
    out, settings = world.parents[1] / "joint", ["products.report=true", "products.post_fit=true"]
    return out, run(load_config(world, settings), out, threads=1)[0]


def test_each_formation_has_its_own_arcs_orbit_and_instruments(joint):
    out, summary = joint
    polar, inclined, lone = summary["arcs"]
    assert [arc["formation"] for arc in summary["arcs"]] == ["polar", "inclined", "Lone"]
    assert (summary["warnings"], summary["missions"]) == ([], {"Bender": ["I1", "I2", "Lone", "P1", "P2"]})
    shapes = [polar["orbits"]["P1"], inclined["orbits"]["I1"], lone["orbits"]["Lone"]]
    assert [one["inclination_deg"] for one in shapes] == pytest.approx([89, 70, 50], abs=0.03)
    assert [one["height_km"] for one in shapes] == pytest.approx([464, 432, 700], abs=8)
    assert (polar["laser_rms_m_s"] > 0, inclined["laser_rms_m_s"]) == (True, None)
    assert [arc["post_fit"]["position_rms_m"] for arc in summary["arcs"]] == pytest.approx(
        np.sqrt(3) * np.array([0.02, 0.02, 0.1]), rel=0.06
    )
    assert {name.split(":")[1] for name in lone["calibration"]} == {"drag"}
    assert (lone["arc_parameters"], inclined["arc_parameters"]) == (6 + 1 + 3, 2 * (6 + 12 + 9))
    assert (out / "orbits/Bender-Lone_2008-07-01_000000.sp3").exists()
    assert (out / "residuals/range_rate_inclined.csv").exists()
    report = (out / "report.html").read_text()
    assert "I1 and I2" in report and "spectrum grace_kbr" in report and "white, 0.1 m" in report


def test_the_run_knows_the_noise_of_each(joint, world, tmp_path, measured):
    summary = joint[1]
    measured("sigma0, errors over formal errors", (summary["sigma0"], summary["closed_loop"]["error_over_sigma_rms"]))
    assert summary["sigma0"] == pytest.approx(1, abs=0.05)
    assert summary["closed_loop"]["error_over_sigma_rms"] == pytest.approx(1, abs=0.3)
    ignorant = [*without("P1", "P2", "Lone"), "mission.satellites.I1.noise=null", "forces=null", *SIMPLE]
    ignorant += ["parameters.drag=null", "parameters.push=null"]
    assert run(load_config(world, ignorant), tmp_path, threads=1)[0]["sigma0"] > 1.15


def test_the_joint_run_equals_the_sum_of_two_runs(joint, world, tmp_path, measured):
    parts = {"one": without("I1", "I2"), "two": without("P1", "P2", "Lone")}
    parts["two"] += ["forces=null", "parameters.drag=null", "parameters.push=null", *SIMPLE]
    for name, settings in parts.items():
        run(load_config(world, settings), tmp_path / name, until="normals", threads=1)
    summary = solve_stored([tmp_path / name for name in parts], tmp_path / "sum")
    together, summed = (read_field(folder / "solution.gfc") for folder in (joint[0], tmp_path / "sum"))
    distance = np.abs((together.constant.coefficients - summed.constant.coefficients)[4:] / together.sigmas[4:]).max()
    measured("sigmas", distance)
    assert distance < 1e-3
    assert summary["sigma0"] == pytest.approx(joint[1]["sigma0"], rel=1e-6)
    assert summary["warnings"] == ["Data with weight cover only 33% of the days used. See what was left out."]
    with pytest.raises(InputError, match="Observations would count twice"):
        solve_stored([tmp_path / "one", joint[0]], tmp_path / "twice")


def test_a_formation_without_files_costs_the_others_nothing(world, tmp_path):
    shutil.copytree(world.parent / "level1b", tmp_path / "data", ignore=shutil.ignore_patterns("ACC1B*_I2_*"))
    settings = [f"inputs.level1b={tmp_path / 'data'}"]
    with pytest.raises(InputError, match="ACC1B file of satellite I2"):
        read_arcs(load_config(world, settings))
    with pytest.warns(UserWarning, match="2008-07-01 is left out for inclined"):
        arcs = read_arcs(load_config(world, [*settings, "period.missing_days=skip"]))
    assert [arc.formation for arc in arcs] == ["polar", "Lone"]


def test_one_satellite_of_grace_alone_gives_a_field(small_simulation, tmp_path):
    settings = ["mission.satellites.B={}", "period.days=1", "solution.max_degree=5"]
    assert load_config("standard", settings).observations.ranging == {}
    config = load_config(small_simulation, [*settings, "observations.range_rate.enabled=false"])
    (summary,) = run(config, tmp_path, threads=1)
    assert (summary["warnings"], list(summary["arcs"][0]["attitude"])) == ([], ["B"])
    assert summary["sigma0"] == pytest.approx(1, abs=0.05)
    assert "formation" not in json.loads((tmp_path / "summary.json").read_text())["arcs"][0]


@pytest.mark.parametrize("anchor", ["P1", "P2"])
def test_a_pendulum_swings_as_far_as_asked_at_any_inclination(anchor, frames):
    config = load_config("pendulum", [f"simulation.orbits.{anchor}={{inclination_deg=60, node_deg=40, phase_deg=-70}}"])
    field = Stokes(resize(np.ones(1), 2), EARTH_GM, EARTH_RADIUS)
    states = Placement(config, mission_of(config.mission)).states(field, frames, 0.0)
    first, second = (kepler_track(one, EARTH_GM, frames.at(np.arange(0, 5640.0, 30)), Cowell(30)) for one in states)
    _, along, cross = np.einsum("nab,na->bn", second.orbit_frame, first.position_gcrs - second.position_gcrs) / 1e3
    assert (along.mean(), cross.min(), cross.max()) == pytest.approx((220, -100, 100), rel=0.005)
    own = first if anchor == "P1" else second
    node = np.cross([0, 0, 1], own.orbit_frame[0, :, 2])
    assert np.degrees([np.arctan2(node[1], node[0]), own.argument_of_latitude[0]]) == pytest.approx([40, -70])


@pytest.mark.parametrize(("cross_track_km", "expected"), [(0, 0.0), (22, 0.1 / 2**0.5)])
def test_a_swinging_line_of_sight_feels_the_noise_across_it(cross_track_km, expected, frames):
    config = load_config("pendulum", [f"simulation.links.pendulum.cross_track_km={cross_track_km}"])
    mission, environment = mission_of(config.mission), frames.at(np.arange(0, 5640.0, 30))
    states = Placement(config, mission).states(Stokes(resize(np.ones(1), 2), EARTH_GM, EARTH_RADIUS), frames, 0.0)
    first, second = (kepler_track(one, EARTH_GM, environment, Cowell(30)) for one in states)
    orbits = {"P1": replace(first, attitude=pointing_at(first.position_gcrs, second.position_gcrs)), "P2": second}
    nothing = {"rate": 0 * first.time, "acceleration": 0 * first.time}
    ranging = RangeRate(name="laser", time=first.time, sigma=1, link=mission.links[0], instrument="laser", **nothing)
    swing = swing_of(ranging.equations(orbits)[0], orbits)
    seen = AccelerometerNoise([np.zeros_like, np.ones_like, np.zeros_like]).between(orbits, swing)
    assert seen.densities[2](np.ones(1)) == pytest.approx([expected], rel=0.02)


def test_formations_are_what_links_join():
    satellites = [Satellite(name, name) for name in "ABCDEF"]
    links = [Link("A", "B", "X", "ab"), Link("E", "D", "Y", "ed"), Link("B", "D", "Z", "bd")]
    found = Mission("M", satellites, links).formations
    assert {name: "".join(one.name for one in part.satellites) for name, part in found.items()} == {
        "ab": "ABDE",
        "C": "C",
        "F": "F",
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["mission.links.polar.first=P9"], "links.polar must join two of mission.satellites"),
        (["mission.satellites.p1={}"], "have the name or letter P1"),
        (["mission.name=a/b"], "cannot be part of a file's name"),
        (["mission.links.polar.range_rate_sigma_m_s=1e-7"], "range_rate is not among its instruments"),
        (["mission.satellites.P1.noise.positions.model=lri"], "spectrum of another instrument"),
        (["observations.laser.enabled=false", "observations.range_rate.enabled=true"], "no instrument of mission"),
        (["parameters.bias.satellites=['Q']"], "has Q, which is not in mission.satellites"),
        (["simulation.orbits.Q.node_deg=3"], "simulation.orbits.Q is not of the mission"),
        (["simulation.orbits.I2=null"], "Satellite I1 has no orbit to fly"),
        (["simulation.orbits.I1.node_deg=3", "simulation.links.inclined.separation_km=50"], "already place I1 and I2"),
        (["simulation.inclination_deg=80"], "simulation.inclination_deg does nothing"),
    ],
)
def test_a_mistaken_mission_is_refused_before_any_work(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        simulate(load_config("bender", settings), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_common_noise_that_no_link_takes_is_refused():
    own = [f"mission.links.{name}.laser_sigma_m_s=1e-8" for name in ("polar", "inclined")]
    assert idle_settings(load_config("bender", [own[0], "noise.laser.scale=2", "weights.laser_polar=2"]), "run") == []
    assert (
        "noise.laser.scale does nothing"
        in idle_settings(load_config("bender", ["noise.laser.scale=2", *own]), "run")[0]
    )


def test_a_variant_with_another_recipe_keeps_the_mission(tmp_path):
    (tmp_path / "sweep.toml").write_text('extends = "bender"\nsweep.variants.other.extends = "gfz_rl06"')
    config, world = load_variants(tmp_path / "sweep.toml")["other"]
    assert (config.mission, list(config.observations.ranging)) == (world.mission, ["laser"])


def test_events_name_the_satellites_of_any_mission(tmp_path):
    events = [Event(0.0, "A", "MANV", (1.0,)), Event(1.0, "POLAR-1", "MANV", (1.0,))]
    write_events(tmp_path / "events.txt", events)
    assert read_events(tmp_path / "events.txt") == events


def test_two_results_share_a_satellite_by_its_letter_or_if_simulated_by_its_file():
    def files(name, digest):
        return orbit_files({f"data/{name}": digest})

    first = files("GNV1B_2008-07-01_A_02.dat", "1")
    assert may_share_satellites(first, files("GRACE-1_kinematicOrbit_2008-07-01.txt", "2"), are_simulated=False)
    assert may_share_satellites(first, {}, are_simulated=False)
    assert not may_share_satellites(first, files("GNV1B_2008-07-01_B_02.dat", "2"), are_simulated=False)
    assert not may_share_satellites(first, files("GNV1B_2008-07-01_A_02.dat", "2"), are_simulated=True)
