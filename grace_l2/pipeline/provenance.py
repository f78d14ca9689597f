"""What a result was made from, and fingerprints that tell whether stored work still fits."""

import datetime
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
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
        config = self.config.model_dump(mode="json", exclude={"simulation"})
        return {"version": VERSION, "config": config, "sha256": self.checksums}

    def as_lines(self) -> list[str]:
        """The same for the header of a text file."""
        lines = [f"grace-l2 {VERSION}", f"config {json.dumps(self.as_dict()['config'])}"]
        return lines + [f"sha256 {digest} {json.dumps(path)}" for path, digest in self.checksums.items()]

    @property
    def normals_key(self) -> str:
        """Changes with anything that reaches the orbits or normal equations. Moving the inputs does not."""
        return self._key({"constraints"})

    @property
    def result_key(self) -> str:
        return self._key(set())

    def _key(self, ignored: set[str]) -> str:
        settings = self.config.model_dump(mode="json", exclude={"simulation", "period", "inputs", *ignored})
        named = sorted(self.config.inputs.model_dump(exclude_none=True))
        content = [VERSION, settings, named, list(map(str, self.days)), list(self.checksums.values())]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()
