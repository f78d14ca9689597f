"""Variants of one run, side by side."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from grace_l2.commands.needs import require_memory
from grace_l2.commands.run.iteration import with_near_field
from grace_l2.commands.run.months import process
from grace_l2.config.checks.idle import refuse_idle_in_sweep
from grace_l2.config.loading import load_config, variant_choices
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.config.studies import SweepSettings
from grace_l2.errors import InputError
from grace_l2.io.csv_tables import Row
from grace_l2.products.sweep_results import SweepSolution, result_names, solutions_of_run, write_sweep_results
from grace_l2.runtime.job_kinds import SWEEP
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.output_folder import opened_folder
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.sweep_folders import repeat_folder, simulation_folder, variant_folders
from grace_l2.simulation.simulator import on_simulated_data, write_simulation


@dataclass(frozen=True)
class Sweep:
    """One job of `sweep`. `base` is the config without variants. Each variant is its config and its simulation's."""

    base: Config
    variants: Mapping[str, tuple[Config, Config]]
    out: Path
    overwrite: bool
    ranks: Communicator
    progress: Progress

    def run(self) -> list[Row]:
        """Run the variants of each draw in turn, each on all ranks. Returns the rows of `results.csv`."""
        self._require_valid()
        with ExitStack() as held:
            folders = self.ranks.on_root(lambda: self._open(held))
            repeats = range(1, self.base.sweep.repeats + 1)
            solutions = [solution for repeat in repeats for solution in self._solutions(repeat, folders)]
            order = {name: number for number, name in enumerate(self.variants)}
            solutions.sort(key=lambda solution: order[solution.row["variant"]])
            self.ranks.on_root(lambda: write_sweep_results(self.out, solutions, folders, self.progress))
        return [solution.row for solution in solutions]

    def _require_valid(self) -> None:
        refuse_idle_in_sweep(self.variants.values())
        for name, (config, _) in self.variants.items():
            if self.base.sweep.repeats > 1 and not _is_simulated(config):
                raise InputError(
                    f"sweep.repeats simulates new noise, but the variant {name} has its data in "
                    f"inputs.{config.primary_input}. Remove one of the two keys."
                )
            self.ranks.on_all(partial(require_memory, config, self.ranks.on_node, self.ranks.threads))

    def _open(self, held: ExitStack) -> dict[str, str]:
        """Lock the output folder. Returns the folder of each variant that this sweep has, or once had.

        The sweep may gain and lose variants without --overwrite. A variant that has changed is refused by its folder.
        """
        folder = held.enter_context(opened_folder(self.out, SWEEP))
        earlier = folder.record.keys
        is_same_job = not earlier or not earlier.keys().isdisjoint(self.variants)
        names = result_names([config for config, _ in self.variants.values()])
        changes = ["the sweep has none of its earlier variants"]
        folder.require_room(names, overwrite=self.overwrite, is_same_job=is_same_job, changes=changes)
        if removed := [name for name in earlier if name not in self.variants]:
            self.progress.say(f"No longer in the sweep, but kept in their folders: {', '.join(removed)}.")
        return variant_folders(self.variants, earlier)

    def _solutions(self, repeat: int, folders: Mapping[str, str]) -> Iterator[SweepSolution]:
        """Run each variant on one draw. It takes from the other variants whatever work fits."""
        home = repeat_folder(self.out, repeat)
        donors = [home / folder for folder in folders.values()]
        choices = variant_choices(self.base.sweep)
        simulations: dict[str, Config] = {}
        for name, (config, world) in self.variants.items():
            if _is_simulated(config):
                place = simulation_folder(world, self.base, self.out)
                if place not in simulations:
                    simulations[place] = self._simulate(world, repeat, home / place)
                config = on_simulated_data(config, simulations[place])
            if self.ranks.rank == 0:
                self.progress.say(f"Variant {name}" + (f", repeat {repeat}" if self.base.sweep.repeats > 1 else ""))
            path = home / folders[name]
            config = with_near_field(config, path, self.overwrite, self.ranks, self.progress)
            summaries = process(config, path, "solution", self.overwrite, self.ranks, self.progress, donors)
            _, grid_values = choices[name]
            yield from solutions_of_run(name, repeat, grid_values, path.relative_to(self.out), config, summaries)

    def _simulate(self, world: Config, repeat: int, place: Path) -> Config:
        """The simulation does not know the variants, so it stays up to date when they change."""
        world = changed(world, {"sweep": SweepSettings(), "simulation.draw": world.simulation.draw + repeat - 1})
        with threadpool_limits(1):
            return self.ranks.on_root(
                lambda: load_config(write_simulation(world, place, self.overwrite, self.progress))
            )


def _is_simulated(config: Config) -> bool:
    return getattr(config.inputs, config.primary_input) is None
