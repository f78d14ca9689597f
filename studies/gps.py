"""`make gps`: a real orbit from GPS, residual maps, and a month of `gfz_rl06` from code, phase and range-rate."""

import json
from pathlib import Path

import numpy as np

from benchmarks.setup import OUT, SHARED, fresh_run, simulated
from grace_l2 import load_config
from grace_l2.evaluation.water_height import degree_amplitudes, difference
from grace_l2.formats.gravity.fields import read_field
from tests.cases.gps import orbit_differences, orbit_errors, real_settings, slips_missed

MONTH = "period.start=2008-07-01", "period.days=30", "solution.max_degree=40", "simulation.world.model_degree=20"


def error_over_signal(config: Path, out: Path) -> np.ndarray:
    """From degree 2 on."""
    inputs = load_config(config).inputs
    solution, truth, static = (
        read_field(p).constant for p in (out / "solution.gfc", inputs.truth, inputs.static_field)
    )
    error, signal = (degree_amplitudes(difference(truth, other, solution.max_degree)) for other in (solution, static))
    return error[2:] / signal[2:]


def real_day() -> None:
    variants = {
        "as it is": [],
        "accelerations of 5e-9": ["parameters.accelerations.sigma=5e-9"],
        "accelerations of 1e-7": ["parameters.accelerations.sigma=1e-7"],
        "code sigma of 4 m": ["gps.code_sigma_m=4"],
        "its own maps": [f"inputs.gps_residual_maps={json.dumps(str(OUT / 'gps_orbit_0/gps_residual_maps.h5'))}"],
    }
    for i, (name, changes) in enumerate(variants.items()):
        settings = [word for setting in (*real_settings(SHARED), *changes) for word in ("--set", setting)]
        run = fresh_run(Path("gps_orbit"), f"gps_orbit_{i}", "--until", "orbits", "--threads", 1, *settings)
        differences, gps = 100 * orbit_differences(SHARED, run.folder), run.summary["arcs"][0]["gps"]["B"]
        rms = np.sqrt(np.mean(differences**2, axis=0))
        print(f"{name}: {np.linalg.norm(rms):.1f} cm in 3-D; RMS {rms.round(1)}, mean {differences.mean(0).round(1)}")
        print(f"  code {100 * gps['code_rms_m']:.1f} cm, phase {100 * gps['phase_rms_m']:.1f} cm", flush=True)


def month() -> None:
    config = simulated("gfz_rl06", *MONTH, "simulation.gps.enabled=true", "simulation.noise.position_m=0")
    run = fresh_run(config, "gps_month", "--threads", 1)
    satellites = [one for arc in run.summary["arcs"] for one in arc["gps"].values()]
    print(f"{len(run.summary['arcs'])} arcs in {OUT / 'gps_month'}, sigma0 {run.summary['sigma0']:.3f}")
    for key in ("code_rms_m", "phase_rms_m", "ambiguities"):
        print(f"{key}: {min(one[key] for one in satellites):.4g} to {max(one[key] for one in satellites):.4g}")
    errors = 1e3 * np.array(orbit_errors(config.parent, run.folder))
    print(f"orbit errors: {errors.min():.1f} to {errors.max():.1f} mm")
    print("slips missed: {} of {}".format(*slips_missed(config.parent, run.folder)))
    print(json.dumps(run.summary["closed_loop"]))
    print("error over signal by degree:", error_over_signal(config, run.folder).round(2))


def residual_maps() -> None:
    """Five days of one satellite whose antenna has a pattern of 1 cm."""
    settings = "period.days=5", "simulation.noise.position_m=0", "simulation.gps.pattern_m=0.01"
    config, applied = simulated("gps_orbit", *settings), []
    for step in range(3):
        options = "--until", "orbits", "--threads", 1, "--set", "gps.satellite=A", *applied
        run = fresh_run(config, f"gps_maps_{step}", *options)
        phase = np.mean([arc["gps"]["A"]["phase_rms_m"] for arc in run.summary["arcs"]])
        error = np.mean(orbit_errors(config.parent, run.folder))
        print(f"after {step} round(s) of maps: phase {1e3 * phase:.2f} mm, orbit {1e3 * error:.1f} mm", flush=True)
        applied = ["--set", f"inputs.gps_residual_maps={json.dumps(str(run.folder / 'gps_residual_maps.h5'))}"]


if __name__ == "__main__":
    real_day()
    residual_maps()
    month()
