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
from grace_l2.evaluation.water_height import difference
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.normals.stored import read_normals_header
from grace_l2.io.csv_tables import Row, write_csv
from grace_l2.io.files import write_file
from grace_l2.products.publishing import Summary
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
                _write_results(out, draft, rows, runs)

        ranks.on_root(write)
    return rows


def _require_room(folder: OutputFolder, variants: Mapping[str, tuple[Config, Config]], overwrite: bool) -> None:
    """A sweep may gain variants without --overwrite. A variant that has changed is refused by its own folder."""
    names = ["results.csv", "comparison.png"]
    if any(config.products.report for config, _ in variants.values()):
        names.append("report.html")
    folder.require_room(names, overwrite=overwrite, is_same_job=set(folder.record.keys) <= set(variants))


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
        rows.append(_row(name, folder, summary))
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


def _row(name: str, folder: str, summary: Summary) -> Row:
    loop = summary.get("closed_loop", {})
    rates = [arc["range_rate_rms_m_s"] for arc in summary["arcs"] if arc["range_rate_rms_m_s"] is not None]
    return {
        "variant": name,
        "ocean_wrms_m": summary["ocean_wrms_m"],
        "error_rms_m": loop.get("error_rms_m"),
        "error_over_sigma_rms": loop.get("error_over_sigma_rms"),
        "sigma0": summary["sigma0"],
        "range_rate_rms_m_s": sum(rates) / len(rates) if rates else None,
        "days": len(summary["days"]),
        "arcs": len(summary["arcs"]),
        "left_out_spans": len(summary["left_out"]),
        "bad_days": " ".join(filter(None, (verdict["bad_day"] for verdict in summary.get("leave_one_out", ())))),
        "folder": folder,
        "verdict": summary["verdict"]["status"],
    }


def _write_results(out: Path, draft: Path, rows: list[Row], runs: list[tuple[Config, Summary]]) -> None:
    from grace_l2.report.field_parts import degree_amplitude_plot
    from grace_l2.report.sweep_report import Variant, sweep_page

    write_csv(draft / "results.csv", rows)
    variants = {}
    for row, (config, summary) in zip(rows, runs, strict=True):
        folder, truth = out / row["folder"], config.inputs.truth
        field = read_field(folder / "solution.gfc").constant
        against = read_field(truth).constant if truth else read_normals_header(folder / "normals.h5").reference
        residual = difference(field, against, field.max_degree)
        variants[row["variant"]] = Variant(row, summary, config.evaluation, residual)
    title = "Solution minus truth" if truth else "Solution minus background"
    curves = {name: variant.residual for name, variant in variants.items()}
    write_file(draft / "comparison.png", degree_amplitude_plot(curves, field.radius, title))
    if any(config.products.report for config, _ in runs):
        write_file(draft / "report.html", sweep_page(variants, field.radius, title).html())
