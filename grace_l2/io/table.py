"""Tables of numbers in text files, with errors that quote the line."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from force_models.stokes import HIGHEST_DEGREE, Integers, cosine, pack
from grace_l2.errors import InputError
from grace_l2.io.files import decode
from grace_l2.io.per_row import PerRow
from grace_l2.io.scanner import Counts, scan
from orbit.vectors import Array, Mask

HIGHEST_LISTED_DEGREE = 100_000  # no published model comes near it
_NO_BREAK_SPACE = "\xa0".encode()
_NUMBER = rb"(?>[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)"
# A key and numbers, and then what begins a remark: a mark, or a word that does not stand in place of a number.
_BEFORE_REMARK = re.compile(
    rb"\s*(?:[a-z]\w*(?=\s))?(?:(?:^|\s*(?=-)|\s+|(?<=\s))(?:%b|nan\b)(?![\w.,+]))++"
    rb"(?=\s*(?:[!#%%(\[;]|//|\*{1,3}(?!\*)|\xe2\x80[\xa0\xa1])"
    rb"|\s+(?!inf\b|[-+]?[\d.*])\S+(?!\S)(?!\s+[-+]?\d*\.\d))" % _NUMBER,
    re.I,
)
_UNNORMALISED = re.compile(
    r"\b(?:un|non|not|de|semi|quasi|ortho)[-_ ]?normali[sz]ed|^COEFF\S* NORMALI[SZ]ED[^:\n]*:\s*NO\b", re.I | re.M
)


@dataclass(frozen=True)
class TextTable(PerRow):
    """The numbers of a text file, a row per line. `words` joins its other tokens, in lower case and cut to eight."""

    path: Path
    content: bytes
    start: int
    numbers: Array
    words: NDArray[np.bytes_]
    counts: Counts
    lines: Counts

    @classmethod
    def read(cls, path: Path, content: bytes, start: int, columns: int, stop: int | None = None) -> Self:
        stop = len(content) if stop is None else stop
        if (hole := content.find(b"\0", start, stop)) >= 0:
            line = content.count(b"\n", 0, hole) + 1
            raise InputError(f"{path}, line {line:,} holds zero bytes, so it is damaged or not text. Get it again.")
        if content.find(_NO_BREAK_SPACE, start, stop) >= 0:
            content = content.replace(_NO_BREAK_SPACE, b" " * len(_NO_BREAK_SPACE))
        numbers, words, counts, lines = scan(content, start, stop, columns)
        table = cls(path, content, start, numbers, words.view("S8")[:, 0], counts, lines)
        if not np.isfinite(numbers).all():
            table.require(np.isfinite(numbers).all(axis=1), "holds a number that is too large")
        return table

    def __len__(self) -> int:
        return len(self.counts)

    def require(self, good: Any, problem: str) -> None:
        """Raise an `InputError` at the first row that is not `good`."""
        if np.all(good):
            return
        number = self.content.count(b"\n", 0, self.start) + int(self.lines[np.argmin(good)])
        text = decode(self.content.split(b"\n", number + 1)[number][:200]).strip()
        quote = repr(text if len(text) < 60 else text[:57] + "...")
        raise InputError(f"{self.path}, line {number + 1:,}: {quote} {problem}. Mend the line or get the file again.")

    def require_numbers(self, count: int, problem: str) -> None:
        """Refuse a row that holds anything but `count` numbers, and a file that was cut inside its last line."""
        self.require((self.counts == count) & (self.words == b""), problem)
        self.require_whole_last_line()

    def bits(self, column: int, width: int, problem: str) -> Integers:
        """A column of bit strings, bit 0 on the right, which have been read as decimal numbers."""
        values, which = np.unique(self.numbers[:, column], return_inverse=True)
        texts = [f"{value:.17g}" for value in values]
        self.require(np.array([len(text) <= width and not text.strip("01") for text in texts], bool)[which], problem)
        return np.array([int(text, 2) for text in texts], np.intp)[which]

    def texts(self, rows: Mask) -> list[bytes]:
        """The lines of some rows, as the file has them."""
        lines = self.content[self.start :].split(b"\n") if rows.any() else []
        return [lines[line] for line in self.lines[rows]]

    def without_remarks(self, rows: Mask) -> Self:
        """The table as if these rows ended before any comment or footnote mark that follows their numbers."""
        if not rows.any():
            return self
        text = b"\n".join(found[0] if (found := _BEFORE_REMARK.match(line)) else line for line in self.texts(rows))
        numbers, words, counts, _ = scan(text, 0, len(text), self.numbers.shape[1])
        table = self[np.arange(len(self))]
        table.numbers[rows], table.words[rows], table.counts[rows] = numbers, words.view("S8")[:, 0], counts
        return table

    def require_whole_last_line(self) -> None:
        """Refuse a file that was cut inside its last line, which then has no end and less than the last of its kind."""
        content = self.content
        last = content[content.rfind(b"\n") + 1 :].split()
        if len(self) < 2 or not last or self.lines[-1] != content.count(b"\n", self.start):
            return
        alike = np.flatnonzero(self.words[:-1] == self.words[-1])
        if not len(alike) and last[0][:1].isalpha():
            return
        before = alike[-1] if len(alike) else -2
        back = int(self.lines[-1] - self.lines[before])
        theirs = content.rsplit(b"\n", back + 1)[-back - 1].split()[len(last) - 1 :][:1]
        may_go_on = content[-1:] > b" " and re.fullmatch(rb"[-+.\d]+(?:[ed][-+]?\d?)?", last[-1], re.I)
        is_shorter = theirs and len(last[-1].lstrip(b"+-")) < len(theirs[0].lstrip(b"+-"))
        if self.counts[-1] < self.counts[before] or (may_go_on and is_shorter):
            cure = "Download it again, or if it is whole, add a line break."
            raise InputError(f"{self.path} ends inside its last line. {cure}")

    def indices(self) -> tuple[Integers, Integers]:
        """Degree and order, from the first two numbers of each row."""
        n, m = self.numbers[:, 0], self.numbers[:, 1]
        self.require((n == np.round(n)) & (m == np.round(m)) & (m >= 0) & (m <= n), "has no valid degree and order")
        self.require(n <= HIGHEST_LISTED_DEGREE, "has an impossible degree")
        return n.astype(np.intp), m.astype(np.intp)

    def up_to(self, max_degree: int | None) -> tuple[Self, int]:
        """The rows up to a degree, and the highest degree among them."""
        n = self.indices()[0]
        top = int(n.max(initial=0) if max_degree is None else min(n.max(initial=0), max_degree))
        if top > HIGHEST_DEGREE:
            cure = "Set this model's max_degree."
            raise InputError(f"{self.path} reaches degree {top}, but at most {HIGHEST_DEGREE} can be used. {cure}")
        return self[n <= top], top

    def coefficients(self, max_degree: int, column: int = 2) -> Array:
        """The coefficient vector whose C and S stand in `column` and the next. Repetitions must agree."""
        n, m = self.indices()
        values = self.numbers[:, column : column + 2]
        _, first, which = np.unique(cosine(n, m), return_index=True, return_inverse=True)
        if len(first) < len(self):
            self.require((values == values[first[which]]).all(axis=1), "repeats a coefficient with another value")
        return pack(n, m, values[:, 0], values[:, 1], max_degree)

    def require_complete(self, max_degree: int, min_degree: int = 2, max_order: int | None = None) -> None:
        """Refuse a list of coefficients that has holes, or stops short of its declared degree and order."""
        n, m = self.indices()
        top = min(max_degree, max(int(n.max(initial=0)) + 1, min_degree))
        missing = np.tri(top + 1, dtype=bool)
        missing[n[n <= top], m[n <= top]] = False
        missing[:min_degree] = False
        if max_order is not None:
            missing[:, max_order + 1 :] = False
        if missing.any():
            degree, order = np.argwhere(missing)[0]
            raise InputError(
                f"{self.path} should be complete to degree {max_degree}, but has no coefficient of degree "
                f"{degree} and order {order}. Download it again, or if the model leaves "
                "these out, add them as zeros or set a lower max_degree."
            )


def header_end(content: bytes, last_line: bytes) -> int | None:
    """Where the body starts, after the first line that begins with the pattern `last_line`."""
    match = re.compile(rb"^[ \t]*" + last_line + rb"[^\n]*(\n|\Z)", re.M | re.I).search(content, 0, 1_000_000)
    return match.end() if match else None


def header_number(path: Path, header: str, label: str, pattern: str) -> float:
    """The number that follows the last match of `pattern` in a header."""
    found = re.findall(pattern + r"\s*([-+]?[\d.]+(?:[ed][-+]?\d+)?)(?!\S)", header, re.M | re.I)
    try:
        value = float(found[-1].lower().replace("d", "e"))
    except (IndexError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f"{path}: the header has no number for {label}. Add it or get the file again.")
    return value


def require_normalised(path: Path, header: str) -> None:
    """Refuse a file whose header says that its coefficients are not fully normalised."""
    if found := _UNNORMALISED.search(header):
        raise InputError(
            f"{path} holds unnormalised coefficients, for its header says {' '.join(found[0].split())!r}. "
            "Convert them to fully normalised ones."
        )
