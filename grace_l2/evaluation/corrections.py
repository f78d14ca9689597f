"""What users put into monthly fields before they read mass from them: low degrees and GAD."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import resize
from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation.grids import span_of
from grace_l2.evaluation.members import Member, expand
from grace_l2.formats.technical_notes import PLACES, Replacements, read_technical_note
from orbit.time import calendar
from orbit.vectors import Array

# By option: the coefficients that it replaces, and the notes that hold them.
_NOTES = {"c20": (("C20",), "11 or 14"), "c30": (("C30",), "14"), "degree1": (("C10", "C11", "S11"), "13")}
# The share of a field's span that a replacement must cover.
_LEAST_OVERLAP = 0.5


@dataclass(frozen=True)
class LowDegrees:
    """For each coefficient by name: its file, and its values."""

    notes: dict[str, tuple[Path, Replacements]]

    @classmethod
    def read(cls, options: Comparison) -> "LowDegrees":
        notes = {}
        for option, (names, numbers) in _NOTES.items():
            if path := getattr(options, option):
                found = read_technical_note(path)
                if names[0] not in found:
                    raise InputError(f"{path} has no {names[0]}. Give --{option} Technical Note {numbers}.")
                notes.update({name: (path, found[name]) for name in names})
        return cls(notes)

    def replace(self, members: Sequence[Member], values: Array, sigmas: Array, warnings: list[str]) -> None:
        """In place, in one row per member. C30 was not measured before 2012, so earlier months keep their own."""
        for name, (path, note) in self.notes.items():
            kept = []
            for i, member in enumerate(members if PLACES[name] < values.shape[1] else ()):
                if not member.days or (name == "C30" and member.epoch < note.start.min()):
                    kept.append(member.path.name)
                elif member.is_anomaly and name in ("C20", "C30"):
                    raise InputError(f"{member.path} is not a whole field, so its {name} cannot be replaced.")
                else:
                    row = _same_month(member, note.start, note.stop, f"{path} has no {name}")
                    values[i, PLACES[name]], sigmas[i, PLACES[name]] = note.values[row], note.sigmas[row]
            if kept:
                since = f"{path.name} has {name} only for fields of {calendar(note.start.min()):%Y-%m} or later"
                warnings.append(f"{since}. {len(kept)} field(s) keep their own, the first being {kept[0]}.")


def read_gad(sources: Path | Sequence[Path]) -> list[Member]:
    members = [Member.read(path, None) for path in expand(sources, {"GAD-2_.*": "GAD-2_*", r"GAD\.gfc": "GAD.gfc"})]
    for member in members:
        if not (member.is_anomaly and member.days):
            raise InputError(f"{member.path} is not a month's mean of AOD1B. Give --gad the GAD files.")
    return members


def gad_of(member: Member, gad: Sequence[Member], max_degree: int) -> Array:
    """From degree 0: only then is it zero over land."""
    if not member.days:
        raise InputError(f"{member.path} has no date, so no GAD belongs to it. Leave it out, or make it --reference.")
    start, _, stop = np.array([span_of(one.days) for one in gad]).T
    field = gad[_same_month(member, start, stop, "--gad has no file")].field.constant
    return resize(field.rescaled(EARTH_GM, EARTH_RADIUS).coefficients, max_degree)


def _same_month(member: Member, start: Array, stop: Array, lack: str) -> int:
    """The span that is most like the member's. A field of a few days takes the month that holds it."""
    own = span_of(member.days)
    shared = np.minimum(stop, own.stop) - np.maximum(start, own.start)
    best = int(np.argmax(shared / (np.maximum(stop, own.stop) - np.minimum(start, own.start))))
    if shared[best] < _LEAST_OVERLAP * (own.stop - own.start):
        raise InputError(
            f"{lack} for {member.days[0]} to {member.days[-1]}, which {member.path} needs. "
            "Get one that covers these days, or leave that field out."
        )
    return best
