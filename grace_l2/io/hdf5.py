"""What our own HDF5 files share: a kind, a format version, a checksum, and safe writing."""

import hashlib
import io
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from grace_l2.errors import InputError
from grace_l2.io.files import read_magic, writing
from grace_l2.io.limits import require_plausible_datasets
from grace_l2.io.receipts import WorkingFiles

_CHECKSUM = "sha256"


class _PatientFile(io.FileIO):
    """Keeps a write error until HDF5 has closed the file, because HDF5 cannot close one after an error."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = view = memoryview(data).cast("B")
        try:
            while rest.nbytes and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return view.nbytes

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def create(path: Path, kind: str, version: int, *, is_editable: bool = False) -> Iterator[h5py.File]:
    """A new HDF5 file of a kind and format version, which appears under its name only once it is whole.

    It gets a checksum of its content, unless it `is_editable` by users.
    """
    with writing(path) as partial, _for_writing(partial, "w", not is_editable) as file:
        file.attrs.update(kind=kind, format_version=version)
        yield file


@contextmanager
def amended(path: Path) -> Iterator[h5py.File]:
    """A copy of one of our files to change, which then replaces the file."""
    with _reading(path) as file:
        _require_checksum(path, file)
    with writing(path) as partial:
        shutil.copyfile(path, partial)
        with _for_writing(partial, "r+", with_checksum=True) as file:
            yield file


@contextmanager
def raw_file(path: Path, mode: str = "w+") -> Iterator[_PatientFile]:
    """A file for HDF5 to write to. An error of the disk is raised at the end, after HDF5 has closed it."""
    with _PatientFile(path, mode) as raw:
        try:
            yield raw
        finally:
            if raw.failure:
                raise raw.failure


@contextmanager
def _for_writing(path: Path, mode: str, with_checksum: bool) -> Iterator[h5py.File]:
    with raw_file(path, "w+" if mode == "w" else mode) as raw, h5py.File(raw, mode) as file:
        yield file
        if with_checksum and not raw.failure:
            file.attrs[_CHECKSUM] = np.bytes_(_checksum(file))


@contextmanager
def opened(path: Path, kind: str, version: int, *, verify: bool = True) -> Iterator[h5py.File]:
    """An HDF5 file open for reading, which must be of this kind and of no later format version.

    A reader that opens a file again and again need not `verify` its size and checksum each time.
    """
    with _reading(path) as file:
        if str(file.attrs.get("kind")) != kind:
            raise InputError(f"{path} is an HDF5 file, but does not hold grace-l2 {kind}.")
        if file.attrs["format_version"] > version:
            raise InputError(f"{path} has format version {file.attrs['format_version']}. Upgrade grace-l2.")
        if verify:
            require_plausible_datasets(path, file.id.get_filesize(), _declared_size(file))
            _require_checksum(path, file)
        yield file


def _declared_size(file: h5py.File) -> int:
    """The bytes of all datasets once they are read. HDF5 does not store the chunks that were never written."""
    sizes = []

    def add_item(name: str, item: h5py.Group | h5py.Dataset) -> None:
        if isinstance(item, h5py.Dataset):
            sizes.append(math.prod(item.shape or ()) * item.dtype.itemsize)

    file.visititems(add_item)
    return sum(sizes)


def _require_checksum(path: Path, file: h5py.File) -> None:
    """Files of earlier releases have none."""
    if _CHECKSUM in file.attrs and file.attrs[_CHECKSUM] != _checksum(file):
        raise _damaged(path, "is damaged: its content does not match its checksum")


def _checksum(file: h5py.File) -> bytes:
    """The SHA-256 of all names, attributes and values. Datasets that HDF5 checks itself count by shape and type."""
    digest = hashlib.sha256()

    def add_value(value: Any) -> None:
        array = np.asarray(value)
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(repr(array.tolist()).encode() if array.dtype.hasobject else array.tobytes())

    def add_item(name: str, item: h5py.Group | h5py.Dataset) -> None:
        digest.update(name.encode())
        for key in sorted(set(item.attrs) - {_CHECKSUM}):
            digest.update(key.encode())
            add_value(item.attrs[key])
        if isinstance(item, h5py.Dataset):
            add_value(f"{item.dtype.str}{item.shape}" if item.fletcher32 else item[()])

    add_item("/", file)
    file.visititems(add_item)
    return digest.hexdigest().encode()


def as_dict(group: h5py.Group) -> dict[str, Any]:
    """All that a group holds, with its subgroups as dictionaries."""
    return {name: as_dict(item) if isinstance(item, h5py.Group) else item[()] for name, item in group.items()}


def contents(path: Path) -> tuple[str, int | None, list[str]]:
    """The kind, the format version and the top-level names of one of our files, or of a netCDF-4 file."""
    with _reading(path) as file:
        if "kind" not in file.attrs and "_NCProperties" not in file.attrs and "Conventions" not in file.attrs:
            raise InputError(f"{path} is an HDF5 file, but not one that grace-l2 wrote. Check the path.")
        version = int(np.ravel(file.attrs["format_version"])[0]) if "format_version" in file.attrs else None
        return str(file.attrs.get("kind", "netCDF")), version, list(map(str, file))


@contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    if read_magic(path).startswith(b"\x1f\x8b"):
        raise InputError(f"{path} is gzipped, which an HDF5 file must not be. Unpack it.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError):  # h5py raises all of these
        raise _damaged(path, "is damaged or not an HDF5 file") from None


def _damaged(path: Path, problem: str) -> InputError:
    """Only a working file is known to be ours, and can be made again by the job that reads it."""
    if WorkingFiles(path.parent).is_ours(path.name):
        return InputError(f"{path} {problem}. Delete this working file, and run the same command again.")
    return InputError(f"{path} {problem}. Check the path, or get the file again.")
