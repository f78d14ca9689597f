"""What travels with normal equations: their background, their satellites, and the warnings and verdict of their run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from grace_l2.missions.overlap import may_share_satellites
from grace_l2.solution.background_record import BackgroundRecord
from grace_l2.solution.error_check import ErrorCheck

_VERSION = 1


@dataclass(frozen=True)
class Origin:
    """Where normal equations come from. The defaults describe a SINEX file of another program, which does not say.

    `orbit_files` has the satellite of each orbit file by its checksum. `has_spheres` stands for laser ranges to
    geodetic spheres, and `has_others` for any other data. `warnings` are about the data and models, and so hold for
    every solution of the equations. `field_doubts` and `is_bad` are the verdict on the run's own solution.
    `dropped_days` are in the equations although leave-one-out found them bad. It is None while that is not known.
    `error_check` is that of the run's solution. A sum has none.
    """

    background: BackgroundRecord | None = None
    missions: dict[str, list[str]] = field(default_factory=dict)
    orbit_files: dict[str, str] = field(default_factory=dict)
    is_simulated: bool = False
    has_spheres: bool = False
    has_others: bool = True
    warnings: list[str] = field(default_factory=list)
    field_doubts: list[str] = field(default_factory=list)
    is_bad: bool = False
    dropped_days: list[str] | None = field(default_factory=list)
    error_check: ErrorCheck | None = None

    @classmethod
    def of_sum(cls, parts: Sequence[Self]) -> Self:
        """The origin of the sum of normal equations that agree in their background. It has no warnings yet."""
        others = [part for part in parts if part.has_others]
        missions: dict[str, list[str]] = {}
        for part in parts:
            for name, satellites in part.missions.items():
                missions[name] = sorted({*missions.get(name, ()), *satellites})
        files = {digest: satellite for part in others for digest, satellite in part.orbit_files.items()}
        return cls(
            background=(others or parts)[0].background if all(part.background is not None for part in parts) else None,
            missions=missions,
            orbit_files=files if all(part.orbit_files for part in others) else {},
            is_simulated=all(part.is_simulated for part in parts),
            has_spheres=any(part.has_spheres for part in parts),
            has_others=bool(others),
            error_check=parts[0].error_check if len(parts) == 1 else None,
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The reverse of `as_dict`."""
        values = {key.name: stored[key.name] for key in fields(cls) if key.name in stored}
        if values.get("error_check"):
            values["error_check"] = ErrorCheck(**values["error_check"])
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """The form that is stored as JSON."""
        return {"format_version": _VERSION, **asdict(self)}

    def may_share_observations(self, other: Self) -> bool:
        """Whether both may hold the same observations, on a day that both have."""
        if self.has_spheres and other.has_spheres:
            return True
        if not (self.has_others and other.has_others):
            return False
        return may_share_satellites(self.orbit_files, other.orbit_files, self.is_simulated and other.is_simulated)
