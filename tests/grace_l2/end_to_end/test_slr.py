"""Laser ranging from files to results: real days of LAGEOS, and a closed loop with GRACE."""

import datetime
import json
import pickle
from dataclasses import replace

import pytest
from cases.slr import errors, january, like_c20_and_c30, raised, spoiled
from conftest import PLAIN, SMALL

from grace_l2 import InputError, load_config, read_arcs, read_field, read_normals, run, simulate, solve, solve_field
from grace_l2.background.models import Background
from grace_l2.commands.check import check
from grace_l2.commands.validate import _orbit_files
from grace_l2.downloads.wanted import wanted_for
from grace_l2.evaluation.slr_validation import Validator
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.missions.slr_archive import SphereArchive
from orbit.time import DAY, J2000_MJD, gps_minus_utc
from orbit.vectors import unit

CHEAP = ["forces.static_field.max_degree=20", "forces.ocean_tides.max_degree=20"]


def as_cpf(orbit, path, ilrs_id):
    lines = ["H1 CPF 2 XXX 2024 1 1 0 1 1 name", f"H2 {ilrs_id} 1 1 2024 1 1 0 0 0 2024 1 2 0 0 0 300 1 1 0 0 0 1"]
    for time, (x, y, z) in zip(orbit.time[::10], orbit.position[::10], strict=True):
        mjd, second = divmod(time - gps_minus_utc(time) + J2000_MJD * DAY, DAY)
        lines.append(f"10 0 {mjd:.0f} {second:.6f} 0 {x:.3f} {y:.3f} {z:.3f}")
    path.write_text("\n".join([*lines, "99\n"]))
    return path


@pytest.fixture(scope="module")
def real_days(shared, tmp_path_factory):
    """Three days, which begin a day after the first orbits end."""
    settings = [*january(shared), *CHEAP, "period.start=2024-01-03", "period.days=3", "slr.subset=[7090, 7839]"]
    (summary,) = run(load_config("slr", settings), out := tmp_path_factory.mktemp("real"), threads=1)
    return settings, out, summary


def test_real_days_of_both_lageos_fit_to_a_centimetre(real_days, measured):
    _, out, summary = real_days
    slr = summary["slr"]
    measured("RMS, ranges, left out", (slr["rms_m"], slr["ranges"], slr["left_out"]))
    assert slr["kind"] == "solution" and slr["rms_m"] < 0.008 and list(slr["satellites"]) == ["lageos1", "lageos2"]
    assert slr["left_out"]["residual too large"] < 0.03 * slr["ranges"]
    assert 0 < slr["satellites"]["lageos1"]["subset"]["ranges"] < slr["satellites"]["lageos1"]["ranges"]
    assert any("station '7701' has no coordinates" in text for text in summary["warnings"])
    assert any("standard atmosphere" in text for text in summary["notes"])
    assert "By station" in (out / "report.html").read_text() and "slr_passes.csv" in summary["files"]


def test_real_ranges_without_weather_records_find_a_raised_orbit(real_days, measured):
    settings, out, _ = real_days
    config = load_config("slr", settings)
    fitted = read_orbit(next(out.glob("orbits/SLR-lageos1*")))
    background = Background(config, fitted.time[0])
    figures = {}
    for height in (0.0, 0.1, 0.22):
        orbit = replace(fitted, position=fitted.position + height * unit(fitted.position))
        residuals, _, _ = Validator(config).compare([orbit], background)
        figures[height] = residuals.summary()["satellites"]["lageos1"]
    radial = {height: one["orbit_error"]["radial"] for height, one in figures.items()}
    measured("radial error by the height added", radial)
    assert abs(radial[0.0]["value_m"]) < 2 * radial[0.0]["sigma_m"] < 0.05
    for height, error in radial.items():
        assert error["value_m"] - radial[0.0]["value_m"] == pytest.approx(height, abs=1e-4)
    assert figures[0.1]["mean_m"] - figures[0.0]["mean_m"] == pytest.approx(-0.094, abs=0.005)
    assert figures[0.22]["rms_m"] < 0.2 < figures[0.22]["unedited"]["rms_m"]


