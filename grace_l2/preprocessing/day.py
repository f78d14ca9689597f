"""One day's series, read and screened."""

import datetime
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.level1b.mas1b import satellite_mass
from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.formats.orbits.kinematic import KinematicOrbit, read_kinematic
from grace_l2.gps.receiver import ReceiverData
from grace_l2.io.input_watch import InputChangedError
from grace_l2.io.left_out import LeftOut, spans_of
from grace_l2.missions.archive import PRODUCTS, DayFiles
from grace_l2.missions.mission import Mission
from grace_l2.missions.releases import ACH1B_CURE, is_older_transplant, is_transplant
from grace_l2.preprocessing.gps_day import read_gps_day
from orbit.environment import Frames
from orbit.time import DAY, gps_seconds
from orbit.vectors import Mask, norm

# A kinematic orbit is within decimetres of GNV1B. The mean frame of J2000 for GCRS is under 1 m, and cannot be seen.
_MOST_FROM_NAVIGATION_M, _COMPARED_EPOCHS = 10.0, 50
_INSIDE_THE_EARTH_M, _NEGLIGIBLE_OFFSET_M = 6.3e6, 0.005


@dataclass(frozen=True)
class Day:
    """The screened data of a day, or of `count` joined ones. `series` is keyed by data type and letter.

    `left_out`, `notes` and `warnings` are from reading. `masses_kg` has the satellites whose MAS1B was used.
    `starts_from_kinematic` says whether the kinematic positions give the first orbits.
    `published_transplants` has the letters of the satellites whose accelerometer files are a data centre's transplant.
    """

    date: datetime.date
    mission: Mission
    series: dict[tuple[str, str], Level1B]
    notes: list[str]
    left_out: list[LeftOut]
    gps: dict[str, ReceiverData] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    masses_kg: dict[str, float] = field(default_factory=dict)
    count: int = 1
    starts_from_kinematic: bool = False
    published_transplants: set[str] = field(default_factory=set)

    @property
    def span(self) -> tuple[float, float]:
        """From its first midnight to its last, in GPS seconds."""
        return gps_seconds(self.date), gps_seconds(self.date) + self.count * DAY


def read_day(files: DayFiles, config: Config, frames: Frames | None = None) -> Day:
    """Read and screen a day's files.

    GPS is read only with `frames`. Its positions from the code become the series of the data type "navigation".
    If the config skips missing days, a file that cannot be used raises `MissingDayError`. An unusable file of one
    ranging instrument then costs only that instrument, as long as the link has the other. An unusable THR1B
    costs no data.
    """
    day = Day(files.day, files.mission, {}, [], [], starts_from_kinematic=config.first_orbit == "kinematic")
    usable = set(files.files)
    for key, path in files.files.items():
        data_type, letter = key
        try:
            with _costing_the_day(config, path, *files.covariances.values()):
                data = _read_file(files, key, config)
                if not len(data.time) and _has_stand_in(key, usable, files, config):
                    usable.remove(key)
                    day.notes.append(f"{path.name} holds no record.")
                else:
                    _add_series(day, key, path, data, config)
        except MissingDayError as error:
            if data_type == "thrusters" and config.period.missing_days == "skip":
                day.warnings.append(f"The thruster firings of {day.date} are not used: {error.reason}.")
                continue
            has_other_ranging = any((name, letter) in usable for name in INSTRUMENTS if name != data_type)
            if not (config.period.missing_days == "skip" and data_type in INSTRUMENTS and has_other_ranging):
                raise
            usable.remove(key)
            title = INSTRUMENTS[data_type].title
            day.warnings.append(f"The {title}s of {day.date} are left out: {error.reason}.")
            day.left_out.append(LeftOut(*day.span, f"{path.name} cannot be used", data_type))
    if config.accelerations.transplant_from == "either" and config.uses("accelerometer"):
        _report_transplants(day)
    if config.takes_mass_from_mas1b:
        _report_masses(day, config)
    if frames is None:
        return day
    for (data_type, letter), path in files.files.items():
        if data_type == "kinematic" and ("positions", letter) in day.series:
            with _costing_the_day(config, path):
                _require_same_orbit(path, day.series[data_type, letter], day.series["positions", letter], frames)
    _add_gps(day, files, config, frames)
    return day


