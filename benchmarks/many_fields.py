"""The peak memory of `compare` for a short and a long series to degree 96, with and without its grids."""

import datetime
import shutil

import numpy as np

from benchmarks.setup import BIN, OUT, launch
from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, cosine, size
from grace_l2.formats.gravity.icgem import write_icgem

FOLDER = OUT / "many_fields"
DEGREE = 96
COUNTS = (24, 120)


def write_month(index: int) -> str:
    month = datetime.date(2003 + index // 12, index % 12 + 1, 1)
    coefficients = 1e-11 * np.random.default_rng(index).normal(size=size(DEGREE))
    coefficients[: cosine(2, 0)] = 1, 0, 0, 0
    coefficients[[cosine(2, 0), cosine(2, 2)]] += -4.841695e-4, 2.4e-6
    path = FOLDER / f"field_{month:%Y-%m}.gfc"
    field = Stokes(coefficients, EARTH_GM, EARTH_RADIUS, "zero_tide")
    write_icgem(path, field, "field", np.full(size(DEGREE), 1e-11))
    return str(path)


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    files = [write_month(index) for index in range(max(COUNTS))]
    for option in ("--grids", "--no-grids"):
        peaks_mb = []
        for count in COUNTS:
            _, peak = launch(BIN / "grace-l2", "compare", *files[:count], option, "--out", FOLDER / "out")
            shutil.rmtree(FOLDER / "out")
            peaks_mb.append(peak / 1e6)
            print(f"{option:<11}{count:4d} fields: {peak / 1e6:.0f} MB", flush=True)
        print(f"{option:<11}{np.diff(peaks_mb)[0] / np.diff(COUNTS)[0]:.2f} MB for each further field")


if __name__ == "__main__":
    main()
