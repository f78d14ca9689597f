"""From a file or a recipe's name, its ancestors and overrides, to a checked `Config`."""

import difflib
import itertools
import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes

Tree = dict[str, Any]
Key = tuple[str, ...]

_PACKAGED = Path(__file__).parent / "recipes"
RECIPES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "configs"
_DEEPEST_EXTENDS = 10


def load_config(source: str | Path, overrides: Sequence[str] = ()) -> Config:
    """`source` is a TOML file or the name of a recipe. Each override is `KEY=VALUE`, as `--set` takes it."""
    return _validated(_layers(source, overrides), str(source))


def amend_config(stored: Tree, origin: str, source: str | Path | None, overrides: Sequence[str]) -> Config:
    """The config `stored` in the file `origin`, changed by the TOML file `source`, if any, and then the overrides."""
    changes = _layers(source, overrides) if source else [*map(_override, overrides)]
    return _validated([(origin, stored), *changes], str(source or origin))


def load_variants(source: str | Path, overrides: Sequence[str] = ()) -> dict[str, tuple[Config, Config]]:
    """For each variant of a sweep: its config, and the config of the simulation that it runs on."""
    base = _layers(source, overrides)
    sweep = _validated(base, str(source)).sweep
    grid = dict(_leaves(sweep.grid))
    if not (sweep.variants or grid) or not all(isinstance(values, list) and values for values in grid.values()):
        raise InputError(f"{source}: a sweep needs [sweep.variants.NAME] tables, or a list for each key of sweep.grid.")
    variants = {}
    for (name, tree), point in itertools.product(
        (sweep.variants or {"": {}}).items(), itertools.product(*grid.values())
    ):
        chosen = dict(zip(grid, point, strict=True))
        label = " ".join([name, *(f"{key}={value}" for key, value in chosen.items())]).strip()
        changes = [
            (f"{source}, variant {label}", _nested(key, value)) for key, value in (*tree.items(), *chosen.items())
        ]
        recipes = [change.pop("extends") for _, change in changes if "extends" in change]
        layers = base
        if recipes:  # another recipe takes the place of the shipped ones, under the user's own files
            own = [layer for layer in base if Path(layer[0]).parent != RECIPES]
            layers = [*_ancestry(_locate(str(recipes[-1]), Path(source).parent), []), *own]
        simulated = [(origin, change) for origin, change in changes if "simulation" in change]
        variants[label] = _validated([*layers, *changes], str(source)), _validated([*base, *simulated], str(source))
    return variants


def _layers(source: str | Path, overrides: Sequence[str]) -> list[tuple[str, Tree]]:
    return [*_ancestry(_locate(str(source), Path()), []), *map(_override, overrides)]


def _validated(layers: list[tuple[str, Tree]], source: str) -> Config:
    merged: Tree = {}
    for _, tree in layers:
        _merge(merged, tree)
    try:
        return Config.model_validate(merged)
    except ValidationError as error:
        raise InputError(_explain(error, layers, source)) from None


def _leaves(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        yield from _leaves(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def _nested(key: str, value: Any) -> Tree:
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


def _locate(name: str, folder: Path, named_in: Path | None = None) -> Path:
    for path in (folder / Path(name).expanduser(), RECIPES / f"{name.removesuffix('.toml')}.toml"):
        if path.is_file() and not (named_in and path.samefile(named_in)):
            return path
    recipes = ", ".join(sorted(path.stem for path in RECIPES.glob("*.toml")))
    where = f"{named_in}: " if named_in else ""
    raise InputError(f"{where}{name} is neither a file nor a recipe. The recipes are {recipes}.")


def _ancestry(path: Path, children: list[Path]) -> list[tuple[str, Tree]]:
    """The file's ancestors and then itself, each with its name."""
    if path.resolve() in children or len(children) > _DEEPEST_EXTENDS:
        raise InputError(f"{path}: extends runs in a circle or more than {_DEEPEST_EXTENDS} deep. Shorten the chain.")
    try:
        tree = tomllib.loads(decode(read_bytes(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Text and paths need quotes.") from None
    parent = tree.pop("extends", None)
    if not isinstance(parent, str | None):
        raise InputError(f'{path}: extends must be one name in quotes, such as extends = "standard".')
    layers = _ancestry(_locate(parent, path.parent, path), [*children, path.resolve()]) if parent else []
    return [*layers, (str(path), _anchored(tree, path.parent))]


def _override(text: str) -> tuple[str, Tree]:
    key, equals, literal = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: expected KEY=VALUE, such as solution.max_degree=60.")
    try:
        value = tomllib.loads(f"value = {literal}")["value"]
    except tomllib.TOMLDecodeError:
        value = literal
    if _is_path(tuple(key.split("."))) and not isinstance(value, str | list):
        value = literal
    return "--set", _anchored(_nested(key, value), Path())


def _merge(target: Tree, tree: Tree) -> None:
    for key, value in tree.items():
        if isinstance(value, dict):
            if not isinstance(target.get(key), dict):
                target[key] = {}
            _merge(target[key], value)
        else:
            target[key] = value


def _type_at(key: Key) -> Any:
    """What the schema expects under a key, or None if it does not know the key."""
    expected: Any = Config
    for part in key:
        if get_origin(expected) is dict:
            expected = get_args(expected)[1]
        elif isinstance(expected, type) and issubclass(expected, BaseModel) and part in expected.model_fields:
            expected = expected.model_fields[part].annotation
        else:
            return None
    return expected


def _is_path(key: Key) -> bool:
    inside_sweep = {"sweep.variants": 3, "sweep.grid": 2}.get(".".join(key[:2]), 0)
    key = tuple(".".join(key[inside_sweep:]).split(".")) if inside_sweep else key
    return Path in (_type_at(key), *get_args(_type_at(key)))


def _anchored(value: Any, folder: Path, key: Key = ()) -> Any:
    """The same tree with every path made absolute."""
    if isinstance(value, dict):
        return {name: _anchored(item, folder, (*key, name)) for name, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder, key) for item in value]
    if isinstance(value, str) and _is_path(key):
        return os.path.realpath(folder / os.path.expanduser(value))  # noqa: PTH111 (keeps an unknown ~user as it is)
    return value


def _keys(tree: Tree, key: Key = ()) -> Iterator[Key]:
    for name, value in tree.items():
        yield (*key, name)
        if isinstance(value, dict):
            yield from _keys(value, (*key, name))


def _explain(error: ValidationError, layers: list[tuple[str, Tree]], source: str) -> str:
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = tuple(map(str, problem["loc"]))
    if problem["type"] != "extra_forbidden":
        while _type_at(key) is None:  # drop the branch of a union and the index in a list
            key = key[:-1]
    origin = next((name for name, tree in reversed(layers) if key in _keys(tree)), source)
    dotted = ".".join(key)
    if problem["type"] == "extra_forbidden":
        known = list(_type_at(key[:-1]).model_fields)
        close = difflib.get_close_matches(key[-1].lower(), known, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}."
        return f"{origin}: unknown key {dotted}. {hint}"
    if problem["type"] == "missing":
        return f"{origin}: {dotted} is required. Add it."
    if problem["type"] == "value_error":
        return f"{origin}: {dotted + ': ' if key else ''}{problem['ctx']['error']}."
    options = [p["msg"].removeprefix("Input should be ") for p in error.errors() if p["loc"][: len(key)] == key]
    return f"{origin}: {dotted} = {problem['input']!r} is not valid. Expected: {'; or '.join(dict.fromkeys(options))}."
