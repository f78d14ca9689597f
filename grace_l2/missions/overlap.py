"""Whether two stored results rest on the same satellites."""

from collections.abc import Mapping
from pathlib import Path

from grace_l2.formats.orbits.names import identify_product, satellite_in_name
from grace_l2.missions.catalogue import identify_level1b

_OF_ORBITS = ("GNV1B", "GNI1B", "GPS1B")


def may_share_satellites(files: Mapping[str, str], other_files: Mapping[str, str], are_simulated: bool) -> bool:
    """False only if the `orbit_files` of two results show that they have no satellite in common.

    Every simulation may use the same letters, so two closed loops share a satellite only if they share its file.
    """
    if not (files and other_files) or files.keys() & other_files.keys():
        return True
    return not are_simulated and not set(files.values()).isdisjoint(other_files.values())


def orbit_files(checksums: Mapping[str, str], kinematic_folder: Path | None = None) -> dict[str, str]:
    """The satellite of each orbit file among a run's inputs, by the start of the file's checksum."""
    satellites = {}
    for name, digest in checksums.items():
        if satellite := _satellite_of(Path(name), kinematic_folder):
            satellites[digest[:16]] = satellite
    return satellites


def _satellite_of(path: Path, kinematic_folder: Path | None) -> str | None:
    level1b = identify_level1b(path)
    if level1b and level1b[1] in _OF_ORBITS:
        return level1b[2]
    if product := identify_product(path):
        return product[2]
    if kinematic_folder and path.is_relative_to(kinematic_folder):
        return satellite_in_name(path)
    return None
