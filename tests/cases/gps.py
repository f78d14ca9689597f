"""The real GPS day of GRACE-B, and measures of an orbit from GPS."""

import datetime
import json
from pathlib import Path

import numpy as np

from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.orbits.reader import read_orbit
from orbit.earth_rotation import EARTH_ROTATION_RATE
from orbit.time import gps_seconds
from orbit.track import orbit_frame
from orbit.vectors import rotate

DATE = datetime.date(2010, 7, 27)


def real_settings(shared: Path) -> list[str]:
    data, day = shared / "data", shared / "data/gps_2010-07-27"
    inputs = {"level1b": day, "gps_orbits": day, "antex": day / "igs05_1604.atx"}
    inputs |= {"static_field": data / "static/ITSG-Grace2018s.gfc"}
    inputs |= {"ocean_tides": data / "ocean_tides/fes2004_Cnm-Snm.dat"}
    return [f"period.start={DATE}", "period.days=1", *(f"inputs.{k}={json.dumps(str(v))}" for k, v in inputs.items())]


def precise_orbit(shared: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """CODE's epochs, positions and velocities of GRACE-B, Earth-fixed."""
    rows = np.loadtxt(shared / "data/gps_2010-07-27/precise_orbit_B.csv", delimiter=",", usecols=range(2, 8))
    return gps_seconds(DATE) + 10.0 * np.arange(len(rows)), 1e3 * rows[:, :3], 0.1 * rows[:, 3:]


def orbit_differences(shared: Path, out: Path) -> np.ndarray:
    """A run's orbit less the precise one: radial, along and across the track."""
    time, position, velocity = precise_orbit(shared)
    ours = [read_orbit(path) for path in sorted(out.glob("orbits/*.sp3"))]
    rows = np.searchsorted(time, np.concatenate([orbit.time for orbit in ours]))
    axes = orbit_frame(position, velocity + np.cross([0, 0, EARTH_ROTATION_RATE], position)).mT[rows]
    return rotate(axes, np.vstack([orbit.position for orbit in ours]) - position[rows])


def orbit_errors(simulation: Path, out: Path) -> list[float]:
    """The 3-D RMS error of each orbit file, for a simulation whose GNV1B has no noise."""
    errors = []
    for path in sorted(out.glob("orbits/*.sp3")):
        ours = read_orbit(path)
        name, date, _ = path.name.split("_")
        true = read_level1b(simulation / f"level1b/GNV1B_{date}_{name[-1]}_02.dat")
        error = ours.position - true.fields["position"][np.searchsorted(true.time, ours.time)]
        errors.append(float(np.sqrt(np.mean(np.sum(error**2, axis=1)))))
    return errors


def slips_missed(simulation: Path, out: Path) -> tuple[int, int]:
    """How many injected slips share an ambiguity with the phase before them, and how many lie inside the used data."""
    missed = inside = 0
    for path in out.glob("residuals/phase_?.csv"):
        used = np.genfromtxt(path, delimiter=",", names=True, usecols=("time", "prn", "new_ambiguity"))
        for listing in simulation.glob(f"level1b/gps/faults_*_{path.stem[-1]}.csv"):
            faults = np.atleast_1d(np.genfromtxt(listing, delimiter=",", names=True, dtype=None, encoding="ascii"))
            for slip in faults[faults["kind"] == "slip"]:
                own = used[(used["prn"] == slip["prn"]) & (np.abs(used["time"] - slip["time"]) < 200)]
                after = np.searchsorted(own["time"], slip["time"])
                if 0 < after < len(own):
                    inside, missed = inside + 1, missed + int(not own["new_ambiguity"][after])
    return missed, inside
