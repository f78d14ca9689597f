"""The command that gives errors without data."""

from typing import Annotated

import typer

import grace_l2
from grace_l2.cli.display import announce, display
from grace_l2.cli.options import ConfigName, Out, Overrides, Overwrite, home, load

app = typer.Typer()


@app.command()
def predict(
    config: ConfigName,
    out: Out,
    overrides: Overrides = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Of each random source.")] = 100,
    correlate: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Unknowns for correlations.csv, such as c_2_0 or 'c_*_0'. Repeatable."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Give the formal errors, correlations and the error budget of a config, without data."""
    settings = load(config, overrides)
    with display() as progress:
        summary = grace_l2.predict(
            settings, home(out), draws=draws, correlate=correlate or (), overwrite=overwrite, progress=progress
        ).summary
    errors = {name: source["error_rms_m"] for name, source in summary["sources"].items()}
    errors["formal, for sigma0 = 1"] = summary["formal_error_m"]
    width = max(map(len, errors))
    announce(f"Errors in cm of water, unfiltered RMS to degree {summary['max_degree']}:")
    for name, error in errors.items():
        announce(f"  {name:<{width}}  {100 * error:.3g}")
    announce(f"Results are in {out}")
