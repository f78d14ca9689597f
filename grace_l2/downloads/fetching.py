"""Getting what is wanted, file by file, so that one failure does not hold up the others."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urljoin

from grace_l2.config.downloads import FetchSettings
from grace_l2.config.schema import Config, InputsSettings
from grace_l2.downloads.addresses import Wanted, filled
from grace_l2.downloads.transfer import download
from grace_l2.downloads.wanted import incomplete_days, wanted_for
from grace_l2.errors import InputError, RunError
from grace_l2.formats.gravity import ddk
from grace_l2.formats.tides.models import FILE_LIST, companions, wave_files
from grace_l2.io.files import write_file
from grace_l2.io.messages import once_each
from grace_l2.runtime.progress import Progress

# Without a network, each of a month's hundred files would take half a minute to fail.
_MOST_FAILURES_IN_A_ROW = 3


@dataclass
class Outcome:
    """How many files were downloaded, and what went wrong."""

    files: int = 0
    warnings: list[str] = field(default_factory=list)
    errors: list[InputError | RunError] = field(default_factory=list)
    failures_in_a_row: int = 0

    @property
    def has_given_up(self) -> bool:
        return self.failures_in_a_row >= _MOST_FAILURES_IN_A_ROW

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        """Keep an error for the end, and go on with the next file or input."""
        try:
            yield
        except (InputError, RunError) as error:
            self.errors.append(error)


def fetch(
    config: Config,
    progress: Progress,
    dry_run: bool = False,
    *,
    with_inputs: bool = True,
    ddk_folder: Path | None = None,
) -> Outcome:
    """Download what the disk lacks of the config's inputs, and of the DDK filters. With `dry_run`, only list it."""
    outcome = Outcome()

    def get_all(files: Iterable[Wanted]) -> None:
        for wanted in files:
            if dry_run:
                progress.say(" or ".join(f"{address} -> {path}" for address, path in wanted.choices))
                outcome.files += 1
            elif not outcome.has_given_up:
                with outcome.noting_errors():
                    fetch_file(wanted, config.fetch, progress, outcome)

    if ddk_folder is not None:
        with outcome.noting_errors():
            get_all(_ddk_filters(ddk_folder, config.fetch))
    for key in InputsSettings.model_fields if with_inputs else ():
        errors_before = len(outcome.errors)
        with outcome.noting_errors():
            get_all(wanted_for(key, config))
            # A day whose download has failed is no gap of the mission.
            has_failed = len(outcome.errors) > errors_before or outcome.has_given_up
            if key == "level1b" and config.reads_level1b and not (dry_run or has_failed):
                _report_gaps(config, outcome)
    if outcome.has_given_up:
        text = f"{_MOST_FAILURES_IN_A_ROW} downloads in a row have failed, so no further ones were tried."
        outcome.errors.append(RunError(f"{text} Check the network, and https_proxy if your site has a proxy."))
    for text in once_each(outcome.warnings):
        progress.warn(text)
    return outcome


def _ddk_filters(folder: Path, settings: FetchSettings) -> Iterator[Wanted]:
    """The published files of DDK1 to DDK8 that a folder lacks."""
    addresses = settings.table.get("ddk", ())
    if not addresses or not all("{name}" in address for address in addresses):
        raise InputError("fetch.addresses.ddk needs an address with {name}, which stands for each filter's file.")
    for name in ddk.FILE_NAMES.values():
        if not (folder / name).exists():
            choices = tuple((filled(address, {"name": name}), folder / name) for address in addresses)
            yield Wanted(choices, "Set fetch.addresses.ddk")


def fetch_file(wanted: Wanted, settings: FetchSettings, progress: Progress, outcome: Outcome) -> None:
    """Download the first choice that the server has, and note in `outcome` how that went.

    After a failure, only mirrors of the same file are tried. Another file would be a lesser one, and would stay.
    """
    failures: list[RunError] = []
    failed_path = None
    for address, path in wanted.choices:
        if failed_path not in (None, path):
            continue
        try:
            if address.endswith(FILE_LIST):
                is_there = _download_waves(address, path, settings, progress)
            else:
                is_there = download(address, path, settings, progress, renew=wanted.renew)
        except RunError as error:
            failures.append(error)
            failed_path = path
            continue
        if is_there:
            progress.say(f"{address} -> {path}")
            outcome.files += 1
            outcome.failures_in_a_row = 0
            outcome.warnings += map(str, failures)
            return
    if failures:
        outcome.errors += failures
        outcome.failures_in_a_row += 1
        return
    outcome.failures_in_a_row = 0
    text = f"The server has no {' or '.join(address for address, _ in wanted.choices)}. {wanted.cure}."
    if wanted.essential:
        outcome.errors.append(InputError(text))
    else:
        outcome.warnings.append(text)


def _download_waves(address: str, path: Path, settings: FetchSettings, progress: Progress) -> bool:
    """A tide model with a file per wave. Its file list is saved last, so a folder that has one is whole."""
    with tempfile.TemporaryDirectory() as folder:
        file_list = Path(folder, address.rpartition("/")[2])
        if not download(address, file_list, settings, progress):
            return False
        waves = [file for pair in wave_files(file_list) for file in pair]
        odd = [file for file in waves if file.parent != file_list.parent or not re.fullmatch(r"\w[\w.+-]*", file.name)]
        if odd:
            raise InputError(f"{address} names {odd[0].name!r} by more than a plain name. Get this model by hand.")
        tables = zip(companions(file_list), companions(path), strict=True)
        for source, target in (*tables, *((file, path.with_name(file.name)) for file in waves)):
            if not download(part := urljoin(address, source.name), target, settings, progress):
                raise InputError(f"The server has no {part}, which is part of the model. Get this model by hand.")
        write_file(path, file_list.read_bytes())
    return True


def _report_gaps(config: Config, outcome: Outcome) -> None:
    for day, reason in incomplete_days(config).items():
        if config.period.missing_days == "skip":
            outcome.warnings.append(f"{day} will be left out: {reason}.")
        else:
            outcome.errors.append(InputError(f'{reason}. Add the day to period.exclude, or set missing_days = "skip".'))
