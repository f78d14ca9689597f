"""What is kept of a processed day or stretch of days, beside its share of the normal equations."""

import datetime
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from force_models.constants import EARTH_RADIUS
from grace_l2.formats.normals.stored import read_parameters
from grace_l2.io import hdf5
from grace_l2.io.left_out import LeftOut
from grace_l2.observations.observation import ResidualTable
from grace_l2.observations.range_rate import RangeRate
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.preprocessing.arc import arc_label
from grace_l2.products.coverage import Span, observed_spans
from neq import Parameter
from neq.elimination import Recovery
from orbit.time import DAY, calendar, gps_seconds
from orbit.track import Track
from orbit.vectors import norm

_KIND, _VERSION = "day record", 2
_OPTIONAL_KEYS = {"calibration", "noise_factors", "post_fit", "weighted_s", "bias_jumps"}
_OPTIONAL_KEYS |= {"slr_rms_m", "slr", "formation", "links"}


@dataclass(frozen=True)
class ArcSummary:
    """An arc's entry in summary.json, which `docs/outputs.md` describes. It leaves out the `observed` spans."""

    start: str
    end: str
    arc_parameters: int
    position_rms_m: float | None
    iterations: int
    attitude: dict[str, str]
    range_rate_rms_m_s: float | None = None
    range_rate_sigma_m_s: float | None = None
    laser_rms_m_s: float | None = None
    positions_from: str | None = None
    gps: dict[str, Any] = field(default_factory=dict)
    slr_rms_m: float | None = None
    slr: dict[str, Any] | None = None
    rows: int | None = None
    calibration_epochs: dict[str, float] = field(default_factory=dict)
    calibration: dict[str, dict[str, float]] | None = None
    noise_factors: dict[str, float] | None = None
    post_fit: dict[str, float] | None = None
    formation: str | None = None
    orbits: dict[str, dict[str, float]] | None = None
    links: dict[str, dict[str, float]] | None = None
    observed: dict[str, list[Span]] = field(default_factory=dict)
    weighted_s: float | None = None
    bias_jumps: list[dict[str, Any]] | None = None

    @classmethod
    def of(cls, fit: OrbitFit) -> "ArcSummary":
        """The summary of a fit. Its range-rate figures are those of the link that fits worst."""
        figures: dict[str, Any] = {"calibration_epochs": {str(name): epoch for name, (_, epoch) in fit.levels.items()}}
        links: dict[str, dict[str, float]] = {}
        for observation, findings in zip(fit.arc.observations.values(), fit.findings, strict=True):
            if isinstance(observation, RangeRate):
                links.setdefault(observation.link.name, {}).update(findings.figures)
                continue
            for key, value in findings.figures.items():
                figures[key] = figures.get(key, {}) | value if isinstance(value, dict) else value
        for link in sorted(links.values(), key=lambda link: link["range_rate_rms_m_s"]):
            figures |= link
        if lasers := [link["laser_rms_m_s"] for link in links.values() if "laser_rms_m_s" in link]:
            figures["laser_rms_m_s"] = max(lasers)
        figures["links"] = links if len(links) > 1 else None
        figures["bias_jumps"] = _bias_jumps(fit) or None
        figures["observed"] = observed_spans(fit.arc)
        start, end = (calendar(time).isoformat() for time in fit.arc.time[[0, -1]])
        attitude = {name: satellite.attitude_from for name, satellite in fit.arc.satellites.items()}
        known = {one.name: figures[one.name] for one in fields(cls) if one.name in figures}
        known |= {"formation": fit.arc.formation, "orbits": {name: _shape(one) for name, one in fit.orbits.items()}}
        return cls(start, end, len(fit.values), fit.position_rms or None, fit.iterations, attitude, **known)

    @property
    def label(self) -> str:
        """That of its `Arc`."""
        return arc_label(self.start, self.formation)

    @property
    def span(self) -> tuple[float, float]:
        """Its first and its last epoch, in GPS seconds."""
        start, end = (gps_seconds(datetime.datetime.fromisoformat(text)) for text in (self.start, self.end))
        return start, end

    @property
    def days(self) -> list[datetime.date]:
        first, last = (datetime.datetime.fromisoformat(text).date() for text in (self.start, self.end))
        return [first + datetime.timedelta(day) for day in range((last - first).days + 1)]

    @property
    def seconds(self) -> float:
        return (datetime.datetime.fromisoformat(self.end) - datetime.datetime.fromisoformat(self.start)).total_seconds()

    @property
    def rms(self) -> dict[str, float]:
        """The RMS of each kind of residual that it has."""
        return {key: value for key, value in vars(self).items() if "_rms_" in key and value is not None}

    def as_dict(self) -> dict[str, Any]:
        """Without the empty keys that only a solution, laser ranges, jumps, several links or formations fill."""
        entry = {key: value for key, value in asdict(self).items() if value is not None or key not in _OPTIONAL_KEYS}
        del entry["observed"]
        return entry


