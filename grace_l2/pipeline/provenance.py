"""What a result was made from, and fingerprints that tell whether stored work still fits."""

import datetime
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Any

from grace_l2.config.schema import Config

VERSION = version("grace-l2")
_CONSTRAINING = ("constraints", "tide_parameters.weight", "tide_parameters.weights")
# The settings that act only once the normal equations are there.
SOLVING_KEYS = (
    *_CONSTRAINING,
    *("weights", "variance_components.groups", "variance_components.constraints", "solution.also_degrees"),
    *("products", "evaluation", "leave_one_out"),
)


def take(settings: dict[str, Any], key: str) -> Any:
    """Remove a dotted key from a tree, and return its value."""
    *sections, name = key.split(".")
    for section in sections:
        settings = settings[section]
    return settings.pop(name)


@dataclass(frozen=True)
class Provenance:
    """`checksums` maps each input's path to its SHA-256, in an order that follows from the config."""

    config: Config
    days: Sequence[datetime.date]
    checksums: dict[str, str]

    def as_dict(self) -> dict[str, Any]:
        config = self.config.model_dump(mode="json", exclude={"simulation", "sweep", "fetch"})
        return {"version": VERSION, "config": config, "sha256": self.checksums}

    def as_lines(self) -> list[str]:
        """The same for the header of a text file."""
        lines = [f"grace-l2 {VERSION}", f"config {json.dumps(self.as_dict()['config'])}"]
        return lines + [f"sha256 {digest} {json.dumps(path)}" for path, digest in self.checksums.items()]

    @cached_property
    def keys(self) -> dict[str, str]:
        """For each stage, a key that changes with anything that reaches it. Moving the inputs changes none."""
        config, inputs = self.config, self.config.inputs
        settings = config.model_dump(mode="json", exclude={"simulation", "sweep", "fetch", "period", "inputs"})
        checksums = dict(self.checksums)

        def contents(*paths: object) -> list[str | None]:
            """Those that later stages alone read. A file that has two roles counts for the earlier."""
            early = inputs.static_field, inputs.time_variable_field
            return [self.checksums.get(str(p)) if p in early else checksums.pop(str(p), None) for p in paths]

        solving = [take(settings, key) for key in SOLVING_KEYS] + contents(inputs.tide_covariance, inputs.truth)
        tables = [take(settings, f"noise.{name}.table") for name, _ in config.noise]
        summing = [
            settings.pop(name) for name in ("solution", "noise", "aod_errors", "tide_parameters", "variance_components")
        ]
        summing += [config.leave_one_out.enabled, config.keeps_groups, contents(inputs.aod_covariance, *tables)]
        if config.noise_rounds:  # the noise is estimated from a solution
            summing += [solving[SOLVING_KEYS.index(key)] for key in _CONSTRAINING] + solving[-2:-1]
        named = sorted(inputs.model_dump(exclude_none=True, exclude={"truth", "tide_covariance", "aod_covariance"}))
        fitting = [VERSION, settings, named, list(map(str, self.days)), list(checksums.values())]
        stages = {"orbits": [fitting], "normals": [fitting, summing], "solution": [fitting, summing, solving]}
        return {stage: hashlib.sha256(json.dumps(parts).encode()).hexdigest() for stage, parts in stages.items()}
