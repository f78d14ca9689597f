"""What users put into monthly fields before they read mass from them: low degrees and GAD."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import resize
from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation.grids import span_of
from grace_l2.evaluation.level2_file import Level2File, expand
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.gravity.field_release import NO_RELEASE
from grace_l2.formats.gravity.technical_notes import INDICES, Replacements, read_technical_note
from orbit.time import calendar
from orbit.vectors import Array

# By option: the coefficients that it replaces, and the notes that hold them.
_NOTES = {"c20": (("C20",), "11 or 14"), "c30": (("C30",), "14"), "degree1": (("C10", "C11", "S11"), "13")}
# The share of a field's span that a replacement must cover.
_LEAST_OVERLAP = 0.5
# A file that is named by its calendar month may hold far fewer days: 13 in January 2004, and 11 in May 2015.
_LEAST_OF_CALENDAR_MONTH = 0.29


@dataclass(frozen=True)
class LowDegrees:
    """The low degrees of Technical Notes: for each coefficient by name, its file and its values."""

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

    def replace(
        self, members: Sequence[Level2File], values: Array, sigmas: Array, warnings: list[str], notes: list[str]
    ) -> NDArray[np.bool_]:
        """Replace the low degrees in place, in one row per member, and mark which.

        Months before SLR gave C30 keep their own.
        """
        replaced = np.zeros(values.shape, bool)
        partly = dict[tuple[Path, bool], dict[Path, None]]()
        for name, (path, note) in self.notes.items():
            undated, early = [], []
            for i, member in enumerate(members if INDICES[name] < values.shape[1] else ()):
                if not member.days:
                    undated.append(member.path.name)
                elif name == "C30" and member.epoch < note.start.min():
                    early.append(member.path.name)
                elif member.is_anomaly and name in ("C20", "C30"):
                    raise InputError(f"{member.path} is not a whole field, so its {name} cannot be replaced.")
                else:
                    row, shared = _same_month(member, note.start, note.stop, f"{path} has no {name}")
                    values[i, INDICES[name]], sigmas[i, INDICES[name]] = note.values[row], note.sigmas[row]
                    replaced[i, INDICES[name]] = True
                    if shared < _LEAST_OVERLAP * _length(member):
                        is_inside = shared >= _LEAST_OVERLAP * (note.stop[row] - note.start[row])
                        partly.setdefault((path, is_inside), {})[member.path] = None
            warnings += [
                f"{file} has no date in its header or name, so it keeps its own values in place of {path.name}'s. "
                "If it is not static, put the month into its name, as 2008-07."
                for file in undated
            ]
            if early:
                since = f"{path.name} has {name} only for fields of {calendar(note.start.min()):%Y-%m} or later"
                warnings.append(f"{since}. {len(early)} field(s) keep their own, the first being {early[0]}.")
        for (path, is_inside), files in partly.items():
            text = f"{path.name} covers under half of {len(files)} month(s), the first being {next(iter(files)).name}."
            if is_inside:
                notes.append(f"{text} Such months had few days of data.")
            else:
                warnings.append(f"{text} The span taken lies mostly in another month. Check that it is the field's.")
        return replaced


def read_means(kind: str, sources: Path | Sequence[Path], max_degree: int) -> list[Level2File]:
    """The monthly means of AOD1B of one kind, GAC or GAD."""
    paths = expand(sources, {f"{kind}-2_.*": f"{kind}-2_*", rf"{kind}\.gfc": f"{kind}.gfc"})
    means = [Level2File.read(path, max_degree) for path in paths]
    for mean in means:
        is_other_kind = re.match(r"GA[A-D][-.]", mean.path.name) and not mean.path.name.startswith(kind)
        if is_other_kind or not (mean.is_anomaly and mean.days):
            raise InputError(
                f"{mean.path} is not a month's mean of the kind {kind}. Give --{kind.lower()} the {kind} files."
            )
    return means


def gad_of(member: Level2File, gad: Sequence[Level2File], max_degree: int) -> Array:
    """The coefficient vector of GAD for a field's month, from degree 0: only then is it zero over land."""
    if not member.days:
        raise InputError(f"{member.path} has no date, so no GAD belongs to it. Leave it out, or make it --reference.")
    release = member.aod1b_release
    if release == NO_RELEASE:
        raise InputError(f"{member.path} has no AOD1B removed, so --gad would count the ocean twice. Leave it out.")
    candidates = [mean for mean in gad if not release or mean.aod1b_release in (release, None)]
    lack = "--gad has no file" if len(candidates) == len(gad) else f"--gad has no file of AOD1B RL{release}"
    field = mean_of_same_days(member, candidates, lack).field.constant
    return resize(field.rescaled(EARTH_GM, EARTH_RADIUS).coefficients, max_degree)


def mean_of_same_days(member: Level2File, means: Sequence[Level2File], lack: str) -> Level2File:
    """The mean of AOD1B whose days are most like those of a field. `lack` begins the refusal if there is none."""
    if not means:
        raise _lacking(member, lack)
    start, _, stop = np.array([span_of(mean.days) for mean in means]).T
    return means[_same_month(member, start, stop, lack)[0]]


def _length(member: Level2File) -> float:
    span = span_of(member.days)
    return span.stop - span.start


def _same_month(member: Level2File, start: Array, stop: Array, lack: str) -> tuple[int, float]:
    """The span that is most like the member's, and the seconds that they share. A few days take their month."""
    own = span_of(member.days)
    shared = np.minimum(stop, own.stop) - np.maximum(start, own.start)
    best = int(np.argmax(shared / (np.maximum(stop, own.stop) - np.minimum(start, own.start))))
    least = _LEAST_OF_CALENDAR_MONTH if member.days == month_of(member.days[0]) else _LEAST_OVERLAP
    if shared[best] < least * _length(member):
        raise _lacking(member, lack)
    return best, float(shared[best])


def _lacking(member: Level2File, lack: str) -> InputError:
    return InputError(
        f"{lack} for {member.days[0]} to {member.days[-1]}, which {member.path} needs. "
        "Get one that covers these days, or leave that field out."
    )
