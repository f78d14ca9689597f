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
        settings = self.config.model_dump(mode="json", exclude={"simulation", "sweep", "fetch", "period", "inputs"})
        solving = [settings.pop(name) for name in ("constraints", "products", "evaluation", "leave_one_out")]
        solving.append(settings["solution"].pop("also_degrees"))
        summing = [settings.pop("solution"), self.config.leave_one_out.enabled]
        named = sorted(self.config.inputs.model_dump(exclude_none=True))
        fitting = [VERSION, settings, named, list(map(str, self.days)), list(self.checksums.values())]
        stages = {"orbits": [fitting], "normals": [fitting, summing], "solution": [fitting, summing, solving]}
        return {stage: hashlib.sha256(json.dumps(parts).encode()).hexdigest() for stage, parts in stages.items()}
