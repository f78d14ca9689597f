"""The record of the result that a job has written to a folder. `docs/outputs.md` gives its layout."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, Self

from grace_l2.errors import InputError
from grace_l2.io.files import reading, sha256_of, write_file
from grace_l2.io.json_files import parse_json

_VERSION = 1


@dataclass(frozen=True)
class FileState:
    """What a file was like when it was written."""

    size: int
    modified_ns: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> Self:
        status = path.stat()
        return cls(status.st_size, status.st_mtime_ns, sha256_of(path))

    def describes(self, path: Path) -> bool:
        """Whether the file exists and is unchanged. It is read only if its time has changed, as in a copy."""
        if not path.is_file():
            return False
        status = path.stat()
        if status.st_size != self.size:
            return False
        return status.st_mtime_ns == self.modified_ns or sha256_of(path) == self.sha256


@dataclass
class Record:
    """The `files` of a result, by their names in the folder. `keys` tell the job what the result was made from.

    `fingerprint` has the settings and inputs behind the keys, so that a message can say what differs.
    `unproven` are names under which a release without records may have written a file. While one result is being
    replaced by another, `successor` is the record of the new one.
    """

    files: dict[str, FileState] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    unproven: list[str] = field(default_factory=list)
    successor: "Record | None" = None
    fingerprint: dict[str, Any] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        write_file(path, json.dumps({"format_version": _VERSION, **asdict(self)}, indent=1) + "\n")

    @classmethod
    def read(cls, path: Path) -> "Record":
        with reading(path):
            content = path.read_bytes()
        try:
            stored = parse_json(content)
            if stored["format_version"] > _VERSION:
                raise InputError(f"{path} was written by a later grace-l2. Upgrade, or choose another folder.")
            return cls._from_json(stored)
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{path} is damaged, so grace-l2 cannot tell which files it wrote. Choose another folder."
            ) from None

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> "Record":
        files = {name: FileState(**state) for name, state in stored["files"].items() if is_inside(name)}
        successor = cls._from_json(stored["successor"]) if stored["successor"] else None
        return cls(
            files, dict(stored["keys"]), list(stored["unproven"]), successor, dict(stored.get("fingerprint", {}))
        )


def is_inside(name: str) -> bool:
    """Whether a stored name stays inside its folder."""
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts
