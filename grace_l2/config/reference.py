"""The manual's page of config keys, from the schema. Prints it when run as a module."""

import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from grace_l2.config.schema import Config
from grace_l2.config.stages import Stage, stated_stage

_INTRODUCTION = """# Config keys

A config is a TOML file. `extends = "NAME"` starts from a recipe or from another file, and `--set KEY=VALUE` changes
a key on the command line. `--set KEY=null` unsets a key or a whole table, whoever set it, so that the default holds.
`--set extends=NAME` puts another recipe under your files; the mission and the period stay.
Tables merge key by key; a list replaces the one before it. A path is relative to the file that names it, or with
`--set` to the working folder. `NAME` in a heading is a name of your choice. `observations.lri` is another name of
`observations.laser`.

| Recipe | Is for |
|---|---|
| `operational` | [Real months](operational.md): it estimates the noise and searches for faults |
| `standard` | White noise, every force, a full scale matrix and cubic biases per arc, degree 60 |
| `no_accelerometer` | Days without accelerometer data; a constrained solution |
| `gfz_rl04`, `gfz_rl05a`, `gfz_rl06`, `gfz_rl06_single_acc`, `aiub_g3p` | [The published strategies](recipes.md) |
| `gfz_otvcm`, `best` | [A noise model, and errors of the background models](recipes.md#the-published-strategies) |
| `gps_orbit` | [A reduced-dynamic orbit from GPS](tracking.md#gps-code-and-phase) |
| `kinematic` | [Gravity from the kinematic orbits of any satellites](tracking.md#the-recipe-kinematic) |
| `slr` | [The low degrees from laser ranges to geodetic spheres](tracking.md#the-low-degrees) |
| `orbit_test` | [`grace-l2 orbit-test`](compare.md#orbit-test) |
| `costg` | `grace-l2 forces` with the conventions of the COST-G benchmark |
| `bender`, `pendulum` | [Simulated missions](simulation.md#missions): two pairs, and a pair that swings |
| `demo`, `benchmark_month` | The closed loops of `make demo` and `make bench` |

A key in `--set` or in a variant of a sweep is refused before any work if it would do nothing, and the message says what
it needs. Examples are `interval_s` on a constant basis, and `simulation.seed` on the command line of `run`.
`grace_l2/config/checks/conditions.py` has the whole table. A key is accepted if it has its default value, if you
switch its subject off beside it, or if it acts in at least one variant.

Several commands may use one file, so its keys are not refused. `grace-l2 check` notes those that do nothing in a run.
The exceptions are a weight of a group that the run lacks, `gps.satellite` without GPS, a simulated gap or event on a
day that is not simulated, and an `inputs.truth` that `simulate` would replace.

**Stage** is the first stage that `run` does again when the key changes: `orbits`, `normals` or `solution`.
A key has the stage of its section, unless it states another.
A key marked `constraints` acts on the solution. Where the noise is estimated, it acts on the normal equations too.
So does `inputs.tide_covariance` with `tide_errors`. Knots (`submonthly`, `aod_errors.across_arcs`) are eliminated under
the weights, so with them `weights`, `variance_components` and all constraints act on the normal equations.
Switching `weights`, `variance_components.groups`, `spans` or
`leave_one_out` on or off can change which normal equations are stored, and then they are formed again.
`none` marks the keys of other commands than `run`.

`make docs` writes this page from the schema. The defaults below hold where the recipe sets nothing.
"""


def manual_page() -> str:
    """`docs/config.md`, where sections with the same keys share one table."""
    sections: dict[str, list[tuple[str, Stage]]] = {}
    for name, stage, table in tables(Config, ()):
        sections.setdefault(table, []).append((name, stage))
    parts = [_INTRODUCTION]
    for table, ((first, first_stage), *others) in sections.items():
        names = [f"`{name}`" + (f" (stage {_name(stage)})" if stage != first_stage else "") for name, stage in others]
        also = f" The same keys are in {', '.join(names)}." if others else ""
        parts.append(f"## {first}\n\nStage: {_name(first_stage)}.{also}\n\n{table}")
    return "\n".join(parts)


def tables(
    section: type[BaseModel], key: tuple[str, ...], of_section: Stage = Stage.ORBITS
) -> Iterator[tuple[str, Stage, str]]:
    """The name, the stage and the Markdown table of the section under `key`, and of each section below it."""
    rows: list[str] = []
    below: list[tuple[str, Stage, str]] = []
    for name, field in section.model_fields.items():
        kind = field.annotation
        inner_key = (*key, name)
        stage = stated_stage(field, of_section)
        if get_origin(kind) is dict:
            kind = get_args(kind)[1]
            inner_key = (*inner_key, "NAME")
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            below += tables(kind, inner_key, stage)
        else:
            choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
            meaning = f"{' '.join((field.description or '').split())}{f' Values: {choices}.' if choices else ''}"
            if stage != of_section:
                meaning += f" Stage: {_name(stage)}."
            rows.append(f"| `{name}` | {_default(field)} | {meaning} |\n")
    if rows:
        yield ".".join(key) or "Top level", of_section, f"| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"
    yield from below


def _name(stage: Stage) -> str:
    return f"`{stage.name.lower()}`"


def _choices(kind: Any) -> list[Any]:
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [] if bool in get_args(kind) else [choice for part in get_args(kind) for choice in _choices(part)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"


if __name__ == "__main__":
    print(manual_page(), end="")
