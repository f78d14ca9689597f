"""Downloads, from a server on loopback that each test fills. The table of real addresses is emptied first."""

import datetime
import gzip
import os
import socket

import numpy as np
import pytest
import tomli_w
from cases.archives import serving
from conftest import first_hours, tar_of

from force_models.stokes import Stokes
from grace_l2 import load_config, run
from grace_l2.config.downloads import ADDRESSES
from grace_l2.config.template import starting_config
from grace_l2.downloads.wanted import wanted_for
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.tides.models import read_tides

ROWS = {
    "grace_rl02": "/rl02/{year}/grace_1B_{date}_02.tar.gz",
    "grace_rl03": "/rl03/grace_1B_{year}-{month}_03.tar.gz",
    "grace_fo": "/fo/gracefo_1B_{date}_RL04.ascii.noLRI.tgz",
    "grace_fo_laser": "/fo/gracefo_1B_{date}_RL04.ascii.LRI.tgz",
    "grace_transplant": "/rl03/transplant_2016-11-13_2017-06-29.tar.gz",
    "grace_events": "/grace/TN-01_SOE.txt",
    "grace_fo_events": "/fo/TN-01_SOE.txt",
    "kinematic_orbits": "/graz/{name}_kinematicOrbit_{date}.txt.gz",
    "kinematic_covariances": "/graz/{name}_kinematicOrbitCovariance_{date}.txt.gz",
    "aod1b": "/aod/RL{release}/AOD1B_{date}_X_{release}.asc.gz",
    "tides_per_wave": "/tides/{name}/{name}_001fileList.txt",
    "static_field.gfc": "/{name}.gz",
    "ocean_tides.txt": "/{name}",
    "atmospheric_tides": "/atmospheric_tides.txt",
    "ocean_pole_tide.txt": "/{name}",
}
OFF = [f"forces.{name}.enabled=false" for name in ("ocean_tides", "atmospheric_tides", "ocean_pole_tide", "aod1b")]


@pytest.fixture(autouse=True)
def server(monkeypatch):
    monkeypatch.setattr("grace_l2.config.downloads.ADDRESSES", {})
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        yield server


@pytest.fixture
def config(server, tmp_path):
    inputs = {name: f"models/{name}.txt" for name in ("ocean_tides", "atmospheric_tides", "ocean_pole_tide")}
    inputs |= {"level1b": "l1b", "aod1b": "aod", "static_field": "models/static_field.gfc"}
    fetch = {"attempts": 3, "pause_s": 0, "addresses": {name: server.url + path for name, path in ROWS.items()}}
    period = {"start": datetime.date(2008, 7, 1), "days": 1}
    tree = {"extends": "standard", "period": period, "inputs": inputs, "fetch": fetch}
    (tmp_path / "month.toml").write_text(tomli_w.dumps(tree))
    return tmp_path / "month.toml"


@pytest.fixture
def fetch(main, config):
    return lambda *settings: main("fetch", config, *(f"--set={setting}" for setting in settings))


@pytest.fixture
def fetch_field(fetch, config):
    """Only the static field is missing."""
    (config.parent / "l1b").mkdir()
    for name in ("KBR1B_{}_X", *(f"{product}1B_{{}}_{s}" for product in ("GNV", "SCA", "ACC") for s in "AB")):
        (config.parent / f"l1b/{name.format('2008-07-01')}_02.dat").touch()
    return lambda *settings: fetch(*OFF, *settings)


