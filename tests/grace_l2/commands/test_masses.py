"""The masses of regions: corrected for leakage, with error bars, and withheld where they are spoiled."""

from dataclasses import replace

import numpy as np
import pytest

from force_models.loading import stokes_per_metre
from force_models.stokes import layout, size
from grace_l2 import compare
from tests.cases import masses

GIGATONNE = 1e12


def test_losses_on_both_sides_of_a_strait_and_a_seasonal_amazon_come_back(shared, tmp_path, measured):
    """`make masses` has more draws, and the noise of simulated normal equations."""
    outlines = masses.outlines_with_canada(shared / "extra/outlines/basins.geojson", tmp_path / "outlines.geojson")
    random = np.random.default_rng(100)
    noise = 5e-4 * random.normal(size=(24, size(60))) * stokes_per_metre(60) * (layout(60)[0] >= 2)
    summary = compare(masses.as_fields(masses.known_signal(outlines, 60, random) + noise), region_files=outlines)
    figures = masses.recovered(summary)
    measured("errors and error bars", figures)
    for error, error_bar in figures.values():
        assert abs(error) < min(0.1, 2 * error_bar)
        assert error_bar < 0.06
    greenland = [row for row in summary["region_means"] if row["region"] == "Greenland"]
    assert greenland[0]["filtered_water_height_m"] < 0.65 * greenland[0]["water_height_m"]


def test_published_fields_get_a_mass_only_with_c20_and_degree_1(shared):
    level2 = shared / "data/level2"
    files = sorted(level2.glob("itsg/*"))[::2]
    c20 = {"c20": level2 / "technical_notes/TN-14_C30_C20_SLR_GSFC.txt"}
    degree1 = {"degree1": level2 / "technical_notes/TN-13_GEOC_CSR_RL0602.txt"}
    options = {"max_degree": 20, "regions": {"Greenland": (72, -41, 1300), "point": (-3, -60, 0)}}
    for given, needed, absent in [(c20, "--degree1", "--c20"), (degree1, "--c20", "--degree1")]:
        summary = compare(files, **options, **given)
        assert {row["mass_kg"] for row in summary["region_means"]} == {None}
        assert summary["regions"][0]["trend_kg_per_year"] is None
        assert needed in summary["notes"][-1] and absent not in summary["notes"][-1]
    summary = compare(files, **options, **c20, **degree1)
    greenland, point = summary["regions"]
    assert -330 < greenland["trend_kg_per_year"] / GIGATONNE < -230
    assert 1 < greenland["trend_sigma_kg_per_year"] / GIGATONNE < 50
    assert 0.2 < point["annual_amplitude_m"] < 0.8 and point["trend_kg_per_year"] == 0
    assert "Pass --gia" in summary["notes"][-1]


def test_a_simulated_field_gets_its_mass_without_technical_notes(small_run, small_simulation):
    summary = compare(small_run, reference=small_simulation.parent / "truth.gfc")
    assert all(np.isfinite(row["mass_kg"]) for row in summary["region_means"])


def test_fields_that_were_filtered_elsewhere_are_not_corrected():
    anomalies = 1e-10 * np.random.default_rng(0).normal(size=(24, size(4))) * (layout(4)[0] >= 2)
    fields = [replace(field, filtered_by="DDK2 filter") for field in masses.as_fields(anomalies)]
    summary = compare(fields, gaussian_radius_km=0)
    row = summary["region_means"][0]
    assert row["mass_kg"] is None
    assert row["water_height_m"] == pytest.approx(row["filtered_water_height_m"])
    assert "Give the original fields" in summary["notes"][-1]