def test_a_sphere_whose_offset_depends_on_the_station_has_looser_range_biases(shared):
    assert load_config("slr").slr.spheres["ajisai"].centre_of_mass_sigma_m == 0.05
    settings = [*january(shared), *CHEAP, "period.days=1", "slr.spheres.lageos2.centre_of_mass_sigma_m=0.05"]
    (arc,) = read_arcs(load_config("slr", settings))
    biases = [one for one in arc.observations["slr"].parameters() if one.name == "range_bias"]
    sigmas = {one.component.split("_")[1]: one.sigma for one in biases}
    assert sigmas == pytest.approx({"lageos1": 0.02, "lageos2": 0.0539}, abs=1e-4)


def test_a_days_files_can_be_sent_to_other_ranks(shared):
    files = SphereArchive(load_config("slr", january(shared))).files(datetime.date(2024, 1, 9))
    assert pickle.loads(pickle.dumps(files)).mission.satellites[0].plates(400.0).areas == pytest.approx(
        0.2827, abs=1e-4
    )


def test_a_folder_as_downloaded_may_hold_other_files_but_no_failed_download(shared, tmp_path):
    for name in ("lageos1-test.npt", "lageos1_cpf_180613_16401.hts"):
        (tmp_path / name).write_bytes((shared / "extra/slr/samples" / name).read_bytes())
    (tmp_path / "index.html").write_text("<!DOCTYPE html><html></html>")
    (tmp_path / "wget-log").touch()
    (tmp_path / "lageos1-test.npt.md5").write_text("d41d8cd9 lageos1-test.npt\n")
    config = load_config("slr", [f"inputs.slr={tmp_path}", f"inputs.first_orbits={tmp_path}"])
    assert SphereArchive(config).first_orbit("lageos1", datetime.date(2018, 6, 14))
    assert [path.suffix for path in _orbit_files(tmp_path)] == [".hts"]
    for name in ("lageos2_cpf_180613_16401.hts", "lageos2_201806.np2"):
        (tmp_path / name).write_text("<html>Log in</html>")
        with pytest.raises(InputError, match=f"{name} is a web page"):
            SphereArchive(config)
        (tmp_path / name).unlink()


def test_a_later_cpf_leads_back_to_the_days_before_it(real_days, tmp_path):
    settings, out, _ = real_days
    cpf = as_cpf(read_orbit(next(out.glob("orbits/SLR-lageos2*"))), tmp_path / "later.cpf", 9207002)
    own = [f"inputs.first_orbits={cpf}", "period.start=2024-01-01", "period.days=2"]
    (summary,) = run(load_config("slr", [*settings, *own]), tmp_path / "out", until="orbits", threads=1)
    assert summary["slr"]["kind"] == "fit" and summary["slr"]["rms_m"] < 0.012 and summary["slr"]["ranges"] > 100
    assert any("no orbit of lageos1" in text for text in summary["warnings"])


def test_the_first_orbit_of_another_satellite_is_refused(real_days, tmp_path):
    settings, out, _ = real_days
    cpf = as_cpf(read_orbit(next(out.glob("orbits/SLR-lageos2*"))), tmp_path / "wrong.cpf", 7603901)
    with pytest.raises(InputError, match=r"wrong\.cpf puts lageos1 below the horizon"):
        run(load_config("slr", [*settings, f"inputs.first_orbits={cpf}"]), tmp_path / "out", threads=1)


def test_check_counts_the_ranges_and_names_an_unknown_satellite(shared):
    checkup = check(load_config("slr", [*january(shared), *CHEAP, "period.days=1", "slr.spheres.lageos2=null"]))
    assert not checkup.problems and "range(s) to lageos1" in checkup.facts[0]
    assert any("satellite 'lageos2' (9207002) is not in slr.spheres" in text for text in checkup.warnings)


def test_fetch_wants_a_file_for_each_sphere_and_month(tmp_path):
    (tmp_path / "lageos1_202401.np2").touch()
    settings = [
        "period.start=2024-01-30",
        "period.days=3",
        f"inputs.slr={tmp_path}",
        "slr.spheres.ajisai.enabled=false",
    ]
    wanted = [one.choices[0][0] for one in wanted_for("slr", load_config("slr", settings))]
    assert len(wanted) == 9 and wanted[0].endswith("/npt_crd_v2/lageos2/2024/lageos2_202401.np2")


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    """Two simulated days, and their run with accelerometers that err like C20 and C30."""
    folder = tmp_path_factory.mktemp("loop")
    ranging = "slr.simulation={enabled=true, spheres=['lageos1', 'lares']}"
    settings = [*SMALL, *PLAIN, "period.days=2", "solution.max_degree=8", ranging]
    config = simulate(load_config("standard", settings), folder / "world")
    level1b, _ = spoiled(config, folder / "level1b", like_c20_and_c30)
    (summary,) = run(load_config(config, [level1b]), folder / "grace", threads=1)
    return config, folder, summary