@dataclass
class DayRecord:
    """A stretch's arcs, residual tables and messages. Once its rows are formed, each arc has one of `recoveries`.

    Those are of the reported arc parameters. Post-fit residuals under correlated noise need the `unreported` too.
    """

    arcs: list[ArcSummary] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    recoveries: list[Recovery] = field(default_factory=list)
    residuals: dict[str, ResidualTable] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unreported: list[Recovery] = field(default_factory=list)

    def add(self, fit: OrbitFit) -> None:
        """Keep what a fit shows."""
        self.arcs.append(ArcSummary.of(fit))
        self.left_out += fit.arc.left_out
        self.warnings += fit.warnings
        self.notes += fit.notes
        for name, table in (item for findings in fit.findings for item in findings.tables.items()):
            before = self.residuals.get(name, {})
            self.residuals[name] = {key: np.append(before.get(key, []), values) for key, values in table.items()}

    def add_recovery(self, fit: OrbitFit, recovery: Recovery, whole: bool) -> None:
        """Keep the way back to a fit's reported parameters, and if `whole` to all."""
        is_reported = np.array([name in fit.reported_names for name in recovery.parameters])
        self.recoveries.append(recovery.select(is_reported))
        if whole:
            self.unreported.append(recovery.select(~is_reported))

    def write(self, path: Path) -> None:
        with hdf5.create(path, _KIND, _VERSION) as file:
            summary = {"arcs": list(map(asdict, self.arcs)), "left_out": list(map(asdict, self.left_out))}
            messages = {"warnings": self.warnings, "notes": self.notes}
            file["summary"] = json.dumps({**summary, **messages, "seconds": self.seconds})
            for name, table in self.residuals.items():
                file.create_group(f"residuals/{name}", track_order=True).update(table)
            for kind, recoveries in {"recovery": self.recoveries, "unreported": self.unreported}.items():
                for i, one in enumerate(recoveries):
                    group = file.create_group(f"{kind}/{i}")
                    group["parameters"] = np.array([str(name).encode() for name in one.parameters], "S")
                    group.update(values=one.values, variances=one.variances, coupling=one.coupling)

    @classmethod
    def read(cls, path: Path, unreported: bool = False) -> "DayRecord":
        """The `unreported` recoveries may be large, so they are read only on request."""
        with hdf5.opened(path, _KIND, _VERSION) as file:
            summary = json.loads(file["summary"][()])
            record = cls(
                [ArcSummary(**arc) for arc in summary["arcs"]],
                [LeftOut(**span) for span in summary["left_out"]],
                summary["warnings"],
                summary["seconds"],
                _recoveries(file, "recovery"),
                {name: {key: g[key][:] for key in g} for name, g in file.get("residuals", {}).items()},
                summary.get("notes", []),
                _recoveries(file, "unreported") if unreported else [],
            )
            if file.attrs["format_version"] == 1:
                for arc, recovery in zip(record.arcs, record.recoveries, strict=False):
                    arc.calibration_epochs.update(_epochs_of_version_1(arc, recovery.parameters))
            return record

    def describe(self) -> str:
        """A line for the log."""
        if not self.arcs:
            return "no usable arc"
        parts = [f"{len(self.arcs)} arcs" if len(self.arcs) > 1 else "1 arc"]
        if rates := [1e6 * arc.range_rate_rms_m_s for arc in self.arcs if arc.range_rate_rms_m_s is not None]:
            parts.append(f"range-rate {max(rates):.3f} um/s")
        if phases := [1e3 * one["phase_rms_m"] for arc in self.arcs for one in arc.gps.values()]:
            parts.append(f"phase {max(phases):.1f} mm")
        for name, key in {"positions": "position_rms_m", "laser ranges": "slr_rms_m"}.items():
            if values := [value for arc in self.arcs if (value := getattr(arc, key)) is not None]:
                parts.append(f"{name} {100 * max(values):.2f} cm")
        return ", ".join(parts)


def _bias_jumps(fit: OrbitFit) -> list[dict[str, Any]]:
    """The time and the satellite of each jump, and the name of its step along each axis."""
    blocks = {name for name, block in fit.arc.config.blocks.items() if block.quantity == "bias_jump"}
    steps: dict[tuple[str, str], dict[str, str]] = {}
    for term in fit.linearisation.terms:
        for name, function in zip(term.names, term.functions, strict=True):
            if name.quantity in blocks and name.basis.startswith("step"):
                time = calendar(term.time[function.argmax()]).isoformat()
                steps.setdefault((time, name.owner), {})[name.component] = str(name)
    return [{"time": time, "satellite": owner, "parameters": names} for (time, owner), names in sorted(steps.items())]


def _shape(orbit: Track) -> dict[str, float]:
    """The mean height above the equatorial radius, and the mean inclination."""
    height = norm(orbit.position_gcrs).mean() - EARTH_RADIUS
    inclination = np.degrees(np.arccos(orbit.orbit_frame[:, 2, 2])).mean()
    return {"height_km": round(float(height) / 1e3, 2), "inclination_deg": round(float(inclination), 3)}


def _recoveries(file: Any, kind: str) -> list[Recovery]:
    groups = [file[f"{kind}/{i}"] for i in range(len(file.get(kind, ())))]
    return [Recovery(read_parameters(g), g["values"][:], g["variances"][:], g["coupling"][:]) for g in groups]


def _epochs_of_version_1(arc: ArcSummary, names: tuple[Parameter, ...]) -> Iterator[tuple[str, float]]:
    """The epochs of the calibration, which version 1 has only in the names of the time functions."""
    start, end = (gps_seconds(datetime.datetime.fromisoformat(text)) for text in (arc.start, arc.end))
    for name in names:
        if found := re.fullmatch(r"(?:constant|legendre_0|knot)(?:(?:_from)?_(\d\d)(\d\d)(\d\d))?", name.basis):
            clock = np.dot([3600, 60, 1], list(map(int, found.groups("0"))))
            yield str(name), float(start + (clock - DAY / 2 - start) % DAY) if found[1] else (start + end) / 2
