"""The source of arcs that a config asks for."""

from dataclasses import replace

from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.missions.archive import Level1BArchive
from grace_l2.missions.kinematic_archive import KinematicArchive, KinematicOrbits
from grace_l2.missions.mission import Mission, mission_of
from grace_l2.preprocessing.source import ArcSource
from grace_l2.preprocessing.spheres import SphereSource
from grace_l2.preprocessing.stretches import DailySource


def source_of(config: Config, mission: Mission | None = None) -> ArcSource:
    """The source of the config's `primary_input`. A user's `mission` describes the satellites of its daily files."""
    if mission and config.mission.satellites:
        raise InputError(f"The config has a mission, and so {mission.name} is one too many. Give only one of them.")
    if config.primary_input == "level1b":
        mission = mission or mission_of(config.mission)
        return DailySource(config, Level1BArchive(config, mission), mission)
    if config.has_only_positions:
        orbits = KinematicOrbits(config)
        if not (mission or config.mission.satellites):
            config = changed(config, {"mission": orbits.settings()})
            try:
                config.require_known_satellites()
            except ValueError as error:
                raise InputError(f"{error}: {orbits.folder} has {', '.join(config.mission.satellites)}.") from None
        mission = mission or mission_of(config.mission)
        assert mission is not None
        mission = replace(mission, links=())
        return DailySource(config, KinematicArchive(config, mission, orbits), mission)
    if mission:
        raise InputError(f"The mission {mission.name} needs Level-1B. Describe spheres in slr.spheres instead.")
    return SphereSource(config)