@contextmanager
def _costing_the_day(config: Config, *paths: Path) -> Iterator[None]:
    """If the config skips missing days, turn the refusal of one of these files into a `MissingDayError`."""
    try:
        yield
    except (MissingDayError, InputChangedError):
        raise
    except InputError as error:
        message = str(error)
        named = [path for path in paths if path.name in message]
        if config.period.missing_days == "stop" or not named:
            raise
        reason = message.replace(str(named[0]), named[0].name).removesuffix(".")
        raise MissingDayError(message, reason) from None


def _read_file(files: DayFiles, key: tuple[str, str], config: Config) -> Level1B:
    data_type, letter = key
    if data_type == "kinematic":
        return read_kinematic(
            files.files[key],
            files.covariances.get(letter),
            any_epochs=config.first_orbit == "kinematic",
            continuations=files.continuations.get(letter, ()),
        )
    return read_level1b(files.files[key])


def _add_series(day: Day, key: tuple[str, str], path: Path, data: Level1B, config: Config) -> None:
    """Add the usable records of a file to the day, and say which others it has."""
    data_type, letter = key
    _require_right_file(path, data, data_type, letter)
    record_count = len(data.time)
    data = data[slice(*np.searchsorted(data.time, day.span))]
    if data_type == "mass":
        if mass := satellite_mass(path, data):
            day.masses_kg[letter] = mass
        return
    if not len(data.time):
        raise MissingDayError.because(f"{path} has no record of {day.date}", "Replace it")
    if data.declared_records not in (None, record_count):
        day.warnings.append(f"{path.name} holds {record_count:,} records; its header says {data.declared_records:,}.")
    if data.was_out_of_order:
        day.notes.append(f"{path.name} has records out of order, which were sorted.")
    if isinstance(data, KinematicOrbit):
        _report_kinematic(day, path, data)
    data, is_contradicted = _once_each_epoch(day, path, data)
    rejected = {"records that contradict each other": is_contradicted, **_rejected(data, data_type, config)}
    for reason, rows in rejected.items():
        day.left_out.extend(spans_of(data.time, rows, f"{reason} in {path.name}", data_type))
    bad = np.any(list(rejected.values()), axis=0)
    if data_type == "kinematic" and bad.all():
        raise MissingDayError.because(f"{path} has no epoch with a possible position and covariance", "Replace it")
    if data_type == "accelerometer" and is_transplant(path):
        day.published_transplants.add(letter)
    day.series[key] = data[~bad] if bad.any() else data


def _once_each_epoch(day: Day, path: Path, data: Level1B) -> tuple[Level1B, Mask]:
    """The first record of each epoch, and whether a later record of that epoch has other values.

    One of two such records has a wrong time tag, and nothing tells which. The arcs of a kinematic orbit may overlap,
    so its records never contradict each other.
    """
    repeats = np.flatnonzero(np.diff(data.time) == 0) + 1
    if not len(repeats):
        return data, np.zeros(len(data.time), bool)
    differs = np.zeros(len(repeats), bool)
    if not isinstance(data, KinematicOrbit):
        for values in data.fields.values():
            differs |= (values[repeats] != values[repeats - 1]).any(axis=1)
    if data.product == "THR1B":  # different thrusters may fire at one epoch
        repeats = repeats[~differs]
        differs = differs[~differs]
    contradicted = np.unique(data.time[repeats[differs]])
    if len(contradicted):
        day.warnings.append(f"{path.name} has unequal records of {len(contradicted):,} epoch(s). They are left out.")
    if not differs.all():
        day.notes.append(f"{path.name} repeats {np.sum(~differs):,} record(s). Each epoch is used once.")
    data = data[np.delete(np.arange(len(data.time)), repeats)]
    return data, np.isin(data.time, contradicted)


