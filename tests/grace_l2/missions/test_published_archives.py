"""Releases, transplants, masses and bundles as the Level-1B archives hold them."""

import datetime
import json
import shutil
import struct

import numpy as np
import pytest
from conftest import first_hours, tar_of

from grace_l2 import InputError, Progress, load_config, read_arcs, run
from grace_l2.commands.run.plan import Plan
from grace_l2.downloads.wanted import wanted_for
from grace_l2.formats.level1b.mas1b import satellite_mass
from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.formats.level1b.writer import classic_header, write_level1b
from grace_l2.io import bundles
from grace_l2.io.messages import once_each
from grace_l2.preprocessing.day import read_day
from grace_l2.preprocessing.sources import daily_archive
from grace_l2.runtime.mpi import ALONE, Communicator
from grace_l2.runtime.provenance import Provenance
from orbit.time import gps_seconds

JULY, JUNE = datetime.date(2008, 7, 1), datetime.date(2023, 6, 1)
RL02 = ["KBR1B_{}_X_02.dat", *(f"{product}1B_{{}}_{s}_02.dat" for product in ("GNV", "SCA", "ACC") for s in "AB")]
RL03 = ["KBR1B_{}_X_03.dat", "SCA1B_{}_A_03.dat", "SCA1B_{}_B_03.dat"]
NO_LRI = ["KBR1B_{}_Y_04.txt", *(f"{product}1B_{{}}_{s}_04.txt" for product in ("GNV", "SCA", "ACT") for s in "CD")]
MODELS = ("static_field", "ocean_tides", "atmospheric_tides", "ocean_pole_tide", "aod1b")


