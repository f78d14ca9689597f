"""`make compression`: the fast path against the reference path at degree 96. The reference takes about an hour."""

import sys

import numpy as np

from benchmarks.setup import fresh_run, simulated
from grace_l2 import read_field


def compare(fast_file: object, reference_file: object) -> str:
    fast, reference = read_field(fast_file), read_field(reference_file)
    shift = (fast.constant.coefficients - reference.constant.coefficients)[4:] / reference.sigmas[4:]
    growth = np.abs(fast.sigmas[4:] / reference.sigmas[4:] - 1)
    return f"{np.sqrt(np.mean(shift**2)):.4f} sigma RMS apart, formal errors at most {growth.max():.3%}"


def main() -> None:
    for case in sys.argv[1:] or ("plain", "rough"):
        config = simulated(f"experiments/compression_{case}")
        fast, reference = (
            fresh_run(config, f"{case}_{on}", "--set", f"solution.compress={on}") for on in ("true", "false")
        )
        print(f"{case}: {compare(fast.folder / 'solution.gfc', reference.folder / 'solution.gfc')}")


if __name__ == "__main__":
    main()
