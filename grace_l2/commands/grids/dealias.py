"""`grace-l2 dealias`: from grids of pressure to daily AOD1B files and a model of the atmosphere's tides."""

import datetime
import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from grace_l2.config.grids.dealias import DealiasConfig
from grace_l2.errors import InputError
from grace_l2.formats.gravity.aod1b import own_aod1b_name, write_own_aod1b
from grace_l2.formats.tides.models import FILE_LIST, write_tide_model
from grace_l2.grids.dealiasing import Regular
from grace_l2.grids.product import Product
from grace_l2.grids.sources import Remarks
from grace_l2.io.files import write_file
from grace_l2.runtime.claims import RUN, SIMULATION, SOLUTION, Job, claim, locked, remove
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION

T = TypeVar("T")

_JOB = Job("a de-aliasing product", "dealias.json", (RUN, SOLUTION, SIMULATION))
_FORMAT_VERSION = 1
_TIDE_FOLDERS = {"atmosphere": "atmospheric_tides", "ocean": "ocean_response_tides"}


class ProductFolder:
    """The folder that a product is written to."""

    def __init__(self, config: DealiasConfig, out: Path) -> None:
        self.out = out
        self.product = Product(config, out / "analysed")
        self.tide_models = [_TIDE_FOLDERS[name] for name in self.product.sources_with_tide_model]

    def _path(self, day: datetime.date) -> Path:
        return self.out / "aod1b" / own_aod1b_name(day, self.product.release)

    def claim(self, overwrite: bool) -> bool:
        """Leave only what this config and these grids would have made. False if all of it is there."""
        stored: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            stored = dict(json.loads((self.out / _JOB.marker).read_bytes()))
        if stored.get("format_version", _FORMAT_VERSION) != _FORMAT_VERSION:
            raise InputError(f"{self.out} was written by a later grace-l2. Upgrade, or choose another folder.")
        if stored.get("key") == self.product.key and not overwrite:
            lists = [self.out / folder / f"model_{FILE_LIST}" for folder in self.tide_models]
            return not (
                stored.get("finished")
                and all(path.exists() for path in (*lists, *map(self._path, self.product.epochs)))
            )
        earlier = ["aod1b/AOD1B_*_X_9?.asc.gz", *(f"{folder}/model_*" for folder in _TIDE_FOLDERS.values())]
        is_other = bool(stored.get("finished"))
        remove(claim(self.out, _JOB, earlier, new=["aod1b/AOD1B_*"], holds_other_results=is_other, overwrite=overwrite))
        self.record(finished=False)
        return True

    def record(self, finished: bool) -> None:
        """Write what the product is made from."""
        product = self.product
        lines = {name: {"removed": fit.lines, "modelled": fit.resolved} for name, fit in product.fits.items()}
        record = {
            "format_version": _FORMAT_VERSION,
            "version": VERSION,
            "key": product.key,
            "finished": finished,
            "config": product.config.model_dump(mode="json"),
            "days": [str(min(product.epochs)), str(max(product.epochs))],
            "tidal_lines": lines,
            "notes": product.remarks.notes,
            "warnings": product.remarks.warnings,
            "input_bytes": {str(file): file.stat().st_size for file in product.input_files()},
        }
        write_file(self.out / _JOB.marker, json.dumps(record, indent=1) + "\n")

    def analyse(self, task: tuple[str, datetime.date]) -> str:
        name, day = task
        self.product.stores[name].analyse(day)
        return f"{day}: {name} analysed"

    def write_tide_models(self, regular: dict[str, Regular]) -> None:
        for name, model in self.product.tide_models(regular).items():
            write_tide_model(self.out / _TIDE_FOLDERS[name], model)

    def unwritten(self) -> list[datetime.date]:
        return [day for day in self.product.epochs if not self._path(day).exists()]

    def write(self, day: datetime.date, regular: dict[str, Regular]) -> str:
        components = self.product.components(day, regular)
        write_own_aod1b(self._path(day), components, f"grace-l2 {VERSION}", self.product.has_upper_air)
        return f"{day}: written"


def dealias(
    config: DealiasConfig, out: Path, overwrite: bool, ranks: Communicator, progress: Progress
) -> ProductFolder:
    """Make the product in `out`, or finish it. Every rank must make this call, and takes its share of the days."""
    with ExitStack() as stack, threadpool_limits(1):  # its products are too small to gain from more
        stack.callback(ranks.free)
        folder = ranks.on_root(lambda: ProductFolder(config, out))
        product = folder.product
        ranks.on_root(lambda: stack.enter_context(locked(out)))
        if not ranks.on_root(lambda: folder.claim(overwrite)):
            ranks.on_root(lambda: progress.say(f"{out} is up to date."))
            return folder
        ranks.on_root(lambda: _tell(product.remarks, progress))
        _share("Analysing", ranks.on_root(product.unanalysed), folder.analyse, ranks, progress)
        regular = ranks.on_root(product.estimate)
        ranks.on_root(lambda: folder.write_tide_models(regular))
        _share("Writing", ranks.on_root(folder.unwritten), lambda day: folder.write(day, regular), ranks, progress)
        ranks.on_root(lambda: folder.record(finished=True))
    return folder


def _tell(remarks: Remarks, progress: Progress) -> None:
    for text in remarks.notes:
        progress.say(text)
    for text in remarks.warnings:
        progress.warn(text)


def _share(title: str, tasks: Sequence[T], do: Callable[[T], str], ranks: Communicator, progress: Progress) -> None:
    def work() -> None:
        own = tasks[ranks.rank :: ranks.size]
        progress.begin(title, len(own))
        for task in own:
            ranks.check()
            progress.step(do(task))

    ranks.on_all(work)
