"""The ocean and atmospheric tides that a config describes, and how they fit together with AOD1B."""

from dataclasses import replace
from pathlib import Path

from force_models.tide_catalogue import aod1b_phase
from force_models.tides import Tides
from grace_l2.config.forces import AtmosphericTidesSettings, OceanTidesSettings
from grace_l2.errors import InputError
from grace_l2.formats.gravity.aod1b import OWN_WITH_TIDES
from grace_l2.formats.tides.aod1b import aod1b_tide_files
from grace_l2.formats.tides.models import read_tides
from grace_l2.io.files import read_start

SOLAR_WAVES = {"S1": {"164.555", "164.556"}, "S2": {"273.555"}}
_LAST_RELEASE_WITH_TIDES = 5
_HEADER_BYTES = 1000


def tide_model(path: Path, settings: OceanTidesSettings | AtmosphericTidesSettings) -> Tides:
    """The tide model of a run, from degree 2: the orbit is integrated about the centre of mass."""
    if aod1b_files := aod1b_tide_files(path):
        _require_fitting_use(aod1b_files[0], settings)
    tides = read_tides(path, settings.max_degree)
    tides = replace(tides, sets=tides.sets.truncated(2, None))
    # Minor waves are settled before waves are chosen, or one that is left out returns as a minor wave.
    if isinstance(settings, OceanTidesSettings):
        tides = tides.with_minor_waves() if settings.admittance else tides.without_minor_waves()
    if settings.waves is not None:
        wanted = [wave.upper().zfill(7) for wave in settings.waves]
        if not wanted or not set(wanted) <= set(tides.waves) or len(set(wanted)) < len(wanted):
            raise InputError(f"{path} has the waves {', '.join(tides.waves)}. Name some of these in waves, once each.")
        tides = tides.only(wanted)
    if isinstance(settings, OceanTidesSettings):
        return tides
    try:
        return tides.advanced([aod1b_phase(wave) for wave in tides.waves]) if settings.phases == "aod1b" else tides
    except ValueError as error:
        raise InputError(f'{path}: {error}. Leave it out with waves, or use phases = "applied".') from None


def _require_fitting_use(aod1b_file: Path, settings: OceanTidesSettings | AtmosphericTidesSettings) -> None:
    if isinstance(settings, OceanTidesSettings):
        raise InputError(f"{aod1b_file} is an atmospheric tide of AOD1B. Name an ocean tide model, such as FES2014b.")
    if settings.phases == "aod1b":
        raise InputError(
            f'{aod1b_file} is of RL06, whose phases are applied when it is read. phases = "aod1b" would add those of '
            'RL07. Set forces.atmospheric_tides.phases = "applied".'
        )


def holds_atmospheric_tides(aod1b_release: int) -> bool:
    """Whether a release of AOD1B still has the atmospheric tides in it. From RL06 on, they are removed."""
    return aod1b_release <= _LAST_RELEASE_WITH_TIDES or aod1b_release == OWN_WITH_TIDES


def absent_solar_waves(tides: Tides | None) -> list[str]:
    """Which of S1 and S2, the largest tides that the Sun's heat drives, a model lacks."""
    waves = set(tides.waves if tides else ())
    return [name for name, numbers in SOLAR_WAVES.items() if not numbers & waves]


def is_simulated(aod1b_file: Path) -> bool:
    """Whether the simulator has made up a file of AOD1B. No tide has then been removed from a real ocean."""
    return b"SIMULATED" in read_start(aod1b_file, _HEADER_BYTES)
