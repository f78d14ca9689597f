"""ANTEX 1.4: the offsets and phase patterns of antennas, combined to the ionosphere-free signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from grace_l2.errors import InputError
from grace_l2.formats.epochs import calendar_seconds
from grace_l2.formats.gnss.records import IONOSPHERE_FREE
from grace_l2.formats.repeats import contradiction
from grace_l2.io.files import decode, read_bytes, write_file
from orbit.time import DAY
from orbit.vectors import Array


@dataclass(frozen=True)
class Antenna:
    """An antenna's phase centre offset and variations (m), from the calibration `model`, such as IGS14_2247.

    `offset` is along x, y, z of a GPS satellite, and north, east, up of a receiver's antenna. `pattern` adds to the
    range. It has a row per azimuth from 0 to 360°, and a column per angle from the axis.
    """

    name: str
    serial: str
    offset: Array
    angles_deg: Array
    pattern: Array
    valid: tuple[float, float] = (-np.inf, np.inf)
    model: str = ""

    def variation(self, angle_deg: Array, azimuth_deg: Array) -> Array:
        """The phase centre variation. Past the last angle, as from a low orbit's horizon, the last value holds."""
        if len(self.pattern) == 1:
            return np.interp(angle_deg, self.angles_deg, self.pattern[0])
        table = RegularGridInterpolator((np.linspace(0, 360, len(self.pattern)), self.angles_deg), self.pattern)
        return table((azimuth_deg % 360, np.clip(angle_deg, *self.angles_deg[[0, -1]])))


def is_antex(content: bytes) -> bool:
    """Whether this is the start of an ANTEX file."""
    return bool(re.match(rb"\s*\d[^\n]{40,70}ANTEX VERSION", content))


def read_antex(path: Path, receivers: Sequence[str] = ()) -> list[Antenna]:
    """The antennas of the GPS satellites, and those whose type is among `receivers`."""
    content = read_bytes(path)
    if not is_antex(content):
        raise InputError(f"{path} does not start with ANTEX VERSION, so it is not an ANTEX file. Check the path.")
    header, *blocks = re.split(r"START OF ANTENNA[^\n]*\n", decode(content))
    if not (version := header.split()[0]).startswith("1."):
        raise InputError(f"{path} is ANTEX {version}, which this reader does not know. Give version 1.4.")
    if re.search(r"^ *R.{50,65}PCV TYPE", header, re.M):
        raise InputError(f"{path} holds relative patterns. Give the absolute ones that go with the GPS orbits.")
    if not blocks or not re.search(r"END OF ANTENNA(\s*\n.*COMMENT)*\s*\Z", blocks[-1]):
        raise InputError(f"{path} ends before the end of an antenna. Download it again.")
    antennas: list[Antenna] = []
    for block in blocks:
        name, serial = " ".join(block[:20].split()), block[20:40].strip()
        if re.fullmatch(r"G\d\d", serial) or name in receivers:
            try:
                antenna = _antenna(name, serial, block)
            except (ValueError, IndexError, OverflowError):
                problem = f"the antenna {name} {serial} is damaged, contradicts itself, or lacks G01 or G02"
                raise InputError(f"{path}: {problem}. Get the file again.") from None
            if not _is_repeat(path, antenna, antennas):
                antennas.append(antenna)
    return antennas


def _is_repeat(path: Path, antenna: Antenna, earlier: Sequence[Antenna]) -> bool:
    """Whether an earlier entry says the same. One with other values for the same antenna and time is refused."""
    is_satellite = bool(re.fullmatch(r"G\d\d", antenna.serial))
    for other in earlier:
        if other.serial != antenna.serial or not (is_satellite or other.name == antenna.name):
            continue
        overlap = min(antenna.valid[1], other.valid[1]) - max(antenna.valid[0], other.valid[0])
        is_alike = np.array_equal(other.offset, antenna.offset) and np.array_equal(other.pattern, antenna.pattern)
        if is_alike and other.valid == antenna.valid:
            return True
        # A PRN that passes to another satellite may be listed for both on that day.
        if not is_alike and overlap > DAY:
            raise contradiction(str(path), f"the antenna {antenna.name} {antenna.serial}".rstrip())
    return False


def _antenna(name: str, serial: str, block: str) -> Antenna:
    def entries(label: str) -> list[list[float]]:
        texts = dict.fromkeys(re.findall(rf"^(.{{60}}){label}", block, re.M))
        return [list(map(float, text.split())) for text in texts]

    def moment(label: str, otherwise: float) -> float:
        if not entries(label):
            return otherwise
        (time,) = calendar_seconds(entries(label))
        if np.isnan(time):
            raise ValueError
        return float(time)

    ((first, last, step),), ((azimuth_step,),) = entries("ZEN1 / ZEN2 / DZEN"), entries("DAZI")
    if not (step > 0 and last > first and azimuth_step >= 0):
        raise ValueError
    angles = np.linspace(first, last, round((last - first) / step) + 1)
    offset, pattern = np.zeros(3), np.zeros((round(360 / azimuth_step) + 1 if azimuth_step else 1, len(angles)))
    for frequency, factor in zip(("G01", "G02"), IONOSPHERE_FREE, strict=True):
        parts = re.findall(rf"{frequency} +START OF FREQUENCY[^\n]*\n(.*?)\n[^\n]*END OF FREQUENCY", block, re.S)
        (part,) = set(parts)
        offsets, mean, *by_azimuth = dict.fromkeys(part.splitlines())
        rows = [[line[8 * i : 8 * i + 8] for i in range(1, len(angles) + 1)] for line in by_azimuth or [mean]]
        offset += 1e-3 * factor * np.array(offsets[:60].split(), float).reshape(3)
        pattern += 1e-3 * factor * np.array(rows, float).reshape(pattern.shape)
    if not (np.isfinite(pattern).all() and np.isfinite(offset).all()):
        raise ValueError
    valid = moment("VALID FROM", -np.inf), moment("VALID UNTIL", np.inf)
    model = re.search(r"^(\S+) +SINEX CODE", block, re.M)
    return Antenna(name, serial, offset, angles, pattern, valid, model[1] if model else "")


def write_antex(path: Path, antennas: Sequence[Antenna]) -> None:
    """Write antennas without a dependence on azimuth, alike on both frequencies and valid at all times."""
    lines = [("     1.4            G", "ANTEX VERSION / SYST"), ("A", "PCV TYPE / REFANT"), ("", "END OF HEADER")]
    for antenna in antennas:
        first, second, *_, last = antenna.angles_deg
        lines += [
            ("", "START OF ANTENNA"),
            (f"{antenna.name:<20}{antenna.serial}", "TYPE / SERIAL NO"),
            ("     0.0", "DAZI"),
            (f"  {first:6.1f}{last:6.1f}{second - first:6.1f}", "ZEN1 / ZEN2 / DZEN"),
            ("     2", "# OF FREQUENCIES"),
        ]
        for frequency in ("   G01", "   G02"):
            lines += [
                (frequency, "START OF FREQUENCY"),
                ("".join(f"{1e3 * value:10.2f}" for value in antenna.offset), "NORTH / EAST / UP"),
                ("   NOAZI" + "".join(f"{1e3 * value:8.2f}" for value in antenna.pattern[0]), ""),
                (frequency, "END OF FREQUENCY"),
            ]
        lines.append(("", "END OF ANTENNA"))
    write_file(path, "".join(f"{text:<60}{label}\n" for text, label in lines))
