"""Noticing that an input changes while a job runs, so that no result records the checksum of another content."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.io.bundles import bundle_of

# The size of a file, and the times of its last changes.
Stamp = tuple[int, int, int]


class InputChangedError(InputError):
    """An input has changed during the job. That stops the job, even if it skips days with unreadable files."""


class InputWatch:
    """The files that a job has read. A file counts as an input once its checksum is taken.

    An input must not have changed between its first reading and its checksum, and must have that checksum ever after.
    """

    def __init__(self) -> None:
        self._stamps: dict[Path, Stamp] = {}
        self._checksums: dict[Path, str] = {}

    def note_reading(self, path: Path, stamp: Stamp, file: Any) -> None:
        """Raise `InputError` if the open `file` is an input, and has another content than before."""
        if stamp == self._stamps.setdefault(path, stamp) or path not in self._checksums:
            return
        file.seek(0)
        if hashlib.file_digest(file, "sha256").hexdigest() != self._checksums[path]:
            raise _changed(path)
        file.seek(0)
        self._stamps[path] = stamp

    def note_checksum(self, path: Path, digest: str, stamp: Stamp) -> None:
        """Make a file an input. It had this `stamp` where its checksum was taken, which may be on another node."""
        is_first_checksum = path not in self._checksums
        if is_first_checksum and path in self._stamps and self._stamps[path] != stamp_of(path):
            raise _changed(path)
        if self._checksums.setdefault(path, digest) != digest:
            raise _changed(path)
        self._stamps.setdefault(path, stamp)

    def inputs(self) -> dict[Path, tuple[str, Stamp]]:
        """The checksum and the stamp of each input, for other ranks."""
        return {path: (digest, self._stamps[path]) for path, digest in self._checksums.items()}

    def add_inputs(self, inputs: Mapping[Path, tuple[str, Stamp]]) -> None:
        """Watch the `inputs` of another rank too."""
        for path, (digest, stamp) in inputs.items():
            self.note_checksum(path, digest, stamp)


# The watches of the jobs that are running. All threads of a job report to them.
ACTIVE_WATCHES: list[InputWatch] = []


@contextmanager
def watching_inputs() -> Iterator[InputWatch]:
    """Watch all files that are read inside. It also serves as a decorator of a job."""
    watch = InputWatch()
    ACTIVE_WATCHES.append(watch)
    try:
        yield watch
    finally:
        ACTIVE_WATCHES.remove(watch)


def stamp_of(path: Path, descriptor: int | None = None) -> Stamp:
    """The stamp of a file, or of the bundle that holds it. An open file is given by its `descriptor`."""
    status = (bundle_of(path) or path).stat() if descriptor is None else os.fstat(descriptor)
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _changed(path: Path) -> InputError:
    return InputChangedError(f"{path} has changed while the job was running. Run the same command again.")
