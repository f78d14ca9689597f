"""Closed loops with GPS code and phase, on parts of one simulated day."""

import datetime
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from cases.gps import orbit_errors, slips_missed
from conftest import PLAIN, first_hours
from scipy import linalg

from grace_l2 import fit_orbit, load_config, read_arcs, run, simulate
from grace_l2.commands.check import check
from grace_l2.errors import InputError
from grace_l2.estimation.from_config import setup_of
from grace_l2.formats.gnss.gps1b import read_gps1b, write_gps1b
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.orbits.kinematic import read_kinematic
from grace_l2.gps.model import wind_up
from grace_l2.gps.residual_maps import CELL_DEG, ResidualMap, read_residual_maps, write_residual_maps
from grace_l2.missions.gps_archive import gps_warnings
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.observations.positions import Positions
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.orbit_fit.linearisation import Linearisation
from grace_l2.simulation.gps import receiver_pattern
from grace_l2.stochastic.estimates import NoiseEstimates
from orbit.time import gps_seconds

DATE = datetime.date(2008, 7, 1)
MIDNIGHT = gps_seconds(DATE)
SETTINGS = [*PLAIN, "period.days=1", "solution.max_degree=6", "products.report=false"]
SETTINGS += ["simulation.world.model_degree=6", "simulation.noise.position_m=0", "simulation.gps.enabled=true"]
SETTINGS += ["simulation.gps.slips_per_day=200", "simulation.gps.outliers_per_day=60"]
SHORT = [*first_hours(2, days=1), "arcs.minimum_s=3600"]
ALONE = ["observations.range_rate.enabled=false", "gps.satellite=B"]


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    return simulate(load_config("gfz_rl06", SETTINGS), tmp_path_factory.mktemp("gps"))


@pytest.fixture(scope="module")
def solved(simulation, tmp_path_factory):
    out = tmp_path_factory.mktemp("gps_run")
    run(load_config(simulation), out, threads=1)
    return out


@pytest.fixture
def copy(simulation, tmp_path):
    """The Level-1B folder of a copy of the simulation, whose config is `copy / "../run.toml"`."""
    return shutil.copytree(simulation.parent, tmp_path / "copy") / "level1b"


def summary_of(config, out, *settings, until="orbits"):
    run(load_config(config, settings), out, until=until, threads=1)
    return json.loads((out / "summary.json").read_text())


def test_residuals_come_back_at_the_noise_and_orbits_within_a_centimetre(simulation, solved, measured):
    summary = json.loads((solved / "summary.json").read_text())
    (arc,), errors = summary["arcs"], orbit_errors(simulation.parent, solved)
    measured("orbit errors, m", errors)
    assert arc["positions_from"] == "gps" and len(errors) == 2 and max(errors) < 0.01
    for one in arc["gps"].values():
        assert one["code_rms_m"] == pytest.approx(0.4, rel=0.02) and one["phase_rms_m"] == pytest.approx(
            2.8e-3, rel=0.03
        )
        # Clocks and ambiguities take an eighth of the phases' degrees of freedom, which the sigma allows for.
        assert one["phase_sigma_m"] == pytest.approx(7 * 3e-3, rel=0.04) and one["clocks"] == 2880
        assert one["left_out"]["GPS satellite in eclipse or turning"] > 100
    assert summary["closed_loop"]["error_rms_m"] < 0.3 * summary["closed_loop"]["signal_rms_m"]


def test_a_stored_fit_gives_the_same_orbits_and_residuals(simulation, solved, tmp_path):
    out = shutil.copytree(solved, tmp_path / "again")
    run(load_config(simulation, ["solution.max_degree=4", "solution.min_degree=3"]), out, overwrite=True, threads=1)
    before, after = (json.loads((folder / "summary.json").read_text()) for folder in (solved, out))
    assert "orbit_fit" not in after["seconds"] and after["arcs"][0]["gps"] == before["arcs"][0]["gps"]
    assert orbit_errors(simulation.parent, out) == orbit_errors(simulation.parent, solved)


