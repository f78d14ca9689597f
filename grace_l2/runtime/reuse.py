"""Which stored work a run can use again, and so what it has to do. A dry run reports what a run carries out."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.io.files import link_or_copy
from grace_l2.io.messages import day_ranges
from grace_l2.runtime.fingerprint import listed
from grace_l2.runtime.folder import KEYS, RESULTS_OF_NORMALS, Folder, day_of_fit
from grace_l2.runtime.output_folder import OutputFolder, explaining_failures
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.released_folders import adopt_working_files

STAGES = ("orbits", "normals", "solution")


@dataclass(frozen=True)
class Request:
    """The result that a run is to leave in one folder: that of the stage `until`, made from `provenance`.

    `result_names` are its main files, and `normals_work` the working files that go with finished normal equations.
    `donors` are the folders of other runs, whose work may be taken.
    """

    provenance: Provenance
    until: str
    overwrite: bool
    result_names: Sequence[str]
    normals_work: Sequence[str]
    donors: Sequence[Folder] = ()


@dataclass(frozen=True)
class WorkPlan:
    """The work that is left in a `folder`. If none is, `finished` is the stored summary.

    `causes` name the keys, files and days that differ from those of the stored work. `refusal` is the error that
    --overwrite avoids. `is_interrupted` says that a killed run has yet to put its results in place.
    """

    folder: Path
    finished: dict[str, Any] = field(default_factory=dict)
    days_to_fit: Sequence[datetime.date] = ()
    kept_fits: int = 0
    forms_normals: bool = False
    solves: bool = False
    has_normals: bool = False
    causes: Sequence[str] = ()
    refusal: str | None = None
    is_interrupted: bool = False

    def as_dict(self) -> dict[str, Any]:
        """What a dry run returns."""
        return {
            "folder": self.folder,
            "up_to_date": bool(self.finished),
            "days_to_fit": [str(day) for day in self.days_to_fit],
            "forms_normals": self.forms_normals,
            "solves": self.solves,
            "causes": list(self.causes),
            "needs_overwrite": self.refusal is not None,
        }

    def describe(self) -> str:
        """The plan as text."""
        if self.finished:
            return f"{self.folder} is up to date."
        if self.is_interrupted:
            return f"{self.folder}: a killed run has complete results. They are put in place before anything else."
        steps = [f"fit the orbits of {day_ranges(self.days_to_fit)}"] if self.days_to_fit else []
        if self.forms_normals:
            steps.append("form the normal equations")
        steps.append("solve" if self.solves else "write the results")
        kept = [f"{self.kept_fits:,} orbit fit(s)"] if self.kept_fits else []
        if self.has_normals:
            kept.append("the normal equations")
        lines = [str(self.folder), f"To do: {', '.join(steps)}."]
        if kept:
            lines.append(f"Used again: {' and '.join(kept)}.")
        if self.causes:
            lines.append(f"Cause: {listed(self.causes)}.")
        if self.refusal:
            lines.append("The folder has other or changed files of a run, so this needs --overwrite.")
        return "\n  ".join(lines)


class _Stock:
    """The work in one folder that fits a request."""

    def __init__(self, folder: Folder, request: Request, is_trusted: bool = True) -> None:
        self.folder = folder
        self.output = folder.output(request.provenance)
        self.stored_keys = folder.work_keys()
        self._request = request
        keys = self.stored_keys if is_trusted and folder.work.is_ours(KEYS) else {}
        self.has_work_of_normals = keys.get("normals") == request.provenance.keys["normals"]
        wanted = request.provenance.fit_keys
        self._days = {day for day, key in keys.get("fits", {}).items() if wanted.get(day) == key}

    def fits(self) -> list[str]:
        """The names of the orbit fits."""
        work = self.folder.work
        return [name for name in work.names() if day_of_fit(name) in self._days and work.is_ours(name)]

    def results_of_normals(self) -> list[str]:
        """The results that came with the normal equations. `normals.h5` is last, since it says that all are there."""
        if not self.has_work_of_normals or self.output.record.keys.get("normals") != self.stored_keys["normals"]:
            return []
        present = self.output.present_files()
        names = [name for part in RESULTS_OF_NORMALS for name in present if Path(name).parts[0] == part]
        return names if set(names).isdisjoint(self.output.changed_files()) else []

    def has_normals(self, in_draft: bool) -> bool:
        """Whether the normal equations are finished. With `in_draft`, those of a killed run count too."""
        if not (self.has_work_of_normals and all(map(self.folder.work.is_ours, self._request.normals_work))):
            return False
        return (in_draft and self.folder.normals.exists()) or self.folder.normals.name in self.results_of_normals()


class Reuse:
    """Decides what a run uses again. The constructor only reads, and makes the `plan`. `carry_out` follows it.

    The constructor raises `InputError` if the run would replace an input or a file from elsewhere.
    """

    def __init__(self, folder: Folder, request: Request) -> None:
        self._folder = folder
        self._request = request
        self._provenance = request.provenance
        self.plan = self._make_plan()

    def _make_plan(self) -> WorkPlan:
        folder = self._folder
        request = self._request
        output = folder.output(self._provenance)
        if output.record.successor:
            return WorkPlan(folder.path, is_interrupted=True)
        finished = self._finished_summary(output)
        if finished and not request.overwrite:
            return WorkPlan(folder.path, finished)
        with explaining_failures(folder.path):
            self._damaged = [name for name in folder.work.names() if not folder.work.is_ours(name)]
        if finished and not self._damaged and len(output.present_files()) == len(output.record.files):
            return WorkPlan(folder.path, finished)

        output.require_room(request.result_names, overwrite=True)
        self._own = _Stock(folder, request, is_trusted=not self._damaged)
        if not (self._is_of_release or KEYS in self._damaged):
            folder.work.file(KEYS)  # raises if it is from elsewhere
        self._choose_work()
        fit_keys = self._provenance.fit_keys
        fitted = {fit_keys[day_of_fit(name)] for name in self._fits}
        unfitted = [datetime.date.fromisoformat(day) for day, key in fit_keys.items() if key not in fitted]
        return WorkPlan(
            folder.path,
            days_to_fit=[] if self._normals else unfitted,
            kept_fits=len(self._fits),
            forms_normals=request.until != "orbits" and not self._normals,
            solves=request.until == "solution",
            has_normals=self._normals is not None,
            causes=self._causes(),
            refusal=self._refusal(output),
        )

    @property
    def _is_of_release(self) -> bool:
        return self._own.stored_keys.get("format_version") == 1

    def _is_same_job(self, output: OutputFolder) -> bool:
        return output.record.keys.get("solution") == self._provenance.keys["solution"]

    def _finished_summary(self, output: OutputFolder) -> dict[str, Any]:
        """The stored summary, if it is of the requested result and its files are whole. Otherwise empty."""
        if not self._is_same_job(output) or output.changed_files():
            return {}
        summary = self._folder.stored_summary()
        if not summary or STAGES.index(summary["stage"]) < STAGES.index(self._request.until):
            return {}
        return summary if all((self._folder.path / name).exists() for name in summary.get("files", ())) else {}

    def _choose_work(self) -> None:
        """Choose where each day's fits and the normal equations come from. The folder's own work goes first."""
        self._donors = [_Stock(donor, self._request) for donor in self._request.donors]
        stocks = [self._own, *self._donors]
        self._normals = next((stock for stock in stocks if stock.has_normals(in_draft=stock is self._own)), None)
        self._fits: dict[str, _Stock] = {}
        for stock in stocks:
            taken_days = {day_of_fit(name) for name in self._fits}
            self._fits |= {name: stock for name in stock.fits() if day_of_fit(name) not in taken_days}

    def _causes(self) -> list[str]:
        """How the request differs from the folder's stored work, or for a new folder from the first donor's."""
        if self._damaged:
            return [f"{self._folder.work.path / name} is damaged, or was replaced" for name in self._damaged]
        if self._is_of_release:
            return ["the stored work is from an earlier release, whose results differ"]
        for stock in (self._own, *self._donors):
            if "fingerprint" in stock.stored_keys:
                return self._provenance.fingerprint.changes_since(stock.stored_keys["fingerprint"])
        return []

    def _refusal(self, output: OutputFolder) -> str | None:
        if self._request.overwrite:
            return None
        changes = self._provenance.fingerprint.changes_since(output.record.fingerprint)
        try:
            output.require_room(overwrite=False, is_same_job=self._is_same_job(output), changes=changes)
        except InputError as error:
            return str(error)
        if self._damaged:
            path = self._folder.work.path / self._damaged[0]
            return f"{path} is damaged, or was replaced. Pass --overwrite to do the work again."
        return None

    def carry_out(self, progress: Progress) -> None:
        """Leave in the folder only the work that the plan uses again, and begin the draft of the new result."""
        if self.plan.refusal:
            raise InputError(self.plan.refusal)
        folder = self._folder
        output = folder.output(self._provenance, progress)
        output.begin_draft(keep=RESULTS_OF_NORMALS)
        with explaining_failures(folder.path):
            folder.work.begin()
            if self._is_of_release:
                adopt_working_files(folder.work)
            for name in self._damaged:
                output.set_aside(f"{folder.work.path.name}/{name}")
            self._remove_stale_work(output)
            self._take_work()
            provenance = self._provenance
            fingerprint = asdict(provenance.fingerprint)
            folder.write_work_keys({**provenance.keys, "fits": provenance.fit_keys, "fingerprint": fingerprint})

    @property
    def _keeps_work_of_normals(self) -> bool:
        """Unfinished work goes on, unless a donor has finished it."""
        return self._own.has_work_of_normals and self._normals in (None, self._own)

    def _remove_stale_work(self, output: OutputFolder) -> None:
        """The keys first say only what stays. A kill then cannot leave stale or half-taken work under a valid key."""
        folder = self._folder
        own_fits = [name for name, stock in self._fits.items() if stock is self._own]
        keys: dict[str, Any] = {"fits": {day: self._provenance.fit_keys[day] for day in map(day_of_fit, own_fits)}}
        if self._keeps_work_of_normals:
            keys["normals"] = self._provenance.keys["normals"]
        if self._own.stored_keys:
            folder.write_work_keys(keys)
        if not self._keeps_work_of_normals:
            if output.record.keys.pop("normals", None):
                output.save_record()
            output.begin_draft()
        for name in folder.work.names():
            is_kept = name in own_fits if day_of_fit(name) else name == KEYS or self._keeps_work_of_normals
            if not is_kept:
                folder.work.remove(name)

    def _take_work(self) -> None:
        """Link the donors' working files into the folder, and the results of the normal equations into the draft."""
        taken = {name: stock for name, stock in self._fits.items() if stock is not self._own}
        source = self._normals or self._own
        if source is not self._own:
            taken |= {name: source for name in source.folder.work.names() if name != KEYS and not day_of_fit(name)}
        for name, donor in taken.items():
            link_or_copy(donor.folder.work.file(name), self._folder.work.file(name))
        source.output.share_files(source.results_of_normals(), self._folder.draft)
        for donor in set(taken.values()):
            if donor.folder.work_keys() != donor.stored_keys:
                raise InputError(f"Another run has begun in {donor.folder.path}. Wait for it, and run again.")
