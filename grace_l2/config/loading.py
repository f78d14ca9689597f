"""From a file or a recipe's name, its ancestors and overrides, to a checked `Config`."""

import itertools
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel, ValidationError

from grace_l2.config.checks.given import COMMAND_LINE, UNSET, Given, Key, Tree, flattened, given_in
from grace_l2.config.checks.mistakes import explain, refuse_truth_values_as_numbers
from grace_l2.config.keys import is_path, type_at
from grace_l2.config.schema import Config
from grace_l2.config.section import S
from grace_l2.config.stored import is_stored, migrated
from grace_l2.config.studies import SweepSettings
from grace_l2.config.toml import parse_toml, read_toml
from grace_l2.errors import InputError
from grace_l2.io.limits import DEEPEST_NESTING

_PACKAGED = Path(__file__).parent / "recipes"
RECIPES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "configs"
_DEEPEST_EXTENDS = 10
_MOST_VARIANTS = 10_000
# These keys of a recipe say which data are processed, not how. Like its mission, they outlast a change of recipe.
_KEYS_OF_THE_DATA = {"period": ("start", "days"), "simulation": ("orbits", "links")}

# The keys of one file, `--set` or variant, with the name of that origin. A later layer overrides an earlier one.
Layer = tuple[str, Tree]


def load_config(source: str | Path, overrides: Sequence[str] = ()) -> Config:
    """The checked config of a TOML file or a recipe's name. Each override is `KEY=VALUE`, as `--set` takes it.

    `KEY=null` unsets a key or a table. `extends=NAME` puts another recipe under the user's files.
    """
    return _validated(_layers(source, overrides), str(source))


def load_file(path: Path, schema: type[S]) -> S:
    """The checked config of a TOML file with another schema than a run's. Its paths count from its folder."""
    origin = str(path)
    tree = _anchored(read_toml(path), path.parent, origin, schema)
    refuse_truth_values_as_numbers(origin, tree, schema)
    try:
        return schema.model_validate(tree)
    except ValidationError as error:
        raise InputError(explain(error, [(origin, tree)], origin, schema)) from None


def amend_config(stored: Config, origin: str, source: str | Path | None, overrides: Sequence[str]) -> Config:
    """The config `stored` in the file `origin`, changed by the TOML file `source`, if any, and then the overrides."""
    typed = [_override(text) for text in overrides]
    if any("extends" in tree for _, tree in typed):
        raise InputError(f"--set extends: the recipe of {origin} cannot change any more. Change it in a new run.")
    changes = [*_ancestry(_locate(str(source), Path()), []), *typed] if source else typed
    stated = stored.model_dump(mode="json", exclude_unset=True)
    config = _validated([(origin, stated), *changes], str(source or origin))
    config._given = Given(tuple(setting for setting in config.given if setting.origin != origin))
    return config


def load_variants(source: str | Path, overrides: Sequence[str] = ()) -> dict[str, tuple[Config, Config]]:
    """For each variant of a sweep: its config, and the config of the simulation that it runs on."""
    base = _layers(source, overrides)
    sweep = _validated(base, str(source)).sweep
    grid = flattened(sweep.grid)
    is_empty = not (sweep.variants or grid or sweep.repeats > 1)
    if is_empty or not all(isinstance(values, list) and values for values in grid.values()):
        raise InputError(
            f"{source}: a sweep needs [sweep.variants.NAME] tables, a list for each key of sweep.grid, or repeats."
        )
    if max(len(sweep.variants), 1) * math.prod(map(len, grid.values())) * sweep.repeats > _MOST_VARIANTS:
        raise InputError(
            f"{source}: the sweep has more than {_MOST_VARIANTS:,} variants with their repeats, the limit. Split it."
        )
    variants = {}
    for label, (name, chosen) in variant_choices(sweep).items():
        tree = sweep.variants.get(name, {})
        changes = [(f"{source}, variant {name}", _nested(key, value)) for key, value in tree.items()]
        changes += [(f"{source}, sweep.grid", _nested(key, value)) for key, value in chosen.items()]
        layers = _with_chosen_recipe(base, changes, Path(source).parent)
        simulated = [(origin, change) for origin, change in changes if "simulation" in change]
        variants[label] = (
            _validated(layers, str(source), len(changes)),
            _validated([*base, *simulated], str(source), len(simulated)),
        )
    return variants


