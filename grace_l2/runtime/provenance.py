"""What a result was made from, and fingerprints that tell whether stored work still fits."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from grace_l2.config.checks.given import flattened
from grace_l2.config.schema import Config
from grace_l2.config.stages import Stage, stage_of
from grace_l2.io.local_paths import with_file_names
from grace_l2.runtime.fingerprint import CONTENT, Fingerprint

VERSION = version("grace-l2")
# Raise this when a release changes what the same config and inputs give. Until then, stored work stays valid.
_RESULTS_VERSION = 2
# The same for the configs that may make a transplant.
_TRANSPLANT_VERSION = "transplant 2"
# A run reads these inputs even if the config does not name them.
_INSTALLED_INPUTS = ("eop", "ephemeris")
_STORED_STAGES = (Stage.ORBITS, Stage.NORMALS, Stage.SOLUTION)
_WEIGHTING = ("weights", "variance_components.groups", "variance_components.constraints")


def stage_in(config: Config, key: str) -> Stage:
    """The first stage that a dotted key acts on in a run with this config. It is never `Stage.CONSTRAINTS`."""
    if key == "inputs.tide_covariance" and config.tide_errors.enabled:
        return Stage.NORMALS
    if config.has_knots and key.startswith(_WEIGHTING):  # knots are eliminated under the weights
        return Stage.NORMALS
    stage = stage_of(key, Config)
    if stage == Stage.CONSTRAINTS:
        # The noise and the weights of knots are estimated from a solution, under its constraints.
        return Stage.NORMALS if config.noise_rounds or config.has_knots else Stage.SOLUTION
    return stage


@dataclass(frozen=True)
class StretchInputs:
    """The files that the arcs of some consecutive `days` are made from, and their `used_rows` of Earth orientation."""

    days: Sequence[datetime.date]
    paths: Sequence[str]
    used_rows: Mapping[str, str]


@dataclass(frozen=True)
class Provenance:
    """What a solution is made from. `checksums` has each input's SHA-256, in an order that the config fixes.

    `live` stands for a user's Python objects, which no config describes: their versions, or else a new token.
    For each table that grows with time, `used_rows` has a checksum of the rows that the days use. Only those rows
    count in the keys. `stretches` are those that have data.
    """

    config: Config
    days: Sequence[datetime.date]
    checksums: dict[str, str]
    live: str | None = None
    used_rows: Mapping[str, str] = field(default_factory=dict)
    stretches: Sequence[StretchInputs] = ()

    def as_dict(self) -> dict[str, Any]:
        """The version, the resolved config and the checksums."""
        config = self.config.model_dump(mode="json", exclude={"simulation", "sweep", "fetch"})
        if self.config.takes_mass_from_mas1b:  # stated, the default would win over MAS1B when this config runs again
            del config["forces"]["satellite_mass_kg"]
        return {"version": VERSION, "config": config, "sha256": self.checksums, **({"live": True} if self.live else {})}

    def as_lines(self) -> list[str]:
        """The same for the header of a file that users pass on: with the names of files, but not their folders."""
        lines = [f"grace-l2 {VERSION}", f"config {json.dumps(with_file_names(self.as_dict()['config']))}"]
        if self.live:
            lines.append("made with Python objects that the config does not describe")
        return lines + [f"sha256 {digest} {json.dumps(Path(path).name)}" for path, digest in self.checksums.items()]

    @cached_property
    def keys(self) -> dict[str, str]:
        """For each stage, a key that changes with anything that reaches it.

        Moving the inputs changes none. Nor does a later release's new setting, since defaults are left out.
        """
        return {stage.name.lower(): self._fingerprint(stage).key for stage in _STORED_STAGES}

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """All that reaches the solution."""
        return self._fingerprint(Stage.SOLUTION)

    @cached_property
    def fit_keys(self) -> dict[str, str]:
        """For each day that has data, a key that changes with anything that reaches the orbit fits of its stretch."""
        of_days = {path for stretch in self.stretches for path in stretch.paths}
        of_all_stretches = [path for path in self._files_of_orbits if path not in of_days]
        keys: dict[str, str] = {}
        for stretch in self.stretches:
            paths = [*of_all_stretches, *stretch.paths]
            key = self._fingerprint_of(Stage.ORBITS, stretch.days, paths, stretch.used_rows).key
            keys |= {str(day): key for day in stretch.days}
        return keys

    def _fingerprint(self, stage: Stage) -> Fingerprint:
        return self._fingerprint_of(stage, self.days, self._files_of_orbits, self.used_rows)

    def _fingerprint_of(
        self, stage: Stage, days: Sequence[datetime.date], paths: Sequence[str], used_rows: Mapping[str, str]
    ) -> Fingerprint:
        config = self.config
        settings = {key: value for key, value in self._settings.items() if stage_in(config, key) <= stage}
        spans = _spans_outside(config, days)
        idle = [key for key in settings if key.rpartition(".")[0] in spans]
        derived: list[Any] = [*_unusually_weighted_positions(config)]
        if config.accelerations.transplant_from:
            derived.append(_TRANSPLANT_VERSION)
        if stage > Stage.ORBITS:
            derived += [config.keeps_days, config.keeps_groups]
        checksums = {path: self.checksums[path] for path in paths}
        dates = [str(day) for day in days]
        return Fingerprint(settings, checksums, dates, used_rows, _RESULTS_VERSION, self.live, derived, idle)

    @cached_property
    def _settings(self) -> dict[str, Any]:
        """The settings that are not defaults. In place of a path there is the content of its file.

        The inputs of the orbit fits may be folders. They only count as given, and their files count one by one.
        """
        config = self.config
        settings = flattened(config.model_dump(mode="json", exclude={"period"}, exclude_defaults=True))
        for key, path in self._named_paths.items():
            content = self.used_rows.get(path) or self.checksums.get(path, "")
            if key.startswith("inputs.") and stage_in(config, key) == Stage.ORBITS:
                settings[key] = CONTENT
            elif key.startswith("inputs.") and not content:  # the run does not read this file
                del settings[key]
            else:
                settings[key] = CONTENT + content if content else Path(path).name
        for name in _INSTALLED_INPUTS:
            settings.pop(f"inputs.{name}", None)
        return settings

    @cached_property
    def _named_paths(self) -> dict[str, str]:
        """The paths in the config, by dotted key."""
        settings = flattened(self.config.model_dump(exclude_defaults=True))
        return {key: str(value) for key, value in settings.items() if isinstance(value, Path)}

    @cached_property
    def _files_of_orbits(self) -> list[str]:
        """All files except those that only the keys of later stages name."""
        stages = {key: stage_in(self.config, key) for key in self._named_paths}
        early = {path for key, path in self._named_paths.items() if stages[key] == Stage.ORBITS}
        later = {path for key, path in self._named_paths.items() if Stage.ORBITS < stages[key] < Stage.NONE}
        early.update(path for stretch in self.stretches for path in stretch.paths)
        return [path for path in self.checksums if path in early or path not in later]


def _spans_outside(config: Config, days: Sequence[datetime.date]) -> set[str]:
    """The keys of the spans in `screening.exclude` that touch none of the days."""
    return {
        f"screening.exclude.{name}"
        for name, span in config.screening.exclude.items()
        if not any(span.start.date() <= day <= span.end.date() for day in days)
    }


def _unusually_weighted_positions(config: Config) -> list[str]:
    """The groups of kinematic positions that have a spectrum beside Level-1B, or none with a kinematic first orbit.

    A spectrum takes the place of their covariances, so whether they have one reaches the orbit fit.
    """
    if config.observations.positions.source != "kinematic":
        return []
    names = []
    for name, group in config.groups.items():
        has_spectrum = group.spectrum.is_given or group.spectrum.estimate
        if group.kind == "positions" and has_spectrum != (config.first_orbit == "kinematic"):
            names.append(name)
    return names
