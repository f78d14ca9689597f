"""`make mascons`: the time and memory of `grace-l2 mascons` for one month to degree 96.

The normal matrix is synthetic: a diagonal with the errors of a typical month. It is stored and processed as a full
matrix, and no step depends on its values, so the cost is that of a real one.
"""

import datetime
import os
import shutil

import numpy as np

from benchmarks.setup import BIN, OUT, launch
from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.loading import stokes_per_metre
from force_models.stokes import FROM_DEGREE_2, Stokes, layout, size
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.stored import NormalsHeader, write_normals
from neq import NormalEquations

DEGREE = 96
FOLDER = OUT / "mascons"


def write_synthetic_month() -> None:
    degrees = layout(DEGREE)[0][FROM_DEGREE_2]
    per_metre = stokes_per_metre(DEGREE)[FROM_DEGREE_2]
    sigmas = 1e-4 * np.exp(degrees / 18) * per_metre
    solution = np.random.default_rng(0).normal(size=len(degrees)) * np.hypot(sigmas, 0.03 / degrees * per_metre)
    normals = NormalEquations.zeros(coefficient_names(2, DEGREE))
    normals.matrix.add_block(np.arange(len(degrees)), sigmas**-2)
    normals.right_hand_side = solution / sigmas**2
    normals.observations = 500_000
    normals.square_sum = float(solution @ normals.right_hand_side) + normals.observations - len(degrees)
    reference = Stokes(np.zeros(size(DEGREE)), EARTH_GM, EARTH_RADIUS, "zero_tide")
    provenance = {"config": {"solution": {"max_degree": DEGREE}}, "origin": {"is_simulated": True}}
    header = NormalsHeader(reference, month_of(datetime.date(2008, 7, 1)), provenance)
    write_normals(FOLDER / "normals.h5", {"observations": normals}, header)


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    write_synthetic_month()
    before = sum(os.times()[2:4])
    seconds, peak_bytes = launch(BIN / "grace-l2", "mascons", FOLDER / "normals.h5", "--out", FOLDER / "out")
    cpu_seconds = sum(os.times()[2:4]) - before
    print(f"Degree {DEGREE}: {seconds:.0f} s, {cpu_seconds:.0f} CPU seconds, {peak_bytes / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
