"""Tar and zip files, read in place. A member is known by a path below the bundle's own, and is never extracted."""

import bisect
import bz2
import io
import lzma
import posixpath
import re
import tarfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from grace_l2.errors import InputError
from grace_l2.io.limits import LARGEST_BUNDLE, MOST_MEMBERS, require_size

_SUFFIX = re.compile(r"\.(tgz|tar|tar\.(gz|bz2|xz)|zip)$", re.I)
_CHUNK, _MARK_SPACING = 1 << 20, 1 << 20
_GZIP = 16 + zlib.MAX_WBITS
# What the standard library raises for a damaged, encrypted or oddly packed bundle.
_DAMAGE = tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, RuntimeError
_INDEXING = threading.Lock()

# A place in a gzip file: its offset unpacked, its offset packed, and the decompressor's state there.
Mark = tuple[int, int, Any]


class DamagedBundleError(InputError):
    """A bundle cannot be read to its end."""


def is_bundle(path: Path) -> bool:
    """Whether the name is that of a tar or zip file."""
    return bool(_SUFFIX.search(path.name))


def bundle_of(path: Path) -> Path | None:
    """The bundle that `path` would be a member of."""
    return next((parent for parent in path.parents if is_bundle(parent) and parent.is_file()), None)


def members(bundle: Path) -> list[Path]:
    """The files in a bundle, and the links to them."""
    return [bundle / name for name in _names(bundle, _version(bundle))]


@lru_cache(maxsize=1 << 15)  # names take little room, so no bundle of a whole mission is unpacked twice for them
def _names(bundle: Path, version: object) -> tuple[str, ...]:
    return tuple(_index(bundle).entries)


def read_member(bundle: Path, path: Path, limit: int) -> bytes:
    """The content of the member `path`, which is refused if it has more than `limit` bytes."""
    index = _index(bundle)
    entry = index.entries.get(path.relative_to(bundle).as_posix())
    if entry is None:
        raise InputError(f"{bundle} has no member {path.relative_to(bundle)}. Check the path.")
    require_size(path, entry.size if isinstance(entry, tarfile.TarInfo) else entry.file_size, limit)
    with _opened(bundle, index.marks) as stream:
        if isinstance(entry, zipfile.ZipInfo):
            with zipfile.ZipFile(stream).open(entry) as member:
                return member.read(entry.file_size)
        stream.seek(entry.offset_data)
        return stream.read(entry.size)


@dataclass(frozen=True)
class _Index:
    entries: dict[str, tarfile.TarInfo | zipfile.ZipInfo]
    marks: list[Mark]


def _version(bundle: Path) -> tuple[int, int, int]:
    status = bundle.stat()
    return status.st_ino, status.st_size, status.st_ctime_ns


def _index(bundle: Path) -> _Index:
    with _INDEXING:
        return _read_index(bundle, _version(bundle))


@lru_cache(maxsize=128)  # a month of GRACE-FO comes in up to 93 bundles
def _read_index(bundle: Path, version: object) -> _Index:
    """One pass through the bundle, which also proves it whole."""
    index = _Index({}, [(0, 0, zlib.decompressobj(_GZIP))])
    with _opened(bundle, index.marks) as stream:
        is_zip = stream.read(2) == b"PK"
        stream.seek(0)
        for count, (name, entry) in enumerate(_zip_entries(stream) if is_zip else _tar_entries(bundle, stream)):
            if count >= MOST_MEMBERS:
                raise InputError(f"{bundle} has more than {MOST_MEMBERS:,} members, the limit. Unpack it.")
            if entry and _member_name(name):
                index.entries[_member_name(name)] = entry
    _resolve_links(index.entries)
    return index


def _member_name(name: str) -> str:
    """A member's path below its bundle. Older Windows tools separate folders by backslashes."""
    parts = re.split(r"[/\\]", name)
    return "/".join(part for part in parts if part not in ("", ".", ".."))


