"""The user's files that a simulation reads: how `run.toml` names them, and whether they are still the same."""

import hashlib
import os
from pathlib import Path
from typing import Any

from grace_l2.config.checks.given import COMMAND_LINE, flattened, leaves
from grace_l2.config.schema import Config
from grace_l2.io.files import exists, sha256_of
from grace_l2.io.folders import files_in
from grace_l2.runtime.fingerprint import Fingerprint
from grace_l2.runtime.provenance import VERSION


def users_files(config: Config) -> list[Path]:
    """The files and folders that a simulation may read."""
    settings = config.model_dump(exclude={"inputs": {"level1b", "truth"}, "evaluation": True, "fetch": True})
    return [value for _, value in leaves(settings) if isinstance(value, Path)]


def portable_settings(config: Config, out: Path) -> dict[str, Any]:
    """The config's tables for `out/run.toml`. Files of the same project are named from `out`, so that it can move.

    The project is the folder above `out`, or the folder of a config file if that holds `out` too.
    """
    settings = config.model_dump(mode="json", exclude_none=True)
    if config.simulates_slr:  # the config of the spheres names the same files by their full paths
        return settings
    origins = {setting.origin for setting in config.given} - {COMMAND_LINE}
    folders = [out.parent, *(Path(origin).resolve().parent for origin in origins if origin.endswith(".toml"))]
    projects = [folder for folder in folders if out.is_relative_to(folder) and folder != folder.parent]
    for (*tables, name), path in leaves(config.model_dump()):
        if isinstance(path, Path) and any(map(path.is_relative_to, projects)):
            table = settings
            for part in tables:
                table = table[part]
            table[name] = os.path.relpath(path, out)
    return settings


def simulation_fingerprint(config: Config, out: Path) -> Fingerprint:
    """What the simulation in `out` is made from."""
    checksums = {str(path): _state_of(path) for path in users_files(config)}
    return Fingerprint(flattened(portable_settings(config, out)), checksums, results_version=VERSION)


def _state_of(path: Path) -> str:
    """The checksum of a file. The files of a folder count by their size and time, because they may be very many."""
    if not path.is_dir():
        return sha256_of(path) if exists(path) else ""
    files = [file for file in files_in(path) if file.exists()]
    states = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(repr(states).encode()).hexdigest()
