"""What a result was made from, and fingerprints that tell whether stored work still fits."""

import datetime
import hashlib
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

VERSION = version("grace-l2")
# Raise this when a release changes what the same config and inputs give. Until then, stored work stays valid.
_RESULTS_VERSION = 2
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
class Provenance:
    """What a solution is made from. `checksums` has each input's SHA-256, in an order that the config fixes.

    `live` stands for a user's Python objects, which no config describes: their versions, or else a new token.
    `used_rows` has,
    for each table that grows with time, a checksum of the rows that the days use. Only those rows count in the `keys`.
    """

    config: Config
    days: Sequence[datetime.date]
    checksums: dict[str, str]
    live: str | None = None
    used_rows: Mapping[str, str] = field(default_factory=dict)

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
        config = self.config
        settings, checksums = self._settings_and_checksums()
        given_inputs = config.inputs.model_dump(exclude_none=True)
        named = sorted(name for name in given_inputs if stage_in(config, f"inputs.{name}") == Stage.ORBITS)
        data = [_RESULTS_VERSION, named, list(map(str, self.days)), checksums]
        data += _unusually_weighted_positions(config)
        if self.live:
            data.append(self.live)

        def reaching(stage: Stage) -> dict[str, Any]:
            return {key: value for key, value in settings.items() if stage_in(config, key) <= stage}

        kept = [config.keeps_days, config.keeps_groups]
        stages = {
            "orbits": [data, reaching(Stage.ORBITS)],
            "normals": [data, reaching(Stage.NORMALS), kept],
            "solution": [data, reaching(Stage.SOLUTION), kept],
        }
        return {stage: hashlib.sha256(json.dumps(parts).encode()).hexdigest() for stage, parts in stages.items()}

    def _settings_and_checksums(self) -> tuple[dict[str, Any], list[str]]:
        """The settings that are not defaults, and the checksums of the files that the orbits are fitted with.

        A file that acts later counts as the value of the key that names it.
        """
        config = self.config
        inputs = config.inputs
        settings = flattened(config.model_dump(mode="json", exclude={"period", "inputs"}, exclude_defaults=True))
        digests = {path: self.used_rows.get(path, digest) for path, digest in self.checksums.items()}
        if config.evaluation.technical_note:
            settings["evaluation.technical_note"] = self.used_rows.get(str(config.evaluation.technical_note))
        for name, block in config.blocks.items():
            if block.series:
                settings[f"parameters.{name}.series"] = self.checksums.get(str(block.series))

        later_files = set()
        for name, spectrum in config.noise:
            if spectrum.table:
                settings[f"noise.{name}.table"] = self.checksums.get(str(spectrum.table))
                later_files.add(str(spectrum.table))
        for name, path in inputs:
            if str(path) in digests and stage_in(config, f"inputs.{name}") > Stage.ORBITS:
                settings[f"inputs.{name}"] = digests[str(path)]
                if path not in (inputs.static_field, inputs.time_variable_field):
                    later_files.add(str(path))
        return settings, [digest for path, digest in digests.items() if path not in later_files]


def _unusually_weighted_positions(config: Config) -> list[str]:
    """The groups of kinematic positions that have a spectrum beside Level-1B, or none with a kinematic first orbit.

    A spectrum takes the place of their covariances, so whether they have one reaches the orbit fit. The usual cases
    are left out, and so keep the keys of earlier releases.
    """
    if config.observations.positions.source != "kinematic":
        return []
    names = []
    for name, group in config.groups.items():
        has_spectrum = group.spectrum.is_given or group.spectrum.estimate
        if group.kind == "positions" and has_spectrum != (config.first_orbit == "kinematic"):
            names.append(name)
    return names
