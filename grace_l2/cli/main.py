"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import enum
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import grace_l2
from grace_l2.cli import compare, covariance, grids, predict, real_month
from grace_l2.cli.display import Lines, announce, announce_verdict, complain, display, is_first_rank, show_notes
from grace_l2.cli.options import (
    ConfigName,
    Independent,
    MonthName,
    Out,
    Overrides,
    Overwrite,
    Strict,
    home,
    load,
    one_month,
)
from grace_l2.errors import InputError, RunError
from grace_l2.io.messages import once_each
from grace_l2.runtime.memory import reuse_freed_memory
from grace_l2.runtime.mpi import aborting_world, world

app = typer.Typer(
    help="Monthly gravity fields from GRACE and GRACE-FO Level-1B data.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"terminal_width": 120},  # wide enough for the summary of each command
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"grace-l2 {version('grace-l2')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    show_notes()


Stage = enum.StrEnum("Stage", "orbits normals solution")


@app.command()
def demo(out: Out = Path("demo"), overrides: Overrides = None, overwrite: Overwrite = False) -> None:
    """Simulate ten days, recover their mass signal, and draw both."""
    from grace_l2.commands.needs import require_memory
    from grace_l2.runtime.job_kinds import DEMO
    from grace_l2.runtime.output_folder import OutputFolder, new_result

    out, config = home(out), load("demo", overrides)
    if config.period.months:
        raise InputError("The demo draws a single solution. Use period.days instead of period.months.")
    world().on_all(lambda: require_memory(config, world().on_node, world().threads))
    picture = out / "water_height.png"
    # The picture only shows the run, whose own folder asks for --overwrite.
    world().on_root(lambda: OutputFolder(out, DEMO).require_room([picture.name], overwrite=True))
    with display() as progress:
        settings = grace_l2.simulate(config, out / "simulation", overwrite=overwrite, progress=progress)
        (summary, *_) = grace_l2.run(load(settings, None), out, overwrite=overwrite, progress=progress)
    from grace_l2.report.field_parts import draw_closed_loop

    def draw() -> None:
        with new_result(out, DEMO, overwrite=True, progress=Lines()) as draft:
            draw_closed_loop(out, out / "simulation" / "truth.gfc", draft / picture.name)

    world().on_root(draw)
    announce_verdict(summary)
    errors = summary["closed_loop"]
    announce(
        f"Signal: {100 * errors['signal_rms_m']:.2f} cm of water (RMS to degree {summary['max_degree']}).\n"
        f"Error:  {100 * errors['error_rms_m']:.2f} cm, {errors['error_over_sigma_rms']:.2f} times the formal errors.\n"
        f"Picture: {picture}"
    )
    _fail_if_bad([summary])


@app.command()
def init(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help="Such as gfz_rl06 or aiub_g3p.")] = "operational",
) -> None:
    """Print a commented config to start from. For a real month, take the recipe operational."""
    from grace_l2.config.template import starting_config

    print(starting_config(recipe), end="")


@app.command()
def fetch(
    config: Annotated[
        str | None, typer.Argument(metavar="CONFIG", help="A TOML file, or the name of a recipe.")
    ] = None,
    overrides: Overrides = None,
    ddk: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Get the filters DDK1 to DDK8 too. Needs no CONFIG.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the addresses, and download nothing.")] = False,
) -> None:
    """Download the inputs that the config names and the disk lacks."""
    from grace_l2.config.checks.idle import refuse_idle
    from grace_l2.downloads.fetching import fetch as get

    if config is None and ddk is None:
        raise InputError("fetch needs a CONFIG, or --ddk DIR for the DDK filters.")
    settings = load(config or "standard", overrides)
    refuse_idle(settings, "fetch")
    outcome = get(settings, Lines(), dry_run, with_inputs=config is not None, ddk_folder=ddk and home(ddk))
    print(f"{outcome.files} download(s) {'needed' if dry_run else 'done'}.")
    complain("error", once_each(map(str, outcome.errors)))
    if outcome.errors:
        raise typer.Exit(1 if any(isinstance(error, RunError) for error in outcome.errors) else 2)


@app.command()
def check(config: ConfigName, overrides: Overrides = None) -> None:
    """List everything missing or inconsistent, and the arcs, memory and disk that the run needs."""
    from grace_l2.commands.check import check as find

    checkup = find(load(config, overrides))
    print("\n".join(checkup.facts))
    complain("warning", checkup.warnings)
    complain("error", checkup.problems)
    if checkup.problems:
        raise typer.Exit(2)
    print("Nothing is missing.")


