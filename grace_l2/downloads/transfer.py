"""One file from one address: whole and readable, or not at all."""

import datetime
import fcntl
import http.client
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import requests
import urllib3
from requests.adapters import HTTPAdapter

from grace_l2.config.downloads import FetchSettings
from grace_l2.errors import InputError, RunError
from grace_l2.io.bundles import is_bundle, members
from grace_l2.io.files import link_or_copy, read_bytes, read_unpacked, writing
from grace_l2.io.limits import LARGEST_BUNDLE, LARGEST_FILE, require_size
from grace_l2.runtime.progress import Progress

_ABSENT_STATUSES = (404, 410)
_TEMPORARY_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LONGEST_PAUSE_S = 60
_LONGEST_RETRY_AFTER_S = 600
_LARGEST_LISTING = 20_000_000  # bytes


class _AbsentError(Exception):
    """The server has no such file."""


class _DamagedError(Exception):
    """The server has answered, but not with a whole file."""


def download(address: str, path: Path, settings: FetchSettings, progress: Progress, *, renew: bool = False) -> bool:
    """Download one file. Returns False if the server has no such file.

    A file that is already there is left alone, unless `renew` asks for the server's present version.
    """
    with _alone_in(path.parent):
        if path.exists() and not renew:
            return True
        try:
            with writing(path) as partial:
                _receive(address, partial, is_bundle(path), settings)
                if address.endswith(".gz") and not path.name.endswith((".gz", ".tgz")):
                    partial.write_bytes(read_unpacked(partial))
                if path.exists():
                    _keep_if_changed(path, partial, progress)
        except _AbsentError:
            return False
    return True


def read_listing(address: str, settings: FetchSettings) -> str:
    """The web page that lists a folder of a server. It is empty if the server has no such folder."""
    try:
        with _response(address, _retry(settings), settings.timeout_s) as response:
            return response.raw.read(_LARGEST_LISTING, decode_content=True).decode(errors="replace")
    except _AbsentError:
        return ""
    except urllib3.exceptions.HTTPError:
        raise _failed(address, "the server stopped in the middle of the listing") from None


def _retry(settings: FetchSettings) -> urllib3.Retry:
    return urllib3.Retry(
        total=settings.attempts - 1,
        status_forcelist=_TEMPORARY_STATUSES,
        raise_on_status=False,
        backoff_factor=settings.pause_s,
        backoff_max=_LONGEST_PAUSE_S,
        retry_after_max=_LONGEST_RETRY_AFTER_S,
    )


def _receive(address: str, partial: Path, expects_bundle: bool, settings: FetchSettings) -> None:
    retry = _retry(settings)
    # urllib3 repeats a request only until the answer's headers have come, so a damaged body is handed back to it.
    while True:
        try:
            with _response(address, retry, settings.timeout_s) as response:
                _save(address, response, partial, expects_bundle)
            return
        except _DamagedError as error:
            if not retry.total:
                raise _failed(address, str(error)) from None
            retry = retry.increment()
            retry.sleep()


@contextmanager
def _response(address: str, retry: urllib3.Retry, timeout_s: float) -> Iterator[requests.Response]:
    """A successful answer, whose body is still to be read."""
    headers = {"User-Agent": f"grace-l2/{version('grace-l2')}", "Accept-Encoding": "identity"}
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        try:
            response = session.get(address, headers=headers, timeout=timeout_s, stream=True)
        except (requests.exceptions.InvalidURL, urllib3.exceptions.LocationParseError) as error:
            raise InputError(f"{address} is not a valid address: {error}. Mend it in fetch.addresses.") from None
        except requests.RequestException as error:
            cause = error.args[0] if error.args else error
            raise _failed(address, str(getattr(cause, "reason", cause))) from None
        with response:
            status = response.status_code
            if status in _ABSENT_STATUSES:
                raise _AbsentError
            if status != http.client.OK:
                raise _failed(address, f"the server answers {status} {http.client.responses.get(status, '')}".strip())
            yield response


def _save(address: str, response: requests.Response, partial: Path, expects_bundle: bool) -> None:
    """Write the body as it was sent, and check that it can be unpacked and is no web page."""
    with partial.open("wb") as file:
        try:
            for chunk in response.raw.stream(1 << 20, decode_content=False):
                require_size(address, file.tell() + len(chunk), LARGEST_BUNDLE if expects_bundle else LARGEST_FILE)
                file.write(chunk)
        except urllib3.exceptions.HTTPError:
            announced = response.headers.get("Content-Length", "")
            of_total = f" of {int(announced):,}" if announced.isdecimal() else ""
            raise _DamagedError(f"it sent {file.tell():,}{of_total} bytes, and then stopped") from None
    try:
        if expects_bundle:
            members(partial)
        else:
            read_bytes(partial)
    except InputError as error:
        problem = str(error).removeprefix(str(partial)).split(". ")[0].rstrip(".")
        raise _DamagedError(f"what it sent{problem}") from None


def _keep_if_changed(old: Path, new: Path, progress: Progress) -> None:
    """Keep a copy of a file that is about to be replaced, unless the new file only continues it.

    The user may have edited it. The copy is hidden, so that a search of the folder does not read both.
    """
    if read_unpacked(new).startswith(read_unpacked(old)):
        return
    copy = old.with_name(f".{old.name}.until-{datetime.datetime.now():%Y-%m-%dT%H%M%S.%f}")
    link_or_copy(old, copy)
    progress.warn(
        f"{old} is replaced by the published file, which also differs in earlier lines. It is kept as {copy}."
    )


def _failed(address: str, reason: str) -> RunError:
    return RunError(
        f"{address} cannot be downloaded: {reason}. Run the same command later, or set another address in "
        "fetch.addresses; finished downloads are kept."
    )


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Jobs of neighbouring months want the same files, so they take turns where the file system can lock a folder."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}. Choose another folder.") from None
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
