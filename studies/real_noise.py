"""`make real-noise`: the screening and noise estimation of operational on 2016-02-14. Arguments are settings.

The day has no accelerometer data, so the parameters and the constraint are those of the recipe no_accelerometer.
"""

import shutil
import sys
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import tomli_w
from scipy import signal

from benchmarks.setup import OUT
from grace_l2 import load_config, run
from grace_l2.config.loading import RECIPES
from grace_l2.config.stochastic import SpectrumSettings
from grace_l2.report.verdict import ends_of
from grace_l2.stochastic.spectra import density_of
from studies.real_day import BASE

# mHz. The first are within the field's band, where the spectrum is estimated.
IN_BAND, ABOVE = (1, 2, 5, 10), (20, 40, 60)


def print_spectra(folder: Path) -> None:
    """The estimate, Welch's spectrum of the pre-fit residuals with their gaps bridged, and Kim's model."""
    table = np.genfromtxt(folder / "residuals/range_rate.csv", delimiter=",", skip_header=1)
    time, residual = table[:, 0], table[:, -1]
    frequency, power = signal.welch(np.interp(np.arange(time[0], time[-1], 5), time, residual), 0.2, nperseg=2048)
    estimated = density_of(SpectrumSettings(model="table", table=folder / "noise_range_rate.txt"))
    kim = density_of(SpectrumSettings(model="grace_kbr"))
    print("| mHz | Estimated (µm/s/√Hz) | Pre-fit residuals | Kim 2000 |\n|---|---|---|---|")
    for millihertz in (*IN_BAND, *ABOVE):
        at = np.array(millihertz / 1e3)
        plain = np.sqrt(power[np.abs(frequency / at - 1) < 0.15].mean())
        found = f"{1e6 * estimated(at):.2f}" if millihertz in IN_BAND else ""
        print(f"| {millihertz} | {found} | {1e6 * plain:.2f} | {1e6 * kim(at):.3f} |")


def main() -> None:
    folder, own = OUT / "real_noise", tomllib.loads((RECIPES / "no_accelerometer.toml").read_text())
    own["parameters"]["bias"]["degree"], own["parameters"]["scale"] = 0, {"enabled": False}
    own["forces"]["time_variable_field"]["max_degree"] = 96
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "day.toml").write_text(tomli_w.dumps({"extends": "operational", **own}))
    inputs = [setting for setting in BASE if setting.startswith("inputs.")]
    (summary,) = run(load_config(folder / "day.toml", [*inputs, *sys.argv[1:]]), folder / "run", threads=1)

    spans, seconds = Counter[str](), Counter[str]()
    for span in summary["left_out"]:
        spans[span["reason"]] += 1
        seconds[span["reason"]] += round(np.ptp(ends_of(span)))
    print(f"Verdict: {summary['verdict']}; sigma0 {summary['sigma0']:.2f}.", *summary["warnings"], sep="\n")
    print(*summary["notes"], sep="\n")
    print(*(f"Left out: {count} span(s), {seconds[why]} s: {why}" for why, count in spans.items()), sep="\n")
    for one in summary["variance_components"]:
        if one["kind"] == "noise":
            print(f"{one['name']}: {one['sigma_factor']:.2f} of the assumed sigma, redundancy {one['redundancy']:.0f}")
    print_spectra(folder / "run")


if __name__ == "__main__":
    main()
