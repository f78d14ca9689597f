"""The blocks of a SINEX file, be it of stations or of a gravity field."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.io.files import decode

_MARKER = re.compile(rb"([-+])([A-Z]+/[A-Z_]+)")


@dataclass(frozen=True)
class Block:
    """A block's name, and where its lines start and stop in the file's content."""

    name: str
    start: int
    stop: int

    def lines(self, content: bytes) -> Iterator[tuple[int, str]]:
        """The block's records, each with the number of its line in the file. Comments are passed over."""
        first = content.count(b"\n", 0, self.start) + 1
        for number, line in enumerate(decode(content[self.start : self.stop]).split("\n"), start=first):
            if line.strip() and not line.startswith("*"):
                yield number, line.rstrip()


def find_blocks(path: Path, content: bytes) -> list[Block]:
    """All blocks, in the file's order. A block whose last line is missing ends where the next begins."""
    blocks = []
    name = ""
    start = 0
    for at in sorted([0, *_line_starts(content, b"+"), *_line_starts(content, b"-")]):
        marker = _MARKER.match(content, at)
        if marker is None:
            continue
        opens = marker[1] == b"+"
        if name == "FILE/COMMENT" and not opens and not marker[2].startswith(b"FILE/"):
            continue  # free text that looks like a marker
        if name:
            blocks.append(Block(name, start, at))
        name = marker[2].decode() if opens else ""
        start = content.find(b"\n", at) + 1 or len(content)
    if name:
        raise InputError(f"{path} ends inside its {name} block. Download it again.")
    return blocks


def _line_starts(content: bytes, letter: bytes) -> Iterator[int]:
    """Where lines begin with this letter. A regular expression would be slow on a matrix of a gigabyte."""
    at = content.find(b"\n" + letter)
    while at >= 0:
        yield at + 1
        at = content.find(b"\n" + letter, at + 1)
