"""Each force along a given orbit, as text files."""

from pathlib import Path

import numpy as np

from grace_l2.background.models import Background
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.schema import Config
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.io.files import checksum, write_file
from grace_l2.io.input_watch import watching_inputs
from grace_l2.runtime.job_kinds import FORCES
from grace_l2.runtime.output_folder import new_result
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from orbit import Track
from orbit.time import DAY, gps_seconds


@watching_inputs()
def list_forces(
    config: Config, orbit_path: Path, out: Path, overwrite: bool = False, progress: Progress | None = None
) -> tuple[dict[str, float], list[str]]:
    """Write NAME.txt for each force. Returns their RMS in m/s², and warnings."""
    refuse_idle(config, "forces")
    orbit = read_orbit(orbit_path, gps_seconds(config.period.start) if config.period.start else None)
    background = Background(config, orbit.time[len(orbit.time) // 2], for_listing=True)
    days = np.split(np.arange(len(orbit.time)), np.flatnonzero(np.diff((orbit.time + DAY / 2) // DAY)) + 1)
    inputs = [orbit_path.resolve(), *(path for rows in days for path in background.files(*orbit.time[rows[[0, -1]]]))]
    provenance = Provenance(config, [], {str(path): checksum(path) for path in dict.fromkeys(inputs)})

    make_track = Track.from_itrs if orbit.earth_fixed else Track
    tracks = (make_track(background.frames.at(orbit.time[i]), orbit.position[i], orbit.velocity[i]) for i in days)
    daily = [background.each_force(track) for track in tracks]
    sizes = {}
    with new_result(out, FORCES, overwrite, inputs, progress) as draft:
        for name in daily[0]:
            table = np.column_stack([orbit.time, np.vstack([forces[name] for forces in daily])])
            header = [f"{name}: GPS seconds since 2000-01-01 12:00, then x y z in GCRS, m/s^2", *provenance.as_lines()]
            rows = "%.6f % .16e % .16e % .16e\n" * len(table) % tuple(table.ravel().tolist())
            write_file(draft / f"{name}.txt", "".join(f"# {line}\n" for line in header) + rows)
            sizes[name] = float(np.sqrt(np.mean(np.sum(table[:, 1:] ** 2, axis=1))))
    return sizes, [*orbit.warnings, *background.warnings, *background.notes]
