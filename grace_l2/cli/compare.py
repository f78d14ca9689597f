"""The commands that judge fields, or sum up a series of them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from grace_l2.cli.display import Lines, announce, announce_verdict, complain, display
from grace_l2.cli.options import Independent, Out, Overrides, Overwrite, home, load
from grace_l2.errors import InputError
from grace_l2.runtime.mpi import world

app = typer.Typer()

Fields = Annotated[list[Path], typer.Argument(metavar="FIELD...", help="ICGEM or SHM files, or folders of them.")]
MaxDegree = Annotated[int | None, typer.Option(metavar="N", help="Cut the fields at this degree.")]


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


# The corrections and filters, which `compare` and `filter` share.
Epoch = Annotated[
    str | None, typer.Option(metavar="DATE", help="For models with time terms, and GIA. Default: the mean date.")
]
GaussianRadius = Annotated[float, typer.Option(metavar="KM", help="Of the filter. 0 is none.")]
Ddk = Annotated[Path | None, _file("Instead, a published DDK filter such as FOLDER/DDK3, or normal equations.")]
DdkWeight = Annotated[float | None, typer.Option(metavar="A", help="The strength for normal equations: N + A n^4.")]
C20 = Annotated[Path | None, _file("Replace C20 from Technical Note 11 or 14.")]
C30 = Annotated[Path | None, _file("Replace C30 from Technical Note 14.")]
Degree1 = Annotated[Path | None, _file("Add degree 1 from Technical Note 13.")]
Gia = Annotated[Path | None, _file("Remove this GIA model.")]
Gad = Annotated[list[Path] | None, _file("Restore GAD from this file or folder. Repeatable.")]
Gac = Annotated[list[Path] | None, _file("GAC, where the releases of AOD1B differ. Repeatable.")]


@app.command()
def compare(
    fields: Fields,
    out: Out,
    reference: Annotated[Path | None, _file("Subtract this field. Default: each series' climatology.")] = None,
    epoch: Epoch = None,
    climatology: Annotated[int, typer.Option(metavar="6|8", help="Its parameters. 8 adds the 161-day period.")] = 6,
    max_degree: MaxDegree = None,
    gaussian_radius_km: GaussianRadius = 300.0,
    ddk: Ddk = None,
    ddk_weight: DdkWeight = None,
    coast_distance_km: Annotated[float, typer.Option(metavar="KM", help="The buffer of the ocean RMS.")] = 500.0,
    c20: C20 = None,
    c30: C30 = None,
    degree1: Degree1 = None,
    gia: Gia = None,
    gad: Gad = None,
    gac: Gac = None,
    stations: Annotated[Path | None, _file("Correlate with the series in this CSV file.")] = None,
    region: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LAT,LON,KM", help="A cap to average over. Repeatable. Default: Amazon, Greenland."),
    ] = None,
    region_files: Annotated[
        list[Path] | None,
        typer.Option("--region-file", metavar="FILE", help="GeoJSON, a shapefile or a netCDF mask. Repeatable."),
    ] = None,
    region_key: Annotated[
        str | None, typer.Option(metavar="PROPERTY", help="What names the features. Default: name.")
    ] = None,
    covariance: Annotated[
        list[Path] | None,
        _file("For the regions' error bars: covariance.h5, normals.h5, SINEX or a folder. Repeatable."),
    ] = None,
    grids: Annotated[bool, typer.Option(help="Write each series to netCDF.")] = True,
    overwrite: Overwrite = False,
) -> None:
    """Evaluate Level-2 files from any centre: noise, errors, trends, annual cycles and low degrees."""
    options = {name: value for name, value in locals().items() if name != "region"}
    from grace_l2.commands import compare as comparing

    options["progress"] = Lines()
    summary = world().on_root(lambda: comparing.compare(**options, regions=_regions(region) if region else None))
    lines = {
        row["series"]: f"{row['files']:3d} file(s)"
        + (f", ocean RMS {100 * row['ocean_wrms_m']:.3f} cm against {row['against']}" if row["against"] else "")
        for row in summary["series"]
    }
    for note in summary["notes"]:
        announce(f"note: {note}")
    _close(lines, summary["warnings"], out)


@app.command("filter")
def filter_fields(
    fields: Fields,
    out: Out,
    reference: Annotated[Path | None, _file("Subtract this field. Default: the mean of all fields.")] = None,
    epoch: Epoch = None,
    max_degree: MaxDegree = None,
    gaussian_radius_km: GaussianRadius = 300.0,
    ddk: Ddk = None,
    ddk_weight: DdkWeight = None,
    c20: C20 = None,
    c30: C30 = None,
    degree1: Degree1 = None,
    gia: Gia = None,
    gad: Gad = None,
    gac: Gac = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the corrected and filtered anomaly of each field as ICGEM, with its dates."""
    options = dict(locals())
    from grace_l2.commands.filter_fields import filter_fields as write_filtered

    count = world().on_root(lambda: len(write_filtered(**options, progress=Lines())))
    announce(f"{count} field(s) are in {out}")


