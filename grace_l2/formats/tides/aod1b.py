"""The atmospheric tides that come with AOD1B RL06: one file per wave, with a cosine and a sine data set."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.stokes import Stokes, resize
from force_models.tide_catalogue import doodson_warburg_phase
from force_models.tides import Tides
from grace_l2.errors import InputError
from grace_l2.formats.gravity.aod1b import read_aod1b_file, tide_in_header
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import decode, read_start
from grace_l2.io.folders import PACKED, files_in, unbundled
from orbit.tidal_arguments import doodson_multipliers

# The published folder also has AOD1B_OCN_*, the ocean's response, which is left to the ocean tide model.
_NAME = re.compile(r"(AOD1B_ATM_[A-Z]+\d_\d\d)(?:\.(?:asc|txt|dat))?" + PACKED, re.I)
_RELEASE = 6
_HEADER_BYTES = 5000
_DOODSON_NUMBERS = {
    "P1": "163.555",
    "S1": "164.556",
    "K1": "165.555",
    "N2": "245.655",
    "M2": "255.555",
    "L2": "265.455",
    "T2": "272.556",
    "S2": "273.555",
    "R2": "274.554",
    "T3": "381.555",
    "S3": "382.555",
    "R3": "383.555",
}


def aod1b_tide_files(path: Path) -> list[Path]:
    """The files of AOD1B's tides in a folder or bundle, or the file itself. Empty for any other kind of tide model."""
    if not (path.is_dir() or is_bundle(path)):
        is_tide = tide_in_header(decode(read_start(path, _HEADER_BYTES))) is not None
        return [path] if is_tide else []
    files: dict[str, Path] = {}
    for file in unbundled(files_in(path)):
        if file.name.endswith("fileList.txt") and file.parent == path:  # the folder is that of another model
            return []
        if name := _NAME.fullmatch(file.name):
            files.setdefault(name[1].upper(), file)  # a file and its packed twin count once
    return [files[name] for name in sorted(files)]


def read_aod1b_tides(files: Sequence[Path], max_degree: int | None = None) -> Tides:
    """The tide model of these files, for the plain Doodson arguments θ.

    A file's wave is COS cos(θ + χ) + SIN sin(θ + χ), with the Doodson-Warburg phase χ (IERS Conventions 2010,
    Table 6.6).
    """
    file_of_wave: dict[str, Path] = {}
    cosines, sines = [], []
    for path in files:
        wave, cosine, sine = _read_wave(path, max_degree)
        if wave in file_of_wave:
            raise InputError(f"{file_of_wave[wave]} and {path} hold the same wave, by their PARTIAL TIDE. Keep one.")
        file_of_wave[wave] = path
        cosines.append(cosine)
        sines.append(sine)
    first = cosines[0]
    degree = max(field.max_degree for field in cosines)
    sets = [resize(field.rescaled(first.gm, first.radius).coefficients, degree) for field in (*cosines, *sines)]
    tides = Tides.of_waves(replace(first, coefficients=np.array(sets)), doodson_multipliers(list(file_of_wave)))
    return tides.advanced([doodson_warburg_phase(wave) for wave in file_of_wave])


def _read_wave(path: Path, max_degree: int | None) -> tuple[str, Stokes, Stokes]:
    """The Doodson number of a file's wave, and its cosine and sine coefficients."""
    file = read_aod1b_file(path)
    name = tide_in_header(file.header)
    if name not in _DOODSON_NUMBERS:
        raise InputError(
            f"{path}: PARTIAL TIDE must be one of the waves of AOD1B RL06, {', '.join(_DOODSON_NUMBERS)}. "
            "Use the published file."
        )
    if file.release != _RELEASE:
        raise InputError(
            f"{path} is not of RL06 by its SOFTWARE VERSION, so its phase convention is unknown. "
            "Use the tides of RL06, or TiME22."
        )
    kinds = sorted(data_set[1] for data_set in file.data_sets)
    if kinds != ["cos", "sin"]:
        raise InputError(f"{path} does not hold one cos and one sin data set. Download it again.")
    fields = {data_set[1]: file.coefficients(data_set, max_degree) for data_set in file.data_sets}
    return _DOODSON_NUMBERS[name], fields["cos"], fields["sin"]
