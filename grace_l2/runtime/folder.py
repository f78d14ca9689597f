"""The output folder of a run: its working files, and which of them and of its results may be used again."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.formats.summary import summary_in
from grace_l2.io.files import link_or_copy, write_file
from grace_l2.io.receipts import WorkingFiles
from grace_l2.runtime.job_kinds import RUN
from grace_l2.runtime.output_folder import OutputFolder, draft_in, explaining_failures
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.released_folders import adopt_working_files, read_json

# The working files of version 1 have no receipts.
_KEYS, _KEYS_VERSION = "keys.json", 2
_STAGES = ("orbits", "normals", "solution")
# The results that are written while the normal equations are formed. A new solution takes them over.
_RESULTS_OF_NORMALS = ("orbits", "kinematic", "normals.h5")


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
        return self.work.file("noise.json")

    def day(self, day: datetime.date) -> Path:
        return self.work.file(f"day_{day}.h5")

    def post_fit(self, day: datetime.date) -> Path:
        return self.work.file(f"post_fit_{day}.h5")

    def fit(self, start: datetime.datetime, formation: str | None = None) -> Path:
        return self.work.file(f"fit_{start:%Y-%m-%d_%H%M%S}{f'_{formation}' if formation else ''}.h5")

    def _output(self, provenance: Provenance | None = None, progress: Progress | None = None) -> OutputFolder:
        inputs = map(Path, provenance.checksums if provenance else ())
        return OutputFolder(self.path, RUN, inputs, progress)

    def _work_keys(self) -> dict[str, Any]:
        keys = read_json(self.work.path / _KEYS)
        if keys.get("format_version", _KEYS_VERSION) > _KEYS_VERSION:
            raise InputError(f"{self.path} was written by a later grace-l2. Upgrade, or choose another folder.")
        return keys

    def finished_summary(self, provenance: Provenance) -> dict[str, Any]:
        """The stored summary, if this config and these inputs made it and its files are whole. Otherwise empty."""
        output = self._output(provenance)
        output.finish_commit()
        if output.record.keys.get("solution") != provenance.keys["solution"] or output.changed_files():
            return {}
        summary = self.stored_summary()
        return summary if all((self.path / name).exists() for name in summary.get("files", ())) else {}

    def stored_summary(self) -> dict[str, Any]:
        """The summary of the result in this folder. It is empty if there is none."""
        return summary_in(self.path)

    def begin(self, provenance: Provenance, names: Sequence[str], overwrite: bool, progress: Progress) -> None:
        """Prepare for a result with files of these `names`. Only work that fits the `provenance` is kept."""
        output = self._output(provenance, progress)
        output.finish_commit()
        is_same_job = output.record.keys.get("solution") == provenance.keys["solution"]
        output.require_room(names, overwrite=overwrite, is_same_job=is_same_job)
        output.begin_draft(keep=_RESULTS_OF_NORMALS)
        with explaining_failures(self.path):
            self._keep_fitting_work(output, provenance, overwrite, progress)
        if output.record.keys.get("normals") == provenance.keys["normals"]:
            _share_results_of_normals(output, self.draft)

    def _keep_fitting_work(
        self, output: OutputFolder, provenance: Provenance, overwrite: bool, progress: Progress
    ) -> None:
        work = self.work
        stored = self._work_keys()
        work.begin()
        stale = [stage for stage in _STAGES if stored.get(stage) != provenance.keys[stage]]
        if stored.get("format_version") == 1:
            adopt_working_files(work)
            progress.say("The stored work is from an earlier release, whose results differ: starting again.")
        elif stored and stale:
            progress.say(f"The config or the inputs have changed: starting again at the {stale[0]}.")

        changed = [name for name in work.names() if not work.is_ours(name)]
        if changed and not overwrite:
            raise InputError(
                f"{work.path / changed[0]} is damaged, or was replaced. Pass --overwrite to do the work again."
            )
        if changed:
            stale = list(_STAGES)
        keys_path = work.path / _KEYS if _KEYS in changed else work.file(_KEYS)
        if "normals" in stale:
            work.remove(_KEYS)  # first, so that a kill cannot leave a part of the old work under its keys
            _forget_normals(output)
            output.begin_draft()
            for name in changed:
                output.set_aside(f"{work.path.name}/{name}")
            for name in work.names():
                if _stage_of(name) in stale:
                    work.remove(name)
        if stale:
            write_file(keys_path, json.dumps({"format_version": _KEYS_VERSION, **provenance.keys}))

    def borrow(self, provenance: Provenance, finished: Sequence["Folder"]) -> None:
        """Share the files of the stages that a finished run has in common with this one."""
        for stage in ("orbits", "normals") if not self.normals.exists() else ():
            donors = [other for other in finished if other._work_keys().get(stage) == provenance.keys[stage]]
            if not donors:
                continue
            for name in donors[0].work.names():
                if name != _KEYS and _stage_of(name) == stage and not self.work.file(name).exists():
                    link_or_copy(donors[0].work.file(name), self.work.file(name))
            output = donors[0]._output()
            if stage == "normals" and output.record.keys.get(stage) == provenance.keys[stage]:
                _share_results_of_normals(output, self.draft)

    def forget_normals(self) -> None:
        """Make sure that no earlier normal equations are used with the day records that are about to be written."""
        _forget_normals(self._output())
        self.normals.unlink(missing_ok=True)

    def commit(self, provenance: Provenance, progress: Progress) -> None:
        """Replace the earlier result by the draft."""
        self._output(provenance, progress).commit(provenance.keys)

    def commit_normals(self, provenance: Provenance, progress: Progress) -> None:
        """After a solution has failed, give the user its normal equations, unless they would replace a result."""
        if self.normals.exists() and not self.stored_summary():
            output = self._output(provenance, progress)
            output.begin_draft(keep=_RESULTS_OF_NORMALS)
            output.commit(provenance.keys)

    def remove_post_fit(self) -> None:
        for name in self.work.names():
            if name.startswith("post_fit_"):
                self.work.remove(name)


def _stage_of(working_file: str) -> str:
    return "orbits" if working_file.startswith("fit_") else "normals"


def _forget_normals(output: OutputFolder) -> None:
    if output.record.keys.pop("normals", None):
        output.save_record()


def _share_results_of_normals(output: OutputFolder, draft: Path) -> None:
    """`normals.h5` comes last, because it says that the other files are there."""
    names = [name for part in _RESULTS_OF_NORMALS for name in output.present_files() if Path(name).parts[0] == part]
    if set(names).isdisjoint(output.changed_files()):
        output.share_files(names, draft)
