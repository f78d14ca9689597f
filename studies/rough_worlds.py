"""`make rough-worlds`: the recipe operational, which is told nothing, beside a run that is told everything.

Arguments name worlds in configs/experiments/worlds. Those with `=` are settings of the operational run.
"""

import json
import shutil
import sys
from pathlib import Path

import tomli_w

from benchmarks.setup import OUT, simulated
from grace_l2 import load_config, run
from tests.cases.rough_worlds import operational

WORLDS = "noisy", "gusty", "laser", "blind", "clean", "swinging", "eclipsed"
# The faults that spoil the ranging alone, and those that the accelerometer measures truly.
RANGING_FAULTS, HARMLESS = ("range_rate_outlier", "antenna_offset"), ("thruster",)


def told_everything(simulation: Path) -> Path:
    """The true spectra and the simulator's covariances, without the spans of the faults."""
    record, config = json.loads(simulation.with_name("simulation.json").read_text()), simulation.with_name("told.toml")
    world, excluded = record["config"]["simulation"], {}
    for i, event in enumerate(event for event in record["events"] if event["kind"] not in HARMLESS):
        data = "range_rate" if event["kind"] in RANGING_FAULTS else "all"
        excluded[f"fault_{i}"] = {"start": event["start"], "end": event["end"], "data": data}
    spectra = {name: one for name, one in world["noise"]["spectra"].items() if one["model"]}
    own = {
        "noise": {name: {k: v for k, v in one.items() if v is not None} for name, one in spectra.items()},
        "screening": {"exclude": excluded},
        "observations": {"laser": {"enabled": world["laser"]["enabled"]}},
        "aod_errors": {"enabled": bool(world["errors"]["aod"]), "scale": world["errors"]["aod"] or 1.0},
        "tide_parameters": {"enabled": bool(world["errors"]["tides"])},
    }
    if world["errors"]["tides"]:
        own["tide_parameters"]["weight"] = 0.1  # that of the recipe best
    config.write_text(tomli_w.dumps({"extends": simulation.name, **own}))
    return config


def summary_of(config: Path, *settings: str) -> dict:
    folder = OUT / "rough" / "_".join([config.parent.name, config.stem, *settings])[:200]
    shutil.rmtree(folder, ignore_errors=True)
    (summary,) = run(load_config(config, ["products.report=false", *settings]), folder, threads=1)
    noise = folder / "work/noise.json"
    rounds = json.loads(noise.read_text())["rounds"] if noise.exists() else 0
    return summary | {"rounds": rounds}


def main() -> None:
    settings = [word for word in sys.argv[1:] if "=" in word]
    print("| World | Told: ocean (cm) | Over formal | `operational` | Over formal | Ratio | Rounds | Verdict |")
    print("|---" * 8 + "|")
    for name in [word for word in sys.argv[1:] if "=" not in word] or WORLDS:
        simulation = simulated(f"experiments/worlds/{name}")
        told, found = summary_of(told_everything(simulation)), summary_of(operational(simulation), *settings)
        cells = [
            f"{100 * s['ocean_wrms_m']:.3f} | {s['closed_loop']['error_over_sigma_rms']:.2f}" for s in (told, found)
        ]
        ratio = found["ocean_wrms_m"] / told["ocean_wrms_m"]
        cells += [f"{ratio:.2f}", str(found["rounds"]), found["verdict"]["status"]]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
