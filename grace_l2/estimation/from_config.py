"""The unknowns, the model errors and the noise model that a config asks for. All are loaded and checked here."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from force_models.tides import Tides
from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.config.stochastic import FixedSpectrumSettings
from grace_l2.errors import InputError
from grace_l2.formats.tides.waves import DARWIN_NAMES, wave_label
from grace_l2.normals.setup import EstimationSetup
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.technical_notes import NoteConstraints
from grace_l2.parameters.tides import TideCorrections
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.preprocessing.stretches import days_per_stretch
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.accelerometer import AXES, TRANSPLANT_AXES, AccelerometerNoise
from grace_l2.stochastic.dealiasing import DealiasingErrors, MarkovSpline
from grace_l2.stochastic.layers import LayerCovariance
from grace_l2.stochastic.model import NoiseModel
from grace_l2.stochastic.model_error import ModelError
from grace_l2.stochastic.spectra import Density, density_of, white
from grace_l2.stochastic.submonthly import SubmonthlySignal
from grace_l2.stochastic.tides import TideErrors, bare_waves


def setup_of(config: Config, background: Background) -> EstimationSetup:
    """All that a run estimates. Raises `InputError` now for whatever would stop the solution later."""
    _check_submonthly(config)
    for name in (name for name, span in config.spans.items() if span.enabled):
        _check_spans(config, name)
    ocean_tides = background.tides.get("ocean_tides")
    unknowns = unknowns_of(config, ocean_tides)
    unknowns.constraints()
    model_errors = model_errors_of(config, ocean_tides)
    for error in model_errors:
        if error.as_unknowns() and error.name not in unknowns.others:
            raise NotImplementedError(f"unknowns_of does not list the unknowns of the model error {error.name}")
    knot_fields = tuple(field for error in model_errors if (field := error.as_knots()))
    noise = _noise_model(config, model_errors)

    slow_degrees = [noise.max_degree, *(field.max_degree for field in knot_fields if not field.is_signal)]
    slow_degrees += [part.max_degree for error in model_errors if (part := error.as_unknowns())]
    covariance_files = _covariance_files(config)
    notes = [f"Without inputs.{key}, the built-in one is used." for key, path in covariance_files.items() if not path]
    return EstimationSetup(
        field=background.static.constant,
        unknowns=unknowns,
        noise=noise,
        knot_fields=knot_fields,
        lasting_errors=frozenset(noise.model_errors if noise.sizes != "fixed" else ()),
        slow_degree=max(slow_degrees) or None,
        compress=config.solution.compress,
        keeps_groups=config.keeps_groups,
        keeps_days=config.keeps_days,
        allows_single=config.solution.precision == "auto",
        weights=config.weights,
        variance_components=config.variance_components,
        files=(*_spectrum_tables(config), *filter(None, covariance_files.values()), *unknowns.files),
        notes=(*notes, *background.notes),
    )


def unknowns_of(config: Config, ocean_tides: Tides | None = None) -> Unknowns:
    """The unknowns that a config switches on, but for those of the arcs. Only partials need the `ocean_tides`."""
    gravity = GravityParameters(config.solution.min_degree, config.solution.max_degree, config.constraints)
    notes = NoteConstraints.read(config.inputs.technical_note, config.technical_note, gravity.names)
    others = {}
    if tides := _tide_errors(config, ocean_tides).as_unknowns():
        others["tides"] = tides
    return Unknowns(gravity, dict(others), notes)


def model_errors_of(config: Config, ocean_tides: Tides | None) -> list[ModelError]:
    """What the background models lack."""
    errors: list[ModelError] = []
    if config.submonthly.enabled:
        path = _covariance_files(config).get("submonthly_covariance")
        errors.append(SubmonthlySignal(config.submonthly, config.solution.min_degree, path))
    if config.aod_errors.enabled:
        errors.append(_dealiasing_errors(config))
    errors.append(_tide_errors(config, ocean_tides))
    return errors


def _dealiasing_errors(config: Config) -> DealiasingErrors:
    settings = config.aod_errors
    covariance = LayerCovariance.of_dealiasing(config.inputs.aod_covariance, settings.max_degree)
    return DealiasingErrors(
        covariance=covariance.scaled(settings.scale),
        spline=MarkovSpline(settings.interval_s, settings.correlation_s),
        shared_interval_s=settings.shared_interval_s if settings.across_arcs else None,
        shared_degree=min(settings.shared_max_degree or settings.max_degree, settings.max_degree),
    )


def _tide_errors(config: Config, ocean_tides: Tides | None) -> TideErrors:
    settings = config.tide_errors
    return TideErrors(
        corrections=_tide_corrections(config, ocean_tides) if config.tide_parameters.enabled else None,
        noise_waves=_wave_labels(settings.waves, "tide_errors") if settings.enabled else (),
        noise_degree=settings.max_degree,
        noise_scale=settings.scale,
        covariance_file=config.inputs.tide_covariance,
    )


def _tide_corrections(config: Config, ocean_tides: Tides | None) -> TideCorrections:
    settings = config.tide_parameters
    waves = _wave_labels(settings.waves, "tide_parameters")
    weights = dict.fromkeys(waves, settings.weight)
    for wave, weight in settings.weights.items():
        if wave_label(wave) not in waves:
            raise InputError(f"tide_parameters.weights.{wave} is not one of tide_parameters.waves. Remove it.")
        weights[wave_label(wave)] *= weight
    lacking = [wave for wave in waves if not ocean_tides or DARWIN_NAMES.get(wave, wave) not in ocean_tides.waves]
    if lacking and config.tide_errors.enabled:  # a wave that the model lacks is one more of its errors
        ocean_tides = bare_waves(waves)
    elif lacking and ocean_tides:
        raise InputError(
            f"The ocean tide model (inputs.ocean_tides) has no wave {lacking[0]} to correct. "
            "Take it out of tide_parameters.waves."
        )
    return TideCorrections(waves, settings.max_degree, config.inputs.tide_covariance, weights, ocean_tides)


def _wave_labels(waves: Sequence[str], section: str) -> tuple[str, ...]:
    labels = tuple(map(wave_label, waves))
    if len(set(labels)) < len(labels):
        raise InputError(f"{section}.waves names a wave twice. Remove one.")
    return labels


def _covariance_files(config: Config) -> dict[str, Path | None]:
    """The keys of `inputs` whose covariances are needed, each with its file or with None for the built-in one."""
    is_needed = {
        "tide_covariance": config.tide_parameters.enabled or config.tide_errors.enabled,
        "aod_covariance": config.aod_errors.enabled,
        "submonthly_covariance": config.submonthly.enabled and config.submonthly.constraint == "covariance",
    }
    return {key: getattr(config.inputs, key) for key in is_needed if is_needed[key]}


def _noise_model(config: Config, model_errors: Sequence[ModelError]) -> NoiseModel:
    estimated = {name: config.spectra[name].floor ** 2 for name in config.estimated_spectra}
    if not estimated.keys().isdisjoint(AXES):
        estimated |= dict.fromkeys(TRANSPLANT_AXES, thresholds.SMALLEST_FACTOR)
    densities = {}
    for name, group in config.groups.items():
        if group.spectrum.is_given:
            densities[name] = density_of(group.spectrum)
        elif name in estimated:
            densities[name] = white(group.sigma, group.sampling_s)
    knots_as_noise = {error.name: forces for error in model_errors if (forces := error.knots_as_noise())}
    return NoiseModel(
        densities=densities,
        accelerometer=_accelerometer_noise(config),
        model_errors={error.name: forces for error in model_errors if (forces := error.as_noise())},
        knots_as_noise=knots_as_noise if config.noise_rounds else {},
        estimated_spectra=estimated,
        sizes=config.variance_components.noise,
        seeks_disturbances=config.variance_components.disturbances,
    )


def accelerometer_spectra(config: Config, satellite: str | None = None) -> list[FixedSpectrumSettings]:
    """The spectra along x, y and z: a satellite's own, or else those of `noise`."""
    settings = config.mission.satellites.get(satellite or "")
    if settings and not settings.accelerometer:
        return [FixedSpectrumSettings()] * len(AXES)
    has_own = [bool(settings and getattr(settings.noise, axis).model) for axis in AXES]
    return [
        getattr(settings.noise if settings and is_own else config.noise, axis)
        for axis, is_own in zip(AXES, has_own, strict=True)
    ]


