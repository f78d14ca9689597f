"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import enum
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import grace_l2
from grace_l2.cli import compare, covariance, fetch
from grace_l2.cli.display import announce, display
from grace_l2.cli.options import ConfigName, Out, Overrides, Overwrite, home, load
from grace_l2.errors import InputError, RunError
from grace_l2.pipeline.team import world

app = typer.Typer(
    help="Monthly gravity fields from GRACE and GRACE-FO Level-1B data.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Stage(enum.StrEnum):
    orbits = "orbits"
    normals = "normals"
    solution = "solution"


@app.command()
def demo(out: Out = Path("demo"), overrides: Overrides = None, overwrite: Overwrite = False) -> None:
    """Simulate ten days, recover their mass signal, and draw both."""
    out = home(out)
    with display() as progress:
        settings = grace_l2.simulate(
            load("demo", overrides), out / "simulation", overwrite=overwrite, progress=progress
        )
        (summary, *_) = grace_l2.run(load(settings, None), out, overwrite=overwrite, progress=progress)
    from grace_l2.evaluation.closed_loop import draw_closed_loop

    picture, errors = out / "water_height.png", summary["closed_loop"]
    world().first(lambda: draw_closed_loop(out, out / "simulation" / "truth.gfc", picture))
    announce(
        f"Signal: {100 * errors['signal_rms_m']:.2f} cm of water (RMS to degree {summary['max_degree']}).\n"
        f"Error:  {100 * errors['error_rms_m']:.2f} cm, {errors['error_over_sigma_rms']:.2f} times the formal errors.\n"
        f"Picture: {picture}"
    )


@app.command()
def init(recipe: Annotated[str, typer.Argument(metavar="RECIPE", help="Such as gfz_rl06 or aiub_g3p.")]) -> None:
    """Print a commented config to start from."""
    from grace_l2.config.template import starting_config

    print(starting_config(recipe), end="")


@app.command()
def check(config: ConfigName, overrides: Overrides = None) -> None:
    """List everything missing or inconsistent, and the arcs, memory and disk that the run needs."""
    from grace_l2.pipeline.check import check as find

    findings = find(load(config, overrides))
    print("\n".join(findings.facts))
    for label, lines in (("warning", findings.warnings), ("error", findings.problems)):
        sys.stderr.writelines(f"{label}: {line}\n" for line in lines)
    if findings.problems:
        raise typer.Exit(2)
    print("Nothing is missing.")


@app.command()
def run(
    config: ConfigName,
    out: Out,
    overrides: Overrides = None,
    until: Annotated[Stage, typer.Option(help="The last stage to do.")] = Stage.solution,
    overwrite: Overwrite = False,
    threads: Annotated[int | None, typer.Option(min=1, help="Per rank. Default: its share of the cores.")] = None,
) -> None:
    """Turn Level-1B into gravity fields. After a kill, the same command resumes."""
    stage: Any = until.value
    with display() as progress:
        summaries = grace_l2.run(
            load(config, overrides),
            home(out),
            until=stage,
            overwrite=overwrite,
            threads=threads,
            progress=progress,
        )
    for summary in summaries:
        sigma0 = "" if summary["sigma0"] is None else f", sigma0 {summary['sigma0']:.3f}"
        announce(f"{summary['days'][0]} to {summary['days'][-1]}: {len(summary['arcs'])} arc(s){sigma0}.")
    announce(f"Results are in {out}")


@app.command()
def solve(
    normals: Annotated[list[Path], typer.Argument(metavar="NORMALS...", help="HDF5 or SINEX files, or runs' folders.")],
    out: Out,
    config: Annotated[str | None, typer.Option(metavar="FILE", help="Changes to the first file's own config.")] = None,
    overrides: Overrides = None,
    weight: Annotated[list[float] | None, typer.Option(help="A file's weight. Repeat it for each file.")] = None,
    tides: Annotated[
        bool, typer.Option("--tides", help="Give each file its own field, and write a tide model.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Combine, weight, constrain and solve stored normal equations."""
    with display() as progress:
        summary = grace_l2.solve(
            [home(path) for path in normals],
            home(out),
            overrides or (),
            config=config,
            weights=weight or (),
            tides=tides,
            overwrite=overwrite,
            progress=progress,
        )
    announce(f"sigma0 {summary['sigma0']:.3f}.\nResults are in {out}")


@app.command()
def simulate(config: ConfigName, out: Out, overrides: Overrides = None, overwrite: Overwrite = False) -> None:
    """Write Level-1B and model files, truth.gfc, and a run.toml that processes them."""
    with display() as progress:
        settings = grace_l2.simulate(load(config, overrides), home(out), overwrite=overwrite, progress=progress)
    announce(f"Process it with: grace-l2 run {settings} --out DIR")


@app.command()
def sweep(config: ConfigName, out: Out, overrides: Overrides = None, overwrite: Overwrite = False) -> None:
    """Run the variants in the config's sweep section, and compare them in results.csv and report.html."""
    with display() as progress:
        rows = grace_l2.sweep(config, home(out), overrides or (), overwrite=overwrite, progress=progress)
    width = max(len(row["variant"]) for row in rows)
    for row in rows:
        bad_days = f", bad days {row['bad_days']}" if row["bad_days"] else ""
        announce(f"{row['variant']:<{width}}  ocean RMS {100 * row['ocean_wrms_m']:.3f} cm{bad_days}")
    announce(f"Results are in {out}")


@app.command()
def forces(
    config: ConfigName,
    orbit: Annotated[Path, typer.Option(metavar="FILE", help="GNV1B, SP3 or GROOPS text.")],
    out: Out,
    overrides: Overrides = None,
) -> None:
    """Write each force along an orbit to NAME.txt: GPS seconds, then x y z in GCRS."""
    from grace_l2.pipeline.force_listing import list_forces

    sizes, warnings = list_forces(load(config, overrides), home(orbit), home(out))
    for text in warnings:
        print(f"warning: {text}", file=sys.stderr)
    for name, size in sizes.items():
        print(f"{name + '.txt':<26}{size:.3e} m/s^2 RMS")


@app.command()
def info(file: Path, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Describe any file that grace-l2 reads."""
    from grace_l2.formats.describe import describe

    facts = describe(home(file))
    lines = (
        f"{key:<18}{' '.join(map(str, value)) if isinstance(value, list) else value}" for key, value in facts.items()
    )
    print(json.dumps(facts) if as_json else "\n".join(lines))
    if facts.get("missing"):
        print(f"warning: {file} is cut short: it lacks {facts['missing']}.", file=sys.stderr)


for module in (compare, fetch):
    app.add_typer(module.app)
app.add_typer(covariance.app, name="covariance")


def main() -> None:
    try:
        app(prog_name="grace-l2")
    except (InputError, RunError) as error:
        if not world.cache_info().currsize or world().rank == 0:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: out of memory. Lower solution.max_degree or --threads, or start fewer ranks on this node.")
