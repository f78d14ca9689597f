"""Getting bytes from a user's file, and putting whole files on disk."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import ncompress

from grace_l2.errors import InputError, RunError
from grace_l2.io.bundles import bundle_of, is_bundle, members, read_member
from grace_l2.io.input_watch import ACTIVE_WATCHES, stamp_of
from grace_l2.io.limits import LARGEST_FILE, require_plausible_unpacking, require_size
from grace_l2.io.receipts import PARTIAL_SUFFIX, WorkingFiles

_PACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNIX_COMPRESS = b"\x1f\x9d"
_DAMAGE = EOFError, OSError, ValueError, zlib.error, lzma.LZMAError
_NO_DATA = {
    rb"\s*\Z": "is empty. Get the file again",
    rb"\s*<(?i:!doctype html|html)": "is a web page, such as a server's error or login page. Download the file again",
    rb"\0\x05\x16\x07": "is a note that macOS keeps beside a file. Name the file without the ._",
    rb"\0\0\xfe\xff|\0?(?:[\t-~]\0){4}": "is in UTF-32, or in UTF-16 without a byte-order mark. Save it as UTF-8",
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read `path` into an `InputError`."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, but a file is needed here.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def exists(path: Path) -> bool:
    """Whether a file, a folder or a bundle's member exists."""
    with reading(path):
        return path.exists() or ((bundle := bundle_of(path)) is not None and path in members(bundle))


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    """The content of a file or a bundle's member: unpacked, in one-byte characters, and without a byte-order mark."""
    return _as_text(path, read_unpacked(path, limit))


def read_start(path: Path, size: int = 300_000) -> bytes:
    """Enough of `read_bytes` to tell a file's kind, without going through a large one."""
    with _stored(_only_member(path), None) as file:
        magic = file.read(8)
        file.seek(0)
        if not magic.startswith((*_PACKERS, _UNIX_COMPRESS)):
            return _as_text(path, file.read(size))
        if unpack := _unpacker(magic):
            with suppress(*_DAMAGE):
                return _as_text(path, unpack(file).read(size))
    return read_bytes(path)[:size]


def read_unpacked(path: Path, limit: int = LARGEST_FILE) -> bytes:
    """The content as it was before gzip, bzip2, xz or compress packed it, or zip or tar all by itself."""
    with _stored(_only_member(path), limit) as file:
        magic = file.read(8)
        file.seek(0)
        unpack = _unpacker(magic)
        content = _LimitedBuffer(path, file, limit)
        try:
            if magic.startswith(_UNIX_COMPRESS):
                ncompress.decompress(file, content)
            else:
                shutil.copyfileobj(unpack(file) if unpack else file, content, 1 << 20)
        except _DAMAGE as error:
            if getattr(error, "errno", None):  # the disk's fault, not the file's
                raise
            raise InputError(f"{path} is a damaged or incomplete packed file. Download it again.") from None
    return content.getvalue()


def _unpacker(magic: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((opener for start, opener in _PACKERS.items() if magic.startswith(start)), None)


def _only_member(path: Path) -> Path:
    with reading(path):
        if not (is_bundle(path) and path.is_file()):
            return path
        inside = [member for member in members(path) if not member.name.startswith(".")]
    if len(inside) != 1:
        example = inside[0] if inside else path / "NAME"
        raise InputError(f"{path} is a bundle of {len(inside)} files, but one file is needed. Name it as {example}.")
    return inside[0]


class _LimitedBuffer(io.BytesIO):
    """Takes what is unpacked from `source`, and refuses the file as soon as that passes a limit."""

    def __init__(self, path: Path, source: IO[bytes], limit: int) -> None:
        self._path = path
        self._source = source
        self._limit = limit

    def write(self, data: Any) -> int:
        size = self.tell() + len(data)
        require_size(self._path, size, self._limit)
        require_plausible_unpacking(self._path, self._source.tell(), size)
        return super().write(data)


@contextmanager
def _stored(path: Path, limit: int | None) -> Iterator[Any]:
    with reading(path):
        if bundle := bundle_of(path):
            member = io.BytesIO(read_member(bundle, path, limit or LARGEST_FILE))
            _tell_watches(path, member, None)
            yield member
            return
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is a pipe or a device, but a file is needed here.")
        if limit:
            require_size(path, path.stat().st_size, limit)
        with path.open("rb") as file:
            _tell_watches(path, file, file.fileno())
            yield file
            _tell_watches(path, file, file.fileno())  # it may have been written to meanwhile


def _tell_watches(path: Path, file: IO[bytes], descriptor: int | None) -> None:
    for watch in ACTIVE_WATCHES:
        watch.note_reading(path, stamp_of(path, descriptor), file)


def read_magic(path: Path) -> bytes:
    """The first bytes of a file as it is stored."""
    with _stored(path, None) as file:
        return file.read(8)


def _as_text(path: Path, content: bytes) -> bytes:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as Windows saves "Unicode"
        content = content.decode("utf-16", errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    for pattern, problem in _NO_DATA.items():
        if re.match(pattern, content):
            raise InputError(f"{path} {problem}.")
    return content.replace(b"\r", b"\n") if b"\n" not in content else content


def decode(content: bytes) -> str:
    """Bytes of free text as a string: UTF-8, or Latin-1 as in older files."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def checksum(path: Path) -> str:
    """The SHA-256 of an input, which must not change from now on. A member's is that of the unpacked member."""
    digest = sha256_of(path)
    with reading(path):
        for watch in ACTIVE_WATCHES:
            watch.note_checksum(path, digest, stamp_of(path))
    return digest


def sha256_of(path: Path) -> str:
    """The SHA-256 of a file as it is stored."""
    with _stored(path, None) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes `path` only once it is whole and on the disk.

    In a folder of working files, the file gets a receipt, and replaces only a file that has one.
    """
    work = WorkingFiles(path.parent)
    try:
        is_working_file = work.receipts.is_dir()
        partial = (work.receipts if is_working_file else path.parent) / f".{path.name}{PARTIAL_SUFFIX}"
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            if is_working_file:
                work.add_receipt(work.file(path.name).name, partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        cure = "Make room or choose another folder, then run the same command again; finished work is kept."
        raise RunError(f"{path} cannot be written: {error.strerror or error}. {cure}") from None


def link_or_copy(source: Path, path: Path) -> None:
    """Hard-link a file, or else copy it. Ours are replaced and never changed, so two folders can share one."""
    with writing(path) as partial:
        try:
            partial.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, partial)


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file whole or not at all."""
    with writing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
