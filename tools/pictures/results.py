"""The pictures of results, each as PNG bytes."""

import base64
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas
import xarray

import grace_l2
from grace_l2.report import figures
from grace_l2.report.field_parts import WATER, amplitude_chart
from tools.pictures.runs import BUDGET, EXPERIMENT, MASCONS, RUN, SIMULATION, TIMED_RUN

# The stages in the summary's `seconds`, gathered into the steps of the manual. `arcs` only sums other stages.
_STEPS = {
    "Reading and preprocessing": ("checksums", "reading", "preprocessing"),
    "Forces and orbit fit": ("forces", "orbit_fit"),
    "Design matrix": ("partials", "harmonics"),
    "Covariances and whitening": ("covariances", "whitening"),
    "Normal equations": ("elimination", "accumulation", "reduction"),
    "Noise estimation": ("noise",),
    "Sub-monthly fields and solution": ("submonthly", "solution"),
    "Post-fit residuals": ("post_fit",),
    "Checkpoints, products and report": ("checkpoints", "writing", "report"),
}
# The sources in budget.csv. Their order gives the total the black line.
_SOURCES = {
    "range_rate": "K-band noise",
    "positions": "Position noise",
    "accelerometer": "Accelerometer noise",
    "total": "All sources",
    "tides": "Ocean tide errors",
    "aod": "De-aliasing errors",
    "accelerometer_calibration": "Accelerometer calibration",
}


def find_browser() -> str:
    """The Chromium or Chrome that takes the picture of the report."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        raise SystemExit("error: the picture of the report needs chromium or google-chrome on the PATH.")
    return browser


def report(browser: str) -> bytes:
    """The top of the run's report, as a browser shows it."""
    with TemporaryDirectory() as folder:
        screenshot = Path(folder, "report.png")
        options = ["--headless", "--disable-gpu", "--hide-scrollbars", "--window-size=980,1590", "--no-first-run"]
        options += ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        options += [f"--user-data-dir={folder}", f"--screenshot={screenshot}"]
        if os.geteuid() == 0:
            options.append("--no-sandbox")  # Chromium does not start as root without it
        subprocess.run([browser, *options, (RUN / "report.html").resolve().as_uri()], check=True, capture_output=True)
        return screenshot.read_bytes()


def residual_spectra() -> bytes:
    """The figure of the spectra in the run's report."""
    pattern = r'<img alt="Amplitude spectral density[^"]*" src="data:image/png;base64,([^"]*)"'
    (encoded,) = re.findall(pattern, (RUN / "report.html").read_text())
    return base64.b64decode(encoded)


def experiment() -> bytes:
    """The ocean RMS of the sweep's variants, with error bars."""
    return (EXPERIMENT / "ocean_rms.png").read_bytes()


def error_budget() -> bytes:
    """The true errors by source from the table of `predict`, and the formal errors."""
    budget = pandas.read_csv(BUDGET / "budget.csv", comment="#")
    curves = []
    for colour, (source, label) in enumerate(_SOURCES.items()):
        rows = budget[budget["source"] == source]
        curves.append(figures.Curve(label, rows["degree"].to_numpy(), 1e3 * rows["geoid_height_m"].to_numpy(), colour))
    total = budget[budget["source"] == "total"]
    formal_mm = 1e3 * (total["geoid_height_m"] / total["over_formal"]).to_numpy()
    total_colour = list(_SOURCES).index("total")
    curves.append(figures.Curve("Formal errors", total["degree"].to_numpy(), formal_mm, total_colour, "dashed"))
    figure = figures.draw_charts([amplitude_chart(curves, "True errors by source")], height=4.2)
    legend = figure.axes[0].get_legend()
    labels = [curve.label for curve in curves]
    figure.axes[0].legend(legend.legend_handles, labels, loc="upper right", ncols=4, fontsize=8.5, frameon=False)
    return figures.as_png(figure)


def mascons() -> bytes:
    """The true mass change, the solution without and with a filter, and the mascons, on one colour scale."""
    reference = grace_l2.read_normals(RUN / "normals.h5").reference
    solution = RUN / "solution.gfc"
    heights_m = {
        "(a) True mass change": grace_l2.water_height(SIMULATION / "truth.gfc", reference),
        "(b) Spherical harmonics, unfiltered": grace_l2.water_height(solution, reference),
        "(c) Gaussian filter of 300 km": grace_l2.water_height(solution, reference, gaussian_radius_km=300),
    }
    images = [figures.Image(title, 100 * grid.to_numpy(), WATER) for title, grid in heights_m.items()]
    with xarray.open_dataset(MASCONS / "mascons.nc") as stored:
        from_greenwich = stored["lwe_thickness"].isel(time=0).to_numpy()
    images.append(figures.Image("(d) Mascons", np.roll(from_greenwich, from_greenwich.shape[1] // 2, axis=1), WATER))
    return figures.maps([replace(image, limits=(-25, 25)) for image in images], columns=2)


def speed() -> bytes:
    """The share of each step in the CPU time of a short run."""
    summary = json.loads((TIMED_RUN / "summary.json").read_text())
    seconds = {step: sum(summary["seconds"].get(stage, 0) for stage in stages) for step, stages in _STEPS.items()}
    shares = {step: 100 * value / sum(seconds.values()) for step, value in seconds.items()}
    case = f"{len(summary['days'])} days to degree {summary['max_degree']}"
    return figures.bars(shares, f"Share of the CPU time (%): recipe operational, {case}, one thread")
