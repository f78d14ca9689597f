"""TOML text as nested tables, or an error that names the line and a likely cure."""

import re
import tomllib
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.limits import DEEPEST_NESTING, LARGEST_CONFIG

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# The time and memory of tomllib grow with the square of a key's parts, so such a key must not reach it.
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{{DEEPEST_NESTING}}}", re.M)

# What a line that TOML refuses may hold, and the cure.
_HINTS = {
    r"[^\x00-\x7f]": "Use plain quotes, spaces and minus signs, not a word processor's.",
    r"\\": "Write paths with /, or in single quotes.",
    r"=\s*\[?\s*\d+[-/.]\d+[-/.]\d+": "Write a date as 2016-02-14.",
    r"=\s*(True|TRUE|False|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?(\.\d|\d+[,.](\s|$)|\d+,\d|[\d.]+[dD][-+]?\d)": "Write a number as 0.5 or 5e-1.",
    r"": "Text and paths need quotes, and a key or table may stand only once.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = decode(read_bytes(path, LARGEST_CONFIG))
    try:
        return parse_toml(text, str(path))
    except ValueError as error:
        raise InputError(_explain_syntax(error, text, path)) from None


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    """The tables of a TOML text. Raises `ValueError` for wrong syntax, and `InputError` if it is nested too deeply."""
    too_deep = f"{origin}: keys, tables or lists are nested more than {DEEPEST_NESTING} deep, the limit"
    if deep_key := _DEEP_KEY.search(text):
        raise InputError(f"{too_deep}. Check {deep_key[0].strip()[:40]}...")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{too_deep}. Check the brackets.") from None


def _explain_syntax(error: ValueError, text: str, path: Path) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    quote = f" in {line[:60]!r}" if line else ""
    hint = next(hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
    return f"{path} is not valid TOML: {error}{quote}. {hint}"
