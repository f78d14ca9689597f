"""What a GPS receiver records along a true orbit.

Light time and time tags are solved here on the true ellipses, apart from the processor's model of them.
"""

from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, SPEED_OF_LIGHT
from grace_l2.config.schema import Config
from grace_l2.formats.gnss.gps1b import write_gps1b
from grace_l2.formats.gnss.records import FREQUENCIES, IONOSPHERE_FREE, PRNS, WAVELENGTHS, GpsRecords
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.gps.constellation import nominal_yaw
from grace_l2.gps.groups import Index
from grace_l2.gps.model import look_angles, wind_up
from grace_l2.io.files import write_file
from grace_l2.missions.mission import Satellite
from grace_l2.simulation.constellation import SimulatedConstellation
from orbit.attitude import attitude_at, quaternions_of
from orbit.time import DAY, calendar
from orbit.track import Track
from orbit.vectors import Array, Vectors, dot, norm, rotate, unit

_SAMPLING, _HORIZON_DEG = 10, 7.0
_CODE_PER_PHASE_PATTERN = 30
_LARGEST_SLIP = 5  # cycles
_CODE_OUTLIER, _PHASE_OUTLIER = 20.0, 0.2  # m


def writes_gps(config: Config) -> bool:
    """Whether the simulation includes GPS code and phase."""
    return config.simulation.gps.enabled or config.uses_gps


def gps_paths(level1b: Path) -> dict[str, Path]:
    """The paths of the constellation's files, by their keys in `inputs`."""
    return {"gps_orbits": level1b / "gps", "gps_clocks": level1b / "gps", "antex": level1b / "gps" / "simulated.atx"}


def receiver_pattern(azimuth_deg: Array, elevation_deg: Array) -> Array:
    """The shape of the pattern that `simulation.gps.pattern_m` scales."""
    return np.cos(np.radians(4 * azimuth_deg)) * np.sin(np.radians(2 * elevation_deg))


def write_receiver_files(
    folder: Path, one: Satellite, orbit: Track, constellation: SimulatedConstellation, config: Config
) -> None:
    """Write a day's GPS1B and VGN1B, and the list of its slips and outliers."""
    satellite, settings, day = one.letter, config.simulation.gps, calendar(orbit.time[0]).date()
    random = np.random.default_rng([config.simulation.noise_seed, day.toordinal(), *satellite.encode()])
    offset = np.array(config.gps.antenna_offset_m or one.antenna_offset_m)
    direction = unit(offset) if offset.any() else np.eye(3)[2]
    vectors = {"length": np.tile(norm(offset), (2, 1)), "direction": np.tile(direction, (2, 1))}
    write_level1b(folder, Level1B("VGN1B", satellite, orbit.time[[0, 0]], vectors, np.array([1, 2], np.uint8)))

    epochs = orbit.time[0] + np.arange(0, DAY, _SAMPLING)
    clock = settings.receiver_clock_s * (np.cos(2 * np.pi * epochs / DAY) + 1e-4 * random.normal(size=len(epochs)))
    centre, velocity = np.hsplit(orbit.state_at(epochs), 2)
    attitude = attitude_at(orbit.time, quaternions_of(orbit.satellite_frame), epochs)
    antenna = centre - clock[:, None] * velocity + rotate(attitude, offset)
    sky = unit(constellation.states(epochs[:, None] - constellation.origin, np.arange(PRNS))[0] - antenna[:, None])
    index, epoch = np.nonzero(np.sin(np.radians(_HORIZON_DEG)) < dot(sky, -attitude[:, None, :, 2])[:, :, 0].T)
    rises = np.append(True, (np.diff(index) != 0) | (np.diff(epoch) != 1))
    time, passes, antenna, attitude = epochs[epoch], np.cumsum(rises) - 1, antenna[epoch], attitude[epoch]

    sun = orbit.environment.ephemeris.state("sun", epochs)[epoch, :3]
    received = time - constellation.origin - clock[epoch]
    ranges, patterns, sight, axes = _signals(constellation, epochs[0], index, received, antenna, sun)
    ranges += SPEED_OF_LIGHT * clock[epoch]

    azimuth, elevation = look_angles(sight, attitude)
    unknown = settings.pattern_m * receiver_pattern(azimuth, elevation)
    slant = (3 + 2.5 * dot(unit(antenna), unit(sun))[:, 0]) / np.sin(np.radians(elevation + 15))
    ionosphere = np.outer(slant, (FREQUENCIES[0] / FREQUENCIES) ** 2)
    ambiguities = random.integers(-1000, 1000, (passes[-1] + 1, 2))
    cycles = ambiguities[passes] + wind_up(-sight, axes, attitude, passes)[:, None]
    code_noise, phase_noise = random.normal(size=(2, len(time), 2)) / np.linalg.norm(IONOSPHERE_FREE)
    code = (ranges + _CODE_PER_PHASE_PATTERN * unknown)[:, None] + ionosphere + settings.code_noise_m * code_noise
    phase = (ranges + unknown + patterns)[:, None] - ionosphere + WAVELENGTHS * cycles
    phase += settings.phase_noise_m * phase_noise

    records = GpsRecords(satellite, time, np.zeros(len(time)), index + 1, code, phase, rises)
    faults = _add_faults(records, passes, settings.slips_per_day, settings.outliers_per_day, random)
    write_gps1b(folder, records[np.lexsort((index, time))])
    write_file(folder / "gps" / f"faults_{day}_{satellite}.csv", "\n".join(["time,prn,kind,l1,l2", *faults, ""]))


