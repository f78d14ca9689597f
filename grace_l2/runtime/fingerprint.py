"""The settings, files and days that a piece of work is made from: as a key, and as words for what has changed."""

import datetime
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grace_l2.io.messages import day_ranges

# The start of a setting's value that stands for the content of a file.
CONTENT = "sha256:"
_MOST_LISTED = 6


@dataclass(frozen=True)
class Fingerprint:
    """What a piece of work is made from. The paths of the files are only for messages, and do not count in the `key`.

    `settings` has values by dotted key, and `checksums` a checksum by path. Of a table that grows with time, only the
    checksum in `used_rows` counts. `live` stands for a user's Python objects. `derived` has facts that follow from
    settings of a later stage. The `idle` settings do not act on these days, and so do not count.
    """

    settings: Mapping[str, Any]
    checksums: Mapping[str, str] = field(default_factory=dict)
    days: Sequence[str] = ()
    used_rows: Mapping[str, str] = field(default_factory=dict)
    results_version: int | str | None = None
    live: str | None = None
    derived: Sequence[Any] = ()
    idle: Sequence[str] = ()

    @property
    def acting_settings(self) -> dict[str, Any]:
        idle = set(self.idle)
        return {key: value for key, value in self.settings.items() if key not in idle}

    @property
    def key(self) -> str:
        """A text that changes with anything that the work is made from."""
        contents = [self.used_rows.get(path, checksum) for path, checksum in self.checksums.items()]
        parts = [self.results_version, self.live, self.derived, self.days, self.acting_settings, contents]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def changes_since(self, stored: Mapping[str, Any]) -> list[str]:
        """What differs from a fingerprint that was `stored` with `asdict`, each as a part of a sentence."""
        try:
            before = Fingerprint(**stored)
        except TypeError:
            return ["an earlier release of grace-l2 did that work"]
        changes = []
        if before.results_version != self.results_version:
            changes.append("another release of grace-l2 did that work")
        if before.live != self.live:
            changes.append("the Python objects in mission or adapt have another version, or none")
        changes += _changed_days(before, self)
        changes += _changed_settings(before, self)
        changes += _changed_files(before, self)
        if not changes and before.key != self.key:
            changes.append("the order of the tables in the config, or the use of the input files, has changed")
        return changes


def listed(changes: Sequence[str]) -> str:
    """The first few changes in one line."""
    shown = list(changes[:_MOST_LISTED])
    if len(changes) > _MOST_LISTED:
        shown.append(f"and {len(changes) - _MOST_LISTED:,} more")
    return "; ".join(shown)


def _changed_days(before: Fingerprint, now: Fingerprint) -> Iterator[str]:
    if lost := set(before.days) - set(now.days):
        yield f"period no longer has {day_ranges(map(datetime.date.fromisoformat, lost))}"
    if gained := set(now.days) - set(before.days):
        yield f"period now has {day_ranges(map(datetime.date.fromisoformat, gained))}"


def _changed_settings(before: Fingerprint, now: Fingerprint) -> Iterator[str]:
    for key in {**now.acting_settings, **before.acting_settings}:
        old = _shown(before.settings, key)
        new = _shown(now.settings, key)
        if before.settings.get(key, ...) == now.settings.get(key, ...):
            continue
        yield f"the file of {key} has changed" if old == new else f"{key} was {old}, and is now {new}"


def _shown(settings: Mapping[str, Any], key: str) -> str:
    if key not in settings:
        return "the default"
    value = settings[key]
    if isinstance(value, str) and value.startswith(CONTENT):
        return "set"
    return "not set" if value is None else json.dumps(value)


def _changed_files(before: Fingerprint, now: Fingerprint) -> Iterator[str]:
    """Files that come or go with their days are not listed."""
    old_contents = {*before.checksums.values(), *before.used_rows.values()}
    old_names = {Path(path).name for path in before.checksums}
    has_new_days = not set(now.days) <= set(before.days)
    for path, checksum in now.checksums.items():
        if checksum in old_contents or now.used_rows.get(path) in old_contents:
            continue
        if Path(path).name in old_names:
            yield f"{path} has changed"
        elif not has_new_days:
            yield f"{path} is new"

    new_contents = {*now.checksums.values(), *now.used_rows.values()}
    new_names = {Path(path).name for path in now.checksums}
    if set(before.days) <= set(now.days):
        for path, checksum in before.checksums.items():
            is_used = checksum in new_contents or before.used_rows.get(path) in new_contents
            if not is_used and Path(path).name not in new_names:
                yield f"{path} is no longer used"
