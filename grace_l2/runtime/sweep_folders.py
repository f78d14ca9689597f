"""Where a sweep keeps its variants and simulations. No place depends on which other variants or draws there are."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from grace_l2.config.checks.given import flattened
from grace_l2.config.schema import Config

_LONGEST_NAME = 100


def repeat_folder(out: Path, repeat: int) -> Path:
    """The folder of one draw. The first lies in `out` itself, so it stays in place when a sweep gains repeats."""
    return out if repeat == 1 else out / f"repeat_{repeat}"


def variant_folders(names: Iterable[str], earlier: Mapping[str, str]) -> dict[str, str]:
    """The folder of each variant within that of a draw. The `earlier` variants of the sweep keep theirs."""
    folders = dict(earlier)
    taken = {folder.lower() for folder in folders.values()}
    for name in names:
        if name not in folders:
            folder = "variants/" + re.sub(r"[^\w=+-]+", "_", name, flags=re.ASCII)[-_LONGEST_NAME:]
            if folder.lower() in taken:
                folder += f"_{_digest(name)}"
            folders[name] = folder
            taken.add(folder.lower())
    return folders


def simulation_folder(world: Config, base: Config, out: Path) -> str:
    """The folder, within that of a draw, of the simulation `world`. It is named for what it changes in `base`."""
    settings = flattened(world.simulation.model_dump())
    usual = flattened(base.simulation.model_dump())
    changes = {key: value for key, value in settings.items() if usual.get(key) != value}
    if not changes:
        return "simulation"
    text = json.dumps(changes, sort_keys=True, default=lambda path: os.path.relpath(path, out.resolve()))
    return f"simulation_{_digest(text)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
