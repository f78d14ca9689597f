"""`make real-day`: the orbit fit of 2016-02-14 with each force left out, and with others added."""

import sys
import tempfile

from benchmarks.setup import SHARED
from grace_l2 import load_config, run

DATA = SHARED / "data"
BASE = [
    f"inputs.level1b={DATA}/level1b/grace_2016-02-14",
    f"inputs.static_field={DATA}/static/ITSG-Grace2018s.gfc",
    f"inputs.ocean_tides={DATA}/ocean_tides/fes2004_Cnm-Snm.dat",
    f"inputs.ocean_pole_tide={DATA}/ocean_tides/desaiscopolecoef_to_degree12.txt",
    f"inputs.time_variable_field={DATA}/level2/jpl/GSM-2_2016029-2016060_GRAC_JPLEM_BB01_0600",
    "arcs.max_position_rms_m=1e5",
]
FORCES = (
    "time_variable_field",
    "solid_tides",
    "ocean_tides",
    "pole_tide",
    "ocean_pole_tide",
    "third_bodies",
    "relativity",
)
RADIATION = ["forces.sunlight.enabled=true", "forces.earth_radiation.enabled=true"]
DRAG = ["forces.drag.enabled=true", "parameters.scale={quantity='force_scale', components=['drag']}"]
# The solar flux and geomagnetic index are round values for that week; the scale takes up their error.
MSIS = ["forces.drag.density=nrlmsise00", "forces.drag.f107=110", "forces.drag.f107_mean=100", "forces.drag.ap=10"]
# With the 15-minute accelerations a fit hides much, so each case is also run on a model that stands on its own.
MODELLED = [*RADIATION, *DRAG, *MSIS]
CASES = {
    "all gravitational forces": [],
    **{f"without {name}": [f"forces.{name}.enabled=false"] for name in FORCES},
    "without minor ocean waves": ["forces.ocean_tides.admittance=false"],
    "static field to degree 120": ["forces.static_field.max_degree=120"],
}
ADDED = {"with radiation": RADIATION, "with radiation and Harris-Priester drag": [*RADIATION, *DRAG]}


def fit(settings: list[str]) -> str:
    with tempfile.TemporaryDirectory() as out:
        config = load_config("no_accelerometer", [*BASE, *settings, *sys.argv[1:]])
        (arc,) = run(config, out, until="orbits", threads=1)[0]["arcs"]
    return f"{1e6 * arc['range_rate_rms_m_s']:.4f} | {100 * arc['position_rms_m']:.2f}"


def main() -> None:
    print("| Forces | Range-rate (µm/s) | Positions (cm) | With surface forces: µm/s | cm |\n|---|---|---|---|---|")
    for name, settings in CASES.items():
        print(f"| {name} | {fit(settings)} | {fit([*settings, *MODELLED])} |", flush=True)
    for name, settings in ADDED.items():
        print(f"| {name} | {fit(settings)} | | |", flush=True)


if __name__ == "__main__":
    main()