@app.command()
def run(
    config: ConfigName,
    out: Out,
    overrides: Overrides = None,
    until: Annotated[Stage, typer.Option(help="The last stage to do.")] = Stage.solution,
    overwrite: Overwrite = False,
    threads: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Per rank. Default: its share of the cores.")
    ] = None,
    month: MonthName = None,
    start_from: Annotated[
        list[Path] | None, typer.Option("--from", metavar="DIR", help="Take the work that fits from another run.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be done and why. Write nothing.")] = False,
    strict: Strict = False,
) -> None:
    """Turn Level-1B into gravity fields. After a kill, the same command resumes."""
    stage: Any = until.value
    settings = load(config, overrides)
    if month is not None:
        settings = one_month(settings, month)
    options: dict[str, Any] = {"until": stage, "overwrite": overwrite, "threads": threads, "dry_run": dry_run}
    options["start_from"] = [home(path) for path in start_from or ()]
    with display() as progress:
        summaries = grace_l2.run(settings, home(out), **options, progress=progress)
    if dry_run:
        announce("This was a dry run: nothing was written.")
    else:
        _announce_months(summaries, out)


def _announce_months(summaries: list[dict[str, Any]], out: Path) -> None:
    for summary in summaries:
        sigma0 = "" if summary["sigma0"] is None else f", sigma0 {summary['sigma0']:.3f}"
        made_from = f"{len(summary['arcs'])} arc(s)" if summary["arcs"] else f"{len(summary['days'])} day(s)"
        announce(f"{summary['days'][0]} to {summary['days'][-1]}: {made_from}{sigma0}.")
        announce_verdict(summary)
    announce(f"Results are in {out}")
    _fail_if_bad(summaries)


def _fail_if_bad(summaries: list[dict[str, Any]]) -> None:
    bad = [summary["days"] for summary in summaries if summary.get("verdict", {}).get("status") == "bad"]
    _fail_for([" to ".join(days[:1] + days[-1:]) or "the solution" for days in bad])


def _fail_for(bad_solutions: list[str]) -> None:
    """Exit with 3 if any solution is named."""
    if not bad_solutions:
        return
    if world().rank == 0:
        text = f"The verdict is bad for {', '.join(bad_solutions)}. Its products are written, but no official files."
        complain("error", [text])
    sys.stdout.flush()
    world().on_all(lambda: None)  # a launcher ends all ranks as soon as one has failed
    raise typer.Exit(3)


@app.command()
def solve(
    normals: Annotated[
        list[Path], typer.Argument(metavar="NORMALS...", help="HDF5 or SINEX files, or folders of runs or of months.")
    ],
    out: Out,
    config: Annotated[str | None, typer.Option(metavar="FILE", help="Changes to the first file's own config.")] = None,
    overrides: Overrides = None,
    weight: Annotated[list[float] | None, typer.Option(metavar="W", help="Repeat it for each of NORMALS.")] = None,
    tides: Annotated[
        bool, typer.Option("--tides", help="Give each file its own field, and write a tide model.")
    ] = False,
    each_month: Annotated[
        bool, typer.Option("--each-month", help="Solve each month of folders of months, instead of their sum.")
    ] = False,
    independent: Independent = False,
    overwrite: Overwrite = False,
    strict: Strict = False,
) -> None:
    """Combine, weight, constrain and solve stored normal equations."""
    paths = [home(path) for path in normals]
    options: dict[str, Any] = {"config": config, "weights": weight or (), "independent": independent}
    options["overwrite"] = overwrite
    if each_month:
        if tides:
            raise InputError("--tides makes one model of all months, so it does not go with --each-month. Drop one.")
        with display() as progress:
            summaries = grace_l2.solve_months(paths, home(out), overrides or (), **options, progress=progress)
        _announce_months(summaries, out)
        return
    with display() as progress:
        summary = grace_l2.solve(paths, home(out), overrides or (), **options, tides=tides, progress=progress)
    announce(f"sigma0 {summary['sigma0']:.3f}.")
    announce_verdict(summary)
    announce(f"Results are in {out}")
    _fail_if_bad([summary])


@app.command()
def simulate(config: ConfigName, out: Out, overrides: Overrides = None, overwrite: Overwrite = False) -> None:
    """Write Level-1B and model files, truth.gfc, and a run.toml that processes them."""
    with display() as progress:
        settings = grace_l2.simulate(load(config, overrides), home(out), overwrite=overwrite, progress=progress)
    announce(f"Process it with: grace-l2 run {settings} --out DIR")


