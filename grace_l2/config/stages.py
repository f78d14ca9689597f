"""The first stage of a run that a config key acts on. A change of the key repeats that stage and all later ones.

A key or a section states its stage in its annotation, as in `Annotated[bool, Stage.SOLUTION]`. A key that states none
has the stage of its section. A section that states none acts on the orbits, so a forgotten mark never keeps stale work.
"""

from enum import IntEnum
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


class Stage(IntEnum):
    """The stages in the order of a run."""

    ORBITS = 1
    NORMALS = 2
    CONSTRAINTS = 3
    """The solution. Where the noise is estimated from a solution, the normal equations too."""
    SOLUTION = 4
    NONE = 5
    """The key is for another command than `run`."""


def stated_stage(field: FieldInfo, of_section: Stage) -> Stage:
    """The stage in a key's annotation, or else that of its section."""
    return next((mark for mark in field.metadata if isinstance(mark, Stage)), of_section)


def stage_of(key: str, schema: type[BaseModel]) -> Stage:
    """The stage of a dotted key of the `schema`."""
    stage = Stage.ORBITS
    section: Any = schema
    for name in key.split("."):
        if get_origin(section) is dict:
            section = get_args(section)[1]
        elif name in getattr(section, "model_fields", ()):
            stage = stated_stage(section.model_fields[name], stage)
            section = section.model_fields[name].annotation
        else:
            break
    return stage
