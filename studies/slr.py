"""Laser ranging: the real month of both LAGEOS, and in closed loop the validation and the combination with GRACE."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from grace_l2 import load_config, read_field, run, simulate, solve
from grace_l2.commands.validate import validate
from orbit.track import Track
from orbit.vectors import Array
from tests.cases.slr import LOW, START, errors, january, like_c20_and_c30, raised, spoiled

SHARED = Path(os.environ.get("GRACE_L2_SHARED", Path(__file__).parents[2] / "shared"))
TECHNICAL_NOTE_14 = -4.8416974787e-4


def real_month(folder: Path) -> None:
    variants = {
        "recipe": [],
        "stations fixed, one zenith delay per arc": ["slr.station_sigma_m=0", "slr.daily_zenith_delay_sigma_m=0"],
        "EIGEN-6S a priori": [f"inputs.static_field={SHARED}/data/static/eigen-6s.gfc"],
    }
    for i, (name, settings) in enumerate(variants.items()):
        start = time.process_time()
        (summary,) = run(load_config("slr", [*january(SHARED), *settings]), folder / f"real_{i}", threads=1)
        slr, field = summary["slr"], read_field(folder / f"real_{i}/solution.gfc").constant.in_tide_system("zero_tide")
        placed = slr["ranges"] + sum(n for reason, n in slr["left_out"].items() if "no coordinates" not in reason)
        fits = ", ".join(f"{key} {100 * one['rms_m']:.2f} cm" for key, one in slr["satellites"].items())
        error, seconds = field.coefficients[LOW["C20"]] - TECHNICAL_NOTE_14, time.process_time() - start
        print(f"{name}: {fits}; {slr['ranges'] / placed:.1%} kept; C20 - TN-14 {error:.2e}; {seconds:.0f} CPU s")


def along_the_track(track: Track) -> Array:
    """2 nm/s² at two and at three cycles per revolution."""
    angle = track.argument_of_latitude[:, None]
    return 2e-9 * (np.sin(2 * angle) + np.cos(3 * angle)) * track.orbit_frame[:, :, 1]


def closed_loop(folder: Path) -> None:
    settings = [f"period.start={START}", "period.days=7", "solution.max_degree=12"]
    settings += ["simulation.world.model_degree=8", "orbit.step_s=10", "products.report=false"]
    settings += ["slr.simulation={enabled=true, spheres=['lageos1', 'lageos2', 'lares', 'starlette']}"]
    config = simulate(load_config("standard", settings), folder / "world")
    run(load_config(config), folder / "clean", until="orbits", threads=1)
    raised(folder / "clean/orbits", folder / "raised", 0.02)
    found = validate(load_config(config), [folder / "raised"], None, folder / "validation")["slr"]["satellites"]["A"]
    print(f"An orbit raised by 2 cm, {found['ranges']} ranges: {found['orbit_error']}")

    spheres = config.with_name("level1b") / "slr/spheres.toml"
    run(load_config(spheres, ["solution.max_degree=12"]), folder / "slr", threads=1)
    for error in (like_c20_and_c30, along_the_track):
        own = folder / error.__name__
        run(load_config(config, spoiled(config, own / "level1b", error)), own / "grace", threads=1)
        solve([own / "grace", folder / "slr"], own / "combined", ["variance_components.groups=true"])
        for name in ("grace", "combined"):
            each = errors(own / name, config.with_name("truth.gfc")).items()
            print(f"{error.__name__}, {name}: " + "; ".join(f"{k} {e:+.1e}, sigma {s:.1e}" for k, (e, s) in each))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        real_month(Path(scratch))
        closed_loop(Path(scratch))
