"""A small mission study, in which each source of errors can be simulated alone."""

import numpy as np

from grace_l2 import read_field

MISSION = ["period.start=2008-07-01", "solution.max_degree=10", "simulation.world.model_degree=6"]
MISSION += ["orbit.step_s=10", "orbit.gradient_degree=12", "forces.third_bodies.bodies=['moon']"]
MISSION += [f"forces.{name}.enabled=false" for name in ("solid_tides", "atmospheric_tides", "ocean_pole_tide")]
MISSION += ["forces.ocean_tides.admittance=false"]
NO_PRODUCTS = ["products.report=false", "products.post_fit=false"]

_ACCELEROMETER = [f"simulation.noise.spectra.accelerometer_{axes}.model=accelerometer_{axes}" for axes in ("xz", "y")]
# For each source: the settings that switch it on, and those that switch it off. Low degrees of the simulator's
# covariances save its time.
SOURCES = {
    "range_rate": (["simulation.noise.spectra.range_rate.model=grace_kbr"], ["simulation.noise.range_rate_m_s=0"]),
    "positions": (["simulation.noise.position_m=0.02"], ["simulation.noise.position_m=0"]),
    "accelerometer": (_ACCELEROMETER, []),
    "tides": (["simulation.errors.tides=1", "simulation.errors.max_degree=20", "tide_parameters.max_degree=3"], []),
    "aod": (["simulation.errors.aod=1", "simulation.errors.max_degree=20", "aod_errors.max_degree=3"], []),
}
# The weights of a run. White noise is wrong for every source but the positions.
WEIGHTS = {
    "wrong": [],
    "right": [
        "noise.range_rate.model=grace_kbr",
        "noise.accelerometer_xz.model=accelerometer_xz",
        "noise.accelerometer_y.model=accelerometer_y",
    ],
}


def with_sources(*names):
    """The settings that switch these sources on, and the others off."""
    settings = [setting for name, (on, off) in SOURCES.items() for setting in (on if name in names else off)]
    return list(dict.fromkeys(settings))


def true_error(field, simulation):
    """A solution less the truth of a simulation's `run.toml`, as a coefficient vector."""
    truth = read_field(simulation.parent / "truth.gfc").constant.coefficients
    return field.coefficients - truth[: len(field.coefficients)]


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))
