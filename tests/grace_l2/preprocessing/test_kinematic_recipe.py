"""The recipe `kinematic`: finding any satellite's orbits, a first orbit from them, and a field."""

import datetime
import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from grace_l2 import InputError, load_config, read_arcs, read_field, run, simulate, write_field
from grace_l2.commands.check import check
from grace_l2.formats.orbits.kinematic import read_kinematic
from grace_l2.formats.orbits.names import identify_product, satellite_in_name
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.formats.orbits.sp3 import write_sp3
from grace_l2.preprocessing.day import read_day
from grace_l2.preprocessing.smoothing import smoothed_track
from grace_l2.preprocessing.sources import source_of
from orbit.interpolation import interpolate
from orbit.time import DAY, gps_seconds
from orbit.track import Track

FIRST = datetime.date(2008, 7, 1)
START = gps_seconds(FIRST)
SIMPLE = [setting for setting in PLAIN if "enabled" not in setting]


def write_positions(path, time, position, code="L99"):
    path.parent.mkdir(exist_ok=True)
    write_sp3(path, code, time, position, np.zeros_like(position), [])


def found_in(folder, *settings):
    return source_of(load_config("kinematic", [f"inputs.kinematic_orbits={folder}", *settings]))


@pytest.mark.parametrize(
    ("name", "satellite"),
    [
        ("Swarm-2_kinematicOrbit_2008-07-01.txt.gz", "SWARM-B"),
        ("TerraSAR-X_kinematicOrbitCovariance_2008-07-01.txt", "TERRASAR-X"),
        ("GRACEFO-2_kinematicOrbit_2008-07-01.txt", "D"),
        ("SWMB08183_S20.KIN.gz", "SWARM-B"),
        ("CHAM081830.KIN.Z", "CHAMP"),
        ("GRCA08183.KIN", "A"),
        ("GSWARM_KO_SC_AIUB_2008-07-01_183_01.KIN.gz", "SWARM-C"),
    ],
)
def test_a_published_name_gives_the_day_and_the_satellite(name, satellite):
    assert identify_product(Path(name))[::2] == (FIRST, satellite)


@pytest.mark.parametrize(
    ("name", "satellite"),
    [
        ("SW_OPER_SP3BKIN_2__20140101T235944_20140102T235943_0101.sp3", "SWARM-B"),
        ("GSWARM_KO_SC_AIUB_2016-03-25_084_02.sp3", "SWARM-C"),
        ("GO_CONS_SST_PKI_2__20091101T235945_20091102T235944_0001.IDF", "GOCE"),
        ("Sentinel-3A_2020-01-01.sp3.gz", "SENTINEL-3A"),
        ("jason2-2008-07-01.sp3", "JASON2"),
        ("20080701.sp3", None),
    ],
)
def test_the_name_of_an_sp3_file_gives_its_satellite(name, satellite):
    assert satellite_in_name(Path(name)) == satellite


def test_sp3_files_are_dated_by_their_epochs_and_told_apart_by_name_or_code(tmp_path):
    def write(name, first_hour, hours, code):
        time = START + 3600 * (first_hour + np.arange(hours))
        write_positions(tmp_path / name, time, np.full((hours, 3), 4e6), code)

    write("leo_a.sp3", 0, 48, "L47")
    write("leo_b.sp3", 24, 24, "L48")
    write("CHAMP_early.sp3", 3, 6, "L06")
    write("CHAMP_late.sp3", 12, 12, "L06")
    write("CHAMP_reducedDynamicOrbit_2008-07-02.sp3", 24, 24, "L06")
    (tmp_path / "README").write_text("orbits")
    source = found_in(tmp_path)
    first, second = map(source.archive.files, source.archive.days())
    assert list(source.config.mission.satellites) == ["CHAMP", "LEO-L47", "LEO-L48"]
    assert [[path.stem for path in day.paths] for day in (first, second)] == [
        ["CHAMP_late", "CHAMP_early", "leo_a"],
        ["leo_a", "leo_b"],
    ]
    assert "is left out for LEO-L48" in first.warnings[0]
    assert "such as README" in first.notes[0]
    assert list(source.config.groups) == ["positions_CHAMP", "positions_LEO-L47", "positions_LEO-L48"]
    assert found_in(tmp_path, "mission.satellites.Champ={}").archive.days() == [FIRST]
    with pytest.raises(InputError, match="no orbit of GOCE in the period, only of CHAMP, LEO-L47"):
        found_in(tmp_path, "mission.satellites.GOCE={}")
    with pytest.raises(InputError, match="holds no kinematic orbit of the period"):
        found_in(tmp_path, "period.start=2009-01-01")


def write_hours(path, first, last, step=600):
    time = START + np.arange(3600 * first, 3600 * last, step)
    write_positions(path, time, np.full((len(time), 3), 4e6))
    return path


def chosen_in(folder, *settings):
    """Each day's file, and all warnings."""
    archive = found_in(folder, *settings).archive
    days = [archive.files(day) for day in archive.days()]
    return [path.name for day in days for path in day.paths], [text for day in days for text in day.warnings]


