"""What the schema expects under a key."""

from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel

from grace_l2.config.checks.given import Key
from grace_l2.config.schema import Config


def type_at(key: Key, schema: type[BaseModel] = Config) -> Any:
    """What the schema expects under a key, or None if it does not know the key."""
    expected: Any = schema
    for part in key:
        if get_origin(expected) is dict:
            expected = get_args(expected)[1]
        elif isinstance(expected, type) and issubclass(expected, BaseModel) and part in expected.model_fields:
            expected = _without_none(expected.model_fields[part].annotation)
        else:
            return None
    return expected


def _without_none(annotation: Any) -> Any:
    """The class of a table that may be left out. Any other annotation is returned as it is."""
    if get_origin(annotation) is UnionType:
        table, *others = get_args(annotation)
        if others == [NoneType] and isinstance(table, type) and issubclass(table, BaseModel):
            return table
    return annotation


def kinds(annotation: Any) -> set[Any]:
    """The classes that an annotation mentions, at any depth."""
    parts = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return {kind for part in parts for kind in kinds(part)} if parts else {annotation}


def is_path(key: Key, schema: type[BaseModel] = Config) -> bool:
    """Whether a key holds a path, also inside a sweep's variants and grid."""
    inside_sweep = {"sweep.variants": 3, "sweep.grid": 2}.get(".".join(key[:2]), 0)
    key = tuple(".".join(key[inside_sweep:]).split(".")) if inside_sweep else key
    return Path in kinds(type_at(key, schema))