def files_under(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_what_check_finds_missing_is_fetched_once_and_runs(server, config, fetch, main, small_simulation, monkeypatch):
    source = small_simulation.parent
    day = {path.name: path.read_bytes() for path in source.glob("level1b/*07-01*")}
    server.files["/rl02/2008/grace_1B_2008-07-01_02.tar.gz"] = tar_of(day)
    server.files["/rl03/grace_1B_2008-07_03.tar.gz"] = tar_of(
        {"KBR1B_2008-07-01_X_03.dat": day["KBR1B_2008-07-01_X_02.dat"]}
    )
    server.files |= {f"/{path.name}": path.read_bytes() for path in source.glob("models/*.txt")}
    server.files |= {f"/aod/RL07/{p.name}.gz": gzip.compress(p.read_bytes()) for p in source.glob("models/aod1b/*")}
    server.files["/static_field.gfc.gz"] = gzip.compress((source / "models/static_field.gfc").read_bytes())
    assert main("check", config).returncode == 2
    assert main("fetch", config, "--dry-run").stdout.endswith("8 download(s) needed.\n")
    assert (server.asked, files_under(config.parent)) == ([], ["month.toml"])

    result = fetch()
    assert (result.returncode, result.stderr, len(server.asked)) == (0, "", 8)
    assert (config.parent / "models/static_field.gfc").read_bytes() == (source / "models/static_field.gfc").read_bytes()
    assert (fetch().stdout, len(server.asked)) == ("0 download(s) done.\n", 8)
    assert main("check", config).returncode == 0

    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("run has used the network"))
    (summary,) = run(
        load_config(config, [*first_hours(4), "products.report=false"]), config.parent / "out", until="orbits"
    )
    assert summary["arcs"][0]["position_rms_m"] < 0.04
    assert any("_X_03.dat was preferred" in text for text in summary["notes"])


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (503, "503 Service Unavailable"),
        (None, "closed connection"),
        ((b"gfc 0 0", 100), "sent 7 of 100 bytes"),
        (gzip.compress(b"gfc 0 0")[:-5], "damaged or incomplete"),
        (b"<!DOCTYPE html><title>Log in</title>", "is a web page"),
        (b"", "is empty"),
    ],
    ids=["busy", "hangs up", "cut", "cut at the source", "login page", "empty"],
)
def test_a_failed_download_is_tried_again_and_leaves_no_file(server, config, fetch_field, answer, reason):
    server.files["/static_field.gfc.gz"] = [answer] * 5 + [gzip.compress(b"whole\n")]
    result = fetch_field()
    assert (result.returncode, len(server.asked), files_under(config.parent / "models")) == (1, 3, [])
    assert reason in result.stderr.splitlines()[-1]
    assert fetch_field().returncode == 0
    assert (config.parent / "models/static_field.gfc").read_text() == "whole\n"


@pytest.mark.parametrize(("status", "exit_status"), [(404, 2), (403, 1)])
def test_a_refusal_is_not_tried_again_but_the_next_address_is(server, fetch_field, status, exit_status):
    server.files |= {"/static_field.gfc.gz": status, "/mirror": b"whole\n"}
    assert (fetch_field().returncode, len(server.asked)) == (exit_status, 1)
    row = f"""fetch.addresses."static_field.gfc"=['{server.url}/static_field.gfc.gz', '{server.url}/mirror']"""
    assert fetch_field(row).returncode == 0


def test_a_model_is_never_saved_under_another_ones_name(server, fetch_field, tmp_path):
    result = fetch_field(f"inputs.static_field={tmp_path}/GOCO99s.gfc")
    assert (result.returncode, server.asked) == (2, [])
    assert "no address is known for that name" in result.stderr


@pytest.mark.parametrize(
    ("address", "message"), [("file:///field.gfc", "must start with https://"), ("{url}/{dya}", "has the field {dya}")]
)
def test_a_wrong_address_is_named(server, fetch_field, address, message):
    result = fetch_field(f"fetch.addresses.static_field={address.replace('{url}', server.url)}")
    assert (result.returncode, message in result.stderr, server.asked) == (2, True, [])


@pytest.mark.parametrize(("policy", "status"), [("stop", 2), ("skip", 0)])
def test_a_day_that_the_mission_lacks_is_named(server, fetch_field, policy, status):
    server.files["/static_field.gfc.gz"] = gzip.compress(b"whole\n")
    result = fetch_field("period.days=2", f"period.missing_days={policy}")
    assert (result.returncode, "has no data for 2008-07-02" in result.stderr) == (status, True)
    assert not any("07-01" in path for path in server.asked)


