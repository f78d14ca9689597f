"""Wrote the folder `stored`, with release 55c6427 on the path: `python make_files.py FOLDER`.

The runs use the inputs and the config of `version_1`.
"""

import datetime
import os
import shutil
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import xarray

from grace_l2 import Config, compare, orbit_test, run, simulate
from grace_l2.commands.grids.dealias import dealias
from grace_l2.commands.mean_field import mean_field
from grace_l2.commands.validate import validate
from grace_l2.config.grids.dealias import DealiasConfig
from grace_l2.config.section import changed
from grace_l2.formats.spk import installed_de421
from grace_l2.normals import setup
from grace_l2.runtime.mpi import world
from grace_l2.runtime.progress import Progress

VERSION_1 = Path(__file__).resolve().parents[1] / "version_1"
DAILY_FIELDS = "\n[submonthly]\nenabled = true\nmax_degree = 2\n"


class KilledInRound(Progress):
    """Ends a run when it has saved the first day of a round of the noise estimation."""

    def step(self, text):
        if Path("killed/work/normals_solution.h5").exists():
            raise KeyboardInterrupt


def write_runs(text):
    Path("killed.toml").write_text(text + DAILY_FIELDS)
    with suppress(KeyboardInterrupt):
        run(Config.model_validate(tomllib.loads(text + DAILY_FIELDS)), "killed", threads=1, progress=KilledInRound())
    # Only single precision gives version 2 of the normal equations, and so small a system would not use it.
    setup.FEWEST_FOR_SINGLE = 0
    Path("run.toml").write_text(text)
    run(Config.model_validate(tomllib.loads(text)), "finished", threads=1)


def write_studies(config):
    compare("finished", "compared", reference="static_field.gfc", grids=False)
    for day in (1, 2):
        one_day = changed(config, {"period.start": datetime.date(2008, 7, day), "period.days": 1})
        run(one_day, f"day_{day}", until="normals", threads=1)
        for name in ("work", "orbits"):
            shutil.rmtree(f"day_{day}/{name}")
    mean_field([Path("day_1"), Path("day_2")], Path("mean_field"), terms="none")
    orbit = "level1b/GNV1B_2008-07-01_A_02.dat.gz"
    orbit_test("finished/solution.gfc", orbit, "orbit_test", config=config)


def write_simulation(config):
    """A simulation, and the validation of one of its orbits. The simulated observations are not kept."""
    changes = {"inputs.level1b": None, "inputs.static_field": None, "simulation.world.static_degree": 4}
    changes |= {"slr.simulation.enabled": True, "slr.simulation.spheres": ()}
    orbit = Path("simulation/level1b/GNV1B_2008-07-01_A_02.dat")
    ranges = Path("simulation/level1b/slr")
    laser = {"inputs.slr": ranges / "normal_points", "inputs.slr_stations": ranges / "stations.snx"}
    laser["inputs.level1b"] = orbit.parent
    with mock.patch.object(Path, "resolve", lambda path, strict=False: path):  # or they would record full paths
        simulate(changed(config, changes), "simulation")
        validate(changed(config, laser), [orbit], None, Path("validation"))
    shutil.rmtree("simulation/level1b")


def write_dealiasing():
    """A day of a pressure wave that travels round the Earth."""
    hours = np.arange(0, 24, 3)
    latitude = np.arange(-75.0, 90, 30)
    longitude = np.arange(0.0, 360, 30)
    phase = np.radians(longitude + 5 * hours[:, None, None])
    pressure = 1e5 + 500 * np.cos(np.radians(latitude))[:, None] * np.cos(phase)
    time = np.datetime64("2008-07-01", "ns") + hours * np.timedelta64(1, "h")
    grids = {"sp": (("time", "latitude", "longitude"), pressure, {"units": "Pa"})}
    xarray.Dataset(grids, {"time": time, "latitude": latitude, "longitude": longitude}).to_netcdf("pressure.nc")
    text = "max_degree = 2\ngeometry = 'sphere'\natmosphere.files = ['pressure.nc']\ntides.remove = false\n"
    Path("dealias.toml").write_text(text)
    config = changed(DealiasConfig.model_validate(tomllib.loads(text)), {"atmosphere.files": (Path("pressure.nc"),)})
    dealias(config, Path("dealiased"), False, world(), Progress())


def main(folder):
    folder.mkdir()
    os.chdir(folder)  # so that the files record relative paths alone
    shutil.copytree(VERSION_1 / "level1b", "level1b")
    for name in ("static_field.gfc", "eop.txt"):
        shutil.copy(VERSION_1 / name, name)
    Path("de421.bsp").symlink_to(installed_de421())
    text = (VERSION_1 / "run.toml").read_text()
    config = Config.model_validate(tomllib.loads(text))
    write_runs(text)
    write_studies(config)
    write_simulation(config)
    write_dealiasing()
    for path in (Path("de421.bsp"), *Path().rglob(".lock"), *Path().rglob("report.html")):
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
