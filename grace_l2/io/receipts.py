"""Receipts for working files: the proof that grace-l2 wrote a file, which many ranks can give at once.

A folder of working files has the hidden subfolder `.written`. It holds a receipt of the same name for each file, with
a fingerprint of every version that was written. `writing` adds the fingerprint before the file gets its name.
"""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from grace_l2.errors import InputError

PARTIAL_SUFFIX = ".partial"
# A fingerprint tells our file from another, so its size and both ends suffice. Damage is found by the file's reader.
_END_BYTES = 1 << 16


@dataclass(frozen=True)
class WorkingFiles:
    """The files that a job keeps in the folder `path`, so that it can resume."""

    path: Path

    @property
    def receipts(self) -> Path:
        return self.path / ".written"

    def begin(self) -> None:
        """Keep receipts from now on, and remove the half-written files of a killed job."""
        self.receipts.mkdir(parents=True, exist_ok=True)
        for partial in self.receipts.glob(f".*{PARTIAL_SUFFIX}"):
            partial.unlink()

    def names(self) -> list[str]:
        """The files that have a receipt, whether or not they have changed since."""
        receipts = sorted(self.receipts.glob("[!.]*"))
        return [receipt.name for receipt in receipts if os.path.lexists(self.path / receipt.name)]

    def is_ours(self, name: str) -> bool:
        """Whether the file exists, and is as grace-l2 wrote it."""
        file = self.path / name
        receipt = self.receipts / name
        return file.is_file() and receipt.is_file() and _fingerprint(file) in receipt.read_bytes().split()

    def file(self, name: str) -> Path:
        """The path of a working file. Raises `InputError` if a file from elsewhere has that name."""
        path = self.path / name
        if os.path.lexists(path) and not self.is_ours(name):
            raise InputError(f"{path} is damaged, or grace-l2 did not write it. Move it away, and run again.")
        return path

    def add_receipt(self, name: str, content: Path) -> None:
        """Record that the file `content` is ours, and has or will get this name."""
        with (self.receipts / name).open("ab") as receipt:
            receipt.write(b"\n" + _fingerprint(content))
            receipt.flush()
            os.fsync(receipt.fileno())

    def remove(self, name: str) -> None:
        """Delete a file if it is ours."""
        if self.is_ours(name):
            (self.path / name).unlink()
        (self.receipts / name).unlink(missing_ok=True)


def _fingerprint(path: Path) -> bytes:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(_END_BYTES)
        file.seek(max(size - _END_BYTES, 0))
        end = file.read()
    return f"{size}:{hashlib.sha256(start + end).hexdigest()}".encode()
