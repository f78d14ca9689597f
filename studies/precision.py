"""Single precision against double, and both against the reference path: with gaps, the laser and tide parameters.

Arguments are settings of the simulation, such as `solution.max_degree=60 period.days=15`.
"""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.setup import simulated
from grace_l2 import fit_orbit, load_config, read_arcs
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals import setup as setup_module
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.normals.setup import EstimationSetup
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import NormalEquations, Solution, solve
from neq.rounding import RoundingError
from tests.cases.precision import apart

LASER = ["observations.laser.enabled=true", "observations.range_rate.enabled=false"]
LASER_NOISE = ["noise.laser.model=lri", *(f"noise.accelerometer_{a}.model=accelerometer_{a}" for a in ("xz", "y"))]
CASES = {"gaps": [], "tides": ["tide_parameters.enabled=true"], "laser": LASER, "laser's noise": LASER + LASER_NOISE}


def solved(fits: Sequence[OrbitFit], setup: EstimationSetup, **changes: object) -> Solution:
    """Under the setup with these attributes changed."""
    setup = replace(setup, **changes)
    normals = NormalEquations.zeros(setup.unknowns.names)
    for fit in fits:
        for rows in arc_rows(fit, setup, NoiseEstimates()).groups.values():
            normals.add_rows(rows)
    return solve(normals, setup.unknowns.constraints())


def main() -> None:
    setup_module.FEWEST_FOR_SINGLE = 0  # the shortcuts of large systems are taken at any size
    warnings.filterwarnings("ignore", "The arc .* has no")  # the gaps are meant
    simulation, text = (
        simulated("experiments/precision", *sys.argv[1:]),
        "{:.1e} sigma RMS, {:.1e} at most; errors {:.3%}",
    )
    for name, settings in CASES.items():
        config = load_config(simulation, settings)
        fits = list(map(fit_orbit, read_arcs(config)))
        setup = setup_of(config, fits[0].arc.background)
        fast = double = solved(fits, setup, allows_single=False)
        try:
            fast = solved(fits, setup, allows_single=True)
            print(f"{name}, single against double: {text.format(*apart(fast, double))}.", end=" ")
            print(f"The guard expects {fast.rounding_shift:.1e}.", flush=True)
        except RoundingError as error:
            print(f"{name} falls back: {error.effect}.", flush=True)
        if setup.noise.is_white:  # else a day has too many rows for the reference path
            reference = solved(fits, setup, allows_single=False, compress=False)
            print(f"{name}, against the reference path: {text.format(*apart(fast, reference))}.", flush=True)


if __name__ == "__main__":
    main()
