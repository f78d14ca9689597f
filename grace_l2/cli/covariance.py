"""The commands that build and import covariance matrices of background models."""

import enum
from pathlib import Path
from typing import Annotated, Any

import typer

from grace_l2.cli.options import home
from grace_l2.errors import InputError

app = typer.Typer(help="Build or import the covariance of a background model's errors.", no_args_is_help=True)

OutFile = Annotated[Path, typer.Option(metavar="FILE", help="The HDF5 file to write.")]
Ordering = enum.StrEnum("Ordering", "degree degree_paired degree_signed order order_paired")
Unit = enum.StrEnum("Unit", "stokes m cm mm")
Phase = enum.StrEnum("Phase", "doodson warburg")
Sines = enum.StrEnum("Sines", "negative_order")
Waves = Annotated[str, typer.Option(metavar="LIST", help="Names or Doodson numbers, with commas.")]
TideDegree = Annotated[int, typer.Option(metavar="N", min=2, max=60, help="The highest degree.")]
FullDegree = Annotated[int, typer.Option(metavar="N", min=2, max=60, help="The matrix is full up to here.")]
_MAIN_WAVES, _PENALTY = "M2,S2,N2,K2,K1,O1,P1,Q1", 0.1


class Method(enum.StrEnum):
    lasso = "lasso"
    pooled = "pooled"


def _target(out: Path) -> Path:
    from grace_l2.runtime.output_folder import require_new_file

    require_new_file(home(out))
    return home(out)


def _split(waves: str) -> list[str]:
    return [wave.strip() for wave in waves.split(",")]


@app.command()
def tides(
    models: Annotated[
        list[Path],
        typer.Argument(
            metavar="MODEL...", help="Three tide models or more, or one folder of them. For pooled, two for each wave."
        ),
    ],
    out: OutFile,
    waves: Waves = _MAIN_WAVES,
    max_degree: TideDegree = 30,
    method: Annotated[
        Method, typer.Option(help="Each wave by the graphical lasso, or one variance map pooled from all waves.")
    ] = Method.lasso,
    penalty: Annotated[
        float | None, typer.Option(metavar="X", min=0.001, max=1, help=f"Of the graphical lasso. Default: {_PENALTY}.")
    ] = None,
) -> None:
    """Build a tide covariance from the spread of an ensemble of models."""
    from grace_l2.stochastic.covariance_files import from_ensemble, from_pooled_ensemble

    paths = [home(model) for model in models]
    if method == Method.lasso:
        notes = from_ensemble(paths, _target(out), _split(waves), max_degree, _PENALTY if penalty is None else penalty)
    elif penalty is not None:
        raise InputError("--penalty belongs to --method lasso, and does nothing for pooled. Remove one.")
    else:
        notes = from_pooled_ensemble(paths, _target(out), _split(waves), max_degree)
    for note in notes:
        print(note)
    print(f"Use it with: inputs.tide_covariance = {str(out)!r}")


@app.command()
def built_in_tides(out: OutFile, waves: Waves = _MAIN_WAVES, max_degree: TideDegree = 30) -> None:
    """Write the built-in model of tide errors, which needs no ensemble."""
    from grace_l2.stochastic.covariance_files import from_built_in_tides

    from_built_in_tides(_target(out), _split(waves), max_degree)
    print(f"Use it with: inputs.tide_covariance = {str(out)!r}")


@app.command()
def import_tides(
    matrices: Annotated[list[str], typer.Argument(metavar="WAVE IN_PHASE QUADRATURE ...", help="For each wave.")],
    out: OutFile,
    ordering: Annotated[Ordering, typer.Option(help="Of the coefficients; docs/noise.md has examples.")],
    unit: Annotated[Unit, typer.Option(help="Stokes coefficients, or heights of sea water.")],
    phase: Annotated[Phase, typer.Option(help="Whether the argument includes the Doodson-Warburg phase.")],
    min_degree: Annotated[int, typer.Option(metavar="N", min=0, max=2, help="The lowest degree in the files.")],
    max_degree: Annotated[int, typer.Option(metavar="N", min=2, max=60, help="The highest degree in the files.")],
) -> None:
    """Import a tide covariance from plain-text matrices. Nothing about their layout is guessed."""
    from grace_l2.stochastic.covariance_files import from_matrices

    waves, paths = matrices[::3], [home(Path(name)) for name in matrices]
    if len(matrices) % 3:
        raise InputError("Give each wave with two files, such as: M2 m2_in_phase.txt m2_quadrature.txt")
    layout: list[Any] = [ordering.value, unit.value, phase.value, (min_degree, max_degree)]
    from_matrices(list(zip(waves, paths[1::3], paths[2::3], strict=True)), _target(out), *layout)
    print(f"Use it with: inputs.tide_covariance = {str(out)!r}")


@app.command()
def aod(
    series: Annotated[Path, typer.Argument(metavar="FOLDER", help="A series of errors, such as AOe07.")],
    out: OutFile,
    full_degree: FullDegree = 40,
    max_degree: Annotated[
        int | None, typer.Option(metavar="N", min=2, help="Diagonal up to here. Default: all.")
    ] = None,
) -> None:
    """Build a de-aliasing covariance from a series of the model's errors."""
    from grace_l2.stochastic.covariance_files import from_series

    from_series(home(series), _target(out), full_degree, max_degree)
    print(f"Use it with: inputs.aod_covariance = {str(out)!r}")


@app.command()
def built_in_aod(
    out: OutFile,
    full_degree: FullDegree = 40,
    max_degree: Annotated[int, typer.Option(metavar="N", min=2, max=720, help="Diagonal up to here.")] = 180,
) -> None:
    """Write the built-in model of de-aliasing errors, which needs no series."""
    from grace_l2.stochastic.covariance_files import from_built_in_aod

    if full_degree > max_degree:
        raise InputError(f"--full-degree is {full_degree}, above --max-degree. Lower it to {max_degree} or less.")
    from_built_in_aod(_target(out), full_degree, max_degree)
    print(f"Use it with: inputs.aod_covariance = {str(out)!r}")


@app.command()
def import_aod(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The full matrix, the diagonal, or both.")],
    out: OutFile,
    sines: Annotated[
        Sines, typer.Option(help="Confirms from their technical note how the files mark sines. Others are refused.")
    ],
) -> None:
    """Import a de-aliasing covariance in the layout in which that of AOe07 is published."""
    from grace_l2.stochastic.covariance_files import from_listed

    from_listed([home(file) for file in files], _target(out), sines.value)
    print(f"Use it with: inputs.aod_covariance = {str(out)!r}")
