"""The small file that tells the developers how far a job came, and what stopped it."""

import platform
import re
import traceback
from collections import deque
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from grace_l2.errors import InputError, RunError
from grace_l2.io.files import write_file
from grace_l2.io.local_paths import without_folders
from grace_l2.runtime.job_kinds import DIAGNOSIS
from grace_l2.runtime.output_folder import new_result
from grace_l2.runtime.progress import Progress

_PACKAGES = ("grace-l2", "numpy", "scipy", "numba", "h5py", "requests", "astropy-iers-data")
_MOST_LOG_LINES = 60
_MOST_WARNINGS = 30
_LONGEST_LINE = 500
_LONGEST_ERROR = 12_000
# The user name and password of an address, and its query, which may hold a token.
_LOGIN = re.compile(r"(?<=://)[^\s/]*@")
_QUERY = re.compile(r"(?<=\S)\?[^\s=]+=\S*")


class Diagnosis(Progress):
    """Passes a job's progress on, and keeps the end of it for the file `diagnosis.txt` in `folder`.

    The file is written before each stage too, because a process that is killed cannot write it afterwards.
    """

    def __init__(self, folder: Path, overrides: Sequence[str], progress: Progress) -> None:
        self.path = folder / DIAGNOSIS.last
        self._overrides = overrides
        self._progress = progress
        self._log = deque[str](maxlen=_MOST_LOG_LINES)
        self._warnings: list[str] = []
        self._stage = "planning"

    def begin(self, task: str, steps: int) -> None:
        self._log.append(task)
        self._progress.begin(task, steps)

    def step(self, text: str) -> None:
        self._log.append(text)
        self._progress.step(text)

    def say(self, text: str) -> None:
        self._log.append(text)
        self._progress.say(text)

    def warn(self, text: str) -> None:
        self._warnings.append(text)
        self._progress.warn(text)

    def enter(self, stage: str) -> None:
        """Note that a stage of the job begins."""
        self._stage = stage
        self.say(f"== {stage.capitalize()}")
        self.write(f"The job was {stage}. It is still running, or it was killed.")

    def write_failure(self, error: Exception) -> None:
        """Write the file for a job that has ended with an error."""
        is_foreseen = isinstance(error, InputError | RunError)
        details = str(error) if is_foreseen else "".join(traceback.format_exception(error))
        self.write(f"The job failed while {self._stage}:\n{_shareable(details)[-_LONGEST_ERROR:]}")

    def write(self, state: str) -> None:
        """Write the file, with `state` as its first paragraph."""
        versions = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
        system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}; {versions}"
        # Any value with a slash may be a path, also a relative one.
        settings = [text.partition("=")[0] + "=..." if "/" in text else text for text in self._overrides]
        paragraphs = [
            f"grace-l2 real-month {self.path.parent.name}",
            state,
            system,
            _section("Given with --set", settings[:_MOST_LOG_LINES]),
            _section(f"The first warnings, of {len(self._warnings)}", self._warnings[:_MOST_WARNINGS]),
            _section("The end of the log", list(self._log)),
        ]
        with new_result(self.path.parent, DIAGNOSIS, overwrite=True, progress=self._progress) as draft:
            write_file(draft / self.path.name, "\n\n".join(paragraphs).encode(errors="backslashreplace") + b"\n")


def _section(heading: str, lines: Sequence[str]) -> str:
    return "\n  ".join([f"{heading}:", *(_shareable(line)[:_LONGEST_LINE] for line in lines)])


def _shareable(text: str) -> str:
    """The text without the folders of this machine, and without the logins in addresses."""
    return without_folders(without_logins(text))


def without_logins(text: str) -> str:
    """The text without the user names, passwords and queries of the addresses in it."""
    return _QUERY.sub("?...", _LOGIN.sub("", text))