def _resolve_links(entries: dict[str, tarfile.TarInfo | zipfile.ZipInfo]) -> None:
    """Replace each link by the member that it points to. A link that leads out of the bundle is dropped."""
    targets = {}
    for name, entry in list(entries.items()):
        if isinstance(entry, tarfile.TarInfo) and not entry.isreg():
            del entries[name]
            if entry.islnk():
                targets[name] = _member_name(entry.linkname)
            else:
                targets[name] = posixpath.normpath(posixpath.join(posixpath.dirname(name), entry.linkname))
    for name, target in targets.items():
        if target in entries:
            entries[name] = entries[target]


def _zip_entries(stream: IO[bytes]) -> Iterator[tuple[str, zipfile.ZipInfo | None]]:
    for entry in zipfile.ZipFile(stream).infolist():
        yield entry.filename, None if entry.filename.endswith(("/", "\\")) else entry


def _tar_entries(bundle: Path, stream: IO[bytes]) -> Iterator[tuple[str, tarfile.TarInfo | None]]:
    with tarfile.open(fileobj=stream, mode="r:") as tar:
        for entry in tar:
            require_size(bundle, entry.offset_data + entry.size, LARGEST_BUNDLE)
            if isinstance(stream, _MarkedGzip):
                stream.mark()
            is_plain_file = entry.isreg() and not entry.issparse()
            yield entry.name, entry if is_plain_file or entry.islnk() or entry.issym() else None
        stream.seek(tar.offset)
    # tarfile takes a cut or a spoilt header for the end, but the true end is a block of zeros.
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise EOFError
    while stream.read(_CHUNK):  # the checksum comes last
        require_size(bundle, stream.tell(), LARGEST_BUNDLE)


@contextmanager
def _opened(bundle: Path, marks: list[Mark]) -> Iterator[Any]:
    try:
        with bundle.open("rb") as file:
            magic = file.peek(6)
            if magic.startswith(b"\x1f\x8b"):
                yield _MarkedGzip(file, marks)
            elif magic.startswith((b"BZh", b"\xfd7zXZ")):
                yield (bz2 if magic.startswith(b"BZh") else lzma).open(file)
            else:
                yield file
    except (*_DAMAGE, OSError, OverflowError, MemoryError) as error:
        if isinstance(error, PermissionError | IsADirectoryError):
            raise
        message = f"{bundle} is damaged, incomplete or not a tar or zip file. Download it again."
        raise DamagedBundleError(message) from None


class _MarkedGzip(io.BufferedIOBase):
    """A gzip stream that seeks from the nearest mark, where the standard library's starts again from the top."""

    def __init__(self, file: IO[bytes], marks: list[Mark]) -> None:
        self._file, self._marks = file, marks
        self._resume(marks[0])

    def _resume(self, mark: Mark) -> None:
        self._position, self._pending, self._inflater = mark[0], b"", mark[2].copy()
        self._file.seek(mark[1])

    def mark(self) -> None:
        if self._position - self._marks[-1][0] >= _MARK_SPACING:
            self._marks.append((self._position, self._file.tell() - len(self._pending), self._inflater.copy()))

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if offset < 0 or whence != io.SEEK_SET:
            raise io.UnsupportedOperation
        mark = self._marks[bisect.bisect_right(self._marks, offset, key=lambda mark: mark[0]) - 1]
        if not mark[0] <= self._position <= offset:
            self._resume(mark)
        while self._position < offset and self._inflate(min(offset - self._position, _CHUNK)):
            pass
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            raise io.UnsupportedOperation
        content = io.BytesIO()
        while (rest := size - content.tell()) and content.write(self._inflate(min(rest, _CHUNK))):
            pass
        return content.getvalue()

    def _inflate(self, most: int) -> bytes:
        """Up to `most` bytes, and none only at the end of the file."""
        while True:
            packed = self._pending or self._file.read(1 << 14)
            if self._inflater.eof:  # padding or another gzip stream may follow
                if not packed:
                    return b""
                self._pending = packed.lstrip(b"\0")
                if self._pending:
                    self._inflater = zlib.decompressobj(_GZIP)
                continue
            content = self._inflater.decompress(packed, most)
            self._pending = self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail
            self._position += len(content)
            if content:
                return content
            if not packed and not self._inflater.eof:
                raise EOFError
