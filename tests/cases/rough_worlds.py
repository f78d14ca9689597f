"""The recipe operational on a simulated world."""

import tomllib
from pathlib import Path

import tomli_w


def operational(simulation: Path) -> Path:
    """The recipe on a simulation's files, without the covariances that the simulator has built."""
    stored, config = tomllib.loads(simulation.read_text()), simulation.with_name("operational.toml")
    own = {section: stored[section] for section in ("period", "evaluation")}
    own["inputs"] = {key: path for key, path in stored["inputs"].items() if "covariance" not in key}
    own["solution"] = {"max_degree": stored["solution"]["max_degree"]}
    config.write_text(tomli_w.dumps({"extends": "operational", **own}))
    return config
