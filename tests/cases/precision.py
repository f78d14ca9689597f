"""How far two solutions of the same unknowns are apart."""

import numpy as np

from neq import Solution


def apart(one: Solution, reference: Solution) -> tuple[float, float, float]:
    """The RMS and the largest shift over the formal errors, and the largest change of those without sigma0."""
    shifts = (one.values - reference.values) / reference.sigmas
    growth = one.sigmas / one.sigma0 / (reference.sigmas / reference.sigma0) - 1
    return float(np.sqrt(np.mean(shifts**2))), float(np.abs(shifts).max()), float(np.abs(growth).max())
