"""`real-month` against a server on loopback. `make check-real-month` adds GRACE-FO, whole months and kills."""

import datetime
import json

import pytest
from cases.archives import C20_ERRORS, ISDC, mirror_settings, published_month, serving
from conftest import first_hours

from grace_l2 import read_field
from grace_l2.downloads.published import official_name_of
from grace_l2.evaluation.side_by_side import SideBySide

SMALL = ["period.days=3", "solution.max_degree=6", "tide_errors.max_degree=4", "aod_errors.max_degree=4"]
SMALL += ["tide_parameters.max_degree=3", "aod_errors.shared_max_degree=3", "variance_components.rounds=1"]
SMALL += ["orbit.step_s=10", "products.report=false", "products.post_fit=false", *first_hours(4)]
DAY = ISDC + "/grace/Level-1B/JPL/INSTRUMENT/RL02/2008/grace_1B_2008-07-0{}_02.tar.gz"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        yield server


@pytest.fixture
def real_month(main, server, tmp_path):
    def call(*arguments, month="2008-07", settings=()):
        options = [f"--set={setting}" for setting in (*mirror_settings(server), *settings)]
        return main("real-month", month, "--out", tmp_path / "my data", *options, *arguments)

    return call


def test_a_broken_download_a_missing_day_and_a_bad_verdict_still_end_with_the_page(
    real_month, server, small_simulation, tmp_path, measured
):
    server.files = published_month(small_simulation, tmp_path)
    del server.files[DAY.format(2)]
    whole = server.files[DAY.format(3)]
    server.files[DAY.format(3)] = [(whole[:1000], len(whole))] * 2 + [whole]
    folder = tmp_path / "my data/2008-07"
    settings = [*SMALL, "evaluation.ocean_limit_m=1e-6"]

    failed = real_month(settings=settings)
    diagnosis = (folder / "diagnosis.txt").read_text()
    assert (failed.returncode, (folder / "run").exists()) == (1, False)
    assert failed.stdout.startswith("To download")
    assert "failed while downloading the inputs" in diagnosis
    assert "grace_1B_2008-07-03_02.tar.gz cannot be downloaded: it sent 1,000 of" in diagnosis
    assert "my data" not in diagnosis

    done = real_month(settings=settings)
    assert done.returncode == 3, done.stderr
    assert server.asked.count(DAY.format(1)) == 1
    summary = json.loads((folder / "real_month.json").read_text())
    rows = {row["name"]: row for row in summary["fields"]}
    assert (rows["grace-l2"]["days"], summary["verdict"]["status"]) == (2, "bad")
    assert {row["aod1b_release"] for row in rows.values()} == {"06"}
    assert {centre: rows[centre]["own_c20"] for centre in C20_ERRORS} == pytest.approx(C20_ERRORS, abs=2e-12)
    # These three are one field, in other tide systems and radii, and with other C20 and degree 1.
    differences = summary["difference_rms_m"]["CSR"]
    measured("RMS of the differences from CSR, and of its signal", (differences, rows["CSR"]["water_height_rms_m"]))
    assert max(differences["GFZ"], differences["ITSG"]) < 1e-7
    assert differences["JPL"] > 5e-4
    our_c20 = json.loads((folder / "run/summary.json").read_text())["low_degrees"]["C20"]["value"]
    true_c20 = read_field(small_simulation.parent / "truth.gfc").constant.coefficients[4]
    assert rows["grace-l2"]["own_c20"] == pytest.approx(our_c20 - true_c20, abs=1e-15)
    page = (folder / "report.html").read_text()
    assert "The verdict of our run is bad" in page
    assert "differ much from the days of CSR, GFZ, JPL, ITSG" in page
    assert "my data" not in page