def _add_gps(day: Day, files: DayFiles, config: Config, frames: Frames) -> None:
    if files.gps is None:
        return
    of_this_day = [path for path in files.gps.paths if path != files.gps.antex]
    with _costing_the_day(config, *of_this_day):
        received, warnings = read_gps_day(files.day, files.gps, files.mission, config.gps, frames)
    day.gps.update(received)
    day.warnings.extend(warnings)
    for satellite, gps in received.items():
        code = gps.navigation
        fields = {"position": code.position, "velocity": code.velocity}
        flags = np.zeros(len(code.time), np.uint8)
        day.series["navigation", satellite] = Level1B("GPS position", satellite, code.time, fields, flags, "I")
        if ("attitude", satellite) not in day.series:
            day.warnings.append(f"{files.day}: satellite {satellite} has no SCA1B, so its attitude is the nominal one.")
            _require_heading(files, satellite, gps, config)


def _has_stand_in(key: tuple[str, str], others: Set[tuple[str, str]], files: DayFiles, config: Config) -> bool:
    """Whether the config lets one of the `others` serve in place of this data type and letter."""
    data_type, letter = key
    if data_type == "thrusters":
        return True  # the accelerometer shows the firings
    if data_type == "laser" and config.observations.laser.enabled == "if_given":
        return ("range_rate", letter) in others
    if data_type == "accelerometer" and config.accelerations.transplant_from == "either":
        partner = files.mission.partner(next(one for one in files.mission.satellites if one.letter == letter))
        return partner is not None and (data_type, partner.letter) in others
    return False


def _report_transplants(day: Day) -> None:
    for satellite in day.mission.satellites:
        if satellite.has_accelerometer and ("accelerometer", satellite.letter) not in day.series:
            day.notes.append(
                f"{day.date}: satellite {satellite.letter} has no accelerometer data, so it gets a transplant of its "
                "partner's."
            )


def _report_kinematic(day: Day, path: Path, orbit: KinematicOrbit) -> None:
    if bad := orbit.dropped:
        day.warnings.append(f"{day.date}: {len(bad):,} bad epoch(s) of {path.name} are left out; {bad[0][0]}.")
    times = (time for _, time in orbit.dropped if time is not None)
    day.left_out.extend(LeftOut(time, time, f"bad epoch in {path.name}", "kinematic") for time in times)
    day.warnings.extend(orbit.warnings)
    if orbit.looks_dynamic:
        raise InputError(
            f"{path} has velocities, as a dynamic orbit does, which would pull the solution to its own gravity "
            "field. Give a kinematic orbit, or if this is one, say so in its name."
        )


