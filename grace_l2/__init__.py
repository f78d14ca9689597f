"""Monthly gravity fields from GRACE and GRACE-FO Level-1B data. `docs/python.md` describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grace_l2.background.free_orbit import propagate
    from grace_l2.commands.compare import compare
    from grace_l2.commands.filter_fields import filter_fields
    from grace_l2.commands.jobs import run, simulate, solve, solve_months, sweep
    from grace_l2.commands.orbit_test import orbit_test
    from grace_l2.commands.predict import predict
    from grace_l2.commands.steps import arc_normals, estimate, fit_orbit, read_arcs, solve_field
    from grace_l2.config.loading import load_config
    from grace_l2.config.schema import Config
    from grace_l2.errors import InputError, RunError
    from grace_l2.formats.gravity.dated_fields import read_field
    from grace_l2.formats.normals.stored import read_normals
    from grace_l2.missions.mission import Link, Mission, Satellite
    from grace_l2.observations.equations import ObservationEquations
    from grace_l2.observations.observation import Observation
    from grace_l2.parameters.arc import ForceParameter, ObservationParameter
    from grace_l2.preprocessing.level1b_dataset import read_level1b
    from grace_l2.products.single_field import water_height, write_field
    from grace_l2.runtime.progress import Progress

__all__ = [
    "Config",
    "ForceParameter",
    "InputError",
    "Link",
    "Mission",
    "Observation",
    "ObservationEquations",
    "ObservationParameter",
    "Progress",
    "RunError",
    "Satellite",
    "arc_normals",
    "compare",
    "estimate",
    "filter_fields",
    "fit_orbit",
    "load_config",
    "orbit_test",
    "predict",
    "propagate",
    "read_arcs",
    "read_field",
    "read_level1b",
    "read_normals",
    "run",
    "simulate",
    "solve",
    "solve_field",
    "solve_months",
    "sweep",
    "water_height",
    "write_field",
]

# Imported on first use, so that the command line answers at once.
_HOMES = {
    "config.schema": ("Config",),
    "config.loading": ("load_config",),
    "errors": ("InputError", "RunError"),
    "runtime.progress": ("Progress",),
    "formats.gravity.dated_fields": ("read_field",),
    "formats.normals.stored": ("read_normals",),
    "commands.jobs": ("run", "simulate", "solve", "solve_months", "sweep"),
    "commands.compare": ("compare",),
    "commands.filter_fields": ("filter_fields",),
    "commands.orbit_test": ("orbit_test",),
    "commands.predict": ("predict",),
    "commands.steps": ("read_arcs", "fit_orbit", "arc_normals", "solve_field", "estimate"),
    "preprocessing.level1b_dataset": ("read_level1b",),
    "products.single_field": ("write_field", "water_height"),
    "background.free_orbit": ("propagate",),
    "missions.mission": ("Mission", "Satellite", "Link"),
    "observations.observation": ("Observation",),
    "observations.equations": ("ObservationEquations",),
    "parameters.arc": ("ForceParameter", "ObservationParameter"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"grace_l2.{module}"), name)
    raise AttributeError(f"module 'grace_l2' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
