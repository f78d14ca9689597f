"""`grace-l2 dealias`: from grids of pressure to daily AOD1B files and a model of the atmosphere's tides."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from grace_l2.config.grids.dealias import DealiasConfig
from grace_l2.grids.sources import Remarks
from grace_l2.products.dealiasing_folder import ProductFolder
from grace_l2.runtime.locks import locked
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress

T = TypeVar("T")


def dealias(
    config: DealiasConfig, out: Path, overwrite: bool, ranks: Communicator, progress: Progress
) -> ProductFolder:
    """Make the product in `out`, or finish it. Every rank must make this call, and takes its share of the days."""
    with ExitStack() as stack, threadpool_limits(1):  # its products are too small to gain from more
        stack.callback(ranks.free)
        folder = ranks.on_root(lambda: ProductFolder(config, out))
        product = folder.product
        ranks.on_root(lambda: stack.enter_context(locked(out)))
        if not ranks.on_root(lambda: folder.begin(overwrite, progress)):
            ranks.on_root(lambda: progress.say(f"{out} is up to date."))
            return folder
        ranks.on_root(lambda: _tell(product.remarks, progress))
        _share("Analysing", ranks.on_root(product.unanalysed), folder.analyse, ranks, progress)
        regular = ranks.on_root(product.estimate)
        ranks.on_root(lambda: folder.write_tide_models(regular))
        _share("Writing", ranks.on_root(folder.unwritten), lambda day: folder.write(day, regular), ranks, progress)
        ranks.on_root(lambda: folder.commit(progress))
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
