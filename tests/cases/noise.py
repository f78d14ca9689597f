"""Whitened residuals of a solution, and how white they are."""

from pathlib import Path

import numpy as np

from grace_l2 import fit_orbit, read_arcs, read_normals
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import solve


def whitened_residuals(config, folder: Path) -> dict[str, np.ndarray]:
    """Those of the solution, by group, in the order of time."""
    config = config.model_copy(update={"solution": config.solution.model_copy(update={"keep_groups": True})})
    values, arcs = solve(read_normals(folder / "normals.h5")).values, []
    for arc in read_arcs(config):
        groups = arc_rows(fit_orbit(arc), setup_of(config, arc.background), NoiseEstimates()).groups
        arcs.append({name: rows.residual - rows.design @ values for name, rows in groups.items()})
    return {name: np.concatenate([arc[name] for arc in arcs]) for name in arcs[0]}


def whiteness(residuals: np.ndarray) -> tuple[float, float]:
    """The RMS; and that of the first 200 autocorrelations, in units of what chance gives white noise."""
    correlations = [residuals[lag:] @ residuals[:-lag] / (residuals @ residuals) for lag in range(1, 201)]
    return float(np.sqrt(np.mean(residuals**2))), float(np.sqrt(len(residuals) * np.mean(np.square(correlations))))