def _distance(one: Level1B, other: Level1B, frames: Frames) -> float:
    """The median distance between two orbits at some of their common epochs, or NaN without any."""
    common = np.intersect1d(one.time, other.time)
    if not len(time := common[:: len(common) // _COMPARED_EPOCHS + 1]):
        return np.nan
    environment, in_gcrs = frames.at(time), []
    for data in (one, other):
        position = data.fields["position"][np.searchsorted(data.time, time)]
        in_gcrs.append(environment.to_gcrs(position) if data.frame == "E" else position)
    return float(np.median(norm(in_gcrs[0] - in_gcrs[1])))


def require_different_satellites(days: Sequence[Day], frames: Frames) -> None:
    """Centres name a satellite differently, and its positions must not count twice."""
    single = [day for day in days if day.starts_from_kinematic and len(day.mission.satellites) == 1]
    alone = [(day, day.series["kinematic", day.mission.satellites[0].letter]) for day in single]
    for (day, one), (its_day, other) in combinations(alone, 2):
        if day.date == its_day.date and _distance(one, other, frames) < _MOST_FROM_NAVIGATION_M:
            raise InputError(
                f"On {day.date}, {day.mission.satellites[0].name} and {its_day.mission.satellites[0].name} have the "
                "same orbit, and so are one satellite. Remove one's files, or name the other in mission.satellites."
            )


def _require_same_orbit(path: Path, kinematic: Level1B, navigation: Level1B, frames: Frames) -> None:
    """Not every layout states its frame, time scale, unit or satellite, but a wrong one shows against GNV1B."""
    if (distance := _distance(kinematic, navigation, frames)) > _MOST_FROM_NAVIGATION_M:
        frame = "Earth-fixed" if kinematic.frame == "E" else "celestial"
        raise InputError(
            f"{path} lies {distance:,.0f} m from the {navigation.product} orbit. It was read as {frame} positions of "
            f"satellite {navigation.satellite} in GPS time. Give a file of which that is true."
        )


def _report_masses(day: Day, config: Config) -> None:
    if day.masses_kg:
        masses = " and ".join(f"{mass:.1f} kg for {satellite}" for satellite, mass in day.masses_kg.items())
        day.notes.append(f"{day.date}: the surface forces take their mass from MAS1B, which gives {masses}.")
    modelled = [one for one in day.mission.satellites if not (one.has_accelerometer and config.uses("accelerometer"))]
    if lacking := [one.letter for one in modelled if not (one.mass_kg or one.letter in day.masses_kg)]:
        day.warnings.append(
            f"{day.date} has no mass from MAS1B for {' and '.join(lacking)}, so the surface forces act on "
            f"{config.forces.satellite_mass_kg:g} kg. Add MAS1B, or set forces.satellite_mass_kg."
        )


def _require_heading(files: DayFiles, satellite: str, gps: ReceiverData, config: Config) -> None:
    """Without the other satellite, nothing tells which way one flies."""
    receiver = gps.receiver
    matters = np.hypot(*receiver.phase_centre[:2]) > _NEGLIGIBLE_OFFSET_M or receiver.antenna
    if len(files.mission.satellites) == 1 and config.gps.leading is None and matters:
        raise InputError(
            f"Satellite {satellite} has no SCA1B for {files.day}, and its antenna is not the same flown backwards. "
            "Add SCA1B, or set gps.leading."
        )


def _rejected(data: Level1B, data_type: str, config: Config) -> dict[str, Mask]:
    """The records that cannot be used, by reason."""
    rejected = {}
    settings = {**config.observations.ranging, "accelerometer": config.accelerations}.get(data_type)
    for bit in getattr(settings, "reject_flags", ()):
        rejected[f"flag bit {bit}"] = data.flags & (1 << bit) != 0
    if "quaternion" in data.fields:
        rejected["no unit quaternion"] = np.abs(norm(data.fields["quaternion"])[:, 0] - 1) > 1e-4
    if "position" in data.fields:
        rejected["position inside the Earth"] = norm(data.fields["position"])[:, 0] < _INSIDE_THE_EARTH_M
    if "covariance" in data.fields:
        variances = np.linalg.eigvalsh(data.fields["covariance"])
        rejected["covariance not positive definite"] = variances[:, 0] <= 1e-12 * variances[:, -1]
    return rejected


def require_whole(path: Path, data: Level1B) -> None:
    """Refuse a file that stops early."""
    if data.cut_short:
        counts = f"{len(data.time):,} of {data.declared_records:,}"
        raise InputError(f"{path} ends after record {counts}. Download it again.")


def _require_right_file(path: Path, data: Level1B, data_type: str, satellite: str) -> None:
    if not len(data.time) and data_type != "mass":
        if is_older_transplant(path):
            raise MissingDayError.because(f"{path} holds no record, as JPL has ended this transplant", ACH1B_CURE)
        other_way = ", set accelerations.transplant_from" if data_type == "accelerometer" else ""
        raise MissingDayError.because(f"{path} holds no record", f"Replace it{other_way}")
    require_whole(path, data)
    if data.product not in PRODUCTS[data_type] or data.satellite not in ("", satellite[0]):  # a record holds one letter
        raise InputError(f"{path} holds {data.product} of satellite {data.satellite}, unlike its name. Replace it.")
    if data_type == "positions" and data.frame not in ("E", "I"):
        raise InputError(f"{path} is in the frame {data.frame!r}, which is neither E nor I. Download it again.")
