"""The examples of today's manual, and those of released manuals that differ from them.

A released example that is still the same text would only repeat today's test, so it is not run twice.
"""

import re
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = ("55c6427",)


def code_blocks(page):
    """The language and the text of each block of code on a page."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)


def pages(name):
    """Parametrizes a test's `page` with each edition of a page of the manual that has other commands or Python.

    The TOML of every released page is loaded in `test_configs.py`.
    """
    paths = {"today": ROOT / "docs" / name} | {release: HERE / release / "manual" / name for release in RELEASES}
    return _distinct("page", paths, _commands_and_python)


def scripts(name):
    """Parametrizes a test's `script` with each distinct edition of a file in `examples`."""
    paths = {"today": ROOT / "examples" / name} | {release: HERE / release / "examples" / name for release in RELEASES}
    return _distinct("script", paths, Path.read_text)


def _commands_and_python(page):
    return tuple(text for language, text in code_blocks(page) if language in ("sh", "python"))


def _distinct(argument, paths, content_of):
    by_content = {}
    for edition, path in paths.items():
        by_content.setdefault(content_of(path), pytest.param(path, id=edition))
    return pytest.mark.parametrize(argument, list(by_content.values()))