def test_a_failure_holds_up_no_other_file_and_is_made_good_later(server, config, fetch):
    server.files["/rl03/grace_1B_2008-07_03.tar.gz"] = tar_of({"KBR1B_2008-07-01_X_03.dat": b"x"})[:-20]
    server.files["/rl02/2008/grace_1B_2008-07-01_02.tar.gz"] = tar_of({"KBR1B_2008-07-01_X_02.dat": b"x"})
    server.files["/ocean_tides.txt"] = b"whole\n"
    result = fetch()
    assert (result.returncode, "period.exclude" in result.stderr) == (1, False)
    assert files_under(config.parent) == ["grace_1B_2008-07-01_02.tar.gz", "month.toml", "ocean_tides.txt"]
    server.files["/rl03/grace_1B_2008-07_03.tar.gz"] = tar_of({"KBR1B_2008-07-01_X_03.dat": b"x"})
    fetch()
    assert "grace_1B_2008-07_03.tar.gz" in files_under(config.parent)


@pytest.mark.parametrize("laser", [True, False])
def test_the_laser_is_fetched_only_for_a_recipe_that_uses_it(server, fetch, laser):
    fetch(*OFF, "period.start=2019-01-01", f"observations.laser.enabled={str(laser).lower()}")
    assert "/fo/gracefo_1B_2019-01-01_RL04.ascii.noLRI.tgz" in server.asked
    assert ("/fo/gracefo_1B_2019-01-01_RL04.ascii.LRI.tgz" in server.asked) == laser


def test_aod1b_is_completed_in_the_release_that_the_folder_holds(server, config, fetch):
    (config.parent / "aod").mkdir()
    (config.parent / "aod/AOD1B_2008-06_06.tgz").write_bytes(tar_of({"AOD1B_2008-06-30_X_06.asc.gz": b"x"}))
    fetch("period.start=2008-06-30")
    assert [path for path in server.asked if "aod" in path] == ["/aod/RL06/AOD1B_2008-07-01_X_06.asc.gz"]


def test_a_per_wave_model_comes_whole_or_without_its_file_list(server, fetch_field, tmp_path):
    write_icgem(tmp_path / "wave.gfc", Stokes(np.full(9, 1e-10), 3.986004415e14, 6378136.3), "M2")
    field, folder = (tmp_path / "wave.gfc").read_bytes(), tmp_path / "M"
    parts = {"001fileList.txt": b"M_OCN_cos.gfc M_OCN_sin.gfc\n", "002doodson.txt": b"2 0 0 0 0 0\n"}
    parts |= {"003admittance.txt": b"1.0\n", "cos.gfc": field, "sin.gfc": [404, field]}
    server.files |= {f"/tides/M_OCN/M_OCN_{name}": content for name, content in parts.items()}
    settings = "forces.static_field.enabled=false", "forces.ocean_tides.enabled=true", f"inputs.ocean_tides={folder}"
    assert fetch_field(*settings).returncode == 2
    assert "M_OCN_001fileList.txt" not in files_under(folder)
    assert fetch_field(*settings).returncode == 0
    assert read_tides(folder).waves == ["255.555"]
    assert server.asked.count("/tides/M_OCN/M_OCN_cos.gfc") == 1


def test_a_file_list_cannot_place_files_outside_its_folder(server, fetch_field, tmp_path):
    server.files["/tides/M_OCN/M_OCN_001fileList.txt"] = b"../cos.gfc ../sin.gfc\n"
    result = fetch_field("forces.ocean_tides.enabled=true", f"inputs.ocean_tides={tmp_path}/M")
    assert "by more than a plain name" in result.stderr
    assert not any(path.endswith("cos.gfc") for path in server.asked)


def test_ach1b_is_added_to_a_day_that_looks_complete(server, config, fetch_field):
    for name in ("KBR1B_{}_Y", *(f"{product}1B_{{}}_{s}" for product in ("GNV", "SCA", "ACT") for s in "CD")):
        for day in ("2023-06-01", "2023-06-02"):
            (config.parent / f"l1b/{name.format(day)}_04.txt").touch()
    server.files["/static_field.gfc.gz"] = gzip.compress(b"whole\n")
    settings = (
        "period.start=2023-06-01",
        "period.days=2",
        f"fetch.addresses.grace_fo_transplant={server.url}/{{date}}.tgz",
    )
    (warning,) = fetch_field(*settings).stderr.splitlines()
    assert "only the older transplant" in warning
    assert warning.endswith("(2 times: 2023-06-01 to 2023-06-02)")

    server.files |= {f"/2023-06-0{i}.tgz": tar_of({f"ACH1B_2023-06-0{i}_D_04.txt": b""}) for i in (1, 2)}
    assert fetch_field(*settings).stdout.endswith("2 download(s) done.\n")
    assert fetch_field(*settings).stdout == "0 download(s) done.\n"


