"""Variants of one run, side by side."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from grace_l2.commands.needs import require_memory
from grace_l2.commands.run.iteration import with_near_field
from grace_l2.commands.run.months import process
from grace_l2.config.checks.idle import refuse_idle_in_sweep
from grace_l2.config.loading import load_config
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.io.csv_tables import Row
from grace_l2.products.publishing import Summary
from grace_l2.products.sweep_results import variant_row, write_sweep_results
from grace_l2.runtime.job_kinds import SWEEP
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.output_folder import OutputFolder, opened_folder
from grace_l2.runtime.progress import Progress
from grace_l2.simulation.simulator import write_simulation


def run_sweep(
    variants: Mapping[str, tuple[Config, Config]], out: Path, overwrite: bool, ranks: Communicator, progress: Progress
) -> list[Row]:
    """Run the variants in turn, each on all ranks and in its own folder. They borrow what earlier ones computed."""
    if any(config.period.months for config, _ in variants.values()):
        raise InputError("A sweep compares single solutions. Use period.days instead of period.months.")
    refuse_idle_in_sweep(variants.values())
    for config, _ in variants.values():
        ranks.on_all(partial(require_memory, config, ranks.on_node, ranks.threads))
    with ExitStack() as held:
        ranks.on_root(lambda: _require_room(held.enter_context(opened_folder(out, SWEEP)), variants, overwrite))
        rows, runs = _run_variants(variants, out, overwrite, ranks, progress)

        def write() -> None:
            inputs = [Path(path) for _, summary in runs for path in summary["provenance"]["sha256"]]
            keys = {row["variant"]: row["folder"] for row in rows}
            with OutputFolder(out, SWEEP, inputs, progress).drafting(keys) as draft:
                write_sweep_results(out, draft, rows, runs)

        ranks.on_root(write)
    return rows


def _require_room(folder: OutputFolder, variants: Mapping[str, tuple[Config, Config]], overwrite: bool) -> None:
    """A sweep may gain variants without --overwrite. A variant that has changed is refused by its own folder."""
    names = ["results.csv", "comparison.png"]
    if any(config.products.report for config, _ in variants.values()):
        names.append("report.html")
    lost = [f"sweep no longer has the variant {name}" for name in folder.record.keys if name not in variants]
    folder.require_room(names, overwrite=overwrite, is_same_job=not lost, changes=lost)


def _run_variants(
    variants: Mapping[str, tuple[Config, Config]], out: Path, overwrite: bool, ranks: Communicator, progress: Progress
) -> tuple[list[Row], list[tuple[Config, Summary]]]:
    simulations: dict[str, Config] = {}
    finished: dict[Path, tuple[Config, Summary]] = {}
    rows = []
    for (name, (config, world)), folder in zip(variants.items(), _folder_names(list(variants)), strict=True):
        if getattr(config.inputs, config.primary_input) is None:
            key = world.simulation.model_dump_json()
            if key not in simulations:
                place = out / (f"simulation_{len(simulations) + 1}" if simulations else "simulation")
                simulations[key] = _simulated(world, place, overwrite, ranks, progress)
            config = _on_simulation(config, simulations[key])
        if ranks.rank == 0:
            progress.say(f"Variant {name}")
        config = with_near_field(config, out / folder, overwrite, ranks, progress)
        (summary,) = process(config, out / folder, "solution", overwrite, ranks, progress, [*finished])
        finished[out / folder] = config, summary
        rows.append(variant_row(name, folder, summary))
    return rows, [*finished.values()]


def _folder_names(names: list[str]) -> list[str]:
    plain = [re.sub(r"[^\w=+-]+", "_", name, flags=re.A)[-100:] for name in names]
    unique = len({name.lower() for name in plain}) == len(plain)
    return [f"variants/{name if unique and name else f'{i + 1}_{name}'}" for i, name in enumerate(plain)]


def _simulated(world: Config, place: Path, overwrite: bool, ranks: Communicator, progress: Progress) -> Config:
    with threadpool_limits(1):
        return ranks.on_root(lambda: load_config(write_simulation(world, place, overwrite, progress)))


def _on_simulation(config: Config, simulated: Config) -> Config:
    """The simulation supplies the files, and the start, that the variant does not name."""
    changes = {"inputs": changed(simulated.inputs, config.inputs.model_dump(exclude_none=True))}
    return changed(config, changes if config.period.is_given else {**changes, "period.start": simulated.period.start})