def _signals(
    constellation: SimulatedConstellation, day: float, index: Index, received: Array, antenna: Vectors, sun: Vectors
) -> tuple[Array, Array, Vectors, Array]:
    """What a perfect clock would measure; and the transmitter's phase pattern, its direction and its axes."""
    offsets, distance = np.array([one.offset for one in constellation.antennas])[index], np.full(len(index), 2.2e7)
    for _ in range(3):
        sent = received - distance / SPEED_OF_LIGHT
        source, speed = constellation.states(sent, index)
        axes = nominal_yaw(source, sun)
        path = source + rotate(axes, offsets) - antenna
        distance = norm(path)[:, 0]
    radii, sight = (norm(source) + norm(antenna))[:, 0], unit(path)
    ranges = distance + 2 * EARTH_GM / SPEED_OF_LIGHT**2 * np.log((radii + distance) / (radii - distance))
    ranges += 2 * dot(source, speed)[:, 0] / SPEED_OF_LIGHT
    nodes, clocks = constellation.clocks(day)
    nadir, patterns = np.degrees(np.arccos(-dot(sight, axes[:, :, 2])[:, 0])), np.zeros(len(index))
    for i, one in enumerate(constellation.antennas):
        rows = index == i
        ranges[rows] -= SPEED_OF_LIGHT * np.interp(sent[rows], nodes - constellation.origin, clocks[:, i])
        patterns[rows] = np.interp(nadir[rows], one.angles_deg, one.pattern[0])
    return ranges, patterns, sight, axes


def _add_faults(
    records: GpsRecords, passes: Index, slips: int, outliers: int, random: np.random.Generator
) -> list[str]:
    """Changes the records. Returns a line for each fault, with its size in cycles for a slip, and else in metres."""
    faults: list[tuple[int, str, float, float]] = []
    for row in random.choice(np.flatnonzero(~records.lost_lock), slips, replace=False).tolist():
        cycles = np.zeros(2, int)
        while not cycles.any():
            cycles = random.integers(-_LARGEST_SLIP, _LARGEST_SLIP + 1, 2)
        records.phase[row : np.searchsorted(passes, passes[row], side="right")] += WAVELENGTHS * cycles
        faults.append((row, "slip", cycles[0], cycles[1]))
    for i, row in enumerate(random.choice(len(passes), outliers, replace=False).tolist()):
        kind, size = (("code", _CODE_OUTLIER), ("phase", _PHASE_OUTLIER))[i % 2]
        getattr(records, kind)[row] += size
        faults.append((row, kind, size, size))
    return sorted(f"{records.time[row]:.0f},{records.prn[row]},{kind},{l1},{l2}" for row, kind, l1, l2 in faults)