@pytest.mark.parametrize("interval", ["    0.00000000", " 3600.00000000"])
def test_the_interval_in_an_sp3_header_does_not_date_the_file(interval, tmp_path):
    """ESA's kinematic orbits of Swarm give 0."""
    path = write_hours(tmp_path / "leo.sp3", -0.1, 48)
    path.write_text(path.read_text().replace("  600.00000000", interval, 1))
    assert found_in(tmp_path).archive.days() == [FIRST, FIRST + datetime.timedelta(1)]


def test_no_part_of_a_day_and_no_second_version_is_passed_over_in_silence(tmp_path):
    write_hours(tmp_path / "leo_morning.sp3", 0, 12)
    afternoon = write_hours(tmp_path / "leo_other.sp3", 12, 23)
    assert chosen_in(tmp_path) == (["leo_morning.sp3", "leo_other.sp3"], [])
    write_hours(afternoon, 9, 23)
    source = found_in(tmp_path)
    (series,) = read_day(source.archive.files(FIRST), source.config).series.values()
    assert (series.time - START).tolist() == list(range(0, 23 * 3600, 600))
    write_hours(afternoon, 1, 11)
    assert "not from leo_other.sp3. Keep one" in chosen_in(tmp_path)[1][0]


def test_a_mirror_of_esa_s_archive_gives_only_its_kinematic_orbits(tmp_path):
    kinematic = write_hours(tmp_path / "SW_OPER_SP3AKIN_2__20080630T235946_20080701T235946_0201.sp3", 0.04, 24)
    write_hours(tmp_path / "SW_OPER_SP3ACOM_2__20080630T235946_20080701T235946_0201.sp3", 0, 24)
    write_hours(tmp_path / "SW_OPER_SP3ACOM_2__20080701T235946_20080702T235946_0201.sp3", 24, 48)
    (tmp_path / "SW_OPER_SP3AKIN_2__20091231T235945_20100101T235945_0201.ZIP").write_text("not opened")
    (tmp_path / "index.html").write_text("<!DOCTYPE html>\n")
    assert chosen_in(tmp_path, "period.start=2008-07-01", "period.days=2") == ([kinematic.name], [])


def test_sp3_under_a_name_like_tu_graz_s_needs_no_covariances(tmp_path):
    path = write_hours(tmp_path / "Swarm-1_kinematicOrbit_2008-07-01.sp3", 0, 24)
    assert chosen_in(tmp_path) == ([path.name], [])


def test_version_k_is_read_and_its_absent_positions_are_gaps(tmp_path):
    path = write_hours(tmp_path / "GSWARM_KO_SA_AIUB_2008-07-01_183_01.sp3", 0, 24)
    text = path.read_text().replace("#dV", "#kV").replace("   4000.000000", "     0.0000000", 3 * 100)
    path.write_text(text.replace("   4000.000000", "  4000.0000001").replace("\nV", "\nEPx    5.6    2.7   14.9\nV"))
    assert chosen_in(tmp_path) == ([path.name], [])
    orbit = read_kinematic(path, any_epochs=True)
    assert (len(orbit.time), orbit.dropped) == (44, ())
    assert orbit.fields["position"] == pytest.approx(4e6 + 1e-4, abs=1e-6)