def test_every_slip_and_outlier_is_found_and_little_else(simulation, solved):
    missed, inside = slips_missed(simulation.parent, solved)
    assert missed == 0 and inside > 300
    for satellite, one in json.loads((solved / "summary.json").read_text())["arcs"][0]["gps"].items():
        records = read_gps1b(simulation.parent / f"level1b/GPS1B_{DATE}_{satellite}_02.dat")
        assert (
            one["ambiguities"] < records.lost_lock.sum() + 200 + 10 and 10 < one["left_out"]["residual too large"] < 40
        )
        for kind, sigma in (("code", 0.4), ("phase", 3e-3)):
            table = np.genfromtxt(solved / f"residuals/{kind}_{satellite}.csv", delimiter=",", names=True)
            assert np.abs(table["residual_m"]).max() < 5.5 * sigma and table["elevation_deg"].min() >= 10


def test_kinematic_orbits_have_honest_covariances_and_serve_aiub_g3p(simulation, solved, tmp_path, frames):
    orbit = read_kinematic(solved / f"kinematic/GRACE-1_kinematicOrbit_{DATE}.txt")
    true = read_level1b(simulation.parent / f"level1b/GNV1B_{DATE}_A_02.dat")
    error = orbit.fields["position"] - frames.at(orbit.time).to_gcrs(
        true[np.isin(true.time, orbit.time)].fields["position"]
    )
    whitened = np.linalg.solve(np.linalg.cholesky(orbit.fields["covariance"]), error[:, :, None])
    assert len(orbit.time) > 2850 and np.sqrt(np.mean(whitened**2)) == pytest.approx(1, abs=0.12)

    unused = {"gps_orbits", "gps_clocks", "antex", "time_variable_field"}
    settings = [setting for setting in SETTINGS if not setting.startswith("simulation.")]
    inputs = load_config(simulation).inputs.model_dump(mode="json", exclude_none=True, exclude=unused)
    inputs = [
        f"inputs.{key}={json.dumps(path)}"
        for key, path in {**inputs, "kinematic_orbits": str(solved / "kinematic")}.items()
    ]
    (arc,) = summary_of("aiub_g3p", tmp_path, *settings, *SHORT, f"period.start={DATE}", *inputs)["arcs"]
    assert arc["positions_from"] == "kinematic" and arc["position_rms_m"] < 0.02


def test_elimination_equals_the_solution_with_all_clocks_and_ambiguities(simulation, measured):
    """Orbit and field of one satellite, with 15-minute clocks for uneven weights and a mask that leaves thin epochs."""
    settings = [*SHORT, *ALONE, "solution.max_degree=3", "gps.elevation_mask_deg=35", "solution.compress=false"]
    config = load_config(simulation, settings)
    config = config.model_copy(update={"inputs": config.inputs.model_copy(update={"gps_clocks": None})})
    (arc,) = read_arcs(config)
    fit, setup = fit_orbit(arc), setup_of(config, arc.background)
    linear, (observed,) = fit.linearisation, fit.arc.observations.values()
    name, orbit = observed.satellite, fit.orbits[observed.satellite]
    ranges, (epochs, epoch) = observed.ranges, np.unique(observed.ranges.time, return_inverse=True)
    assert np.bincount(epoch).min() < 4

    # The partials of x, y and z come from positions with unit covariances, along the same orbit.
    unit = np.tile(np.eye(3), (len(epochs), 1, 1))
    positions = Positions(
        name="unit",
        satellite=name,
        time=epochs,
        position_gcrs=orbit.state_at(epochs)[:, :3],
        sigma=1.0,
        covariance=unit,
    )
    plain = OrbitFit.at(
        Linearisation(replace(arc, observations={"unit": positions}), linear.tracks, linear.tables), fit.values
    )
    equations = arc_equations(plain, setup, NoiseEstimates())
    axes = positions.equations(linear.tracks)[0].partials[name][:, :3].reshape(-1, 3, 3)
    by_position, constraints = np.split(np.hstack([equations.design, equations.compressed.local]), [3 * len(epochs)])
    dynamic = np.einsum("ni,nji,njp->np", ranges.direction, axes[epoch], by_position.reshape(len(epochs), 3, -1)[epoch])
    clocks, ambiguities = np.eye(len(epochs))[epoch], ranges.passes[:, None] == np.unique(ranges.passes)
    sigmas = (observed.sigmas[:, None] * observed.sigma_inflation).reshape(-1, 1)
    design = np.block([[dynamic, clocks, 0 * ambiguities], [dynamic, clocks, ambiguities]]) / sigmas
    design = np.vstack([design, np.pad(constraints, ((0, 0), (0, design.shape[1] - dynamic.shape[1])))])
    residual = np.append(
        np.concatenate(ranges.moved_to(orbit)) / sigmas[:, 0], equations.compressed.residual[3 * len(epochs) :]
    )
    count = equations.design.shape[1]

    def field(design, residual):
        q, r = np.linalg.qr(design)
        inverse = linalg.solve_triangular(r, np.eye(len(r)))[:count]
        return inverse @ q.T @ residual, np.linalg.norm(inverse, axis=1)

    expected, sigma = field(design, residual)
    for compress, tolerance in ((False, 1e-6), (True, 0.05)):
        chosen = config.model_copy(update={"solution": config.solution.model_copy(update={"compress": compress})})
        (rows,) = arc_rows(fit, setup_of(chosen, arc.background), NoiseEstimates()).groups.values()
        found, own_sigma = field(rows.design, rows.residual)
        measured(
            f"compress {compress}", (np.abs((found - expected) / sigma).max(), np.abs(own_sigma / sigma - 1).max())
        )
        assert np.abs((found - expected) / sigma).max() < tolerance and own_sigma == pytest.approx(
            sigma, rel=tolerance / 10
        )