def days_from(first, count):
    return [first + datetime.timedelta(i) for i in range(count)]


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Writes a bundle of empty files for each day. Only their names matter, so a plan does not look for ranging."""
    monkeypatch.setattr("grace_l2.preprocessing.stretches.DailySource.require_ranging", lambda *_: None)

    def write(bundle, members, days):
        (tmp_path / "l1b").mkdir(exist_ok=True)
        for day in days:
            (tmp_path / "l1b" / bundle.format(day)).write_bytes(tar_of({name.format(day): b"" for name in members}))

    return write


@pytest.fixture
def config(tmp_path):
    header = "modelname x\nearth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree 2\n"
    rows = "gfc 0 0 1 0\ngfc 2 0 -4.84165e-4 0\ngfc 2 1 0 0\ngfc 2 2 0 0\n"
    (tmp_path / "field.gfc").write_text(f"{header}tide_system tide_free\nend_of_head\n{rows}")
    common = [f"inputs.level1b={tmp_path}/l1b", f"inputs.static_field={tmp_path}/field.gfc", "solution.max_degree=2"]
    common += [f"forces.{name}.enabled=false" for name in MODELS[1:]]
    return lambda start, *settings: load_config("standard", [*common, f"period.start={start}", *settings])


def only_month(config, out):
    plan = Plan(config, out, ALONE)
    (name,) = plan.solutions
    return plan.month(name, ALONE)


def wanted_names(config):
    return [wanted.choices[0][1].name for wanted in wanted_for("level1b", config)]


def mas1b(satellite, day, mask, *masses):
    header = classic_header({"FILE FORMAT 0=BINARY 1=ASCII": 0, "FILENAME": f"MAS1B_{day}_{satellite}_02.dat"})
    values = int(gps_seconds(day)) + 60, 0, b"G", satellite.encode(), 0, mask, *masses
    return header.encode() + struct.pack(f">iiccBB{len(masses)}d", *values)


def test_repeats_of_a_message_become_one_with_a_count_and_the_days():
    texts = [f"2008-07-0{day}: {count} epochs of A." for day, count in ((1, "12"), (2, "1,200"), (5, "7"))]
    assert once_each([*texts, "2008-07-01: 3 epochs of B.", "Other.", "Other."]) == [
        "2008-07-01: 7 to 1,200 epochs of A. (3 times: 2008-07-01 to 2008-07-02, 2008-07-05)",
        "2008-07-01: 3 epochs of B.",
        "Other.",
    ]


def test_rl02_alone_gives_one_warning_and_with_rl03_only_notes(publish, config, tmp_path):
    publish("grace_1B_{}_02.tar.gz", RL02, days := days_from(JULY, 31))
    (warning,) = only_month(config(JULY), tmp_path).warnings
    assert "which RL03 has replaced" in warning
    assert warning.endswith("(31 times: 2008-07-01 to 2008-07-31)")
    assert wanted_names(config(JULY)) == ["grace_1B_2008-07_03.tar.gz"]

    members = {name.format(day): b"" for name in RL03 for day in days}
    (tmp_path / "l1b/grace_1B_2008-07_03.tar.gz").write_bytes(tar_of(members))
    month = only_month(config(JULY), tmp_path)
    assert (month.warnings, wanted_names(config(JULY))) == ([], [])
    assert [note[:25] for note in month.notes] == [name.format(JULY) for name in (*RL03[1:], RL03[0])]


def test_the_older_transplant_and_a_mixture_are_warned_of_until_every_day_has_ach1b(publish, config, tmp_path):
    acx, three = "gracefo_1B_{}_RL04.ascii.ACX2.tgz", config(JUNE, "period.days=3")
    publish("gracefo_1B_{}_RL04.ascii.noLRI.tgz", NO_LRI, days := days_from(JUNE, 3))
    (older,) = only_month(three, tmp_path).warnings
    assert "only the older transplant" in older
    assert len(wanted_names(three)) == 3
    own = config(JUNE, "period.days=3", "accelerations.transplant_from=first")
    assert (only_month(own, tmp_path).warnings, wanted_names(own)) == ([], [])

    publish(acx, ["ACH1B_{}_D_04.txt"], days[:2])
    older, mixture = only_month(three, tmp_path).warnings
    assert older.startswith("2023-06-03: satellite D")
    assert "ACH1B RL04 on 2 day(s), 2023-06-01 to 2023-06-02; ACT1B RL04 on 1 day(s), 2023-06-03" in mixture
    (name,) = wanted_names(three)
    assert name.startswith("gracefo_1B_2023-06-03_RL04.ascii.ACX")

    publish(acx, ["ACH1B_{}_D_04.txt"], days[2:])
    month = only_month(three, tmp_path)
    assert (month.warnings, wanted_names(three)) == ([], [])
    assert month.days[JUNE].files["accelerometer", "D"].name == "ACH1B_2023-06-01_D_04.txt"


def test_acx2_replaces_acx_on_days_with_a_wide_deadband(publish, config, tmp_path):
    first, second = days_from(datetime.date(2023, 7, 1), 2)
    both = config(first, "period.days=2")
    publish("gracefo_1B_{}_RL04.ascii.noLRI.tgz", NO_LRI, [first, second])
    publish("gracefo_1B_{}_RL04.ascii.ACX.tgz", ["ACH1B_{}_D_04.txt"], [first])
    (tmp_path / f"l1b/ACH1B_{second}_D_04.txt").write_text("header:\n    date_created: 2023-07-20T01:01:09Z\n")
    (warning,) = only_month(both, tmp_path).warnings
    assert "ACH1B of the bundle ACX" in warning
    assert warning.endswith("(2 times: 2023-07-01 to 2023-07-02)")

    publish("gracefo_1B_{}_RL04.ascii.ACX2.tgz", ["ACH1B_{}_D_04.txt"], [second])
    _, mixture = only_month(both, tmp_path).warnings
    assert "ACH1B RL04 of the bundle ACX on 1 day(s), 2023-07-01; ACH1B RL04 on 1 day(s), 2023-07-02" in mixture
    assert wanted_names(both) == ["gracefo_1B_2023-07-01_RL04.ascii.ACX2.tgz"]


@pytest.mark.parametrize(("day", "product", "warnings"), [("2017-04-10", "ACT1B", 1), ("2017-05-10", "ACC1B", 0)])
def test_grace_b_takes_the_transplant_unless_it_has_measured(publish, config, tmp_path, day, product, warnings):
    publish("grace_1B_{}_02.tar.gz", [*RL02, *RL03], [day])
    settings = config(day, "period.days=1")
    assert len(only_month(settings, tmp_path).warnings) == warnings

    publish("transplant_{}.tar.gz", ["ACT1B_{}_B_03.dat"], [day])
    month = only_month(settings, tmp_path)
    (files,) = month.days.values()
    assert (files.files["accelerometer", "B"].name[:5], month.warnings) == (product, [])


def test_an_empty_act1b_points_to_ach1b(config, tmp_path):
    time, flags = gps_seconds(JUNE) + np.arange(2.0), np.zeros(2, np.uint8)
    for product, satellite in (name.split("_")[::2] for name in NO_LRI):
        path = write_level1b(tmp_path / "l1b", Level1B(product, satellite, time, {}, flags, "E", "yaml"))
    assert path.name == "ACT1B_2023-06-01_D_04.txt"
    path.write_text("".join(path.read_text().splitlines(True)[:-2]).replace("num_records: 2", "num_records: 0"))
    with pytest.raises(InputError, match=r"ACT1B_2023-06-01_D.*no record.*ACH1B.*ACX2.*transplant_from"):
        read_day(daily_archive(config(JUNE)).files(JUNE), config(JUNE))


class SecondOfFour(Communicator):
    """Rank 1 of 4, to which the others report that their days are missing."""

    def __init__(self, days):
        super().__init__(None, 1, 1, None)
        self.rank, self.size, self._days = 1, 4, days

    def on_root(self, work):
        return self._days[0]

    def on_all(self, work):
        others = dict.fromkeys(self._days, ("another rank's", []))
        return [others, work(), others, others]


def test_a_rank_opens_only_the_bundles_of_its_own_days(publish, config, tmp_path, monkeypatch):
    publish("grace_1B_{}_02.tar.gz", RL02, days := days_from(JULY, 92))
    opened, original = set(), bundles._opened
    monkeypatch.setattr(bundles, "_opened", lambda path, marks: opened.add(path.name[9:19]) or original(path, marks))
    plan = Plan(config(JULY, "period.months=3"), tmp_path, team := SecondOfFour(days))
    assert opened == set()
    plan.month("2008-08", team)
    assert sorted(opened) == [f"2008-08-{day:02d}" for day in range(2, 32, 4)]


def test_a_day_without_a_bundle_in_the_last_month_stops_the_run_before_any_work(publish, config, tmp_path):
    publish("grace_1B_{}_02.tar.gz", RL02, days_from(JULY, 61))
    with pytest.raises(InputError, match="no data for 2008-08-31"):
        run(config(JULY, "period.months=2"), tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("satellite", "mask", "values", "mass"),
    [("A", 0b11001100, (482.5, 0, 13, 14), 482.5), ("B", 0b11, (471, 0.4), 471), ("C", 0b11000000, (13, 14), 596.9)],
    ids=["tanks", "thrusters", "gas only"],
)
def test_mas1b_gives_the_mass(tmp_path, satellite, mask, values, mass):
    (path := tmp_path / "mass.dat").write_bytes(mas1b(satellite, JULY, mask, *values))
    assert satellite_mass(path, read_level1b(path)) == pytest.approx(mass)


def test_an_impossible_mass_is_refused(tmp_path):
    (path := tmp_path / "mass.dat").write_bytes(mas1b("A", JULY, 0b100, 48.2))
    with pytest.raises(InputError, match=r"mass.dat gives a mass of 48.2 kg.*satellite_mass_kg"):
        satellite_mass(path, read_level1b(path))


def test_each_satellite_has_its_mass_of_mas1b_unless_the_config_gives_one(small_simulation, tmp_path):
    source = small_simulation.parent
    for path in source.glob("level1b/[GK]*07-01*"):
        shutil.copy(path, tmp_path)
    for satellite, mass in (("A", 440), ("B", 460)):
        (tmp_path / f"MAS1B_{JULY}_{satellite}_02.dat").write_bytes(mas1b(satellite, JULY, 0b100, mass))
    settings = [f"inputs.level1b={tmp_path}", f"inputs.static_field={source}/models/static_field.gfc"]
    settings += [f"forces.{name}.enabled=false" for name in MODELS[1:]]
    settings += ["forces.drag.enabled=true", "solution.max_degree=4", "products.report=false", *first_hours(4, days=1)]

    def fitted(name, *mass):
        lines, progress = [], Progress()
        progress.say = lines.append
        config = load_config("no_accelerometer", [*settings, *mass])
        (summary,) = run(config, tmp_path / ".out" / name, until="orbits", threads=1, progress=progress)
        return summary, lines

    def masses(*mass):
        (arc,) = read_arcs(load_config("no_accelerometer", [*settings, *mass]))
        return [one.forces["drag"].plates.mass for one in arc.satellites.values()]

    (found, lines), (default, _) = fitted("found"), fitted("default", "forces.satellite_mass_kg=500")
    assert (masses(), masses("forces.satellite_mass_kg=500")) == ([440, 460], [500, 500])
    assert found["arcs"] != default["arcs"]
    assert "440.0 kg for A and 460.0 kg for B" in found["notes"][0]
    assert f"note: {found['notes'][0]}" in lines
    assert "satellite_mass_kg" not in found["provenance"]["config"]["forces"]
    assert "MAS1B" not in json.dumps(default)


def test_stating_the_default_mass_keeps_the_keys_of_work_that_was_stored_without_mas1b():
    open_, stated = (load_config("no_accelerometer", given) for given in ([], ["forces.satellite_mass_kg=500"]))
    assert Provenance(open_, [JULY], {}).keys == Provenance(stated, [JULY], {}).keys
