"""The commands that turn grids into models."""

import enum
from pathlib import Path
from typing import Annotated, Any

import typer

from grace_l2.cli.display import announce, display
from grace_l2.cli.options import Out, Overwrite, home
from grace_l2.runtime.mpi import world

app = typer.Typer()

Geometry = enum.StrEnum("Geometry", "sphere ellipsoid")


@app.command()
def dealias(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file that names the grids.")],
    out: Out,
    overwrite: Overwrite = False,
) -> None:
    """Turn grids of pressure into AOD1B files and atmospheric tides. After a kill, the same command resumes."""
    from grace_l2.commands.grids.dealias import dealias as make
    from grace_l2.config.grids.dealias import load_dealias_config

    settings = world().on_root(lambda: load_dealias_config(home(config)))
    with display() as progress:
        product = make(settings, home(out), overwrite, world(), progress)
    announce(f"Use it with: inputs.aod1b = {str(out / 'aod1b')!r}")
    if "atmospheric_tides" in product.tide_models:
        announce(f"        and: inputs.atmospheric_tides = {str(out / 'atmospheric_tides')!r}")


@app.command()
def tide_model(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A netCDF file of amplitude and phase per wave.")],
    max_degree: Annotated[int, typer.Option(metavar="N", min=2, max=720, help="The highest degree.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write, in the IERS layout.")],
    geometry: Annotated[Geometry, typer.Option(help="Where the water lies.")] = Geometry.sphere,
    convention: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WAVE=DOODSON+DEGREES",
            help="The argument of a wave, such as S1=164.555+180. Required for each of Sa, S1, M3 and unknown waves.",
        ),
    ] = None,
) -> None:
    """Turn the height grids of an ocean tide model into Stokes coefficients."""
    from grace_l2.commands.grids.tide_model import write_model_of_grids

    figure: Any = geometry.value
    with display() as progress:
        world().on_root(
            lambda: write_model_of_grids(home(folder), home(out), max_degree, figure, convention or [], progress)
        )
    announce(f"Use it with: inputs.ocean_tides = {str(out)!r}")
