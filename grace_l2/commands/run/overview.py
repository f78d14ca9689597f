"""Keeping overview.html up to date in a folder of months, which several jobs may share."""

import fcntl
from pathlib import Path

from grace_l2.formats.run_folder import month_folders
from grace_l2.io.files import write_file
from grace_l2.runtime.folder import Folder
from grace_l2.runtime.job_kinds import OVERVIEW
from grace_l2.runtime.output_folder import OutputFolder, explaining_failures
from grace_l2.runtime.progress import Progress

_PAGE = "overview.html"
_LOCK = ".overview.lock"


def require_room_for_overview(out: Path) -> None:
    """Raise `InputError` if the page would replace a file from elsewhere. Our own page only sums up the months."""
    OutputFolder(out, OVERVIEW).require_room([_PAGE], overwrite=True)


def write_overview(out: Path, progress: Progress) -> None:
    """Show every month in the folder. Jobs take turns, so the last to write has seen all that have finished."""
    from grace_l2.report.overview import month_row, overview_page  # Matplotlib is slow to load

    with explaining_failures(out), (out / _LOCK).open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        rows = {}
        for path in month_folders(out):
            summary = Folder(path).stored_summary()
            rows[path.name] = month_row(path.name, summary if summary.get("stage") == "solution" else None)
        if rows:
            folder = OutputFolder(out, OVERVIEW, progress=progress)
            folder.finish_commit()
            with folder.drafting() as draft:
                write_file(draft / _PAGE, overview_page(rows).html())
