"""The recipe operational on a simulated world."""

import tomllib
from dataclasses import replace
from pathlib import Path

import tomli_w

from grace_l2 import read_field
from grace_l2.formats.gravity.icgem import write_icgem


def operational(simulation: Path) -> Path:
    """The recipe on a simulation's files, without the covariances that the simulator has built."""
    stored = tomllib.loads(simulation.read_text())
    # A simulation's time-variable field is its signal, which the run must not know.
    known = {key: path for key, path in stored["inputs"].items() if "covariance" not in key}
    known.pop("time_variable_field", None)
    recipe = {"extends": "operational", "period": stored["period"], "evaluation": stored["evaluation"], "inputs": known}
    recipe["solution"] = {"max_degree": stored["solution"]["max_degree"]}
    static = stored["forces"]["static_field"]
    if "max_degree" in static:
        recipe["forces"] = {"static_field": {key: static[key] for key in ("max_degree", "time_terms")}}
    config = simulation.with_name("operational.toml")
    config.write_text(tomli_w.dumps(recipe))
    return config


def ice_settings(shared: Path, folder: Path, max_degree: int = 96) -> list[str]:
    """The inputs of a world whose signal is 1.5 times the real change from 2010 to December 2019, as by 2023."""
    static_path = shared / "data/static/ITSG-Grace2018s.gfc"
    static = read_field(static_path).constant.truncated(0, max_degree).coefficients
    month = read_field(shared / "data/level2/itsg/ITSG-Grace_operational_n96_2019-12.gfc").constant
    month = month.truncated(0, max_degree)
    signal = replace(month, coefficients=static + 1.5 * (month.coefficients - static))
    write_icgem(folder / "ice_signal.gfc", signal, "signal")
    return [f"inputs.static_field={static_path}", f"inputs.time_variable_field={folder / 'ice_signal.gfc'}"]
