"""Outlines of regions: the polygons of GeoJSON (RFC 7946) and of shapefiles."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.shapefiles import read_features, shapefile_of
from grace_l2.io.files import decode, read_bytes
from orbit.vectors import Array

# In degrees: what rounding may add to a coordinate.
SLACK = 1e-4
# The share of a region that may be covered twice. Neighbouring polygons of real maps overlap in slivers.
_LARGEST_OVERLAP = 1e-3


@dataclass(frozen=True)
class Outline:
    """A region's edges, with the region to their left. A row is a longitude and a latitude in degrees."""

    starts: Array
    ends: Array


def is_geojson(start: bytes) -> bool:
    """Whether this is the start of a GeoJSON file."""
    has_type = re.search(rb'"type"\s*:\s*"(?:Feature|(?:Multi)?Polygon|GeometryCollection)', start)
    return start.lstrip().startswith(b"{") and has_type is not None


def read_outlines(path: Path, key: str | None = None) -> Iterator[tuple[str, Outline]]:
    """The regions of a file, with their names. `key` is the property that names the features."""
    for name, polygons in _polygons_by_name(path, key).items():
        yield name, _outline(f"{path}: the polygons of {name}", polygons)


def features_of(path: Path) -> list[Any]:
    """The features of a shapefile or a GeoJSON file, in the layout of GeoJSON."""
    if shapefile := shapefile_of(path):
        return read_features(shapefile)
    text = decode(read_bytes(path))
    if not text.lstrip().startswith("{"):
        raise InputError(f"{path} is not GeoJSON, a shapefile or netCDF. Convert it to one of those.")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole GeoJSON ({error}). Export it again.") from None
    if document.get("type") == "Feature":
        return [document]
    if document.get("type") != "FeatureCollection":
        return [{"geometry": document}]
    if not (isinstance(document.get("features"), list) and document["features"]):
        raise InputError(f"{path} has no feature. Give a file with polygons.")
    return list(document["features"])


def _polygons_by_name(path: Path, key: str | None) -> dict[str, list[Any]]:
    """The polygons of each region, as shapely holds them. Features of one name form one region."""
    import shapely

    features = features_of(path)
    default_name = path.name.partition(".")[0] if len(features) == 1 else None
    polygons = defaultdict(list)
    for number, feature in enumerate(features, start=1):
        place = f"{path}, feature {number}"
        try:
            name = _name(place, feature, key, default_name)
            for rings in _rings_of_polygons(place, feature["geometry"]):
                shell, *holes = (_ring(place, points) for points in rings)
                polygons[name].append(shapely.Polygon(shell, holes))
        except OverflowError:
            raise _not_in_degrees(place) from None
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            raise InputError(f"{place} is not laid out as GeoJSON. Export it again.") from None
    return polygons


def _name(place: str, feature: dict[str, Any], key: str | None, default_name: str | None) -> str:
    properties = {"id": feature.get("id")} | (feature.get("properties") or {})
    given = {name: str(value) for name, value in properties.items() if value not in (None, "")}
    lowered = {name.lower(): value for name, value in given.items()}
    if name := given.get(key) if key else lowered.get("name", default_name):
        return name
    cure = f"Give --region-key one of {', '.join(given)}" if given else "Give each feature a name"
    raise InputError(f"{place} has no property {key or 'name'}. {cure}.")


def _rings_of_polygons(place: str, geometry: dict[str, Any] | None) -> list[Any]:
    """For each polygon of a geometry, its outer ring and then its holes."""
    kind = geometry["type"] if geometry else "empty"
    if geometry and kind == "GeometryCollection" and geometry["geometries"]:
        return [rings for part in geometry["geometries"] for rings in _rings_of_polygons(place, part)]
    if not (
        geometry and kind in ("Polygon", "MultiPolygon") and geometry["coordinates"] and all(geometry["coordinates"])
    ):
        raise InputError(f"{place} has no area: its geometry is {kind}. Give only polygons that have points.")
    return [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]


def _ring(place: str, points: list[Any]) -> Array:
    """The longitudes and latitudes of a ring, which is refused if an edge could go either way round the Earth."""
    ring = np.array([(point[0], point[1]) for point in points if len(point) >= 2], float).reshape(len(points), 2)
    if not (np.abs(ring) <= np.array([360, 90]) + SLACK).all():
        raise _not_in_degrees(place)
    ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
    if len(ring) < 3:
        raise InputError(f"{place} has a ring of fewer than three points. Remove that ring.")
    following = np.roll(ring, -1, axis=0)
    widths = np.abs(following[:, 0] - ring[:, 0])
    is_on_pole = np.abs(following[:, 1] + ring[:, 1]) > 180 - SLACK
    is_side_of_zone = (widths > 360 - SLACK) & (np.roll(widths, 1) + np.roll(widths, -1) < SLACK)
    if np.any((widths > 180) & ~is_on_pole & ~is_side_of_zone):
        raise InputError(
            f"{place} has an edge over more than 180° of longitude, which could go either way round. Cut the polygon "
            "at the antimeridian, lead it along the pole if it holds one, or add a point to that edge."
        )
    return ring


def _not_in_degrees(place: str) -> InputError:
    return InputError(f"{place} has a point that is no longitude and latitude in degrees. Convert it to those.")


def _outline(subject: str, polygons: list[Any]) -> Outline:
    """The outline of the union of polygons, between 180° west and east. No part of the Earth may be in it twice."""
    import shapely
    from shapely.affinity import translate

    valid = shapely.make_valid(polygons)
    globe = shapely.box(-180, -90, 180, 90)
    flat = shapely.union_all(_polygons_in(valid))
    turns = [shapely.make_valid(translate(flat, shift)) for shift in (-360, 0, 360)]
    region = shapely.union_all(
        [part for turn in turns for part in _polygons_in(shapely.intersection(_polygons_in(turn), globe))]
    )
    if not region.area:
        raise InputError(f"{subject} have no area. Mend them, or take them out.")
    # The area of a ring that crosses itself counts one of its loops as negative, or twice.
    crossed = np.abs(shapely.area(polygons) - shapely.area(valid)).sum()
    overlapping = shapely.area(valid).sum() - region.area
    if crossed + overlapping > _LARGEST_OVERLAP * region.area:
        raise InputError(f"{subject} overlap or cross themselves. Dissolve them into one.")
    rings = shapely.get_rings(shapely.orient_polygons(_polygons_in(region)))
    points = [shapely.get_coordinates(ring) for ring in rings]
    return Outline(np.vstack([ring[:-1] for ring in points]), np.vstack([ring[1:] for ring in points]))


def _polygons_in(geometries: Any) -> Any:
    """The single polygons, without the lines and points that mending and cutting leave."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(geometries))
    return parts[shapely.area(parts) > 0]
