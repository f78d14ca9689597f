"""Keeping the folders of this machine out of the files that users pass on."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

# The slash that starts an absolute path, unlike those of "m/s", "../data" and "https://".
_ROOT = re.compile(r"""(?<![^\s"'(\[=,;])/(?=[^\s/])""")
_FOLDERS_WITHOUT_SPACES = re.compile(r"""/(?:[^\s/"',;]+/)*(?=[^\s/])""")
_LONGEST_PATH = 4096


def without_folders(text: str) -> str:
    """The text with each absolute path cut to its file name."""
    kept = []
    position = 0
    while root := _ROOT.search(text, position):
        kept.append(text[position : root.start()])
        position = _end_of_folders(text, root.start())
    return "".join([*kept, text[position:]])


def _end_of_folders(text: str, start: int) -> int:
    """Where the file name begins. Only the disk can tell whether a space belongs to the name of a folder."""
    last_slash = start
    while (slash := text.find("/", last_slash + 1, start + _LONGEST_PATH)) > 0:
        if not os.path.exists(text[start:slash]):  # noqa: PTH110, since pathlib raises for names that are too long
            break
        last_slash = slash
    rest = _FOLDERS_WITHOUT_SPACES.match(text, last_slash)
    return rest.end() if rest else last_slash + 1


def with_file_names(value: Any) -> Any:
    """Settings as JSON holds them, with each absolute path cut to its file name."""
    if isinstance(value, dict):
        return {key: with_file_names(item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_file_names(item) for item in value]
    if isinstance(value, str) and value.startswith("/"):
        return PurePosixPath(value).name
    return value


def with_short_paths(cells: Sequence[Any]) -> list[Any]:
    """A column of a table, with its absolute paths cut to file names.

    A file that shares its name with another keeps as many of its last folders as it takes to tell them apart.
    """
    texts = {cell for cell in cells if isinstance(cell, str)}
    paths = {text: PurePosixPath(text).parts[1:] for text in texts if text.startswith("/")}
    short = {text: without_folders(text) for text in texts - paths.keys()}
    other_texts = set(short.values())
    for count in range(1, max(map(len, paths.values()), default=0) + 1):
        uses = Counter(parts[-count:] for parts in set(paths.values()))
        for text, parts in paths.items():
            ending = "/".join(parts[-count:])
            is_distinct = uses[parts[-count:]] == 1 and ending not in other_texts
            if is_distinct or count == len(parts):
                short.setdefault(text, ending)
    return [short.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]