def test_retry_after_is_honoured(server, fetch_field, monkeypatch):
    pauses = []
    monkeypatch.setattr("urllib3.util.retry.time.sleep", pauses.append)
    server.files["/static_field.gfc.gz"] = ["wait", gzip.compress(b"whole\n")]
    assert (fetch_field().returncode, pauses) == (0, [17])


def test_the_release_of_aod1b_can_be_chosen_but_not_mixed(server, config, fetch):
    server.files["/aod/RL06/AOD1B_2008-07-01_X_06.asc.gz"] = gzip.compress(b"whole\n")
    fetch("fetch.aod1b_release=6")
    assert files_under(config.parent / "aod") == ["AOD1B_2008-07-01_X_06.asc.gz"]
    assert "holds RL06, but fetch.aod1b_release is 7" in fetch("fetch.aod1b_release=7").stderr
    assert not any("RL07" in path for path in server.asked)


def test_acx2_is_added_to_acx_and_acx_is_taken_only_if_there_is_no_acx2(server, config, fetch):
    row = f"fetch.addresses.grace_fo_transplant=['{server.url}/{{date}}.ACX2.tgz', '{server.url}/{{date}}.ACX.tgz']"
    settings = *OFF, "period.start=2023-07-01", row
    bundle = tar_of({"ACH1B_2023-07-01_D_04.txt": b""})
    server.files |= {"/2023-07-01.ACX2.tgz": 503, "/2023-07-01.ACX.tgz": bundle}
    assert fetch(*settings).returncode == 1
    assert files_under(config.parent / "l1b") == []

    server.files["/2023-07-01.ACX2.tgz"] = 404
    fetch(*settings)
    assert files_under(config.parent / "l1b") == ["2023-07-01.ACX.tgz"]

    server.files["/2023-07-01.ACX2.tgz"] = bundle
    fetch(*settings)
    assert files_under(config.parent / "l1b") == ["2023-07-01.ACX.tgz", "2023-07-01.ACX2.tgz"]


@pytest.mark.parametrize(
    ("day", "held", "is_wanted"),
    [
        ("2016-12-01", "ACC1B_{}_B_02.dat", True),
        ("2016-12-01", "ACT1B_{}_B_03.dat", False),
        ("2016-12-01", "ACC1B_{}_B_03.dat", False),
        ("2017-05-10", "ACC1B_{}_B_02.dat", False),
        ("2017-05-10", "ACC1B_{}_A_02.dat", True),
    ],
)
def test_the_transplant_of_grace_b_is_wanted_unless_it_or_a_measurement_is_there(config, day, held, is_wanted):
    (config.parent / "l1b").mkdir()
    (config.parent / "l1b" / held.format(day)).touch()
    wanted = wanted_for("level1b", load_config(config, [f"period.start={day}"]))
    assert any(file.choices[0][1].name.startswith("transplant") for file in wanted) == is_wanted


@pytest.mark.parametrize(("start", "address"), [("2008-07-01", "/grace/"), ("2019-01-01", "/fo/")])
def test_the_sequence_of_events_is_that_of_the_periods_mission(server, fetch, tmp_path, start, address):
    fetch(*OFF, f"period.start={start}", f"inputs.sequence_of_events={tmp_path}/TN-01_SOE.txt")
    assert [path for path in server.asked if "SOE" in path] == [f"{address}TN-01_SOE.txt"]


