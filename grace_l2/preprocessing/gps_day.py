"""One day's GPS files, read and joined."""

import datetime
from pathlib import Path

import numpy as np

from grace_l2.config.gps import GpsSettings
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.gnss import rinex
from grace_l2.formats.gnss.antex import Antenna, read_antex
from grace_l2.formats.gnss.gps1b import read_gps1b
from grace_l2.formats.gnss.records import IONOSPHERE_FREE, GpsRecords
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.gps.igs_files import read_constellation, require_same_antenna_model
from grace_l2.gps.model import Receiver
from grace_l2.gps.navigation import navigate
from grace_l2.gps.receiver import ReceiverData
from grace_l2.gps.residual_maps import read_residual_maps
from grace_l2.gps.tracking import track_satellites
from grace_l2.missions.gps_archive import GpsFiles
from grace_l2.missions.mission import Mission, Satellite
from orbit.environment import Frames
from orbit.time import DAY, calendar, gps_seconds
from orbit.vectors import Array, norm

# A run warns if more than this share of the observations is lost for one reason. Eclipses take less.
_SHARE_TO_WARN = 0.1


def read_gps_day(
    day: datetime.date, files: GpsFiles, mission: Mission, settings: GpsSettings, frames: Frames
) -> tuple[dict[str, ReceiverData], list[str]]:
    """What each satellite received, and warnings."""
    antennas = read_antex(files.antex, list(settings.antenna_types.values()))
    transmitting = [antenna for antenna in antennas if antenna.name not in settings.antenna_types.values()]
    constellation = read_constellation(day, files.orbits, files.clocks, transmitting, frames)
    require_same_antenna_model(files.orbits[0], files.antex, transmitting)
    received = {}
    notes: list[str] = []
    for one in mission.satellites:
        satellite, path = one.letter, files.records[one.letter]
        records = _records(path, satellite, day, settings.sampling_s)
        tracking, left_out = track_satellites(records, constellation, frames, settings.sampling_s)
        total = len(tracking.time) + sum(map(len, left_out.values()))
        reason, most = max(left_out.items(), key=lambda entry: len(entry[1]))
        lost = f"{len(most) / total:.0%} of the observations in {path.name} are left out: {reason}"
        navigation = navigate(tracking) if len(tracking.time) else None
        if navigation is None or len(navigation.time) < 2:
            cause = lost if 2 * len(most) > total else f"the code in {path.name} gives no position"
            raise MissingDayError.because(cause, "Check it, and the GPS orbits, clocks and antennas of that day")
        notes += records.notes
        if len(most) > _SHARE_TO_WARN * total:
            notes.append(f"{lost}.")
        if settings.antenna_offset_m is None and satellite not in files.offsets:
            notes.append(
                f"{day}: satellite {satellite} has no VGN1B and the config no gps.antenna_offset_m, "
                f"so the antenna is taken to be at {one.antenna_offset_m} m."
            )
        received[satellite] = ReceiverData(tracking, _receiver(one, files, antennas, settings), navigation, left_out)
    return received, notes


def _records(path: Path, satellite: str, day: datetime.date, sampling: int) -> GpsRecords:
    records, start = (rinex.read_rinex if rinex.is_named_so(path) else read_gps1b)(path), gps_seconds(day)
    if records.satellite not in ("", satellite[0]):
        raise InputError(f"{path} holds the GPS data of satellite {records.satellite}, unlike its name. Replace it.")
    if records.declared_end is not None and records.time[-1] < records.declared_end - 1:
        raise InputError(
            f"{path} ends at {calendar(records.time[-1])}, but should reach {calendar(records.declared_end)}. "
            "Download it again."
        )
    records = records[(records.time >= start) & (records.time < start + DAY)]
    if not np.any((records.time % sampling == 0) & ~np.isnan(records.code + records.phase).any(axis=1)):
        reason = f"{path} has no code and phase of {day} on both frequencies at multiples of {sampling} s"
        raise MissingDayError.because(reason, "Replace it")
    return records


def read_antenna_offset(path: Path, satellite: str) -> Array:
    """The ionosphere-free phase centre, from VGN1B's last record of each frequency."""
    data = read_level1b(path)
    if (data.product, data.satellite) == ("VGN1B", satellite):
        vectors = data.fields["length"] * data.fields["direction"]
        by_frequency = [vectors[data.flags & bit != 0] for bit in (1, 2)]
        if all(map(len, by_frequency)) and np.all(norm(vectors) < 10):
            return IONOSPHERE_FREE @ [rows[-1] for rows in by_frequency]
    raise InputError(f"{path} does not hold the L1 and L2 phase centres of satellite {satellite}. Replace it.")


def _receiver(one: Satellite, files: GpsFiles, antennas: list[Antenna], settings: GpsSettings) -> Receiver:
    satellite, offset = one.letter, np.array(settings.antenna_offset_m or one.antenna_offset_m)
    if satellite in files.offsets:
        offset = read_antenna_offset(files.offsets[satellite], satellite)
    name = {str(key): value for key, value in settings.antenna_types.items()}.get(satellite)
    antenna = next((antenna for antenna in antennas if antenna.name == name), None)
    if name and antenna is None:
        raise InputError(f"{files.antex} has no antenna of the type {name!r}. Check gps.antenna_types.{satellite}.")
    maps = read_residual_maps(files.residual_maps) if files.residual_maps else {}
    if files.residual_maps and one.name not in maps:
        raise InputError(f"{files.residual_maps} has no maps of satellite {satellite}. Give those of a run with it.")
    return Receiver(offset, antenna, maps.get(one.name))
