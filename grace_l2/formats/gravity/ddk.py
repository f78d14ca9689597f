"""The published matrices of the DDK filters (Kusche et al. 2009), in R. Rietbroek's binary format BINV.

A file holds a square block for each order, with C before S. Each block runs over the degrees, column by column.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from force_models.stokes import HIGHEST_DEGREE, Integers, cosine, sine
from grace_l2.errors import InputError
from grace_l2.io.files import read_unpacked
from orbit.vectors import Array

# The weight a of each filter (N + a n⁴ I)⁻¹ N, as the published file names spell it.
_WEIGHTS = {
    "DDK1": "1d14",
    "DDK2": "1d13",
    "DDK3": "1d12",
    "DDK4": "5d11",
    "DDK5": "1d11",
    "DDK6": "5d10",
    "DDK7": "1d10",
    "DDK8": "5d9",
}
FILE_NAMES = {name: f"Wbd_2-120.a_{weight}p_4" for name, weight in _WEIGHTS.items()}
# A file in big-endian order has the first two letters swapped.
SIGNATURE = re.compile(rb"(BI|IB)NV(\d\.\d)")
_POWER = 4.0
_NEWEST_VERSION = 2.5
_LABEL_BYTES = 24
_LINE_BYTES = 80
_COEFFICIENT_LABEL = re.compile(rb"[A-Z]([CS])N([ \d]{3}\d)([ \d]{2}\d)")


@dataclass(frozen=True)
class FilterMatrix:
    """A filter as blocks. Each block is the indices in a coefficient vector, and the matrix that acts on those.

    `name` is such as DDK3, or empty for a file that is none of the eight.
    """

    name: str
    max_degree: int
    blocks: list[tuple[Integers, Array]]


def published_file(path: Path) -> Path:
    """The file that a path such as `filters/DDK3` stands for. Any other path stays as it is."""
    name = path.name.upper()
    if name not in FILE_NAMES or path.exists():
        return path
    file = path.with_name(FILE_NAMES[name])
    if not file.exists():
        raise InputError(
            f"{name} is the file {file.name}, which is not in the folder {path.parent}. Download it with "
            f"'grace-l2 fetch --ddk FOLDER', and give --ddk FOLDER/{name}."
        )
    return file


class _Stream:
    """The values of a binary file, in their order."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        self._content = content
        self._byte_order = "<" if content.startswith(b"BI") else ">"
        self.position = 0

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._content) - self.position:
            raise InputError(f"{self._path} ends before its filter matrix is complete. Download it again.")
        self.position += size
        return self._content[self.position - size : self.position]

    def numbers(self, kind: str, count: int) -> Array:
        dtype = np.dtype(self._byte_order + kind)
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)

    def integers(self, kind: str, count: int) -> list[int]:
        return [int(number) for number in self.numbers(kind, count)]


def read_filter_matrix(path: Path) -> FilterMatrix:
    """The filter of a file that starts with `SIGNATURE`."""
    content = read_unpacked(path)
    stream = _Stream(path, content)
    version = float(stream.take(8)[4:7])
    kind = stream.take(8).decode("ascii", "replace")
    if version > _NEWEST_VERSION:
        raise InputError(f"{path} has the format BINV{version}, but only those up to {_NEWEST_VERSION} are read.")
    if kind not in ("BDFULLV0", "BDFULLVN"):
        raise InputError(
            f"{path} holds a matrix of the type {kind!r}, but a filter has the type 'BDFULLV0'. "
            f"Give a file such as {FILE_NAMES['DDK3']}."
        )
    stream.take(_LINE_BYTES)  # a description
    integer_count, real_count, row_count, column_count = stream.integers("u4", 4)
    stream.integers("u4" if version < 2.4 else "u8", 2)  # the size of the matrix, which its blocks give too
    vector_count, comment_count = stream.integers("i4", 2) if version > 2.1 else (0, 0)
    (block_count,) = stream.integers("i4", 1)
    stream.take(comment_count * _LINE_BYTES + integer_count * _LABEL_BYTES)
    stream.numbers("i4" if version <= 2.4 else "i8", integer_count)
    stream.take(real_count * _LABEL_BYTES)
    reals = stream.numbers("f8", real_count)
    labels = stream.take(row_count * _LABEL_BYTES)
    block_ends = stream.integers("i4", block_count)
    if version > 2.2:
        stream.take(column_count * _LABEL_BYTES)
    stream.numbers("f8", vector_count * row_count)

    blocks = []
    for indices in _indices_of_blocks(path, block_ends, labels):
        side = len(indices)
        blocks.append((indices, stream.numbers("f8", side * side).astype(float).reshape(side, side).T))
    if stream.position < len(content) or not all(np.isfinite(matrix).all() and matrix.any() for _, matrix in blocks):
        raise InputError(f"{path} has a damaged filter matrix. Download it again.")
    return FilterMatrix(_name_of(path, reals), block_count // 2, blocks)


def _indices_of_blocks(path: Path, block_ends: list[int], labels: bytes) -> list[Integers]:
    """For each block, the indices of its rows in a coefficient vector. The labels of the rows must agree."""
    refusal = InputError(f"{path} does not have one block for each order, with C before S. Give a DDK filter.")
    max_degree = len(block_ends) // 2
    if not 2 <= max_degree <= HIGHEST_DEGREE or not max_degree - 1 <= block_ends[0] <= max_degree + 1:
        raise refusal
    min_degree = max_degree + 1 - block_ends[0]
    blocks = [cosine(np.arange(min_degree, max_degree + 1), 0)]
    for order in range(1, max_degree + 1):
        degrees = np.arange(max(order, min_degree), max_degree + 1)
        blocks += [cosine(degrees, order), sine(degrees, order)]
    if np.cumsum([len(indices) for indices in blocks]).tolist() != block_ends:
        raise refusal
    for row, index in enumerate(np.concatenate(blocks).tolist()):
        if label := _COEFFICIENT_LABEL.match(labels, row * _LABEL_BYTES):
            index_of = cosine if label[1] == b"C" else sine
            if index_of(int(label[2].split()[-1]), int(label[3].split()[-1])) != index:
                raise refusal
    return blocks


def _name_of(path: Path, reals: Array) -> str:
    """The filter's name by the weight and the power that its header states, or else by the name of its file."""
    if _POWER in reals:
        return next((name for name, weight in _WEIGHTS.items() if float(weight.replace("d", "e")) in reals), "")
    return next((name for name, file_name in FILE_NAMES.items() if path.name.startswith(file_name)), "")
