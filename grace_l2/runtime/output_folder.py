"""The folder that a job writes to. Every command writes through it, so that no file is lost.

A job writes its whole result into a hidden draft. `commit` then puts the draft in place of the job's earlier result,
and records each file. Only recorded files that are unchanged are ever replaced or deleted.
"""

import errno
import filecmp
import json
import os
import shutil
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError, RunError
from grace_l2.io.files import link_or_copy, write_file, writing
from grace_l2.runtime.fingerprint import Fingerprint, listed
from grace_l2.runtime.job_kinds import JobKind
from grace_l2.runtime.locks import locked
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.record import FileState, Record
from grace_l2.runtime.released_folders import record_of_release

_HIDDEN = ".grace-l2"


def draft_in(path: Path, kind: JobKind) -> Path:
    """Where a job writes its result for the folder `path`, until the result is complete."""
    return path / _HIDDEN / kind.name


def _record_in(path: Path, kind: JobKind) -> Path:
    return path / _HIDDEN / f"{kind.name}.json"


class OutputFolder:
    """The result of one kind of job in the folder `path`. The job reads `inputs`, which are files or folders.

    Methods that change the folder need its lock, and are called by one rank.
    """

    def __init__(
        self, path: Path, kind: JobKind, inputs: Iterable[Path] = (), progress: Progress | None = None
    ) -> None:
        self.path = path
        self.draft = draft_in(path, kind)
        self.kind = kind
        self._inputs = list(inputs)
        self._progress = progress or Progress()
        self._record_path = _record_in(path, kind)
        with explaining_failures(path):
            has_record = self._record_path.exists()
            self.record = Record.read(self._record_path) if has_record else record_of_release(path, kind)

    def present_files(self) -> list[str]:
        """The recorded files that still exist."""
        return [name for name in self.record.files if os.path.lexists(self.path / name)]

    def changed_files(self) -> list[str]:
        """The recorded files that were cut, edited or replaced since."""
        with explaining_failures(self.path):
            return [name for name in self.present_files() if not self._is_ours(name)]

    def is_whole(self, editable: Container[str] = ()) -> bool:
        """Whether there is a result, and all its files are there and unchanged. Users may change the `editable`."""
        is_complete = bool(self.record.files) and len(self.present_files()) == len(self.record.files)
        return is_complete and all(name in editable for name in self.changed_files())

    def _is_ours(self, name: str) -> bool:
        return name in self.record.files and self.record.files[name].describes(self.path / name)

    def require_room(
        self, names: Iterable[str] = (), *, overwrite: bool, is_same_job: bool = False, changes: Sequence[str] = ()
    ) -> None:
        """Raise `InputError` unless a new result with files of these `names` may take the place of the present one.

        A job calls this before its work, with the names that it knows by then. `commit` checks all names.
        `is_same_job` says that the present result was made from the same settings and inputs. If it was not,
        `changes` name what differs.
        """
        for rival in self.kind.rivals:
            if (self.path / rival.marker).exists() or _record_in(self.path, rival).exists():
                raise InputError(f"{self.path} holds {rival.title}. Choose another folder.")
        with explaining_failures(self.path):
            self._require_own_names(list(names))
        if overwrite:
            return
        if self.present_files() and not is_same_job:
            cause = f"What differs: {listed(changes)}. " if changes else ""
            raise InputError(
                f"{self.path} already holds the results of {self.kind.title}, and they would be replaced. "
                f"{cause}Choose another folder, or pass --overwrite."
            )
        if changed := self.changed_files():
            raise InputError(
                f"{self.path / changed[0]} has changed since grace-l2 wrote it. Choose another folder, or pass "
                "--overwrite, which writes it again and keeps the changed file."
            )

    def _require_own_names(self, names: list[str]) -> None:
        taken = [name for name in names if os.path.lexists(self.path / name)]
        self._require_no_input([*taken, *self.present_files()])
        known = {*self.record.files, *self.record.unproven}
        known.update(self.record.successor.files if self.record.successor else ())
        foreign = [self.path / name for name in taken if name not in known]
        subfolders = {self.path / parent for name in names for parent in Path(name).parents}
        foreign += [path for path in sorted(subfolders) if os.path.lexists(path) and not path.is_dir()]
        if foreign:
            raise InputError(
                f"This would replace {foreign[0]}, which is not from {self.kind.title}. "
                "Choose another folder, or move that file away."
            )

    def _require_no_input(self, names: list[str]) -> None:
        """An input may be a replaced file, a member of one, or a subfolder that holds one."""
        replaced = {(self.path / name).resolve() for name in names}
        subfolders = {(self.path / parent).resolve() for name in names for parent in Path(name).parents[:-1]}
        for path in self._inputs if names else ():
            real = path.resolve()
            if real in subfolders or not replaced.isdisjoint([real, *real.parents]):
                raise InputError(f"{path} is an input, but would be replaced. Choose another folder for --out.")

    def begin_draft(self, keep: Iterable[str] = ()) -> None:
        """Empty the draft, except for the files and subfolders in `keep`, which a killed job has left."""
        with explaining_failures(self.path):
            if not os.access(self.path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), self.path)
            self.draft.mkdir(parents=True, exist_ok=True)
            for path in set(self.draft.iterdir()) - {self.draft / name for name in keep}:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            if not self._record_path.exists():
                self.save_record()

    def discard_draft(self) -> None:
        shutil.rmtree(self.draft, ignore_errors=True)

    def save_record(self) -> None:
        self.record.write(self._record_path)

    def share_files(self, names: Iterable[str], draft: Path) -> None:
        """Put files of the present result into a draft too, so that the next result has them."""
        for name in names:
            if not (draft / name).exists():
                link_or_copy(self.path / name, draft / name)

    def commit(self, keys: Mapping[str, str] | None = None, fingerprint: Fingerprint | None = None) -> None:
        """Replace the present result by the draft. `keys` and `fingerprint` say what the draft was made from."""
        with explaining_failures(self.path):
            names = _files_below(self.draft)
            self._require_own_names(names)
            files = {name: FileState.of(self.draft / name) for name in names}
        self.record.successor = Record(files, dict(keys or {}), fingerprint=asdict(fingerprint) if fingerprint else {})
        self.save_record()
        self.finish_commit()

    def finish_commit(self) -> None:
        """Move the files of a commit into place. A job calls this first, in case the last one was killed here."""
        successor = self.record.successor
        if successor is None:
            return
        last = self.kind.last
        with explaining_failures(self.path):
            waiting = [name for name in successor.files if (self.draft / name).exists()]
            obsolete = [name for name in self.record.files if name not in successor.files]
            for name in [last, *obsolete] if last in waiting else obsolete:
                self._retire(name)
            for name in sorted(waiting, key=lambda name: name == last):
                if not self._is_ours(name):
                    self.set_aside(name)
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(self.draft / name, self.path / name)
        self.record = successor
        self.save_record()
        self.discard_draft()

    def _retire(self, name: str) -> None:
        if self._is_ours(name):
            (self.path / name).unlink()
        else:
            self.set_aside(name)
        with suppress(OSError):  # a folder that still holds files stays
            for parent in Path(name).parents[:-1]:
                (self.path / parent).rmdir()

    def set_aside(self, name: str) -> None:
        """Move a file that has one of our names, but not our content, into a hidden subfolder."""
        if not os.path.lexists(self.path / name):
            return
        places = (self.path / f".kept_{number}" / name for number in count(1))
        place = next(path for path in places if not os.path.lexists(path))
        with explaining_failures(self.path):
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(self.path / name, place)
        self._progress.say(f"{self.path / name} may not be as grace-l2 wrote it, so it is kept as {place}.")

    @contextmanager
    def drafting(self, keys: Mapping[str, str] | None = None, fingerprint: Fingerprint | None = None) -> Iterator[Path]:
        """An empty draft to write to. It is committed at the end, or discarded after an error."""
        self.begin_draft()
        try:
            yield self.draft
            self.commit(keys, fingerprint)
        finally:
            if self.record.successor is None:
                self.discard_draft()


