"""What a file of normal equations needs beside its format: matrices that are read late, and its origin."""

import datetime
from collections.abc import Callable, ItemsView, Iterator, Mapping, Sequence, ValuesView
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.normals.stored import Groups, NormalsHeader, read_groups, read_normals_header, write_normals
from grace_l2.formats.summary import read_summary
from grace_l2.io.messages import day_ranges
from grace_l2.solution.origin import Origin
from neq import NormalEquations, Parameter

# Beside normals.h5, where leave-one-out has dropped days: the equations of the remaining days.
USED_NORMALS = "normals_used.h5"


class StoredGroups(Mapping[str, NormalEquations]):
    """Groups of normal equations that are read at each use, so that a list of many months needs no memory."""

    def __init__(self, names: Sequence[str], parameters: tuple[Parameter, ...], read: Callable[[], Groups]) -> None:
        self.parameters = parameters
        self._names = names
        self._read = read

    def __getitem__(self, name: str) -> NormalEquations:
        return self._read()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def items(self) -> ItemsView[str, NormalEquations]:
        return self._read().items()

    def values(self) -> ValuesView[NormalEquations]:
        return self._read().values()


def without_dropped_days(path: Path) -> Path:
    """The file itself, or if its run has dropped days, the file of the remaining days."""
    provenance = read_normals_header(path).provenance
    dropped = provenance.get("origin", {}).get("dropped_days")
    if not dropped:
        return path
    used = path.with_name(USED_NORMALS)
    if not used.exists() or read_normals_header(used).provenance.get("sha256") != provenance["sha256"]:
        days = day_ranges(map(datetime.date.fromisoformat, dropped))
        raise InputError(f"{path} holds {days}, which leave_one_out found bad. Give the {USED_NORMALS} of its run.")
    return used


def with_summary(origin: Origin, path: Path, header: NormalsHeader) -> Origin:
    """Earlier releases kept the warnings and the verdict only in the run's summary, which may lie at `path`."""
    with suppress(InputError, KeyError, TypeError):  # no summary, or not that of a gravity field
        summary = read_summary(path)
        if summary["provenance"]["sha256"] == header.provenance["sha256"] and summary["stage"] == "solution":
            verdict = summary["verdict"]
            origin = replace(origin, warnings=[*summary["warnings"], *verdict["reasons"]])
            origin = replace(origin, is_bad=verdict["status"] == "bad")
            if len(summary["days"]) == len(header.days):
                origin = replace(origin, dropped_days=[])
    return origin


def store_origin(path: Path, origin: Origin) -> None:
    """Put an `origin` into a file of normal equations. The file is written again only if that changes it."""
    header = read_normals_header(path)
    if header.provenance.get("origin") != origin.as_dict():
        provenance = header.provenance | {"origin": origin.as_dict()}
        write_normals(path, read_groups(path, in_memory=False), replace(header, provenance=provenance))
