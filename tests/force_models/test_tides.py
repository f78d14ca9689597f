import datetime
import re

import numpy as np
import pytest

from force_models.pole_tides import mean_pole
from force_models.solid_tides import FREQUENCY_CORRECTIONS
from force_models.stokes import Stokes, size
from force_models.tide_catalogue import AMPLITUDES, AOD1B_WAVES, aod1b_phase
from force_models.tides import Tides
from orbit.earth_rotation import ARCSECOND
from orbit.tidal_arguments import DOODSON_RATES, doodson_arguments, doodson_multipliers, doodson_number
from orbit.time import TT_MINUS_GPS, YEAR, gps_seconds

FES2004 = (
    "057.555 065.455 075.555 085.455 093.555 135.655 145.555 163.555 165.555 235.755 245.655 255.555 273.555 275.555"
)


def model_of(waves, values=None):
    values = np.ones(len(waves)) if values is None else values
    return Tides.of_waves(Stokes(np.outer(np.tile(values, 2), np.ones(size(2))), 1, 1), doodson_multipliers(waves))


def test_solid_tides_have_21_48_and_2_frequency_corrections():
    assert list(np.bincount([int(number[0]) for number in FREQUENCY_CORRECTIONS])) == [21, 48, 2]


def test_the_arguments_at_j2000_are_those_of_aod1b_table_5_1(shared, measured):
    """The table takes J2000 as noon in TT and in UT1 at once."""
    text = (shared / "papers/aod1b_rl07_description.txt").read_text()
    rows = re.findall(r"\d\d\.\d{8}\s+((?:-?\d\s+){13})(\d+\.\d{3})\s*$", text, re.M)
    lines = np.array([row.split()[:6] for row, _ in rows], float)
    assert [doodson_number(line) for line in lines] == [number for number, _ in AOD1B_WAVES.values()]
    arguments = doodson_arguments(np.array([-TT_MINUS_GPS]), TT_MINUS_GPS)[0]
    ours = np.degrees(lines @ arguments + [aod1b_phase(doodson_number(line)) for line in lines])
    error = np.abs((ours - [float(printed) for _, printed in rows] + 180) % 360 - 180).max()
    measured("degrees", error)
    assert error < 1e-3


def test_amplitudes_agree_with_iers_table_6_7(shared):
    table = dict(re.findall(r"(\d{3}\.\d{3})\s+(-?\.\d{5})", (shared / "data/ocean_tides/hf-fes2004.dat").read_text()))
    of_degree_3 = {"065.555", "155.555", "245.555", "265.555"}
    assert len(table) > 75
    for number in table.keys() - of_degree_3:
        assert AMPLITUDES[number] == pytest.approx(float(table[number]), abs=1.1e-5)


def test_minor_waves_are_exact_for_an_admittance_that_is_linear_in_frequency():
    def response(waves):
        return np.array([AMPLITUDES[wave] for wave in waves]) * (3 + 0.2 * doodson_multipliers(waves) @ DOODSON_RATES)

    tides = model_of(FES2004.split(), response(FES2004.split())).with_minor_waves()
    lines = [doodson_number(line) for line in tides.lines]
    assert tides.waves == FES2004.split()
    assert {"145.545", "175.455", "272.556", "075.565"} < set(lines)
    np.testing.assert_allclose(tides.sets.coefficients[:14, 0] @ tides.admittance, response(lines))
    # Table 6.7 takes T2 from M2 and K2, and not from S2 next to it.
    assert [tides.waves[i] for i in np.flatnonzero(tides.admittance[:, lines.index("272.556")])] == [
        "255.555",
        "275.555",
    ]


def test_a_phase_advances_the_argument(frames):
    environment = frames.at(np.array([3e8]))
    theta = (environment.doodson_arguments @ doodson_multipliers(["165.555"]).T).item()
    tides = model_of(["165.555"]).advanced([0.7])
    value = tides.time_functions(environment) @ tides.sets.coefficients[:, 4]
    assert value.item() == pytest.approx(np.cos(theta + 0.7) + np.sin(theta + 0.7))


def test_tides_do_not_jump_at_a_leap_second(frames):
    time = gps_seconds(datetime.date(2017, 1, 1)) + np.arange(-60.0, 60)
    assert np.abs(np.diff(model_of(["255.555"]).time_functions(frames.at(time)), 2, axis=0)).max() < 3e-8


def test_mean_poles_match_their_conventions():
    def in_mas(model, years):
        return mean_pole(model, np.array([years * YEAR]))[0] / ARCSECOND * 1e3

    np.testing.assert_allclose(in_mas("iers2003", 10), [62.3, 396.5])
    np.testing.assert_allclose(in_mas("linear", 10), [71.77, 355.1])
    # The cubic and the line of Table 7.7 were made to meet at 2010.0, in value and in slope.
    np.testing.assert_allclose(in_mas("iers2010", 9.99), in_mas("iers2010", 10.01) - [0.15228, -0.01257], atol=2e-3)
