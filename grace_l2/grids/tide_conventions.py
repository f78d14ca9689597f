"""The argument to which the phase lags of each wave of an ocean tide model refer."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from force_models.tide_catalogue import OCEAN_WAVES
from grace_l2.errors import InputError

# The waves whose arguments differ between models, and the choices. No file of grids says which it uses.
_DISPUTED = {
    "Sa": "Sa=056.555+0 (the argument h) or Sa=056.554+0 (h less the solar perigee)",
    "S1": "S1=164.555+180 (FES, GOT and EOT) or S1=164.555+90 (TPXO)",
    "M3": "M3=355.555+0 or M3=355.555+180",
}


class Convention(NamedTuple):
    """The height of a wave is amplitude × cos(θ + phase − lag), where θ is the argument of its Doodson number."""

    doodson: str
    phase_deg: float


def stated_conventions(texts: Sequence[str]) -> dict[str, Convention]:
    """By wave, the conventions in texts such as `S1=164.555+180`."""
    spellings = {name.lower(): name for name in OCEAN_WAVES}
    stated = {}
    for text in texts:
        parts = re.fullmatch(r"([^\W_][^=]*)=(\d{3}\.\d{3})([+-]\d{1,3}(?:\.\d+)?)", text.replace(" ", ""))
        if parts is None:
            raise InputError(f"--convention {text}: expected NAME=DOODSON+DEGREES, such as S1=164.555+180.")
        name = spellings.setdefault(parts[1].lower(), parts[1])
        if name in stated:
            raise InputError(f"--convention names {name} twice. Remove one.")
        stated[name] = Convention(parts[2], float(parts[3]))
    return stated


def conventions_of(files: Mapping[str, object], stated: Mapping[str, Convention]) -> dict[str, Convention]:
    """The convention of each wave that has a file, by Doodson number: as `stated`, or else of IERS Table 6.6."""
    for name in stated:
        if name not in files:
            raise InputError(f"--convention names {name}, but the files hold only {', '.join(files)}. Remove it.")
    unstated = [name for name in _DISPUTED if name in files and name not in stated]
    if unstated:
        raise InputError(
            f"{', '.join(str(files[name]) for name in unstated)}: models differ in the phase convention of "
            f"{', '.join(unstated)}. State the one in this model's description, with "
            f"{', and '.join(f'--convention {_DISPUTED[name]}' for name in unstated)}."
        )
    conventions = {}
    waves_by_number: dict[str, str] = {}
    for name in files:
        if name in stated:
            conventions[name] = stated[name]
        else:
            number, quarters = OCEAN_WAVES[name]
            conventions[name] = Convention(number, 90.0 * quarters)
        other = waves_by_number.setdefault(conventions[name].doodson, name)
        if other != name:
            raise InputError(f"{other} and {name} are both the wave {conventions[name].doodson}. Check --convention.")
    return dict(sorted(conventions.items(), key=lambda item: item[1].doodson))
