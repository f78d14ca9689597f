"""A closed loop for the masses of regions: known losses of ice and a seasonal Amazon, as monthly fields with noise."""

import datetime
import json
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import GravityField
from force_models.legendre import solid_harmonics
from force_models.stokes import Stokes, cosine, layout, size
from grace_l2.evaluation.water_height import directions, water_height
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.grids.shorelines import land_fraction

# The loads lie on a grid of half a degree, which shares nothing with the cells of the fit.
LATITUDES = np.arange(-89.75, 90, 0.5)
LONGITUDES = np.arange(-179.75, 180, 0.5)
AREAS_M2 = np.cos(np.radians(LATITUDES))[:, None] * (np.radians(0.5) * EARTH_RADIUS) ** 2 * np.ones(len(LONGITUDES))
MONTHS = [month_of(datetime.date(year, month, 1)) for year in (2008, 2019) for month in range(1, 13)]
YEARS = np.array([(days[15] - datetime.date(2014, 1, 1)).days for days in MONTHS]) / 365.25
GREENLAND_KG_PER_YEAR = -250e12
CANADA_KG_PER_YEAR = -60e12
AMAZON_AMPLITUDE_M = 0.2
# Ellesmere and Devon Island, with the shore of Nares Strait.
CANADA = [[-96, 74.4], [-78, 74.4], [-74.5, 78.3], [-68, 80.3], [-62, 81.9], [-60, 82.5], [-70, 83.5], [-96, 82]]


def outlines_with_canada(published: Path, path: Path) -> Path:
    """Write the outlines of Greenland and the Amazon again, with one of the Canadian Arctic."""
    document = json.loads(published.read_text())
    geometry = {"type": "Polygon", "coordinates": [[*CANADA, CANADA[0]]]}
    document["features"].append({"type": "Feature", "properties": {"name": "Canada"}, "geometry": geometry})
    path.write_text(json.dumps(document))
    return path


def land_inside(outlines: Path) -> dict[str, np.ndarray]:
    """For each region, the points of the grid that are on land and inside it."""
    east, north = np.meshgrid(LONGITUDES, LATITUDES)
    masks = {}
    for feature in json.loads(outlines.read_text())["features"]:
        polygon = shapely.geometry.shape(feature["geometry"])
        is_inside = shapely.contains_xy(polygon, east, north) | shapely.contains_xy(polygon, east + 360, north)
        masks[feature["properties"]["name"]] = is_inside & (land_fraction(2) > 0.5)
    return masks


def stokes_of(heights: np.ndarray, max_degree: int) -> np.ndarray:
    """The coefficients of a grid of water heights, from degree 2, by summing over its points."""
    n, m, is_sine = layout(max_degree)
    legendre = solid_harmonics(directions(LATITUDES, 0 * LATITUDES), max_degree)[:, cosine(n, m)]
    waves = (heights * AREAS_M2 / AREAS_M2.sum()) @ np.exp(1j * np.outer(np.radians(LONGITUDES), range(max_degree + 1)))
    water = np.sum(legendre * np.where(is_sine, waves.imag[:, m], waves.real[:, m]), axis=0)
    return water / water_height(np.ones(size(max_degree))) * (n >= 2)


def known_signal(outlines: Path, max_degree: int, random: np.random.Generator) -> np.ndarray:
    """A row of coefficients for each of the `MONTHS`. Each draw has another uneven pattern in each region.

    Greenland's loss falls off within about 100 km of its coast. Outside the Amazon, land has a random seasonal signal.
    """
    inside = land_inside(outlines)

    def random_grid(width: float) -> np.ndarray:
        smooth = ndimage.gaussian_filter(random.normal(size=AREAS_M2.shape), width, mode="wrap")
        return smooth / smooth.std()

    def with_mass(pattern: np.ndarray, mass_kg: float) -> np.ndarray:
        uneven = pattern * np.exp(0.6 * random_grid(6))
        return uneven * mass_kg / (1000 * np.sum(uneven * AREAS_M2))

    inland_km = ndimage.distance_transform_edt(inside["Greenland"], sampling=(55, 17))
    trend = with_mass(inside["Greenland"] * np.exp(-inland_km / 100), GREENLAND_KG_PER_YEAR)
    trend += with_mass(inside["Canada"], CANADA_KG_PER_YEAR)
    annual = with_mass(inside["Amazon"], 1000 * AMAZON_AMPLITUDE_M * np.sum(inside["Amazon"] * AREAS_M2))
    annual += 0.06 * random_grid(6) * (land_fraction(2) > 0.5) * ~inside["Amazon"]
    signal = np.outer(YEARS, stokes_of(trend, max_degree))
    return signal + np.outer(np.cos(2 * np.pi * (YEARS - 0.3)), stokes_of(annual, max_degree))


def as_fields(anomalies: np.ndarray) -> list[GravityField]:
    """Dated fields, one for each of the `MONTHS`."""
    return [
        GravityField(Stokes(coefficients, EARTH_GM, EARTH_RADIUS), name=f"loop_{days[0]:%Y-%m}", days=days)
        for coefficients, days in zip(anomalies, MONTHS, strict=True)
    ]


def recovered(summary: dict) -> dict[str, tuple[float, float]]:
    """For each region of a comparison, the error of what it recovers and its error bar, as shares of the truth."""
    rows = {row["region"]: row for row in summary["regions"]}
    figures = {}
    for name, truth in (("Greenland", GREENLAND_KG_PER_YEAR), ("Canada", CANADA_KG_PER_YEAR)):
        figures[name] = (rows[name]["trend_kg_per_year"] / truth - 1, rows[name]["trend_sigma_kg_per_year"] / -truth)
    amazon = rows["Amazon"]
    error = amazon["annual_amplitude_m"] / AMAZON_AMPLITUDE_M - 1
    figures["Amazon"] = (error, amazon["annual_amplitude_sigma_m"] / AMAZON_AMPLITUDE_M)
    return figures