def variant_choices(sweep: SweepSettings) -> dict[str, tuple[str, dict[str, Any]]]:
    """By the label of each variant: the name of its table in `sweep.variants`, and its value of each grid key."""
    grid = flattened(sweep.grid)
    choices = {}
    for name, point in itertools.product(sweep.variants or [""], itertools.product(*grid.values())):
        chosen = dict(zip(grid, point, strict=True))
        label = " ".join([name, *(f"{key}={value}" for key, value in chosen.items())]).strip()
        choices[label or "base"] = (name, chosen)
    return choices


def _layers(source: str | Path, overrides: Sequence[str]) -> list[Layer]:
    files = _ancestry(_locate(str(source), Path()), [])
    return _with_chosen_recipe(files, [_override(text) for text in overrides], Path())


def _with_chosen_recipe(base: list[Layer], changes: list[Layer], folder: Path) -> list[Layer]:
    """The layers of `base` and then the changes. If a change sets `extends`, that recipe replaces those in `base`."""
    choices = [(origin, tree["extends"]) for origin, tree in changes if "extends" in tree]
    if not choices:
        return [*base, *changes]
    chosen_in, name = choices[-1]
    if not isinstance(name, str) or not name:
        raise InputError(f"{chosen_in}: extends must be the name of one recipe or file, such as operational.")
    recipe = _ancestry(_locate(name, folder), [])

    kept: list[Layer] = []
    users_layers: list[Layer] = []
    for origin, tree in base:
        if _is_recipe(origin):
            kept.append((origin, _keys_of_the_data(tree)))
        elif is_stored(tree):
            raise InputError(
                f"{chosen_in}: extends cannot change the recipe, because {origin} states every key. Give the recipe "
                f'to simulate, or write a config with extends = "{name}" and only the period and inputs of that file.'
            )
        else:
            users_layers.append((origin, tree))
    for origin, tree in changes:
        users_layers.append((origin, {key: value for key, value in tree.items() if key != "extends"}))
    return [*kept, *recipe, *users_layers]


def _keys_of_the_data(recipe: Tree) -> Tree:
    kept = {"mission": recipe.get("mission", {})}
    for table, names in _KEYS_OF_THE_DATA.items():
        kept[table] = {name: value for name, value in recipe.get(table, {}).items() if name in names}
    return kept


def _validated(layers: list[Layer], source: str, varied: int = 0) -> Config:
    """The last `varied` layers are a variant's."""
    merged: Tree = {}
    layers = [(origin, _without_alias(origin, tree)) for origin, tree in layers]
    for origin, tree in layers:
        refuse_truth_values_as_numbers(origin, tree)
        _merge(merged, tree)
    try:
        config = Config.model_validate(merged)
    except ValidationError as error:
        raise InputError(explain(error, layers, source)) from None
    config._given = given_in([layer for layer in layers if not _is_recipe(layer[0])], varied)
    return config


def _is_recipe(origin: str) -> bool:
    return Path(os.path.realpath(origin)).parent == RECIPES.resolve() and origin.endswith(".toml")


def _without_alias(origin: str, tree: Tree) -> Tree:
    """`observations.lri` is another name of `observations.laser`."""
    observations = tree.get("observations")
    if not isinstance(observations, dict) or "lri" not in observations:
        return tree
    if "laser" in observations:
        raise InputError(f"{origin}: observations.lri and observations.laser are the same table. Use one name.")
    return tree | {"observations": {"laser" if name == "lri" else name: item for name, item in observations.items()}}


