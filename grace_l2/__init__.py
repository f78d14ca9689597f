"""Monthly gravity fields from GRACE and GRACE-FO Level-1B data. `docs/python.md` describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grace_l2.config.loading import load_config
    from grace_l2.config.schema import Config
    from grace_l2.errors import InputError, RunError
    from grace_l2.formats.fields import read_field
    from grace_l2.formats.normals import read_normals
    from grace_l2.jobs import run, simulate, solve, sweep
    from grace_l2.pipeline.comparing import compare
    from grace_l2.pipeline.orbit_test import orbit_test
    from grace_l2.pipeline.progress import Progress

__all__ = [
    "Config",
    "InputError",
    "Progress",
    "RunError",
    "compare",
    "load_config",
    "orbit_test",
    "read_field",
    "read_normals",
    "run",
    "simulate",
    "solve",
    "sweep",
]

# Imported on first use, so that the command line answers at once.
_HOMES = {
    "Config": "config.schema",
    "InputError": "errors",
    "Progress": "pipeline.progress",
    "RunError": "errors",
    "compare": "pipeline.comparing",
    "load_config": "config.loading",
    "orbit_test": "pipeline.orbit_test",
    "read_field": "formats.fields",
    "read_normals": "formats.normals",
    **dict.fromkeys(("run", "simulate", "solve", "sweep"), "jobs"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'grace_l2' has no attribute {name!r}")
    return getattr(import_module(f"grace_l2.{_HOMES[name]}"), name)
