"""The one reader of `simulation.json`, in which the simulator records what it has simulated."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from grace_l2.config.schema import Config
from grace_l2.config.stored import stored_config
from grace_l2.errors import InputError
from grace_l2.io.files import read_bytes
from grace_l2.io.json_files import parse_json

SIMULATION_RECORD = "simulation.json"
RECORD_VERSION = 1


@dataclass(frozen=True)
class SimulationRecord:
    """The `config` of a simulation, and by satellite the true `calibration` of its accelerometer."""

    config: Config
    calibration: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        content = read_bytes(path)
        try:
            stored = parse_json(content)
            if stored["format_version"] > RECORD_VERSION:
                raise InputError(f"{path} was written by a later grace-l2. Upgrade to read it.")
            return cls(stored_config(stored["config"], path), dict(stored["calibration"]))
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is not the record of a simulation. Simulate again into another folder.") from None


def record_of(config: Config) -> Path | None:
    """The record of the simulation that has made the config's data. None for other data."""
    data = getattr(config.inputs, config.primary_input)
    if data is None:
        return None
    level1b = data if config.primary_input == "level1b" else data.parent
    path = level1b.parent / SIMULATION_RECORD
    return path if path.is_file() else None
