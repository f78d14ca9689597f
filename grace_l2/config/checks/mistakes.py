"""Putting what is wrong with a config in one line: the file, the key and the cure."""

import difflib
from collections.abc import Iterator

from pydantic import BaseModel, ValidationError

from grace_l2.config.checks.given import Key, Tree, leaves
from grace_l2.config.keys import kinds, type_at
from grace_l2.config.schema import Config
from grace_l2.errors import InputError


def explain(
    error: ValidationError, layers: list[tuple[str, Tree]], source: str, schema: type[BaseModel] = Config
) -> str:
    """The message for a config that the schema refuses.

    A later format version is named first, because it explains unknown keys. Those come before other mistakes.
    """
    problem = min(
        error.errors(),
        key=lambda problem: (problem["loc"] != ("format_version",), problem["type"] != "extra_forbidden"),
    )
    key = tuple(map(str, problem["loc"]))
    if problem["type"] != "extra_forbidden":
        while type_at(key, schema) is None:  # drop the branch of a union and the index in a list
            key = key[:-1]
    origin = next((name for name, tree in reversed(layers) if key in _keys(tree)), source)
    dotted = ".".join(key)
    if problem["type"] == "extra_forbidden":
        known = [*type_at(key[:-1], schema).model_fields]
        if schema is Config and len(key) == 1:
            known.append("extends")
        close = difflib.get_close_matches(key[-1].lower(), known, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}."
        return f"{origin}: unknown key {dotted}. {hint}"
    if problem["type"] == "missing":
        return f"{origin}: {dotted} is required. Add it."
    if problem["type"] == "value_error":
        return f"{origin}: {dotted + ': ' if key else ''}{problem['ctx']['error']}."
    options = [p["msg"].removeprefix("Input should be ") for p in error.errors() if p["loc"][: len(key)] == key]
    return f"{origin}: {dotted} = {problem['input']!r} is not valid. Expected: {'; or '.join(dict.fromkeys(options))}."


def _keys(tree: Tree, key: Key = ()) -> Iterator[Key]:
    for name, value in tree.items():
        yield (*key, name)
        if isinstance(value, dict):
            yield from _keys(value, (*key, name))


def refuse_truth_values_as_numbers(origin: str, tree: Tree, schema: type[BaseModel] = Config) -> None:
    """Refuse true or false for a number: pydantic would take `sigma_factor = true` for 1."""
    for key, value in leaves(tree):
        if isinstance(value, bool) and kinds(type_at(key, schema)) & {int, float, bool} in ({int}, {float}):
            raise InputError(f"{origin}: {'.'.join(key)} needs a number, not {str(value).lower()}.")
