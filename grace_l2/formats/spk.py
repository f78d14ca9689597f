"""JPL ephemeris kernels."""

import struct
from importlib.resources import files
from pathlib import Path

from jplephem.spk import SPK

from grace_l2.errors import InputError
from grace_l2.formats.files import reading


def installed_de421() -> Path:
    return Path(str(files("skyfield_data") / "data" / "de421.bsp"))


def read_spk(path: Path) -> SPK:
    with reading(path):
        try:
            kernel = SPK.open(str(path))
        except (ValueError, struct.error):
            raise InputError(f"{path} is not an SPK ephemeris such as de421.bsp. Download it again.") from None
        if any(8 * segment.end_i > path.stat().st_size for segment in kernel.segments):
            raise InputError(f"{path} ends before its last segment does. Download it again.")
    return kernel
