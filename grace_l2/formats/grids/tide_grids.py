"""Ocean tide models as grids of heights, with a file per wave."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.grids.quantities import TIDE_AMPLITUDE, TIDE_IMAGINARY_PART, TIDE_PHASE, TIDE_REAL_PART
from grace_l2.formats.grids.variables import Variable, find, netcdf_files, variables_in
from orbit.vectors import Array

_OTHER_SPELLINGS = {"la2": "lambda2", "lda2": "lambda2", "lm2": "lambda2", "e2": "eps2", "sig1": "sigma1"}
_OTHER_SPELLINGS |= {"ep2": "eps2", "rho": "rho1", "mi2": "mu2", "ni2": "nu2", "msq": "msqm"}
# A prime marks a wave of degree 3, such as L2'. It is another wave than L2.
_PRIME = r"['`\u00b4\u02b9\u2018\u2019\u2032]|[_ .-]?prime"
# What models keep beside their heights: TPXO's transports and depths, and the mask of FES.
_NO_HEIGHTS = {"ure", "uim", "vre", "vim", "hz", "hu", "hv", "mask"}


@dataclass(frozen=True)
class WaveGrids:
    """The two variables of one wave: amplitude and Greenwich phase lag, or the parts of amplitude × exp(−i lag)."""

    first: Variable
    second: Variable
    is_complex: bool

    def read(self) -> tuple[Array, Array]:
        """The amplitude in metres and the phase lag in radians. Missing values are NaN."""
        if self.is_complex:
            (real,) = self.first.read(TIDE_REAL_PART)
            (imaginary,) = self.second.read(TIDE_IMAGINARY_PART)
            return np.hypot(real, imaginary), np.arctan2(-imaginary, real)
        (amplitude,) = self.first.read(TIDE_AMPLITUDE)
        (lag,) = self.second.read(TIDE_PHASE)
        return amplitude, lag


def wave_grids(folder: Path, known: Collection[str]) -> tuple[dict[str, WaveGrids], list[Path]]:
    """The waves of a folder, and its files that hold no heights.

    The name of each file contains one of the `known` names of waves, as in M2_ocean_eot20.nc.
    """
    waves: dict[str, WaveGrids] = {}
    passed_over = []
    for file in netcdf_files([folder]) or [folder]:
        variables = variables_in([file])
        if {variable.name.lower() for variable in variables} <= _NO_HEIGHTS:
            passed_over.append(file)
            continue
        wave = _heights(variables)
        name = _wave_name(wave.first, known)
        if name in waves:
            raise InputError(
                f"{waves[name].first.path} and {file} both hold {name}. Name the folder of the ocean tide alone."
            )
        _require_plain_ocean_tide(wave.first)
        waves[name] = wave
    if not waves:
        raise InputError(f"{folder} holds only currents, depths or masks. Give the files of the tidal heights.")
    return waves, passed_over


def _heights(variables: Sequence[Variable]) -> WaveGrids:
    for quantities in ((TIDE_AMPLITUDE, TIDE_PHASE), (TIDE_REAL_PART, TIDE_IMAGINARY_PART)):
        first, second = (find(variables, quantity) for quantity in quantities)
        if first and second:
            if first[0].axes != second[0].axes:
                raise InputError(f"{first[0]} is on another grid than {second[0].name}. Remap one.")
            return WaveGrids(first[0], second[0], is_complex=quantities[0] == TIDE_REAL_PART)
    found = ", ".join(variable.name for variable in variables)
    raise InputError(
        f"{variables[0].path} has the variables {found}, but needs amplitude and phase, the Greenwich lag. "
        "If it has these under other names, rename them. Real and imaginary parts must be converted, because models "
        "differ in the sign of the imaginary part; only TPXO's hRe and hIm are read as they are."
    )


def _require_plain_ocean_tide(heights: Variable) -> None:
    """Refuse a file whose names say that it is a load tide, or extrapolated. FES says so only in a folder's name."""
    path = heights.path
    folder = path.absolute().parent.name.lower()
    long_name = str(heights.attributes.get("long_name")).lower()
    if "load" in _words(path.stem) or "load" in long_name or re.match(r"load_?tide", folder):
        raise InputError(f"{path} holds a load tide, which is the crust's and not the water's. Give the ocean tide.")
    labels = " ".join([folder, path.stem, long_name, str(heights.file_attributes.get("title"))])
    if re.search(r"(?<!no[nt][_ -])(?<!non)(?<!un)extrapolated", labels, re.I):
        raise InputError(
            f"{path} is extrapolated over the coasts, by its name, folder or title. That puts water on land. "
            "Give the model's own grids, which FES has in the folder ocean_tide."
        )


def _words(text: str) -> list[str]:
    """The words of a name in lower case. A mark that belongs to the name of a wave stays with its word."""
    words = re.findall(r"[^\W_]+(?:['*]+|[+-]$)?", re.sub(_PRIME, "'", text.lower()))
    return [_OTHER_SPELLINGS.get(word, word) for word in words]


def _wave_name(heights: Variable, known: Collection[str]) -> str:
    """The wave that a file's name gives. GOT's files state it in an attribute too, which must agree."""
    path = heights.path
    words = _words(path.stem)
    names = [name for name in known if set(_words(name)) <= set(words)]
    if len(names) != 1:
        marked = [word.upper() for word in words if not word[-1].isalnum()]
        raise InputError(
            f"{path} does not name one known wave{''.join(f': {word} is not {word[:-1]}' for word in marked[:1])}. "
            "State the wave's argument as --convention NAME=DOODSON+DEGREES, or move the file out of the folder. "
            f"Known are {', '.join(known)}."
        )
    attributes = {key.lower(): str(value) for key, value in heights.file_attributes.items()}
    stated = _words(attributes.get("constituent", ""))
    is_wave = len(stated) == 1 and (not stated[0][-1].isalnum() or any(_words(name) == stated for name in known))
    if is_wave and stated != _words(names[0]) and names[0].lower() != stated[0].replace("'", "p"):
        raise InputError(
            f"{path} is named as {names[0]}, but says that it holds {attributes['constituent']}. Rename the file."
        )
    return names[0]
