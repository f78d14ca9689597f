"""The built-in world: generated models of realistic size. It is the same in every simulation."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import kaula_sigmas
from force_models.legendre import solid_harmonics
from force_models.loading import stokes_per_metre
from force_models.mass_series import MassSeries
from force_models.stokes import Stokes, cosine, layout, resize, sine, size
from force_models.tide_catalogue import AMPLITUDES
from force_models.tides import Tides
from grace_l2.background.tides import tide_model
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.evaluation.water_height import FRESH_WATER_DENSITY, directions
from grace_l2.formats.gravity.aod1b import write_aod1b
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.formats.tides.ocean_pole_tide import write_ocean_pole_tide
from grace_l2.formats.tides.waves import DARWIN_NAMES, wave_label
from grace_l2.simulation.model_errors import AodErrors, TideErrors
from orbit.tidal_arguments import doodson_multipliers
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

# Latitude, longitude and radius in degrees, and peak water height in metres.
_MASS_CHANGES = {
    "Amazon": ((-3, -70, 5, 0.25), (-4, -61, 5, 0.35), (-3, -53, 4, 0.25)),
    "Greenland": ((64, -46, 3, -0.55), (71, -48, 3, -0.45)),
    "West Antarctica": ((-76, -105, 4, -0.50),),
    "Alaska": ((60, -141, 3, -0.35),),
    "Congo and Zambezi": ((-3, 22, 6, 0.15), (-14, 26, 5, 0.25)),
    "Ganges and Mekong": ((27, 79, 4, -0.25), (23, 90, 4, -0.25), (16, 104, 4, -0.20)),
    "Siberia": ((60, 65, 7, 0.12), (62, 90, 6, 0.10)),
    "Northern Australia": ((-16, 133, 4, 0.20),),
}


def mass_signal(max_degree: int) -> Array:
    """Gaussian caps of water where GRACE sees its largest signals, as Stokes coefficients from degree 2."""
    latitude, longitude, radius_deg, height = np.vstack(list(_MASS_CHANGES.values())).T
    centres, radius, n = directions(latitude, longitude), np.radians(radius_deg), layout(max_degree)[0]
    spectra = (height * radius**2 / 2)[:, None] * np.exp(-np.outer(radius**2 / 2, n * (n + 1)))
    water = np.sum(spectra * solid_harmonics(centres, max_degree), axis=0)
    return np.where(n >= 2, water * stokes_per_metre(max_degree, FRESH_WATER_DENSITY), 0.0)


def write_models(config: Config, days: Sequence[datetime.date], folder: Path) -> dict[str, Path]:
    """Generate each model that the recipe needs and `inputs` does not name. Returns their paths."""
    world = config.simulation.world
    degree, paths = world.model_degree, {}
    for name in config.missing_models:
        path = paths[name] = folder / {"aod1b": name}.get(name, f"{name}.{'gfc' if 'field' in name else 'txt'}")
        if name == "static_field":
            write_icgem(path, _static_field(world.static_degree or config.solution.max_degree + 10), "generated")
        elif name == "time_variable_field":
            write_icgem(path, Stokes(_random(name, 1, degree, 1e-10, 1.5)[0], EARTH_GM, EARTH_RADIUS), "generated")
        elif name == "ocean_tides":
            write_iers_tides(path, _tides(name, _ocean_waves(config), degree), "Generated")
        elif name == "atmospheric_tides":
            write_iers_tides(path, _tides(name, {"164.556": 2e-11, "273.555": 4e-11}, degree), "Generated")
        elif name == "ocean_pole_tide":
            real, imaginary = _random(name, 2, degree, 0.05, 1.0)
            real[cosine(2, 1)], imaginary[sine(2, 1)] = -0.24, -0.19
            write_ocean_pole_tide(path, real, imaginary)
        else:
            for day in (*days, days[-1] + datetime.timedelta(1)):
                write_aod1b(path, _dealiasing(day, degree))
    return paths | _write_covariances(config, paths.get("ocean_tides", config.inputs.ocean_tides), folder)


def _ocean_waves(config: Config) -> dict[str, float]:
    """The size of each wave: the largest of the catalogue, and those that have errors."""
    waves = sorted(AMPLITUDES, key=lambda wave: -abs(AMPLITUDES[wave]))[: config.simulation.world.ocean_waves]
    if _has_tide_errors(config):
        waves += [DARWIN_NAMES.get(wave_label(wave), wave) for wave in config.tide_parameters.waves]
    return {wave: 1e-9 * AMPLITUDES[wave] for wave in waves if wave in AMPLITUDES}


def _has_tide_errors(config: Config) -> bool:
    needs_covariance = config.tide_parameters.enabled and not config.tide_errors.enabled
    return bool(config.simulation.errors.tides or needs_covariance)


def _write_covariances(config: Config, ocean_tides: Path | None, folder: Path) -> dict[str, Path]:
    paths: dict[str, Path] = {}
    if _has_tide_errors(config):
        if ocean_tides is None or not config.uses("ocean_tides"):
            raise InputError("simulation.errors.tides needs the ocean tides. Switch them on, or set it to 0.")
        errors = TideErrors(config, tide_model(ocean_tides, config.forces.ocean_tides))
        errors.write_ensemble(folder)
        if not config.inputs.tide_covariance:
            paths["tide_covariance"] = errors.write_covariance(folder, config.tide_error_degree)
    if (config.simulation.errors.aod or config.aod_errors.enabled) and not config.inputs.aod_covariance:
        paths["aod_covariance"] = AodErrors(config).write_covariance(folder, config.aod_errors.max_degree)
    return paths


def _random(name: str, count: int, max_degree: int, scale: float, power: float) -> Array:
    """Coefficient vectors of size scale / n^power from degree 2. A higher degree leaves the lower ones alone."""
    draws = np.random.default_rng(list(name.encode())).normal(size=(size(max_degree), count)).T
    from_degree_2 = layout(max_degree)[0] >= 2
    return draws * kaula_sigmas(max_degree, scale, power) * from_degree_2


def _static_field(max_degree: int) -> Stokes:
    coefficients = _random("static_field", 1, max(max_degree, 4), 7e-6, 2.0)[0]
    earth = {0: 1.0, cosine(2, 0): -4.841695e-4, cosine(2, 1): 0.0, sine(2, 1): 0.0, cosine(2, 2): 2.439e-6}
    earth |= {sine(2, 2): -1.400e-6, cosine(3, 0): 9.572e-7, cosine(4, 0): 5.400e-7}
    coefficients[list(earth)] = list(earth.values())
    return Stokes(resize(coefficients, max_degree), EARTH_GM, EARTH_RADIUS, "zero_tide")


def _tides(name: str, sizes: dict[str, float], max_degree: int) -> Tides:
    vectors = _random(name, 2 * len(sizes), max_degree, 1.0, 1.7) * np.tile(list(sizes.values()), 2)[:, None]
    return Tides.of_waves(Stokes(vectors, EARTH_GM, EARTH_RADIUS), doodson_multipliers(sizes))


def _dealiasing(day: datetime.date, max_degree: int) -> dict[str, MassSeries]:
    """Patterns that come and go with the periods of weather, every three hours."""
    time = gps_seconds(day) + np.arange(8) * DAY / 8
    weather = np.cos(2 * np.pi * time[:, None] / (DAY * np.array([1.7, 2.9, 4.3, 7.1, 13.7, 31.0])))
    atm, ocn = (weather @ _random(name, 6, max_degree, scale, 1.8) for name, scale in (("atm", 2e-10), ("ocn", 1e-10)))
    components = {"atm": atm, "ocn": ocn, "glo": atm + ocn, "oba": ocn + 0.3 * atm}
    return {name: MassSeries(Stokes(vectors, EARTH_GM, EARTH_RADIUS), time) for name, vectors in components.items()}