def test_kinematic_orbits_come_with_their_covariances_but_do_not_join_another_publishers(config, tmp_path):
    folder = tmp_path / "orbits"
    settings = load_config(config, ["observations.positions.source=kinematic", f"inputs.kinematic_orbits={folder}"])
    folder.mkdir()
    (folder / "GRACE-1_kinematicOrbit_2008-07-01.txt").touch()
    assert [file.choices[0][1].name for file in wanted_for("kinematic_orbits", settings)] == [
        "GRACE-1_kinematicOrbitCovariance_2008-07-01.txt.gz",
        "GRACE-2_kinematicOrbit_2008-07-01.txt.gz",
        "GRACE-2_kinematicOrbitCovariance_2008-07-01.txt.gz",
    ]
    (folder / "GRCB08183.KIN").touch()
    assert wanted_for("kinematic_orbits", settings) == []


@pytest.fixture
def fetch_ranges(server, fetch, tmp_path):
    row = f"fetch.addresses.slr=['{server.url}/{{name}}.np2', '{server.url}/{{name}}.npt']"
    (tmp_path / "slr").mkdir()
    return lambda start: fetch(*OFF, row, f"period.start={start}", f"inputs.slr={tmp_path}/slr")


@pytest.mark.parametrize(("start", "full", "lesser"), [("2022-07-01", "npt", "np2"), ("2022-08-01", "np2", "npt")])
def test_normal_points_come_in_the_version_that_all_stations_sent(server, fetch_ranges, tmp_path, start, full, lesser):
    server.files |= {f"/gracefo{number}.{ending}": b"h1\n" for number in (1, 2) for ending in (full, lesser)}
    (tmp_path / f"slr/gracefo1.{lesser}").write_text("h1\n")
    fetch_ranges(start)
    assert [path for path in server.asked if ".np" in path] == [f"/gracefo1.{full}", f"/gracefo2.{full}"]


@pytest.mark.parametrize(("old", "copies"), [("first\n", []), ("edited\n", ["edited\n"])])
def test_a_file_from_the_middle_of_its_month_is_completed_without_loss(server, fetch_ranges, tmp_path, old, copies):
    server.files["/gracefo1.np2"] = b"first\nsecond\n"
    file = tmp_path / "slr/gracefo1.np2"
    file.write_text(old)
    saved = datetime.datetime(2024, 1, 15).timestamp()
    os.utime(file, (saved, saved))
    result = fetch_ranges("2024-01-01")
    assert file.read_text() == "first\nsecond\n"
    assert [copy.read_text() for copy in file.parent.glob(".*")] == copies
    assert ("It is kept as" in result.stderr) == bool(copies)
    fetch_ranges("2024-01-01")
    assert server.asked.count("/gracefo1.np2") == 1


def test_every_input_that_init_names_has_an_address(main, tmp_path, monkeypatch):
    """A dry run, which asks no server."""
    monkeypatch.setattr("grace_l2.config.downloads.ADDRESSES", ADDRESSES)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a dry run has used the network"))
    (tmp_path / "mine.toml").write_text(starting_config("operational"))
    result = main("fetch", tmp_path / "mine.toml", "--dry-run")
    assert result.returncode == 0, result.stderr
    assert "FES2014b_OCN_001fileList.txt" in result.stdout
    assert "/grace/DOCUMENTS/TECHNICAL_NOTES/TN-01_SOE.txt" in result.stdout


def test_the_ddk_filters_are_fetched_once_without_a_config(server, main, tmp_path):
    weights = ("1d14", "1d13", "1d12", "5d11", "1d11", "5d10", "1d10", "5d9")
    files = {f"Wbd_2-120.a_{weight}p_4": b"BINV2.1 BDFULLV0\0\r\xff" + weight.encode() for weight in weights}
    server.files |= {f"/ddk/{name}": content for name, content in files.items()}
    for downloads in (8, 0):
        result = main("fetch", "--ddk", tmp_path / "ddk", f"--set=fetch.addresses.ddk='{server.url}/ddk/{{name}}'")
        assert (result.returncode, f"{downloads} download(s) done" in result.stdout) == (0, True), result.stderr
    assert {path.name: path.read_bytes() for path in (tmp_path / "ddk").iterdir()} == files
    assert main("fetch").returncode == 2