def test_gps_stops_at_its_degree_limit_and_compression_keeps_what_it_tells(simulation, tmp_path):
    config = load_config(simulation, [*first_hours(4, days=1), "gps.max_degree=4", "gps.sigma_factor=1"])
    fit = fit_orbit(*read_arcs(config))
    equations = arc_equations(fit, setup_of(config, fit.arc.background), NoiseEstimates())
    arc, gps = equations.compressed, equations.compressed.rows[1]
    assert equations.design[gps, :21].all(axis=1).any() and not equations.design[gps, 21:].any()
    assert gps.stop - gps.start < 0.15 * len(fit.series[1].time)
    kept, whole = (
        arc.local[gps],
        fit.series[1].decorrelated(fit.linearisation.design[len(fit.series[0].time) :][: len(fit.series[1].time)]),
    )
    assert np.linalg.norm(kept, axis=0) == pytest.approx(np.linalg.norm(whole, axis=0), rel=5e-3)
    white = arc.projections[1] @ linalg.inv(fit.series[1].decorrelated(np.eye(len(whole))))
    assert np.abs(white @ white.T - np.eye(len(white))).max() < 1e-6


def test_without_gnv1b_the_code_gives_the_first_orbit_and_a_gap_splits_the_arc(simulation, copy, tmp_path):
    for path in copy.glob("GNV1B*"):
        path.unlink()
    records = read_gps1b(copy / f"GPS1B_{DATE}_A_02.dat")
    hours = (records.time - MIDNIGHT) / 3600
    records.code[1000] += 3e5
    write_gps1b(copy, records[~((hours > 1) & (hours < 1.2)) & ~((hours > 2.5) & (hours < 3))])
    summary = summary_of(
        copy / "../run.toml", tmp_path / "out", *first_hours(5, days=1), "arcs.minimum_s=3600", until="normals"
    )
    assert [arc["start"][11:16] for arc in summary["arcs"]] == ["00:00", "03:10"]
    assert "no GPS position of satellite A" in summary["left_out"][0]["reason"]
    assert max(orbit_errors(simulation.parent, tmp_path / "out")) < 0.01


def test_a_phase_that_breaks_at_every_epoch_fails_its_arc(copy, tmp_path):
    records = read_gps1b(copy / f"GPS1B_{DATE}_B_02.dat")
    write_gps1b(copy, replace(records, lost_lock=np.ones(len(records.time), bool)))
    with pytest.raises(InputError, match="its GPS phase breaks"):
        summary_of(copy / "../run.toml", tmp_path / "out", *SHORT, *ALONE)


