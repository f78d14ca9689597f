"""The output folder of a run: its results, its working files and their keys."""

import datetime
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.formats.summary import summary_in
from grace_l2.io.files import write_file
from grace_l2.io.receipts import WorkingFiles
from grace_l2.runtime.job_kinds import RUN
from grace_l2.runtime.output_folder import OutputFolder, draft_in
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.released_folders import read_json

NOISE = "noise.json"
KEYS = "keys.json"
# The working files of version 1 have no receipts.
_KEYS_VERSION = 2
# The results that are written while the normal equations are formed. A new solution takes them over.
RESULTS_OF_NORMALS = ("orbits", "kinematic", "normals.h5")


@dataclass(frozen=True)
class Folder:
    """The output folder of one solution.

    Results are written into the `draft`, and reach `path` with `commit`. Working files lie in `work`. The keys of the
    results and of the working files are kept apart, because an old result stays until its successor is complete.
    """

    path: Path

    @property
    def draft(self) -> Path:
        return draft_in(self.path, RUN)

    @property
    def work(self) -> WorkingFiles:
        return WorkingFiles(self.path / "work")

    @property
    def normals(self) -> Path:
        return self.draft / "normals.h5"

    @property
    def noise(self) -> Path:
        return self.work.file(NOISE)

    def day(self, day: datetime.date) -> Path:
        return self.work.file(day_record_name(day))

    def post_fit(self, day: datetime.date) -> Path:
        return self.work.file(f"post_fit_{day}.h5")

    def fit(self, start: datetime.datetime, formation: str | None = None) -> Path:
        return self.work.file(f"fit_{start:%Y-%m-%d_%H%M%S}{f'_{formation}' if formation else ''}.h5")

    def output(self, provenance: Provenance | None = None, progress: Progress | None = None) -> OutputFolder:
        """The results. They may not replace the inputs of the `provenance`."""
        inputs = map(Path, provenance.checksums if provenance else ())
        return OutputFolder(self.path, RUN, inputs, progress)

    def work_keys(self) -> dict[str, Any]:
        """What the working files were made from: a key for each stage, those of the `fits`, and a `fingerprint`."""
        keys = read_json(self.work.path / KEYS)
        if keys.get("format_version", _KEYS_VERSION) > _KEYS_VERSION:
            raise InputError(f"{self.path} was written by a later grace-l2. Upgrade, or choose another folder.")
        return keys

    def write_work_keys(self, keys: Mapping[str, Any]) -> None:
        write_file(self.work.file(KEYS), json.dumps({"format_version": _KEYS_VERSION, **keys}))

    def stored_summary(self) -> dict[str, Any]:
        """The summary of the result in this folder. It is empty if there is none."""
        return summary_in(self.path)

    def forget_normals(self) -> None:
        """Make sure that no earlier normal equations are used with the day records that are about to be written."""
        output = self.output()
        if output.record.keys.pop("normals", None):
            output.save_record()
        self.normals.unlink(missing_ok=True)

    def commit(self, provenance: Provenance, progress: Progress) -> None:
        """Replace the earlier result by the draft."""
        self.output(provenance, progress).commit(provenance.keys, provenance.fingerprint)

    def commit_normals(self, provenance: Provenance, progress: Progress) -> None:
        """After a solution has failed, give the user its normal equations, unless they would replace a result."""
        if self.normals.exists() and not self.stored_summary():
            self.output().begin_draft(keep=RESULTS_OF_NORMALS)
            self.commit(provenance, progress)

    def remove_post_fit(self) -> None:
        for name in self.work.names():
            if name.startswith("post_fit_"):
                self.work.remove(name)


def day_record_name(day: datetime.date) -> str:
    return f"day_{day}.h5"


def day_of_fit(working_file: str) -> str:
    """The day on which the arc of a stored orbit fit starts. It is empty for any other working file."""
    return working_file.split("_")[1] if working_file.startswith("fit_") else ""