@app.command()
def sweep(config: ConfigName, out: Out, overrides: Overrides = None, overwrite: Overwrite = False) -> None:
    """Run the variants in the config's sweep section, and compare them in tables, figures and report.html."""
    from grace_l2.evaluation.sweep_statistics import solution_label, variant_means

    with display() as progress:
        rows = grace_l2.sweep(config, home(out), overrides or (), overwrite=overwrite, progress=progress)
    means = variant_means(rows)
    width = max(len(mean["variant"]) for mean in means)
    for mean in means:
        announce(f"{mean['variant']:<{width}}  {_sweep_line(mean, is_first=mean is means[0])}")
    announce(f"Results are in {out}")
    has_repeats = means[0]["repeats"] > 1
    _fail_for([f"the variant {solution_label(row, has_repeats)}" for row in rows if row["verdict"] == "bad"])


def _sweep_line(mean: dict[str, Any], is_first: bool) -> str:
    """A row of means.csv as text."""
    parts = [f"ocean RMS {100 * mean['ocean_wrms_m']:.3f} cm"]
    if mean["ocean_wrms_m_sd"] is not None:
        parts.append(f"standard deviation {100 * mean['ocean_wrms_m_sd']:.3f} cm")
    if mean["ocean_wrms_m_diff_se"] is not None and not is_first:
        difference = 100 * mean["ocean_wrms_m_diff"]
        parts.append(f"minus the first {difference:+.3f} +- {100 * mean['ocean_wrms_m_diff_se']:.3f} cm")
    parts.append(mean["verdict"])
    if mean["bad_days"]:
        parts.append(f"bad days {mean['bad_days']}")
    return ", ".join(parts)


@app.command()
def forces(
    config: ConfigName,
    orbit: Annotated[Path, typer.Option(metavar="FILE", help="GNV1B, SP3 or GROOPS text.")],
    out: Out,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
) -> None:
    """Write each force along an orbit to NAME.txt: GPS seconds, then x y z in GCRS."""
    from grace_l2.commands.force_listing import list_forces

    sizes, warnings = list_forces(load(config, overrides), home(orbit), home(out), overwrite, Lines())
    complain("warning", warnings)
    for name, size in sizes.items():
        print(f"{name + '.txt':<26}{size:.3e} m/s^2 RMS")


@app.command()
def validate(
    config: ConfigName,
    orbit: Annotated[list[Path], typer.Option(metavar="PATH", help="GNV1B, SP3, CPF or a folder of them. Repeatable.")],
    out: Out,
    overrides: Overrides = None,
    satellite: Annotated[
        str | None, typer.Option(metavar="NAME", help="If the files do not say: A to D, or a sphere.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare orbits with laser ranges: residuals by station, pass, elevation and year."""
    from grace_l2.commands.validate import validate as compare_with_ranges

    settings, paths = load(config, overrides), [home(path) for path in orbit]
    summary = world().on_root(lambda: compare_with_ranges(settings, paths, satellite, home(out), overwrite, Lines()))
    complain("warning", summary["warnings"])
    for text in summary["notes"]:
        announce(f"note: {text}")
    for name, one in summary["slr"]["satellites"].items():
        sizes = f"mean {100 * one['mean_m']:.2f} cm, standard deviation {100 * one['std_m']:.2f} cm"
        unedited = f"All {one['unedited']['ranges']:,} have an RMS of {100 * one['unedited']['rms_m']:.2f} cm"
        announce(f"{name}: {one['ranges']:,} ranges, {sizes}. {unedited}.")
    announce(f"Results are in {out}")


@app.command()
def info(
    file: Annotated[Path, typer.Argument(metavar="PATH", help="A file or a folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe any file that grace-l2 reads, or the folder of a run."""
    from grace_l2.inspection.recognition import describe

    facts = describe(home(file))
    texts = {key: " ".join(map(str, value)) if isinstance(value, list) else value for key, value in facts.items()}
    print(json.dumps(facts) if as_json else "\n".join(f"{key:<18}{text}" for key, text in texts.items()))
    if facts.get("missing"):
        print(f"warning: {file} is cut short: it lacks {facts['missing']}.", file=sys.stderr)


app.add_typer(predict.app)
app.add_typer(real_month.app)
app.add_typer(compare.app)
app.add_typer(grids.app)
app.add_typer(covariance.app, name="covariance", short_help=covariance.app.info.help)


def main() -> None:
    """Run the command line. Bad input exits with 2, and a failed run with 1. 3 is a bad verdict."""
    reuse_freed_memory()
    try:
        with aborting_world():
            app(prog_name="grace-l2")
    except (InputError, RunError) as error:
        if is_first_rank():
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: out of memory. Lower solution.max_degree or --threads, or start fewer ranks on this node.")
