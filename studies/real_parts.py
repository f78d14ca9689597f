"""`make real-parts`: recipes in a simulated world whose signal, tide errors, pointing and thrusters are real."""

import argparse
import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from benchmarks.setup import OUT, SHARED
from grace_l2 import load_config, simulate
from studies.rough_worlds import summary_of

FILES = {
    "static": ("data/static/ITSG-Grace2018s.gfc", "the static field"),
    "month": ("data/level2/itsg/ITSG-Grace2018_n96_2008-07.gfc", "a monthly field, whose departure is the signal"),
    "ocean": ("extra/tide_ensemble/GOT4.7.dat.gz", "the tide model that is the truth"),
    "background": ("data/ocean_tides/fes2004_Cnm-Snm.dat", "the tide model that the runs are given"),
    "day": ("data/level1b/grace_2016-02-14", "a folder with SCA1B, GNV1B and THR1B of one day"),
}


def config_of(recipe: str, simulation: Path, background: Path) -> Path:
    """The recipe with the other tide model, and without the month or any covariance."""
    stored, config = tomllib.loads(simulation.read_text()), simulation.with_name(f"{recipe}.toml")
    hidden = "time_variable_field", "aod_covariance"
    inputs = {key: path for key, path in stored["inputs"].items() if key not in hidden}
    own = {section: stored[section] for section in ("period", "evaluation")}
    own["inputs"] = inputs | {"ocean_tides": str(background.resolve())}
    own["forces"] = {name: stored["forces"][name] for name in ("static_field", "ocean_tides")}
    own["solution"] = {"max_degree": stored["solution"]["max_degree"]}
    config.write_text(tomli_w.dumps({"extends": recipe, **own}))
    return config


def simulation_settings(files: Mapping[str, Path]) -> list[str]:
    """The settings that give the world its real `FILES`."""
    keys = {
        "static": "inputs.static_field",
        "month": "inputs.time_variable_field",
        "ocean": "inputs.ocean_tides",
        "day": "simulation.replay",
    }
    return [f"{key}={files[name]}" for name, key in keys.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", help="of the simulation, such as period.days=30")
    parser.add_argument("--recipes", nargs="+", default=["standard", "operational"])
    for name, (default, meaning) in FILES.items():
        parser.add_argument(f"--{name}", type=Path, default=SHARED / default, help=meaning)
    given = parser.parse_args()
    settings = [*simulation_settings(vars(given)), *given.settings]
    simulation = simulate(load_config("experiments/worlds/real_parts", settings), OUT / "real_parts", overwrite=True)
    print("| Recipe | Signal (cm) | Error (cm) | Over the ocean (cm) | Over formal | Verdict |\n" + "|---" * 6 + "|")
    for recipe in given.recipes:
        summary = summary_of(config_of(recipe, simulation, given.background))
        loop = summary["closed_loop"]
        sizes = (f"{100 * size:.2f}" for size in (loop["signal_rms_m"], loop["error_rms_m"], summary["ocean_wrms_m"]))
        cells = recipe, *sizes, f"{loop['error_over_sigma_rms']:.2f}", summary["verdict"]["status"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
