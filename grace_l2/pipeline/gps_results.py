"""What an arc's GPS fit leaves: figures for the summary, residuals, and kinematic orbits."""

from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.formats.kinematic import write_kinematic_orbit
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.pipeline.day_record import Columns
from grace_l2.pipeline.orbit_fit import FittedArc
from orbit.time import calendar
from orbit.vectors import Array

# A run warns when editing removes more than this share of an arc's observations.
_SHARE_TO_WARN = 0.05


def _by_satellite(fit: FittedArc) -> dict[str, CodeAndPhase]:
    return {fit.arc.satellites[one.satellite]: one for one in fit.arc.positions if isinstance(one, CodeAndPhase)}


def gps_results(fit: FittedArc) -> tuple[dict[str, Any], dict[str, Columns], list[str]]:
    """Each satellite's entry in the summary, the tables of residuals, and warnings."""
    summary, warnings = {}, []
    tables: dict[str, dict[str, Any]] = {}
    for satellite, observed in _by_satellite(fit).items():
        ranges, entry = observed.ranges, dict[str, Any]()
        sky = {"azimuth_deg": ranges.azimuth_deg, "elevation_deg": ranges.elevation_deg}
        kinds = ("code", "phase"), observed.range_residuals(fit.best_orbits), observed.sigmas, observed.dilutions
        for kind, residual, sigma, dilution in zip(*kinds, strict=True):
            entry |= {f"{kind}_rms_m": float(np.sqrt(np.mean(residual**2))), f"{kind}_sigma_m": float(sigma)}
            table = {"time": ranges.time, "prn": ranges.prn, **sky, "residual_m": residual, "weight": dilution**-2}
            tables[f"{kind}_{satellite}"] = table
        first = np.unique(ranges.passes, return_index=True)[1]
        tables[f"phase_{satellite}"]["new_ambiguity"] = np.isin(np.arange(len(ranges.time)), first)
        summary[satellite] = entry | {
            "observations": len(ranges.time),
            "clocks": observed.adjustment.epochs,
            "ambiguities": observed.adjustment.ambiguities,
            "antenna_offset_m": fit.arc.receptions[observed.satellite].receiver.phase_centre.tolist(),
            "left_out": {reason: count for reason, count in observed.left_out.items() if count},
        }
        removed = observed.left_out["residual too large"]
        if (share := removed / (removed + len(ranges.time))) > _SHARE_TO_WARN:
            start = calendar(fit.arc.time[0])
            warnings.append(
                f"The arc from {start} lost {share:.0%} of the GPS data of satellite {satellite} in editing."
            )
    return summary, tables, warnings


class KinematicOrbits:
    """Gathers a day's arcs, because a kinematic orbit is a daily file."""

    def __init__(self) -> None:
        self._parts: dict[str, list[tuple[Array, Array, Array]]] = {}

    def add(self, fit: FittedArc) -> None:
        """The covariances are without `gps.sigma_factor`, which only sets GPS against the ranging."""
        for satellite, observed in _by_satellite(fit).items():
            adjustment = observed.adjustment
            covariance = adjustment.kinematic_covariance[adjustment.determined] / observed.settings.sigma_factor**2
            self._parts.setdefault(satellite, []).append((observed.time, observed.position_gcrs, covariance))

    def write(self, folder: Path) -> None:
        for satellite, parts in self._parts.items():
            time, position, covariance = map(np.concatenate, zip(*parts, strict=True))
            write_kinematic_orbit(folder, satellite, time, position, covariance)
