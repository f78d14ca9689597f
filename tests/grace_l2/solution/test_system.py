"""Each operation on a normal system gives what one dense adjustment of the observations gives."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, size
from grace_l2 import InputError
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.addition import add_systems
from grace_l2.solution.system import NormalSystem, PlainUnknowns
from neq import Constraint, NormalEquations, Parameter, TiledMatrix

DEGREE = 4
NAMES = coefficient_names(2, DEGREE)
COUNT = len(NAMES)
UNKNOWNS = Unknowns(GravityParameters(2, DEGREE))
SIGNAL = 1e-9


def field(values):
    return Stokes(np.concatenate([[1, 0, 0, 0], values]), EARTH_GM, EARTH_RADIUS, "zero_tide")


def group(design, residual, names=NAMES):
    """Normal equations in several tiles."""
    matrix = TiledMatrix.from_dense(design.T @ design, tile_size=8)
    return NormalEquations(tuple(names), matrix, design.T @ residual, residual @ residual, len(residual))


def observed_system(seed, day=1):
    """A system with an a priori field of its own, its design matrix, and its observations of the whole field."""
    random = np.random.default_rng(seed)
    design = random.normal(size=(60, COUNT)) / SIGNAL
    observed = random.normal(size=60)
    a_priori = SIGNAL * random.normal(size=COUNT)
    groups = {"ranging": group(design, observed - design @ a_priori)}
    return NormalSystem(groups, UNKNOWNS, field(a_priori), (datetime.date(2008, 7, day),)), design, observed


def assert_close(values, expected):
    np.testing.assert_allclose(values, expected, rtol=0, atol=1e-7 * SIGNAL)


def test_a_shift_changes_neither_the_field_nor_the_system_that_it_started_from():
    system = observed_system(0)[0]
    c20 = Constraint.from_sigmas("C20", NAMES[:1], [0.1 * SIGNAL], mean=np.array([SIGNAL]))
    system = system.with_constraints([c20])
    before = system.solve_field()
    other = field(np.full(COUNT, 3 * SIGNAL)).rescaled(EARTH_GM, EARTH_RADIUS + 0.3).in_tide_system("tide_free")
    after = system.shifted(other).solve_field()
    assert after.field.tide_system == "tide_free"
    back = after.field.in_tide_system("zero_tide").rescaled(EARTH_GM, EARTH_RADIUS)
    np.testing.assert_allclose(back.coefficients, before.field.coefficients, rtol=0, atol=1e-6 * SIGNAL)
    assert after.sigma0 == pytest.approx(before.sigma0, rel=1e-6)
    assert np.array_equal(system.solve_field().field.coefficients, before.field.coefficients)


def test_a_sum_over_different_a_priori_fields_and_weights_is_one_adjustment():
    first, first_design, first_observed = observed_system(1)
    second, second_design, second_observed = observed_system(2, day=2)
    first = replace(first, weights={"ranging": 4.0})
    total = add_systems([first, second], UNKNOWNS, factors=[1.0, 9.0])
    design = np.vstack([2 * first_design, 3 * second_design])
    dense = np.linalg.lstsq(design, np.concatenate([2 * first_observed, 3 * second_observed]))[0]
    assert_close(total.solve_field().field.coefficients[4:], dense)
    assert len(total.days) == 2
    with pytest.raises(InputError, match="both hold 2008-07-01"):
        add_systems([total, first], UNKNOWNS)


def test_elimination_leaves_the_other_parameters_and_sigma0_as_they_were():
    system = observed_system(3)[0]
    groups = {**system.groups, "positions": observed_system(4)[0].groups["ranging"]}
    system = replace(system, groups=groups, weights={"positions": 0.1})
    system = system.with_constraints([Constraint.from_sigmas("high", NAMES[-12:], np.full(12, 0.1 * SIGNAL))])
    whole = system.solve()
    reduced = system.eliminated(NAMES[-9:]).solve()
    assert_close(reduced.values, whole.values[:-9])
    assert_close(reduced.sigmas, whole.sigmas[:-9])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_transformation_is_the_adjustment_of_the_new_unknowns(form):
    system, design, observed = observed_system(5)
    random = np.random.default_rng(6)
    matrix = random.normal(size=(COUNT, 11)) * (random.random(size=(COUNT, 11)) < 0.4)
    offsets = SIGNAL * random.normal(size=COUNT)
    names = tuple(Parameter("earth", "mascon", str(number)) for number in range(11))
    unknowns = PlainUnknowns(names, [Constraint.from_sigmas("mascons", names, np.full(11, SIGNAL))])
    solution = system.transformed(form(matrix), unknowns, offsets).solve()

    rows = np.vstack([design @ matrix, np.eye(11) / SIGNAL])
    residual = observed - design @ (system.reference.coefficients[4 : size(DEGREE)] + offsets)
    dense, (square_sum,), *_ = np.linalg.lstsq(rows, np.pad(residual, (0, 11)))
    assert_close(solution.values, dense)
    assert solution.sigma0 == pytest.approx(np.sqrt(square_sum / 60), rel=1e-9)


def test_a_singular_system_names_its_data_its_weakest_parameter_and_the_cure():
    system, design, observed = observed_system(7)
    design[:, 3] = 0
    system = replace(system, groups={"ranging": group(design, observed)}, name="july.h5", advice="Add days")
    with pytest.raises(InputError, match=rf"of july.h5 do not determine a field to degree 4: .*{NAMES[3]}. Add days"):
        system.solve()
    with pytest.raises(InputError, match=r"of july\.h5 do not determine the parameters to be pre-eliminated"):
        system.eliminated(NAMES[:5])
