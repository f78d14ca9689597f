"""The source of arcs that a config asks for."""

from dataclasses import replace

from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.missions.daily_archive import DailyArchive
from grace_l2.missions.kinematic_archive import KinematicOrbits
from grace_l2.missions.mission import Mission, mission_of
from grace_l2.preprocessing.observation_types import observation_types
from grace_l2.preprocessing.source import ArcSource
from grace_l2.preprocessing.spheres import SphereSource
from grace_l2.preprocessing.stretches import DailySource


def source_of(config: Config, mission: Mission | None = None) -> ArcSource:
    """The source of a config's arcs. A user's `mission` describes the satellites of the daily files."""
    if mission and config.mission.satellites:
        raise InputError(f"The config has a mission, and so {mission.name} is one too many. Give only one of them.")
    if config.fits_spheres:
        if mission:
            raise InputError(f"The mission {mission.name} needs Level-1B. Describe spheres in slr.spheres instead.")
        return SphereSource(config)

    kinematic = KinematicOrbits(config) if config.reads_kinematic_orbits else None
    mission = mission or mission_of(config.mission)
    if kinematic and config.first_orbit == "kinematic":
        if mission is None and not (config.uses_links or config.uses_gps):
            config = _with_satellites_of(kinematic, config)
            mission = mission_of(config.mission)
        if mission:
            kinematic.require(mission)
            mission = mission if config.uses_links else replace(mission, links=())
    types = observation_types(config)
    return DailySource(config, DailyArchive(config, mission, types, kinematic), mission, types)


def daily_archive(config: Config) -> DailyArchive:
    """The archive of a config's own satellites, without the rest of a source."""
    kinematic = KinematicOrbits(config) if config.reads_kinematic_orbits else None
    return DailyArchive(config, mission_of(config.mission), observation_types(config), kinematic)


def _with_satellites_of(orbits: KinematicOrbits, config: Config) -> Config:
    """The config with a mission of all satellites that have a kinematic orbit."""
    config = changed(config, {"mission": orbits.settings()})
    try:
        config.require_known_satellites()
    except ValueError as error:
        raise InputError(f"{error}: {orbits.folder} has {', '.join(config.mission.satellites)}.") from None
    return config
