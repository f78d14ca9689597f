"""Removing outliers by their residuals, and weighting an arc by what is left (Dahle et al. 2019, section 2.4)."""

from dataclasses import replace

import numpy as np

from grace_l2.config.data import Group, Observations
from grace_l2.config.schema import Config
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.observations.positions import Positions
from grace_l2.pipeline.gps_editing import edit_gps
from grace_l2.pipeline.orbit_fit import FittedArc, OrbitFitter
from grace_l2.preprocessing.arcs import Arc
from grace_l2.preprocessing.left_out import LeftOut, Mask, spans_of
from orbit.propagation import ConvergenceError
from orbit.vectors import Array, norm

_MOST_ROUNDS = 20
# An outlier drags the fit with it, so a round removes only what is this near to the worst residual.
_NEAR_THE_WORST = 0.2


def edit(fitter: OrbitFitter, arc: Arc) -> tuple[FittedArc, list[LeftOut]]:
    """Fit, remove, and fit again until nothing more is removed. GPS is edited first, and then no more."""
    fit = fitter.fit(*edit_gps(fitter, arc)) if arc.receptions else fitter.fit(arc)
    settings = fitter.config.observations
    left_out: list[LeftOut] = []
    for _ in range(_MOST_ROUNDS):
        arc, removed = _without_outliers(fit, settings)
        if not removed:
            return fit, left_out
        left_out += removed
        fit = fitter.fit(arc, fit.as_start())
    raise ConvergenceError(f"editing still removed observations after {_MOST_ROUNDS} rounds")


def _without_outliers(fit: FittedArc, settings: Observations) -> tuple[Arc, list[LeftOut]]:
    arc, removed, ranging = fit.arc, [], []
    positions: list[Positions | CodeAndPhase] = []
    for rates in arc.ranging:
        size, rules = np.abs(fit.ranging[rates.instrument].residual), settings.ranging[rates.instrument]
        bad = _outliers(size, size, rules.edit_threshold_m_s, rules)
        removed += spans_of(rates.time, bad, "residual too large", rates.instrument)
        ranging += [] if bad.all() else [rates[~bad]]
    if removed:  # range-rates weigh so much that the positions cannot be judged while they hold outliers
        return replace(arc, ranging=ranging), removed
    for satellite, observed in zip(arc.satellites, arc.positions, strict=True):
        if isinstance(observed, CodeAndPhase):
            positions.append(observed)
            continue
        whitened = np.column_stack([one.residual for one in observed.series(fit.orbits)]).reshape(-1, 3)
        sizes = norm(observed.residuals(fit.orbits))[:, 0], norm(whitened)[:, 0]
        bad = _outliers(*sizes, settings.positions.edit_threshold_m, settings.positions)
        removed += spans_of(observed.time, bad, f"residual of satellite {satellite} too large", "positions")
        positions.append(observed[~bad])
    return replace(arc, positions=positions), removed


def _outliers(size: Array, whitened: Array, threshold: float | None, settings: Group) -> Mask:
    excess = size / (threshold or np.inf)
    if settings.edit_sigmas and whitened.any():
        excess = np.maximum(excess, whitened / (settings.edit_sigmas * np.sqrt(np.mean(whitened**2))))
    return excess > max(1, _NEAR_THE_WORST * excess.max())


def reweighted(fit: FittedArc, config: Config) -> Arc | None:
    """The arc with its final standard deviations, or None if they are those that it has."""
    settings = config.observations
    if not any(
        group.sigma_from_residuals or group.sigma_factor != 1
        for group in (*settings.ranging.values(), config.gps if fit.arc.receptions else settings.positions)
    ):
        return None

    def sigma(prior: float, residuals: list[Array], group: Group) -> float:
        # The floor keeps the weights of a simulation without noise in bounds.
        found = max(float(np.sqrt(np.mean(np.square(residuals)))), 1e-3 * prior)
        return group.sigma_factor * (found if group.sigma_from_residuals else prior)

    ranging = [
        replace(r, sigma=sigma(r.sigma, [fit.ranging[r.instrument].residual], settings.ranging[r.instrument]))
        for r in fit.arc.ranging
    ]
    positions = [
        p.reweighted(fit.orbits)
        if isinstance(p, CodeAndPhase)
        else replace(p, sigma=sigma(p.sigma, [one.residual for one in p.series(fit.orbits)], settings.positions))
        for p in fit.arc.positions
    ]
    return replace(fit.arc, ranging=ranging, positions=positions)
