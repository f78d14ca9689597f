"""`make kinematic`: a known error of the background comes back from real kinematic orbits of GRACE-A.

The truth is ITSG-Grace2018s with ITSG's month. Arguments are the names of cases, or settings.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.setup import OUT, SHARED
from force_models.stokes import layout
from grace_l2 import load_config, read_field, run, write_field

DATA, ORBITS = SHARED / "data", SHARED / "extra/kinematic"
DEGREES = 3, 12
# The orbits, and the standard deviation of the error of each coefficient.
CASES = {
    "week": ("grace_a_2008-08", 1e-7),
    "day": ("grace_a_2008-08-01_phase", 1e-7),
}


def measure(name: str, settings: list[str]) -> str:
    (folder, size), out = CASES[name], OUT / f"kinematic_{name}"
    OUT.mkdir(parents=True, exist_ok=True)
    (month,) = DATA.glob("level2/*/ITSG*2008-08.gfc*")
    truth = read_field(month).constant
    degree = layout(truth.max_degree)[0]
    chosen = (degree >= DEGREES[0]) & (degree <= DEGREES[1])
    error = np.random.default_rng(2008).normal(0, size, len(degree)) * chosen
    write_field(background := OUT / f"kinematic_{name}.gfc", replace(truth, coefficients=truth.coefficients + error))
    inputs = {
        "kinematic_orbits": ORBITS / folder,
        "static_field": DATA / "static/ITSG-Grace2018s.gfc",
        "time_variable_field": background,
        "ocean_tides": DATA / "ocean_tides/fes2004_Cnm-Snm.dat",
        "ocean_pole_tide": DATA / "ocean_tides/desaiscopolecoef_to_degree12.txt",
    }
    settings = [
        *(f"inputs.{key}={path}" for key, path in inputs.items()),
        f"solution.max_degree={DEGREES[1]}",
        *settings,
    ]
    settings.append("products={report=false, post_fit=false}")
    start = time.process_time()
    (summary,) = run(load_config("kinematic", settings), out, overwrite=True, threads=1)
    solution, rows = read_field(out / "solution.gfc"), np.flatnonzero(chosen)
    miss, formal = solution.constant.coefficients[rows] - truth.coefficients[rows], solution.sigmas[rows]
    slope = f"{1 - miss @ error[rows] / (error @ error):.3f}"
    fits = np.median([arc["position_rms_m"] for arc in summary["arcs"]])
    figures = np.sqrt(np.mean(miss**2)), np.sqrt(np.mean((miss / formal) ** 2)), time.process_time() - start
    return "| {} | {:g} | {:.3f} | {} | {:.1e} | {:.2f} | {:.0f} |".format(name, size, fits, slope, *figures)


def main() -> None:
    settings = [word for word in sys.argv[1:] if word not in CASES]
    print("| Case | Error put in | Fit (m) | Slope | Error (RMS) | Over formal | CPU (s) |\n" + "|---" * 7 + "|")
    for name in [word for word in sys.argv[1:] if word in CASES] or CASES:
        print(measure(name, settings), flush=True)


if __name__ == "__main__":
    main()