def _nested(key: str, value: Any) -> Tree:
    """A part of the key may stand in quotes, to hold a dot."""
    parts = [part.strip().strip("\"'") for part in re.split(r"""\.(?=(?:[^"']|"[^"]*"|'[^']*')*$)""", key[:1000])]
    if len(parts) > DEEPEST_NESTING:
        raise InputError(f"The key {key[:40]}... has more than {DEEPEST_NESTING} parts. Check it.")
    for part in reversed(parts):
        value = {part: value}
    return value


def _locate(name: str, folder: Path, named_in: Path | None = None) -> Path:
    recipe = RECIPES / f"{name.lower().removesuffix('.toml')}.toml"
    for path in (folder / os.path.expanduser(name), recipe):  # noqa: PTH111 (keeps an unknown ~user as it is)
        with suppress(OSError):  # a name can be too long to be a file's
            if path.is_file() and not (named_in and path.samefile(named_in)):
                return path
    recipes = ", ".join(sorted(path.stem for path in RECIPES.glob("*.toml")))
    where = f"{named_in}: " if named_in else ""
    raise InputError(f"{where}{name} is neither a file nor a recipe. The recipes are {recipes}.")


def _ancestry(path: Path, children: list[Path]) -> list[Layer]:
    """The file's ancestors and then itself, each with its name."""
    if path.resolve() in children or len(children) > _DEEPEST_EXTENDS:
        raise InputError(f"{path}: extends runs in a circle or more than {_DEEPEST_EXTENDS} deep. Shorten the chain.")
    tree = read_toml(path)
    if is_stored(tree):
        tree = migrated(tree)
    parent = tree.pop("extends", None)
    if not isinstance(parent, str | None) or parent == "":
        raise InputError(f'{path}: extends must be one name in quotes, such as extends = "standard".')
    layers = _ancestry(_locate(parent, path.parent, path), [*children, path.resolve()]) if parent else []
    return [*layers, (str(path), _anchored(tree, path.parent, str(path)))]


def _override(text: str) -> Layer:
    key, _, literal = (part.strip() for part in text.partition("="))
    if not key or not literal:  # an empty value may be a shell variable that is not set
        raise InputError(f"--set {text}: expected KEY=VALUE, such as solution.max_degree=60, or KEY=null to unset it.")
    if literal == "null":
        return COMMAND_LINE, _nested(key, UNSET)
    try:
        value = parse_toml(f"value = {literal}", COMMAND_LINE)["value"]
    except ValueError:
        value = literal
    if is_path(tuple(key.split("."))) and not isinstance(value, str | list):
        value = literal
    return COMMAND_LINE, _anchored(_nested(key, value), Path(), COMMAND_LINE)


def _merge(target: Tree, tree: Tree, key: Key = ()) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            if not isinstance(target.get(name), dict):
                target[name] = {}
            _merge(target[name], value, (*key, name))
        elif value is not UNSET:
            target[name] = value
        elif name in target:
            del target[name]
        elif type_at((*key, name)) is None or get_origin(type_at(key)) is dict:
            raise InputError(f"--set: there is no {'.'.join((*key, name))} to unset. Check its spelling.")


def _anchored(
    value: Any, folder: Path, origin: str, schema: type[BaseModel] = Config, key: Key = (), depth: int = 0
) -> Any:
    """The same tree with every path made absolute."""
    if depth > DEEPEST_NESTING:
        raise InputError(f"{origin}: tables or lists are nested more than {DEEPEST_NESTING} deep. Check {key[0]}.")
    if isinstance(value, dict):
        return {name: _anchored(item, folder, origin, schema, (*key, name), depth + 1) for name, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder, origin, schema, key, depth + 1) for item in value]
    if isinstance(value, str) and is_path(key, schema):
        if not value.strip() or "\0" in value or len(value) > 4000:
            raise InputError(f"{origin}: {'.'.join(key)} = {value[:60]!r} is not a path. Name one, or drop the key.")
        return os.path.realpath(folder / os.path.expanduser(value))  # noqa: PTH111 (keeps an unknown ~user as it is)
    return value
