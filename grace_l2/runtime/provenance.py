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
from grace_l2.io.local_paths import with_file_names

VERSION = version("grace-l2")
# Raise this when a release changes what the same config and inputs give. Until then, stored work stays valid.
_RESULTS_VERSION = 1

_CONSTRAINING = ("constraints", "tide_parameters.weight", "tide_parameters.weights")
# The settings that act only once the normal equations are there.
SOLVING_KEYS = (
    *_CONSTRAINING,
    *("weights", "variance_components.groups", "variance_components.constraints", "solution.also_degrees"),
    *("products", "evaluation", "leave_one_out", "spans", "technical_note"),
)
# The sections whose other settings act once the orbits are fitted.
_SUMMING_KEYS = (
    *("solution", "submonthly", "noise", "aod_errors", "tide_errors", "tide_parameters"),
    "variance_components",
)
# The inputs that act after the orbits are fitted, each with a key of the section that it counts towards.
_LATER = {"truth": "evaluation.truth", "tide_covariance": "constraints.tides", "aod_covariance": "aod_errors.file"}
_LATER |= {"submonthly_covariance": "submonthly.file", "technical_note": "technical_note.file"}


def is_under(key: str, sections: Sequence[str]) -> bool:
    """Whether a dotted key is one of the `sections`, or lies in one."""
    return any(f"{key}.".startswith(f"{section}.") for section in sections)


@dataclass(frozen=True)
class Provenance:
    """What a solution is made from. `checksums` has each input's SHA-256, in an order that the config fixes.

    `live` is a token of its own for a run with a user's Python objects, which no config describes. `used_rows` has,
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
        config, inputs = self.config, self.config.inputs
        unrelated = {"simulation", "sweep", "fetch", "period", "inputs"}
        settings = flattened(config.model_dump(mode="json", exclude=unrelated, exclude_defaults=True))
        digests = {path: self.used_rows.get(path, digest) for path, digest in self.checksums.items()}
        checksums = dict(digests)
        if note := config.evaluation.technical_note:
            settings["evaluation.technical_note"] = self.used_rows.get(str(note))
        for name, spectrum in config.noise:
            if spectrum.table:
                settings[f"noise.{name}.table"] = self.checksums.get(str(spectrum.table))
                checksums.pop(str(spectrum.table), None)
        for name, block in config.blocks.items():
            if block.series:
                settings[f"parameters.{name}.series"] = self.checksums.get(str(block.series))
        later = _LATER | ({"tide_covariance": "tide_errors.file"} if config.has_tide_noise else {})
        for name, key in later.items():
            if (path := str(getattr(inputs, name))) in self.checksums:
                settings[f"{key}.sha256"] = digests[path]
                if path not in (str(inputs.static_field), str(inputs.time_variable_field)):
                    checksums.pop(path, None)

        # The noise is estimated from a solution, so then its constraints reach the normal equations.
        solving = [key for key in SOLVING_KEYS if not (config.noise_rounds and key in _CONSTRAINING)]
        summing = {key: value for key, value in settings.items() if not is_under(key, solving)}
        fitting = {key: value for key, value in summing.items() if not is_under(key, (*_SUMMING_KEYS, *_CONSTRAINING))}
        named = sorted(inputs.model_dump(exclude_none=True, exclude=set(_LATER)))
        data = [_RESULTS_VERSION, named, list(map(str, self.days)), list(checksums.values())]
        if self.live:
            data.append(self.live)
        kept = [config.keeps_days, config.keeps_groups]
        stages = {"orbits": [data, fitting], "normals": [data, summing, kept], "solution": [data, settings, kept]}
        return {stage: hashlib.sha256(json.dumps(parts).encode()).hexdigest() for stage, parts in stages.items()}
