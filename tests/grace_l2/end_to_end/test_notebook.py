"""The notebook of the manual, with its code cells run in this process."""

import json

import matplotlib.pyplot as plt
import pytest
from conftest import ROOT


def test_the_notebook_finds_the_mass_of_the_moon_and_the_water_in_the_basin(measured):
    plt.switch_backend("agg")
    variables = {}
    for cell in json.loads((ROOT / "docs/notebook.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), variables)
    plt.close("all")
    variables["temporary"].cleanup()

    moon_masses = list(variables["solution"].parameters.values())
    heights = {series: row["water_height_m"] for series, row in variables["basin"].items()}
    measured("mass of the Moon, and water heights of the basin", (moon_masses, heights))
    assert len(moon_masses) == 2
    for moon_mass in moon_masses:
        assert moon_mass["sigma"] < 1e-4
        assert moon_mass["value"] == pytest.approx(1, abs=3 * moon_mass["sigma"])
    assert heights["truth"] > 0.1
    assert heights["estimate"] == pytest.approx(heights["truth"], abs=0.005)
    assert variables["water"].sel(lat=-4.5, lon=-61.5) > 0.1
