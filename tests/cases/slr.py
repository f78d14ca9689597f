"""The real month of both LAGEOS, and errors that laser ranging should find in closed loop."""

import datetime
import json
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.geopotential import Geopotential
from force_models.stokes import Stokes, cosine
from grace_l2 import load_config, read_field
from grace_l2.background.models import Background
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.formats.orbits.sp3 import write_sp3
from orbit.attitude import attitude_at
from orbit.interpolation import interpolate
from orbit.time import gps_seconds
from orbit.track import Track
from orbit.vectors import Array, rotate_back, unit

START = datetime.date(2008, 7, 1)
LOW = {"C20": cosine(2, 0), "C30": cosine(3, 0)}


def january(shared: Path) -> list[str]:
    """The settings of the real month."""
    slr = shared / "extra/slr"
    paths = {
        "slr": slr / "lageos_2024-01/normal_points",
        "first_orbits": slr / "lageos_2024-01/first_orbits",
        "slr_stations": slr / "SLRF2014_POS+VEL_2030.0_200428.snx",
        "slr_eccentricities": slr / "ecc_une.snx",
        "static_field": shared / "data/static/ITSG-Grace2018s.gfc",
        "ocean_tides": shared / "data/ocean_tides/fes2004_Cnm-Snm.dat",
    }
    return ["period.start=2024-01-01", *(f"inputs.{key}={path}" for key, path in paths.items())]


def raised(orbits: Path, out: Path, metres: float) -> None:
    """Write GRACE-A's orbits anew, this much too high."""
    for path in orbits.glob("GRACE-A*.sp3"):
        orbit = read_orbit(path)
        write_sp3(
            out / path.name, "L09", orbit.time, orbit.position + metres * unit(orbit.position), orbit.velocity, []
        )


def like_c20_and_c30(track: Track) -> Array:
    """The pull of 3e-10 in C20 and 2e-10 in C30, in GCRS."""
    coefficients = np.zeros(16)
    coefficients[list(LOW.values())] = 3e-10, 2e-10
    return Geopotential(Stokes(coefficients, EARTH_GM, EARTH_RADIUS)).acceleration(track)


def spoiled(config: Path, out: Path, error: Callable[[Track], Array]) -> list[str]:
    """Copy a simulation's Level-1B with an error in both accelerometers. Returns the setting that names the copy."""
    shutil.copytree(config.with_name("level1b"), out)
    calibration = json.loads(config.with_name("simulation.json").read_text())["calibration"]
    frames = Background(load_config(config), gps_seconds(START)).frames
    for path in sorted(out.glob("ACC1B_*")):
        data, orbit, stars = (read_level1b(out / path.name.replace("ACC", name)) for name in ("ACC", "GNV", "SCA"))
        track = Track.from_itrs(frames.at(orbit.time), orbit.fields["position"], orbit.fields["velocity"])
        felt = rotate_back(attitude_at(stars.time, stars.fields["quaternion"], orbit.time), error(track))
        added = (
            interpolate(orbit.time, felt, data.time, points=2) @ np.linalg.inv(calibration[data.satellite]["scale"]).T
        )
        write_level1b(out, replace(data, fields=data.fields | {"linear": data.fields["linear"] + added}))
    return [f"inputs.level1b={out}", "inputs.slr=null"]


def errors(folder: Path, truth: Path) -> dict[str, tuple[float, float]]:
    """The true and the formal error of C20 and C30."""
    rows = {tuple(words[:3]): words for words in map(str.split, (folder / "solution.gfc").read_text().splitlines())}
    true, own = read_field(truth).constant.coefficients, {name: rows["gfc", name[1], "0"] for name in LOW}
    return {name: (float(own[name][3]) - true[index], float(own[name][5])) for name, index in LOW.items()}
