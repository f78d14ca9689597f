"""The manual's page of config keys, from the schema. Prints it when run as a module."""

import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from grace_l2.config.schema import Config

_INTRODUCTION = """# Config keys

A config is a TOML file. `extends = "NAME"` starts from a recipe or from another file, and `--set KEY=VALUE` changes
a key on the command line. Tables merge key by key; a list replaces the one before it. A path is relative to the file
that names it, or with `--set` to the working folder. `NAME` in a heading is a name of your choice.

| Recipe | Is for |
|---|---|
| `standard` | Every force, a full scale matrix and cubic biases per arc, degree 60 |
| `no_accelerometer` | Days without accelerometer data; a constrained solution |
| `gfz_rl04`, `gfz_rl05a`, `gfz_rl06`, `gfz_rl06_single_acc`, `aiub_g3p` | [The published strategies](recipes.md) |
| `gfz_otvcm`, `best` | [A noise model, and errors of the background models](error_studies.md#the-recipe-best) |
| `gps_orbit` | [A reduced-dynamic orbit from GPS](gps.md) |
| `orbit_test` | [`grace-l2 orbit-test`](compare.md#orbit-test) |
| `costg` | `grace-l2 forces` with the conventions of the COST-G benchmark |
| `demo`, `benchmark_month` | The closed loops of `make demo` and `make bench` |

`make docs` writes this page from the schema. The defaults below hold where the recipe sets nothing.
"""


def reference_page() -> str:
    return "\n".join([_INTRODUCTION, *_tables(Config, ())])


def _tables(section: type[BaseModel], key: tuple[str, ...]) -> Iterator[str]:
    rows: list[str] = []
    below: list[str] = []
    for name, field in section.model_fields.items():
        kind, inner_key = field.annotation, (*key, name)
        if get_origin(kind) is dict:
            kind, inner_key = get_args(kind)[1], (*inner_key, "NAME")
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            below += _tables(kind, inner_key)
        else:
            choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
            meaning = f"{' '.join((field.description or '').split())}{f' Values: {choices}.' if choices else ''}"
            rows.append(f"| `{name}` | {_default(field)} | {meaning} |\n")
    if rows:
        yield f"## {'.'.join(key) or 'Top level'}\n\n| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"
    yield from below


def _choices(kind: Any) -> list[Any]:
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [] if bool in get_args(kind) else [choice for part in get_args(kind) for choice in _choices(part)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"


if __name__ == "__main__":
    print(reference_page(), end="")