@app.command()
def mean_field(
    normals: Annotated[
        list[Path], typer.Argument(metavar="NORMALS...", help="normals.h5 or SINEX files, or folders of months.")
    ],
    out: Out,
    terms: Annotated[
        str, typer.Option(metavar="LIST", help="Of trend, annual, semiannual and periods in days; or none.")
    ] = "trend,annual,semiannual",
    epoch: Annotated[
        str | None, typer.Option(metavar="DATE", help="Of the mean field. Default: the mean date.")
    ] = None,
    max_degree: Annotated[int | None, typer.Option(metavar="N", help="Solve only to this degree.")] = None,
    time_degree: Annotated[int | None, typer.Option(metavar="N", help="Time terms only to this degree.")] = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="Sum the equations as stored, with no allowance for other signal.")
    ] = False,
    independent: Independent = False,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a mean field with trend and seasonal terms from stored months, and write it as ICGEM."""
    options = {name: value for name, value in locals().items() if name != "normals"}
    from grace_l2.commands.mean_field import mean_field as estimate

    with display() as progress:
        summary = world().on_root(lambda: estimate(normals, **options, progress=progress))
    for note in summary["notes"]:
        announce(f"note: {note}")
    announce_verdict(summary)
    line = f"{len(summary['months'])} months, epoch {summary['epoch']}, sigma0 {summary['sigma0']:.3f}"
    _close({summary["model"]: line}, summary["warnings"], out)


@app.command()
def mascons(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Folders of runs or of months, normals.h5 or SINEX files.")
    ],
    out: Out,
    reference: Annotated[Path | None, _file("Subtract this field. Default: the runs' mean a priori field.")] = None,
    c20: Annotated[Path | None, _file("Replace C20 from Technical Note 11 or 14.")] = None,
    degree1: Annotated[Path | None, _file("Add degree 1 from Technical Note 13.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Solve stored normal equations for water heights on cells that respect the coasts, and write netCDF."""
    from grace_l2.commands.mascons import mascons as solve

    files = {"reference": reference, "c20": c20, "degree1": degree1}
    options: dict[str, Any] = {name: path and home(path) for name, path in files.items()}
    folders = [home(run) for run in runs]
    with display() as progress:
        summary = world().on_root(lambda: solve(folders, home(out), **options, overwrite=overwrite, progress=progress))
    for note in summary["notes"]:
        announce(f"note: {note}")
    lines = {
        f"{row['days'][0]} to {row['days'][-1]}": (
            f"RMS {100 * row['land_rms_m']:.1f} cm on land, {100 * row['sea_rms_m']:.1f} cm at sea"
        )
        for row in summary["runs"]
    }
    _close(lines, summary["warnings"], out)


@app.command()
def orbit_test(
    fields: Fields,
    orbit: Annotated[list[Path], _file("SP3, GNV1B or GROOPS text, or a folder of them. Repeatable.")],
    out: Out,
    config: Annotated[
        str, typer.Option("--config", metavar="CONFIG", help="The other forces, and the arc parameters.")
    ] = "orbit_test",
    overrides: Overrides = None,
    max_degree: MaxDegree = None,
    arc_hours: Annotated[float, typer.Option(metavar="HOURS", help="About how long each arc is.")] = 6.0,
    overwrite: Overwrite = False,
) -> None:
    """Fit a satellite's positions under each field, and rank the fields by the RMS."""
    from grace_l2.commands.orbit_test import orbit_test as test

    options = {"config": load(config, overrides), "max_degree": max_degree, "arc_hours": arc_hours}
    with display() as progress:
        summary = world().on_root(lambda: test(fields, orbit, out, **options, overwrite=overwrite, progress=progress))
    _close({row["file"]: f"{100 * row['rms_m']:8.2f} cm" for row in summary["fields"]}, summary["warnings"], out)


def _regions(texts: list[str]) -> dict[str, list[str]]:
    regions = {name: numbers.split(",") for name, _, numbers in (text.rpartition("=") for text in texts)}
    if len(regions) < len(texts) or not all(name and len(numbers) == 3 for name, numbers in regions.items()):
        raise InputError("--region takes NAME=LAT,LON,KM, such as Congo=-2,22,700, and each name once.")
    return regions


def _close(lines: dict[str, str], warnings: list[str], out: Path) -> None:
    if world().rank == 0:
        complain("warning", warnings)
    for name, line in lines.items():
        announce(f"{name:<{max(map(len, lines))}}  {line}")
    announce(f"Results are in {out}")
