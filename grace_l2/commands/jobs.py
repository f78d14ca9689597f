"""The jobs that the command line and Python programs start."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from threadpoolctl import threadpool_limits

from grace_l2.errors import InputError
from grace_l2.io.input_watch import watching_inputs
from grace_l2.runtime.mpi import Communicator, world
from grace_l2.runtime.progress import Progress

if TYPE_CHECKING:
    from grace_l2.config.schema import Config
    from grace_l2.missions.mission import Mission
    from grace_l2.preprocessing.arc import Arc


def run(
    config: "Config",
    out: str | Path,
    *,
    until: Literal["orbits", "normals", "solution"] = "solution",
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    mission: "Mission | None" = None,
    adapt: "Callable[[Arc], Arc] | None" = None,
    start_from: str | Path | Sequence[str | Path] = (),
    dry_run: bool = False,
) -> list[dict[str, Any]]:
    """Process the config's period into `out`. Returns the summary of each solution.

    `adapt` changes each arc before it is fitted. With it or with a `mission`, no stored work is used again.
    Work that fits is taken from the output folders in `start_from`, which stay as they are.
    A `dry_run` writes nothing, and returns for each solution what would be done and why.
    Under `mpiexec`, every rank must make this call.
    """
    if until not in ("orbits", "normals", "solution"):
        raise InputError(f"until is {until!r}, but must be orbits, normals or solution.")
    from grace_l2.config.checks.idle import refuse_idle

    refuse_idle(config, "run")
    with _ranks_for("grace_l2.commands.run.months", threads) as ranks:
        from grace_l2.commands.needs import require_memory
        from grace_l2.commands.run.iteration import PendingIterationError, with_near_field
        from grace_l2.commands.run.months import process
        from grace_l2.formats.run_folder import require_runs

        donors = _paths(start_from)
        ranks.on_root(lambda: require_runs(donors))
        if until != "orbits":
            ranks.on_all(lambda: require_memory(config, ranks.on_node, ranks.threads))
        with threadpool_limits(ranks.threads):
            progress = progress or Progress()
            try:
                config = with_near_field(config, Path(out), overwrite, ranks, progress, mission, adapt, donors, dry_run)
            except PendingIterationError as pending:
                return list(pending.args)
            return process(config, Path(out), until, overwrite, ranks, progress, donors, mission, adapt, dry_run)


def solve(
    normals: str | Path | Sequence[str | Path],
    out: str | Path,
    overrides: Sequence[str] = (),
    *,
    config: str | Path | None = None,
    weights: Sequence[float] = (),
    tides: bool = False,
    independent: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Solve stored normal equations, HDF5 or SINEX, with one of `weights` each. Returns the summary.

    The settings are those stored in the first file, changed by the file `config` and by `overrides`. With `tides`,
    each file keeps its own gravity field and the result is a tide model. Files that share days are refused, unless
    they are of different satellites or `independent` states that they share no observation.
    Under `mpiexec` only rank 0 works.
    """

    @watching_inputs()
    def work() -> dict[str, Any]:
        combination = FileCombination(_paths(normals), weights, config, overrides, tides, independent)
        return write_solution(combination, Path(out), overwrite, progress or Progress())

    with _ranks_for("grace_l2.commands.solve") as ranks:
        from grace_l2.commands.solve import write_solution
        from grace_l2.estimation.file_combination import FileCombination

        with threadpool_limits(ranks.lone_threads):
            return ranks.on_root(work)


def solve_months(
    campaigns: str | Path | Sequence[str | Path],
    out: str | Path,
    overrides: Sequence[str] = (),
    *,
    config: str | Path | None = None,
    weights: Sequence[float] = (),
    independent: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Solve each month of a folder of months again, into `out/YYYY-MM`. Returns the summaries.

    Several folders are combined month by month, with one of `weights` each. The other arguments are those of `solve`.
    """

    def combination(months: Sequence[Path]) -> "FileCombination":
        return FileCombination(months, weights, config, overrides, False, independent)

    with _ranks_for("grace_l2.commands.solve") as ranks:
        from grace_l2.commands.solve import write_months
        from grace_l2.estimation.file_combination import FileCombination

        with threadpool_limits(ranks.lone_threads):
            return ranks.on_root(
                lambda: write_months(_paths(campaigns), combination, Path(out), overwrite, progress or Progress())
            )


def simulate(config: "Config", out: str | Path, *, overwrite: bool = False, progress: Progress | None = None) -> Path:
    """Write Level-1B, models, `truth.gfc` and `run.toml` into `out`. Returns the path of `run.toml`.

    Each day starts where the last one ended, so under `mpiexec` only rank 0 works.
    """
    from grace_l2.config.checks.idle import refuse_idle_in_simulation

    refuse_idle_in_simulation(config, Path(out))
    with _ranks_for("grace_l2.simulation.simulator") as ranks:
        from grace_l2.simulation.simulator import write_simulation

        with threadpool_limits(1):  # its products are too small to gain from more
            return ranks.on_root(lambda: write_simulation(config, Path(out), overwrite, progress or Progress()))


def sweep(
    source: str | Path,
    out: str | Path,
    overrides: Sequence[str] = (),
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Run each variant of the config `source`. Returns the rows of `results.csv`, one for each solution.

    Without `inputs.level1b` the data are simulated first. Under `mpiexec`, every rank must make this call.
    """
    with _ranks_for("grace_l2.commands.sweep") as ranks:
        from grace_l2.commands.sweep import Sweep
        from grace_l2.config.loading import load_config, load_variants

        variants = ranks.on_root(lambda: load_variants(source, overrides))
        base = ranks.on_root(lambda: load_config(source, overrides))
        with threadpool_limits(ranks.threads):
            return Sweep(base, variants, Path(out), overwrite, ranks, progress or Progress()).run()


def _paths(given: str | Path | Sequence[str | Path]) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | Path) else given)]


@contextmanager
def _ranks_for(module: str, threads: int | None = None) -> Iterator[Communicator]:
    """All ranks for one job, once rank 0 has compiled the kernels of `module` for the others to load."""
    ranks = world() if threads is None else world().with_threads(threads)
    ranks.on_root(lambda: import_module(module).__name__)
    try:
        with ranks.aborting():
            yield ranks
    finally:
        ranks.free()
