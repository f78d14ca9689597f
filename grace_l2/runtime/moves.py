"""Finding the inputs of a stored result again, after the project has moved to another folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from grace_l2.config.checks.given import leaves
from grace_l2.config.schema import Config
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import sha256_of


class _Move(NamedTuple):
    """What was in the folder `old` is now in `new`."""

    old: Path
    new: Path


def after_move(config: Config, checksums: Mapping[str, str], result: Path) -> tuple[Config, dict[str, str]]:
    """The `config` and the `checksums` that the file `result` has stored, with the present paths of its inputs.

    An input that is still in its place keeps its path. The others are looked for from the folders above `result`.
    A move counts only if it leads to a file with the stored checksum.
    """
    settings = config.model_dump(exclude_unset=True)
    lost = {key: path for key, path in leaves(settings) if isinstance(path, Path) and not _exists(path)}
    files = [Path(name) for name in checksums]
    moves: list[_Move] = []
    for path in lost.values():
        witness = next((file for file in files if file.is_relative_to(path) and not _is_packed(file)), None)
        if witness and _followed(witness, moves) == witness:
            moves += _moves_of(witness, checksums[str(witness)], result)
    if not moves:
        return config, dict(checksums)

    for (*tables, name), path in lost.items():
        table: Any = settings
        for part in tables:
            table = table[part]
        table[name] = _followed(path, moves)
    moved_checksums = {str(_followed(Path(name), moves)): checksum for name, checksum in checksums.items()}
    return Config.model_validate(settings), moved_checksums


def _moves_of(file: Path, checksum: str, result: Path) -> list[_Move]:
    """The move that explains where a lost file is now, if there is one. The more of its path it keeps, the better."""
    for old in reversed(file.parents):
        for new in result.resolve().parents:
            candidate = new / file.relative_to(old)
            if _is_file(candidate) and sha256_of(candidate) == checksum:
                return [_Move(old, new)]
    return []


def _followed(path: Path, moves: list[_Move]) -> Path:
    """The present path of a file or folder. It is the old one if that exists, or if no move leads to anything."""
    places = [move.new / path.relative_to(move.old) for move in moves if path.is_relative_to(move.old)]
    return next(filter(_exists, [path, *places]), path)


def _is_packed(path: Path) -> bool:
    """Whether a path leads into a bundle. The checksum of a member would mean unpacking it."""
    return any(map(is_bundle, path.parents))


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113, since pathlib raises for a folder that may not be read


def _exists(path: Path) -> bool:
    bundle = next(filter(is_bundle, path.parents), None)
    return os.path.exists(path) or (bundle is not None and _is_file(bundle))  # noqa: PTH110