def test_residual_maps_find_an_antenna_pattern_and_take_it_out(simulation, tmp_path):
    """A map that is not in the data puts its negative into the residuals, and each round undoes a part of it."""
    pattern = 0.01 * receiver_pattern(
        *np.meshgrid(*(np.arange(2.5, top, CELL_DEG) for top in (360, 90)), indexing="ij")
    )
    write_residual_maps(tmp_path / "wrong.h5", {"B": ResidualMap(30 * pattern, pattern, 0 * pattern)})
    rms = []
    for name, maps, report in (("first", "wrong.h5", "true"), ("second", "first/gps_residual_maps.h5", "false")):
        settings = *ALONE, f"inputs.gps_residual_maps={json.dumps(str(tmp_path / maps))}", f"products.report={report}"
        rms.append(summary_of(simulation, tmp_path / name, *settings)["arcs"][0]["gps"]["B"]["phase_rms_m"])
    found = read_residual_maps(tmp_path / "second/gps_residual_maps.h5")["B"]
    seen = found.count > 20
    assert rms[0] > 5e-3 and rms[1] < 3.5e-3 and np.std(found.phase_m[seen]) < 0.55 * np.std(pattern[seen])
    assert np.std(found.code_m[seen]) < 0.55 * np.std(30 * pattern[seen])
    assert (tmp_path / "first/gps_residual_maps.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="is an input, but would be replaced"):
        run(load_config(simulation, settings), tmp_path / "first", overwrite=True)


def test_check_names_what_is_wrong_with_the_gps_inputs(copy):
    def problems(*settings):
        return " ".join(check(load_config(copy / "../run.toml", settings)).problems)

    assert "has no antenna of the type 'DISH'" in problems("gps.antenna_types.A=DISH")
    assert "need both satellites" in problems("gps.satellite=A")
    (copy / f"SCA1B_{DATE}_B_02.dat").unlink()
    blocks = [f"parameters.{name}.enabled=false" for name in ("bias", "bias_across", "scale")]
    assert "set gps.leading" in problems(
        *ALONE, *blocks, "forces.accelerometer.enabled=false", "gps.antenna_offset_m=[0.26,0,-0.48]"
    )
    shutil.copy(copy / f"GPS1B_{DATE}_B_02.dat", copy / f"GPS1B_{DATE}_A_02.dat")
    only_a = "observations.range_rate.enabled=false", "gps.satellite=A"
    assert "holds the GPS data of satellite B" in problems(*only_a)
    records = read_gps1b(copy / f"GPS1B_{DATE}_A_02.dat")
    write_gps1b(copy, replace(records, satellite="A", time=records.time + 86400)).rename(
        copy / f"GPS1B_{DATE}_A_02.dat"
    )
    assert f"GPS1B_{DATE}_A_02.dat has no code and phase of {DATE}" in problems(*only_a)
    next(copy.glob("gps/*.clk")).rename(copy / "gps/sim14000.clk")
    assert f"no clock RINEX file of the GPS satellites for {DATE}" in problems(*only_a)


def test_the_choice_between_gps_and_positions_is_never_silent():
    given = "inputs.gps_orbits=orbits"
    for recipe in ("gfz_rl04", "gfz_rl05a", "gfz_rl06"):
        with_orbits, without = load_config(recipe, [given]), load_config(recipe)
        assert with_orbits.uses_gps and not gps_warnings(with_orbits)
        assert not without.uses_gps and "this run fits GNV1B positions" in gps_warnings(without)[0]
    assert "gps_orbits is not used" in gps_warnings(load_config("standard", [given]))[0]


def test_turning_the_receiver_by_a_full_turn_winds_up_one_cycle():
    """A right-handed wave from above turns clockwise as seen from there. An antenna that turns with it counts fewer
    cycles, and a phase in the sense of a range is minus that count."""
    yaw, zero = np.linspace(0, 2 * np.pi, 9), np.zeros(9)
    x, z = np.column_stack([np.cos(yaw), -np.sin(yaw), zero]), np.column_stack([zero, zero, zero - 1])
    attitude = np.stack([x, np.cross(z, x), z], axis=-1)
    turns = wind_up(z, attitude[[0] * 9], attitude, np.zeros(9, int))
    assert turns - turns[0] == pytest.approx(yaw / (2 * np.pi))