def _all_accelerometer_spectra(config: Config) -> list[FixedSpectrumSettings]:
    satellites = [None, *config.mission.used_satellites]
    return [spectrum for satellite in satellites for spectrum in accelerometer_spectra(config, satellite)]


def _accelerometer_noise(config: Config) -> AccelerometerNoise | None:
    if not (config.uses("accelerometer") and any(axis.is_given for axis in _all_accelerometer_spectra(config))):
        return None
    common = accelerometer_spectra(config)
    by_satellite = {name: accelerometer_spectra(config, name) for name in config.mission.used_satellites}
    different = {name: _densities(spectra) for name, spectra in by_satellite.items() if spectra != common}
    return AccelerometerNoise(_densities(common), own=different)


def _densities(axes: Sequence[FixedSpectrumSettings]) -> list[Density]:
    return [density_of(axis) if axis.is_given else np.zeros_like for axis in axes]


def _spectrum_tables(config: Config) -> list[Path]:
    spectra = [*(group.spectrum for group in config.groups.values()), *_all_accelerometer_spectra(config)]
    return [spectrum.table for spectrum in spectra if spectrum.table]


def _check_submonthly(config: Config) -> None:
    solution = config.solution
    if config.submonthly.enabled and not solution.min_degree <= config.submonthly.max_degree <= solution.max_degree:
        raise InputError("submonthly.max_degree is not among the degrees of the solution. Change one of them.")


def _check_spans(config: Config, name: str) -> None:
    span = config.spans[name]
    solution = config.solution
    if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
        raise InputError(f"spans.{name} names a folder. Give it a name of letters, digits, _ and -.")
    stretch_days = days_per_stretch(config.arcs.maximum_s)
    if span.days < stretch_days:
        raise InputError(
            f"spans.{name}.days is {span.days}, but arcs join {stretch_days} days. Raise it, or lower arcs.maximum_s."
        )
    lowest = config.submonthly.max_degree if config.submonthly.enabled else solution.min_degree
    if span.max_degree and not lowest <= span.max_degree <= solution.max_degree:
        raise InputError(f"spans.{name}.max_degree must be from {lowest} to {solution.max_degree}. Change it.")
    solutions = filter(None, config.period.solutions().values()) if config.period.is_given else ()
    if span.days > max(((days[-1] - days[0]).days + 1 for days in solutions), default=span.days):
        raise InputError(f"spans.{name}.days is more than a solution has. Lower it, or set a longer period.days.")