@contextmanager
def opened_folder(
    path: Path, kind: JobKind, inputs: Iterable[Path] = (), progress: Progress | None = None
) -> Iterator[OutputFolder]:
    """The output folder, locked against other jobs."""
    with locked(path):
        folder = OutputFolder(path, kind, inputs, progress)
        folder.finish_commit()
        yield folder


@contextmanager
def new_result(
    path: Path, kind: JobKind, overwrite: bool, inputs: Iterable[Path] = (), progress: Progress | None = None
) -> Iterator[Path]:
    """A folder to write a result to. At the end, its files take the place of the job's earlier result in `path`."""
    with opened_folder(path, kind, inputs, progress) as folder:
        folder.require_room(overwrite=overwrite)
        with folder.drafting() as draft:
            yield draft


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    """Write the JSON file that sums up a study. It lists the other files of the draft as `outputs`."""
    head = {"format_version": 1, "outputs": _files_below(path.parent)}
    write_file(path, json.dumps({**head, **summary}, indent=1) + "\n")


def _files_below(draft: Path) -> list[str]:
    return [path.relative_to(draft).as_posix() for path in sorted(draft.rglob("[!.]*")) if path.is_file()]


def require_new_file(path: Path) -> None:
    """The rule for a job whose result is one file. It has no folder for a record, so it replaces nothing."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists. Choose another name.")


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A name to write to, which becomes `path`. Without `overwrite`, it replaces only a file of the same content."""
    with writing(path) as partial:
        yield partial
        if os.path.lexists(path) and not (overwrite or (path.is_file() and filecmp.cmp(partial, path, shallow=False))):
            raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")


@contextmanager
def explaining_failures(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to change an output folder into one line that names the file."""
    try:
        yield
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else InputError
        reason = error.strerror or error
        raise kind(f"{error.filename or folder} cannot be written to: {reason}. Choose another folder.") from None
