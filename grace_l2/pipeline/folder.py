"""The output folder of a solution: its lock, and which of its files may be trusted."""

import datetime
import errno
import fcntl
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError, RunError
from grace_l2.formats.files import PARTIAL_SUFFIX, link_or_copy, write_file
from grace_l2.formats.normals import read_normals_header
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.publishing import PUBLISHED

_VERSION = 1
# The files of each stage. The summary is removed first and written last, so a folder that has one is whole.
_FILES = {
    "solution": (
        *PUBLISHED,
        "tide_corrections.txt",
        *(f"noise_{name}.txt" for name in ("range_rate", "laser", "positions")),
        "gps_residual_maps.h5",
        "gps_residual_maps.png",
    ),
    "normals": (
        "normals.h5",
        "work/sum_*.h5",
        "work/day_*.h5",
        "work/normals_*.h5",
        "work/noise.json",
        "orbits/GRACE-?_*.sp3",
        "kinematic/GRACE*_kinematicOrbit*.txt",
    ),
    "orbits": ("work/fit_*.h5",),
}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder against other runs. The system frees the lock when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("a")
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"{folder} cannot be written to: {error.strerror}. Choose another folder.") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise RunError(f"{folder} cannot be locked: {error.strerror}. Use a file system with flock.") from None
        yield


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def normals(self) -> Path:
        return self.path / "normals.h5"

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def noise(self) -> Path:
        return self.path / "work" / "noise.json"

    def day(self, day: datetime.date) -> Path:
        return self.path / "work" / f"day_{day}.h5"

    def checkpoint(self, first_day: datetime.date) -> Path:
        return self.path / "work" / f"sum_{first_day}.h5"

    def daily_normals(self, day: datetime.date) -> Path:
        return self.path / "work" / f"normals_{day}.h5"

    def fit(self, start: datetime.datetime) -> Path:
        return self.path / "work" / f"fit_{start:%Y-%m-%d_%H%M%S}.h5"

    def _stale_stages(self, provenance: Provenance) -> list[str]:
        stored = _read_json(self.path / "work" / "keys.json")
        if stored.get("format_version", _VERSION) > _VERSION:
            raise InputError(f"{self.path} was written by a later grace-l2. Upgrade, or choose another folder.")
        return [stage for stage in _FILES if stored.get(stage) != provenance.keys[stage]]

    def claim(self, provenance: Provenance, overwrite: bool) -> list[str]:
        """Leave only what this config and these inputs would have made. Returns lines for the log."""
        stale, stamp = self._stale_stages(provenance), self.path / "work" / "keys.json"
        doomed = self._matching(*(pattern for stage in stale or ["solution"] * overwrite for pattern in _FILES[stage]))
        self._protect(doomed, map(Path, provenance.checksums))
        finished = any(path.exists() for path in (self.summary, self.normals, self.path / "solution.gfc"))
        if stale and finished and not overwrite:
            raise InputError(
                f"{self.path} holds results of another config, other inputs or another version. "
                "Choose another folder, or pass --overwrite."
            )
        if doomed and not (stamp.exists() or overwrite):
            raise InputError(f"A run would replace {doomed[0]}. Choose another folder, or pass --overwrite.")
        lines = (
            [f"The config or the inputs have changed: starting again at the {stale[-1]}."]
            if stale and stamp.exists()
            else []
        )
        self._remove(*(f"{part}.*{PARTIAL_SUFFIX}" for part in ("", "work/", "orbits/", "kinematic/")))
        if overwrite or stale:
            for path in doomed:
                path.unlink()
            write_file(stamp, json.dumps({"format_version": _VERSION, **provenance.keys}))
        return lines

    def claim_for_solving(self, inputs: Sequence[Path], overwrite: bool) -> None:
        """Clear what an earlier `solve` wrote."""
        if (self.path / "work").exists():
            raise InputError(f"{self.path} holds a run. Choose another folder.")
        patterns = (*_FILES["solution"], "normals.h5", "ocean_tides/model_001*", "ocean_tides/model_*")
        self._protect(doomed := self._matching(*patterns), inputs)
        if doomed and not overwrite:
            raise InputError(f"{self.path} holds results. Choose another folder, or pass --overwrite.")
        self._remove(*patterns)

    def _protect(self, doomed: Sequence[Path], inputs: Iterable[Path]) -> None:
        """What one run wrote may serve the next, but not in the same folder."""
        if both := {path.resolve() for path in doomed} & {path.resolve() for path in inputs if doomed}:
            raise InputError(f"{min(both)} is an input, but would be replaced. Choose another folder for --out.")

    def borrow(self, provenance: Provenance, finished: Sequence["Folder"]) -> None:
        """Share the files of the stages that a finished run has in common with this one."""
        for stage in ("orbits", "normals") if not self.normals.exists() else ():
            donor = next((other for other in finished if stage not in other._stale_stages(provenance)), None)
            for pattern in reversed(_FILES[stage]):  # normals.h5 comes last: it says that the rest is there
                for source in donor.path.glob(pattern) if donor else ():
                    if donor and not (path := self.path / source.relative_to(donor.path)).exists():
                        link_or_copy(source, path)

    def finished_summary(self) -> dict[str, Any]:
        """The stored summary, if every file that it names is there."""
        summary = _read_json(self.summary)
        return summary if all((self.path / name).exists() for name in summary.get("files", ())) else {}

    def checkpoints(self, recorded: set[datetime.date]) -> dict[Path, set[datetime.date]]:
        """Partial sums with their days. One is dropped if a day of it has lost its record, or if another
        contains it, as happens after a kill while they were being merged."""
        found = {path: set(read_normals_header(path).days) for path in sorted(self.path.glob("work/sum_*.h5"))}
        for path, days in list(found.items()):
            if not days <= recorded or any(days < other for other in found.values()):
                path.unlink()
                del found[path]
        return found

    def remove_checkpoints(self) -> None:
        self._remove("work/sum_*.h5")

    def _matching(self, *patterns: str) -> list[Path]:
        return list(dict.fromkeys(path for pattern in patterns for path in self.path.glob(pattern)))

    def _remove(self, *patterns: str) -> None:
        for path in self._matching(*patterns):
            path.unlink()


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
