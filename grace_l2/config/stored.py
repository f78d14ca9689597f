"""The one reader of configs that grace-l2 has stored, in this release or an earlier one.

They are in `normals.h5`, `summary.json`, `simulation.json` and `run.toml`. A stored config states every key, so it
keeps its meaning when a default changes. To retire or rename a key, add a step to `migrated`.
"""

import copy
from typing import Any

from pydantic import ValidationError

from grace_l2.config.checks.given import Tree
from grace_l2.config.checks.mistakes import explain
from grace_l2.config.schema import Config
from grace_l2.errors import InputError

# Keys that earlier releases stored, and that never acted. `*` is any name.
_RETIRED_KEYS = (
    "simulation.noise.spectra.*.estimate",
    "simulation.noise.spectra.*.floor",
    "mission.satellites.*.noise.accelerometer_xz.estimate",
    "mission.satellites.*.noise.accelerometer_xz.floor",
    "mission.satellites.*.noise.accelerometer_y.estimate",
    "mission.satellites.*.noise.accelerometer_y.floor",
)
# For a key whose default has changed: the value that held in the releases that did not have the key yet.
_BEFORE_THE_KEY = {("accelerations", "transplant_spikes"): True}
# Every release has stored all of these, and a config that a user wrote has hardly any.
_ALWAYS_STORED = {"format_version", "frames", "arcs", "orbit", "evaluation", "leave_one_out"}


def is_stored(tree: Tree) -> bool:
    """Whether the tables of a TOML file are a config that grace-l2 wrote, such as `run.toml`."""
    return tree.keys() >= _ALWAYS_STORED


def stored_config(stored: Any, origin: object) -> Config:
    """Today's `Config` for the tables that were stored in the file `origin`."""
    if not isinstance(stored, dict):
        raise InputError(f"{origin} holds no config of grace-l2. Is it the right file?")
    tree = migrated(stored)
    try:
        return Config.model_validate(tree)
    except ValidationError as error:
        problem = explain(error, [], str(origin))
        raise InputError(f"{problem} If a later release of grace-l2 wrote this file, read it with that.") from None


def migrated(stored: Tree) -> Tree:
    """A copy of a stored config, with today's keys."""
    tree = copy.deepcopy(stored)
    for key in _RETIRED_KEYS:
        _remove(tree, key.split("."))
    for (table, name), value in _BEFORE_THE_KEY.items():
        if isinstance(tree.get(table), dict):
            tree[table].setdefault(name, value)
    return tree


def _remove(table: Any, key: list[str]) -> None:
    if not isinstance(table, dict):
        return
    name, *below = key
    if not below:
        table.pop(name, None)
        return
    for inner in table.values() if name == "*" else [table.get(name)]:
        _remove(inner, below)
