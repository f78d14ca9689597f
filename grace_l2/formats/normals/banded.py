"""The working files of sub-monthly fields: each day's piece of their normal equations, and their elimination."""

import datetime
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import h5py

from grace_l2.formats.normals.stored import ALL_GROUPS
from grace_l2.io import hdf5
from neq.band import Blocks, Piece, Step
from neq.parameters import Block

# Version 1 of the pieces has only one, for all groups together.
_PIECES, _PIECES_VERSION = "sub-monthly normal equations", 2
_STEPS, _VERSION = "sub-monthly elimination", 1
_PIECE_ARRAYS = ("matrix", "right_hand_side", "border")
_STEP_ARRAYS = ("lower", "coupling", "border", "right_hand_side")


def write_pieces(path: Path, pieces: Mapping[str, Piece], days: Sequence[datetime.date]) -> None:
    """Store the piece of each group of observations of some days."""
    with hdf5.create(path, _PIECES, _PIECES_VERSION) as file:
        file["days"] = json.dumps(list(map(str, days)))
        groups = file.create_group("groups")
        for name, piece in pieces.items():
            group = groups.create_group(name)
            group["blocks"] = json.dumps(piece.blocks)
            _write_arrays(group, piece, _PIECE_ARRAYS)


def list_pieces(path: Path) -> tuple[dict[str, Blocks], list[datetime.date]]:
    """The blocks of each group's piece, and the days."""
    with hdf5.opened(path, _PIECES, _PIECES_VERSION) as file:
        return {name: _blocks(group["blocks"]) for name, group in _piece_groups(file).items()}, _days(file)


def read_piece(path: Path, name: str = ALL_GROUPS) -> Piece:
    """The stored piece of one group."""
    with hdf5.opened(path, _PIECES, _PIECES_VERSION) as file:
        group = _piece_groups(file)[name]
        return Piece(_blocks(group["blocks"]), *(group[array][()] for array in _PIECE_ARRAYS))


def _piece_groups(file: h5py.File) -> Mapping[str, h5py.Group]:
    return {ALL_GROUPS: file} if file.attrs["format_version"] == 1 else file["groups"]


def write_steps(path: Path, steps: Iterable[Step], days: Sequence[datetime.date]) -> None:
    """Store the elimination for a solution of these days. One step at a time is in memory."""
    with hdf5.create(path, _STEPS, _VERSION) as file:
        file["days"], stored = json.dumps(list(map(str, days))), file.create_group("steps")
        for number, step in enumerate(steps):
            group = stored.create_group(str(number))
            group["blocks"], group["rest"] = json.dumps(step.blocks), json.dumps(step.rest)
            _write_arrays(group, step, _STEP_ARRAYS)


def read_steps_days(path: Path) -> list[datetime.date]:
    """The days of the solution that an elimination is for."""
    with hdf5.opened(path, _STEPS, _VERSION) as file:
        return _days(file)


def read_steps(path: Path, which: slice) -> Iterator[Step]:
    """Some of the steps, one at a time."""
    with hdf5.opened(path, _STEPS, _VERSION) as file:
        for group in (file[f"steps/{number}"] for number in range(len(file["steps"]))[which]):
            yield Step(_blocks(group["blocks"]), _blocks(group["rest"]), *(group[name][()] for name in _STEP_ARRAYS))


def _write_arrays(group: h5py.Group, holder: Piece | Step, names: Sequence[str]) -> None:
    for name in names:
        values = getattr(holder, name)
        rows = min(len(values), 256)
        checked = {"fletcher32": True, "chunks": (rows, *values.shape[1:])} if values.size else {}
        group.create_dataset(name, data=values, **checked)


def _blocks(stored: h5py.Dataset) -> Blocks:
    return tuple(Block(*one) for one in json.loads(stored[()]))


def _days(file: h5py.File) -> list[datetime.date]:
    return list(map(datetime.date.fromisoformat, json.loads(file["days"][()])))
