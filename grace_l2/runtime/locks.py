"""The lock that keeps two jobs from writing to one folder."""

import errno
import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grace_l2.errors import InputError, RunError


@contextmanager
def locked(folder: Path, shared: bool = False) -> Iterator[None]:
    """Hold the folder against other jobs. The system frees the lock when the process ends, however it ends.

    Jobs that write only to subfolders, which they lock in turn, may hold it `shared`.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("a+")
    except OSError as error:
        kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"{folder} cannot be written to: {error.strerror}. Choose another folder.") from None
    with file:
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise RunError(f"{folder} cannot be locked: {error.strerror}. Use a file system with flock.") from None
        yield