@pytest.mark.parametrize(("step", "noise"), [(10, 2.0), (120, 0.03)])
def test_a_first_orbit_follows_a_real_one_through_gaps_and_gross_errors(step, noise, shared, frames, measured):
    real = read_orbit(shared / "data/level1b/grace_2016-02-14/GNV1B_2016-02-14_A_02.dat")
    environment = frames.at(real.time[:4321])
    true, random = Track.from_itrs(environment, real.position[:4321], real.velocity[:4321]), np.random.default_rng(1)
    in_gap = np.abs(true.time - true.time[2000]) < 900
    rows = np.flatnonzero(~in_gap & (true.time % step == 0))
    position = random.normal(true.position_gcrs[rows], noise)
    bad = [20, 21, *random.choice(np.arange(30, len(rows) - 9), len(rows) // 50)]
    position[bad] += random.normal(size=(len(bad), 3)) * np.geomspace(3e5, 30, len(bad))[:, None]
    track = smoothed_track(true.time[rows], position, environment)
    distance = np.linalg.norm(track.position_gcrs - true.position_gcrs, axis=1)
    speed = np.linalg.norm(track.velocity_gcrs - true.velocity_gcrs, axis=1)
    measured(
        "median, worst, in the gap, speed", [np.median(distance), distance[~in_gap].max(), distance.max(), speed[0]]
    )
    assert np.median(distance) < 3
    assert distance.max() < 40
    assert speed[0] < 0.1


def test_real_positions_from_phase_fit_to_centimetres(shared, tmp_path, measured):
    inputs = {
        "kinematic_orbits": "extra/kinematic/grace_a_2008-08-01_phase",
        "static_field": "data/static/ITSG-Grace2018s.gfc",
        "ocean_tides": "data/ocean_tides/fes2004_Cnm-Snm.dat",
    }
    settings = [f"inputs.{key}={shared / path}" for key, path in inputs.items()]
    settings += [*first_hours(4, datetime.date(2008, 8, 1), 1), "forces.ocean_tides.max_degree=20"]
    config = load_config("kinematic", [*settings, "solution.iterations=0", "orbit.step_s=10"])
    (summary,) = run(config, tmp_path, until="orbits", threads=1)
    measured("rms", summary["arcs"][0]["position_rms_m"])
    assert (summary["warnings"], summary["missions"]) == ([], {"LEO": ["GRACE-A"]})
    assert summary["arcs"][0]["position_rms_m"] < 0.025


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A light satellite in a low orbit, of whose mass the run is not told."""
    settings = ["period.start=2008-07-01", "period.days=1", "solution.max_degree=4", "simulation.world.model_degree=4"]
    settings += ["mission.satellites.Low.mass_kg=200", "simulation.orbits.Low={altitude_km=330, inclination_deg=97}"]
    settings += [*SIMPLE, *first_hours(9, days=1), "products={report=false, post_fit=false}"]
    return simulate(load_config("kinematic", settings), tmp_path_factory.mktemp("low"))


def test_a_far_field_is_iterated_away_from_tu_graz_files(world, tmp_path, measured):
    field = read_field(world.parent / "models/static_field.gfc").constant
    wrong = np.where((np.arange(len(field.coefficients)) >= 9) & (np.arange(len(field.coefficients)) < 25), 0, 1)
    write_field(tmp_path / "far.gfc", replace(field, coefficients=field.coefficients * wrong))
    settings = ["mission=null", f"inputs.static_field={tmp_path / 'far.gfc'}", "observations.positions.sampling_s=60"]
    (plan,) = run(load_config(world, settings), tmp_path / "out", threads=1, dry_run=True)
    assert plan["folder"] == tmp_path / "out/iterations/1" and not (tmp_path / "out").exists()
    (summary,) = run(load_config(world, settings), tmp_path / "out", threads=1)
    (plan,) = run(load_config(world, settings), tmp_path / "out", threads=1, dry_run=True)
    assert (plan["folder"], plan["up_to_date"]) == (tmp_path / "out", True)
    ratio = summary["closed_loop"]["error_over_sigma_rms"]
    measured("errors over formal errors, rms", (ratio, summary["arcs"][0]["position_rms_m"]))
    assert ["was far off" in text for text in summary["warnings"]] == [True]
    assert ratio == pytest.approx(0.56, abs=0.1)  # one draw of 21 errors, so no test of the formal errors
    assert summary["arcs"][0]["position_rms_m"] < 0.04
    with pytest.raises(InputError, match="No arc of the period can be used"):
        run(load_config(world, [*settings, "solution.iterations=0"]), tmp_path / "once", until="orbits", threads=1)


@pytest.fixture(scope="module")
def true_positions(world):
    """Earth-fixed positions with 2 cm of noise, at any epochs."""
    orbit = read_orbit(next(world.parent.glob("level1b/GNV1B*")))
    return lambda seconds: interpolate(orbit.time - START, orbit.position, seconds)


def test_epochs_need_not_be_on_the_second_or_the_minute(world, true_positions, tmp_path, measured):
    seconds = np.arange(14.375, DAY - 60, 30)
    write_positions(tmp_path / "data/odd.sp3", START + seconds, true_positions(seconds))
    settings = ["mission=null", f"inputs.kinematic_orbits={tmp_path / 'data'}", "solution.iterations=0"]
    (summary,) = run(load_config(world, settings), tmp_path / "out", until="orbits", threads=1)
    measured("rms", summary["arcs"][0]["position_rms_m"])
    assert summary["warnings"] == []
    assert summary["arcs"][0]["position_rms_m"] < 0.035
    assert check(load_config(world, settings)).problems == []


def test_epochs_that_shift_within_an_arc_give_a_warning(world, true_positions, tmp_path):
    seconds = np.append(np.arange(0, 6 * 3600, 10), np.arange(6 * 3600 + 4, 9 * 3600, 10))
    write_positions(tmp_path / "shifting.sp3", START + seconds, true_positions(seconds))
    settings = ["mission=null", f"inputs.kinematic_orbits={tmp_path}", "observations.positions.sampling_s=30"]
    (arc,) = read_arcs(load_config(world, settings))
    assert ["does not use 360 positions of SHIFTING from 06:00:04 on" in text for text in arc.warnings] == [True]


def test_one_satellite_under_two_names_is_refused(world, true_positions, tmp_path):
    seconds = np.arange(0, DAY - 60, 60)
    write_positions(tmp_path / "other_name.sp3", START + seconds, true_positions(seconds))
    for path in world.parent.glob("level1b/kinematic/*"):
        (tmp_path / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
    assert len(read_kinematic(tmp_path / "other_name.sp3").time) == len(seconds)
    with pytest.raises(InputError, match="LOW and OTHER have the same orbit"):
        read_arcs(load_config(world, ["mission=null", f"inputs.kinematic_orbits={tmp_path}"]))
