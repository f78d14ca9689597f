"""What makes stored work stale, and what a header tells of the inputs."""

import datetime
from dataclasses import replace

import pytest

from grace_l2 import load_config
from grace_l2.io.local_paths import with_short_paths, without_folders
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.used_rows import used_rows

DAYS = [datetime.date(2008, 7, 1), datetime.date(2008, 7, 2)]
HEADER = "Technical Note 11\nProduct:\n"
JULY = "54648.0 2008.4973 -4.8416947E-04 -0.1 0.35 54679.0 2008.58\n"
AUGUST = "54679.0 2008.5820 -4.8416952E-04 -0.2 0.35 54710.0 2008.67\n"


@pytest.fixture
def keys(frames, tmp_path):
    """The keys of `operational` with a note and an Earth orientation table, whose files always have new checksums."""
    versions = iter(range(100))

    def of(note=JULY, eop=frames.rotation.eop, settings=()):
        paths = {"eop": tmp_path / "eop.txt", "technical_note": tmp_path / "note.txt"}
        paths["technical_note"].write_text(HEADER + note)
        config = load_config("operational", [*(f"inputs.{name}={path}" for name, path in paths.items()), *settings])
        checksums = {str(path): str(next(versions)) for path in paths.values()}
        return Provenance(config, DAYS, checksums, used_rows=used_rows(config, DAYS, eop)).keys

    return of


def stale(before, after):
    return [stage for stage in before if before[stage] != after[stage]]


def test_only_the_rows_of_earth_orientation_that_are_interpolated_count(keys, frames):
    eop = frames.rotation.eop

    def with_a_change_on(mjd):
        return replace(eop, ut1_minus_utc=eop.ut1_minus_utc + 1e-6 * (eop.mjd_utc == mjd))

    counted = [mjd for mjd in range(54644, 54656) if stale(keys(), keys(eop=with_a_change_on(mjd)))]
    assert counted == list(range(54646, 54653))  # the days are 54648 and 54649


def test_a_technical_note_counts_only_for_the_solution_and_only_by_its_month(keys):
    assert stale(keys(), keys(note=JULY + AUGUST)) == []
    assert stale(keys(), keys(note=JULY.replace("6947", "6948"))) == ["solution"]
    assert stale(keys(), keys(settings=["technical_note.sigma=1e-11"])) == ["solution"]


def test_absolute_paths_lose_their_folders_and_other_text_stays(tmp_path):
    (tmp_path / "my data").mkdir()
    plain = "3 m/s, 1 / 2, level1b/a.dat, ../b.dat and https://example.org/c/d"
    assert without_folders(plain) == plain
    text = f'{tmp_path}/my data/a.gfc and "/elsewhere/me/b.gfc" lack 2 m/s in /data.'
    assert without_folders(text) == 'a.gfc and "b.gfc" lack 2 m/s in data.'


def test_files_of_one_name_stay_apart_in_a_table():
    assert with_short_paths(["/home/me/a/x.gfc", "/home/me/b/x.gfc", None, ""]) == ["a/x.gfc", "b/x.gfc", None, ""]
    assert with_short_paths(["/home/me/a/x.gfc", "/home/me/b/y.gfc"]) == ["x.gfc", "y.gfc"]


@pytest.mark.parametrize(
    ("recipe", "setting", "first_stale"),
    [
        ("standard", "orbit.order=10", "orbits"),
        ("standard", "solution.max_degree=40", "normals"),
        ("standard", "solution.also_degrees=[40]", "solution"),
        ("standard", "constraints.kaula.sigma=1e-9", "solution"),
        ("operational", "constraints.kaula.sigma=1e-9", "normals"),
        ("standard", "variance_components.constraints=true", "solution"),
        ("standard", "simulation.seed=7", None),
    ],
)
def test_a_key_repeats_its_own_stage_and_all_later_ones(recipe, setting, first_stale):
    before, after = (Provenance(load_config(recipe, settings), DAYS, {}).keys for settings in ([], [setting]))
    stages = [*before, None]
    assert stale(before, after) == stages[stages.index(first_stale) : -1]