def test_a_run_validates_its_orbits_and_the_command_finds_a_radial_error(loop, main, measured):
    config, folder, summary = loop
    assert summary["slr"]["kind"] == "validation" and list(summary["slr"]["satellites"]) == ["A", "B"]
    raised(folder / "grace/orbits", folder / "raised", 0.02)
    (folder / "raised/jason3.cpf").write_text("H1 CPF 1\nH2 1600201 of another satellite, and cut short\n")
    options = ["--out", folder / "validation", "--set", "products.report=true"]
    done = main("validate", config, "--orbit", folder / "raised", *options)
    assert done.returncode == 0 and "Mean error of the orbit" in (folder / "validation/report.html").read_text()
    found = json.loads((folder / "validation/validation.json").read_text())["slr"]["satellites"]["A"]["orbit_error"]
    before = summary["slr"]["satellites"]["A"]["orbit_error"]["radial"]
    measured("radial error as fitted, and raised by 2 cm", (before, found["radial"]))
    assert abs(before["value_m"]) < 0.005 and found["radial"]["value_m"] == pytest.approx(0.02, abs=0.005)


def test_an_orbit_that_is_far_off_is_not_flattered_by_the_threshold(loop, main):
    config, folder, _ = loop
    raised(folder / "grace/orbits", folder / "far", 0.35)
    options = ["--out", folder / "far_off", "--set", "products.report=false"]
    assert "flatter it" in main("validate", config, "--orbit", folder / "far", *options).stderr


def test_the_spheres_recover_what_the_accelerometers_spoil(loop, measured):
    config, folder, _ = loop
    run(load_config(config.with_name("level1b") / "slr/spheres.toml", ["solution.max_degree=8"]), folder / "slr")
    summary = solve([folder / "slr", folder / "grace"], folder / "both")
    alone, both = (errors(folder / name, config.with_name("truth.gfc")) for name in ("grace", "both"))
    measured("errors and sigmas of GRACE, and with SLR", (alone, both))
    assert all(abs(error) > 4 * sigma for error, sigma in alone.values())
    assert all(abs(error) < 2 * sigma for error, sigma in both.values()) and both["C20"][1] < 1e-11
    assert summary["warnings"] == loop[2]["warnings"]  # those of GRACE's run, and no others
    assert "The laser ranges to the spheres determine C20 and C30." in summary["notes"]
    assert "_OTHR_" in next((folder / "slr").glob("GSM-2_*")).name
    with pytest.raises(InputError, match=r"slr\.determines needs C20"):
        solve(folder / "grace", folder / "no", ["slr.determines=['C20']"])


def test_a_technical_note_pulls_c20_to_the_value_of_its_month(loop, shared):
    _, folder, _ = loop
    path = shared / "data/level2/technical_notes/TN-14_C30_C20_SLR_GSFC.txt"
    (july,) = (line.split() for line in path.read_text().splitlines() if line.startswith("54648"))
    settings = [f"inputs.technical_note={path}", "technical_note.sigma=1e-16"]
    with pytest.raises(InputError, match=r"has no C30 for 2008-07-01.*technical_note"):
        solve(folder / "grace", folder / "noted", settings)
    solve(folder / "grace", folder / "noted", [*settings, "technical_note.coefficients=['C20']"])
    field = read_field(folder / "noted/solution.gfc").constant.in_tide_system("zero_tide")
    assert field.rescaled(3.986004415e14, 6378136.3).coefficients[4] == pytest.approx(float(july[2]), abs=1e-14, rel=0)

    normals = read_normals(folder / "grace/normals.h5")
    normals.header.provenance["config"]["inputs"]["technical_note"] = str(path)
    with pytest.raises(InputError, match="has no C30 for 2008-07-01"):
        solve_field(normals)