def test_a_note_without_the_month_and_fields_that_cannot_be_compared_cost_only_themselves(shared, tmp_path):
    level2 = shared / "data/level2"
    note = tmp_path / "note.txt"
    note.write_text("Technical Note 14\nProduct:\n54600.0 2008.4 -4.841695E-04 0.0 0.2 NaN NaN NaN 54630.0 2008.5\n")
    (tmp_path / "damaged.gfc").write_text("not a field\n")
    published = {
        "CSR": level2 / "csr/GSM-2_2008183-2008213_GRAC_UTCSR_BB01_0600.gz",
        "RL05": level2 / "other/GSM-2_2008183-2008213_0031_UTCSR_0060_0005",
        "damaged": tmp_path / "damaged.gfc",
    }
    in_place_of_ours = level2 / "itsg/ITSG-Grace2018_n96_2008-07.gfc"
    fields = SideBySide(in_place_of_ours, published, shared / "data/static/ITSG-Grace2018s.gfc", note)
    assert (fields.centres, "c20" in fields.options) == (["CSR"], False)
    other_release, damaged, no_note = fields.warnings
    assert "has AOD1B RL05 removed" in other_release
    assert "goes without damaged" in damaged
    assert "Each field keeps its own C20 and C30, because" in no_note


def test_without_a_network_it_gives_up_after_three_files_and_the_diagnosis_has_no_login(real_month, server, tmp_path):
    server.files = {f"/{day}.tgz?token=secret": 503 for day in range(10, 32)}
    server.files |= {f"/0{day}.tgz?token=secret": 503 for day in range(1, 10)}
    address = server.url.replace("://", "://me:secret@") + "/{day}.tgz?token=secret"
    result = real_month(settings=[f"fetch.addresses.grace_rl02={address}"])
    assert (result.returncode, len(set(server.asked))) == (1, 1 + 3)
    diagnosis = (tmp_path / "my data/2008-07/diagnosis.txt").read_text()
    assert "3 downloads in a row have failed" in diagnosis
    assert "secret" not in diagnosis


def test_an_unforeseen_error_leaves_its_traceback_without_folders(real_month, tmp_path, monkeypatch):
    monkeypatch.setattr("grace_l2.real_month.job.fetch", lambda *_: (tmp_path / "my data/absent").read_text())
    with pytest.raises(FileNotFoundError):
        real_month()
    diagnosis = (tmp_path / "my data/2008-07/diagnosis.txt").read_text()
    assert 'File "job.py"' in diagnosis
    assert "No such file or directory: 'absent'" in diagnosis
    assert str(tmp_path.parent) not in diagnosis


def test_a_dry_run_counts_the_files_of_grace_fo_and_keeps_an_edited_config(real_month, server, tmp_path):
    words = " ".join(real_month("--dry-run", month="2019-07").stdout.split())
    assert "level1b 93 download(s)" in words
    assert "aod1b 32 download(s)" in words
    config = tmp_path / "my data/2019-07/month.toml"
    config.write_text(config.read_text().replace("max_degree = 60", "max_degree = 40"))
    assert "to degree 40" in real_month("--dry-run", month="2019-07").stdout
    assert server.asked == []


@pytest.mark.parametrize(
    ("month", "settings", "message"),
    [
        ("July", [], "is not a month"),
        ("2018-01", [], "No satellites measured"),
        ("2066-01", [], "has not ended"),
        ("2008-07", ["period.start=2008-08-01"], "middle lies in 2008-07"),
        ("2008-07", ["solution.max_degree=700"], "GB of memory"),
    ],
)
def test_a_job_that_cannot_end_is_refused_before_any_download(real_month, server, month, settings, message):
    result = real_month(month=month, settings=settings)
    assert (result.returncode, server.asked) == (2, [])
    assert message in result.stderr


@pytest.mark.parametrize("name", ["report.html", "diagnosis.txt"])
def test_a_file_of_the_users_is_not_replaced(real_month, server, tmp_path, name):
    (tmp_path / "my data/2008-07").mkdir(parents=True)
    (tmp_path / "my data/2008-07" / name).write_text("mine")
    assert (real_month().returncode, server.asked) == (2, [])
    assert (tmp_path / "my data/2008-07" / name).read_text() == "mine"


def test_the_published_field_of_a_month_is_found_among_real_names(shared):
    names = [path.name for path in (shared / "data/level2").glob("*/G??-2_*")]

    def span(year, month, centre):
        name = official_name_of(datetime.date(year, month, 1), centre, 96, names)
        return name and name[:21]

    assert span(2008, 7, "CSR") == "GSM-2_2008183-2008213"
    assert span(2019, 1, "CSR") == "GSM-2_2019001-2019031"
    assert span(2019, 2, "CSR") == "GSM-2_2019026-2019066"
    assert span(2016, 2, "JPL") == "GSM-2_2016029-2016060"
    assert span(2016, 1, "JPL") is None
