"""The examples of today's manual, and those of released manuals that differ from them.

A released example that is still the same text would only repeat today's test, so it is not run twice.
"""

import re
from functools import cache
from pathlib import Path

import pytest
import typer

from grace_l2.cli.main import app

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = ("55c6427",)


def code_blocks(text):
    """The language and the text of each block of code in some Markdown."""
    return re.findall(r"^```(\S*)\n(.*?)^```", text, re.S | re.M)


def section(page, heading):
    """The text under a heading of the second level, on a page of today's manual."""
    text = (ROOT / "docs" / page).read_text()
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def guides(page, heading, released):
    """Parametrizes a test's `guide` with each edition of a guide that has other commands or Python.

    Today's edition is the section under the `heading`, and a release has it as the page `released`. The TOML of every
    released page is loaded in `test_configs.py`.
    """
    texts = {"today": section(page, heading)}
    texts |= {release: (HERE / release / "manual" / released).read_text() for release in RELEASES}
    return _distinct("guide", texts, _commands_and_python)


def unknown_flags(line):
    """The flags in a command line that its command lacks. The line starts after `grace-l2`."""
    command = _program()
    words = line.split()
    while hasattr(command, "commands") and not words[0].startswith("--"):
        command = command.commands[words.pop(0)]
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return {word for word in words if word.startswith("--")} - flags - {"--help"}


def scripts(name):
    """Parametrizes a test's `script` with each distinct edition of a file in `examples`."""
    paths = {"today": ROOT / "examples" / name} | {release: HERE / release / "examples" / name for release in RELEASES}
    return _distinct("script", paths, Path.read_text)


@cache
def _program():
    return typer.main.get_command(app)


def _commands_and_python(guide):
    return tuple(text for language, text in code_blocks(guide) if language in ("sh", "python"))


def _distinct(argument, editions, content_of):
    by_content = {}
    for name, edition in editions.items():
        by_content.setdefault(content_of(edition), pytest.param(edition, id=name))
    return pytest.mark.parametrize(argument, list(by_content.values()))
