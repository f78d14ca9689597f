"""Putting what is wrong with a config in one line: the file, the key and the cure."""

import difflib
from collections.abc import Iterator

from pydantic import ValidationError

from grace_l2.config.checks.given import Key, Tree, leaves
from grace_l2.config.keys import kinds, type_at
from grace_l2.errors import InputError


def explain(error: ValidationError, layers: list[tuple[str, Tree]], source: str) -> str:
    """The message for a config that the schema refuses. An unknown key is named before other mistakes."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = tuple(map(str, problem["loc"]))
    if problem["type"] != "extra_forbidden":
        while type_at(key) is None:  # drop the branch of a union and the index in a list
            key = key[:-1]
    origin = next((name for name, tree in reversed(layers) if key in _keys(tree)), source)
    dotted = ".".join(key)
    if problem["type"] == "extra_forbidden":
        known = [*type_at(key[:-1]).model_fields, *(["extends"] if len(key) == 1 else [])]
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


def refuse_truth_values_as_numbers(origin: str, tree: Tree) -> None:
    """Refuse true or false for a number: pydantic would take `sigma_factor = true` for 1."""
    for key, value in leaves(tree):
        if isinstance(value, bool) and kinds(type_at(key)) & {int, float, bool} in ({int}, {float}):
            raise InputError(f"{origin}: {'.'.join(key)} needs a number, not {str(value).lower()}.")
