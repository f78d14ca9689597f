import datetime

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS, SPEED_OF_LIGHT
from force_models.drag import Drag
from force_models.earth_radiation import EarthRadiation
from force_models.plates import PlateModel, grace_plates
from force_models.relativity import de_sitter
from force_models.sunlight import Sunlight, sunlit_fraction
from force_models.thermosphere import HarrisPriester, Nrlmsise00
from orbit import Track, dot, norm, unit
from orbit.earth_rotation import ARCSECOND
from orbit.time import YEAR, gps_seconds


@pytest.fixture(scope="module")
def track(frames):
    """One revolution at 450 km, through noon and midnight at the March equinox."""
    radius, angle = EARTH_RADIUS + 450e3, np.linspace(0, 2 * np.pi, 2000)
    speed = np.sqrt(EARTH_GM / radius)
    environment = frames.at(gps_seconds(datetime.date(2015, 3, 21)) + angle * radius / speed)
    circle = np.column_stack([np.cos(angle), 0 * angle, np.sin(angle)])
    return Track(environment, radius * circle, speed * circle[:, ::-1] * [-1, 0, 1])


def plate(normal, specular=0.0, diffuse=0.0):
    optics = np.array([[specular, diffuse]])
    return PlateModel(1.0, np.ones(1), np.array([normal], float), optics, optics)


def test_de_sitter_precession_is_prograde_by_19_2_mas_a_year(frames):
    """The value that lunar laser ranging confirms. A frame that precesses at Ω adds 2 Ω x v."""
    environment = frames.at(np.linspace(0, YEAR, 365, endpoint=False))
    x_axis, ecliptic_y = np.tile([1.0, 0, 0], (365, 1)), np.array([0, np.cos(0.40909), np.sin(0.40909)])
    rate = np.mean(de_sitter(Track(environment, x_axis, x_axis)) @ ecliptic_y) / 2
    assert rate * YEAR / ARCSECOND == pytest.approx(0.0192, rel=0.003)


@pytest.mark.parametrize(("specular", "diffuse", "factor"), [(0, 0, 1), (1, 0, 2), (0, 1, 5 / 3)])
def test_light_pushes_a_black_plate_a_mirror_and_a_white_plate_as_maxwell_says(specular, diffuse, factor):
    source = np.array([[1.0, 0, 0], [-1, 0, 0]])
    pushed = plate([1, 0, 0], specular, diffuse).radiation(source, np.full((2, 1), SPEED_OF_LIGHT), "visible")
    np.testing.assert_allclose(pushed, [[-factor, 0, 0], [0, 0, 0]], atol=1e-15)


def test_the_grace_plates_enclose_a_body():
    plates = grace_plates(500)
    assert np.abs(plates.areas @ plates.normals).max() < 0.15


def test_the_shadow_is_as_long_as_the_geometry_says(track):
    lit = sunlit_fraction(track.position_gcrs, track.environment.position_of("sun"))
    assert 1 - lit.mean() == pytest.approx(np.arcsin(EARTH_RADIUS / (EARTH_RADIUS + 450e3)) / np.pi, abs=1e-3)
    assert np.mean((lit > 1e-9) & (lit < 1 - 1e-9)) == pytest.approx(2 * 0.535 / 360, abs=1e-3)
    pushed = Sunlight(plate([0, 0, -1])).acceleration(track)
    np.testing.assert_allclose(pushed[0], [-4.54e-6 / 0.996**2, 0, 0], atol=2e-8)
    assert not pushed[1000].any()


def test_the_night_side_pushes_a_black_plate_with_the_earths_infrared(track):
    """A Lambertian disc of half-angle α and exitance M exerts 2 M (1 − cos³α) / 3c."""
    exitance, cosine = (0.68 + 0.09) * 1361 / 0.996**2 / 4, np.sqrt(1 - (EARTH_RADIUS / (EARTH_RADIUS + 450e3)) ** 2)
    upward = dot(EarthRadiation(plate([0, 0, 1])).acceleration(track), unit(track.position_gcrs))[:, 0]
    assert upward[1000] == pytest.approx(2 * exitance * (1 - cosine**3) / (3 * SPEED_OF_LIGHT), rel=0.01)
    # At noon on the equator the albedo is 0.34 − 0.29 / 2, and it acts on the full sunlight.
    assert upward[0] / upward[1000] == pytest.approx(1 + 4 * 0.195 / 0.77, rel=0.02)


def test_the_two_thermospheres_agree_at_mean_solar_activity(track):
    simple, full = HarrisPriester().density(track), Nrlmsise00(150, 150, 10).density(track)
    assert 0.7 < simple.mean() / full.mean() < 1.4
    assert np.corrcoef(simple, full)[0, 1] > 0.8
    assert Nrlmsise00(70, 70, 3).density(track).mean() < full.mean() / 3


def test_drag_opposes_the_wind_with_the_dynamic_pressure(track):
    drag = Drag(plate([1, 0, 0]), HarrisPriester(), coefficient=2.0).acceleration(track)
    wind = track.velocity_gcrs - np.cross([0, 0, 7.292115e-5], track.position_gcrs)
    np.testing.assert_allclose(unit(drag), -unit(wind), atol=2e-4)
    expected = HarrisPriester().density(track)[:, None] * norm(wind) * dot(wind, unit(track.velocity_gcrs))
    np.testing.assert_allclose(norm(drag), expected, rtol=1e-3)
