"""Every kind of partial against finite differences of the integrated orbit."""

from dataclasses import replace

import numpy as np
import pytest

from force_models.geopotential import Geopotential
from force_models.stokes import cosine, sine
from grace_l2 import load_config
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.pipeline.columns import FieldColumns
from grace_l2.pipeline.design import compress
from grace_l2.pipeline.linearisation import Linearisation
from grace_l2.pipeline.month import plan_months
from grace_l2.pipeline.orbit_fit import FittedArc, OrbitFitter
from grace_l2.pipeline.partials import force_partials
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.pipeline.surface_forces import surface_forces
from grace_l2.preprocessing.arcs import make_arc
from grace_l2.preprocessing.day import read_day
from orbit.time import gps_seconds

BLOCKS = {
    "polynomial": "quantity='accelerometer_bias', basis='polynomial', degree=3",
    "linear_spline": "quantity='accelerometer_bias', basis='linear_spline', interval_s=3600",
    "cubic_spline": "quantity='accelerometer_bias', basis='cubic_spline', interval_s=3600",
    "scale": "quantity='accelerometer_scale'",
    "piecewise": "quantity='empirical_acceleration', basis='piecewise_constant', interval_s=900",
    "once_per_revolution": "quantity='empirical_acceleration', basis='once_per_revolution'",
    "shear_and_rotation": "quantity='accelerometer_scale', components=['alpha', 'gamma', 'zeta', 'epsilon', 'delta']",
    "range_rate_drift": "quantity='range_rate_bias', basis='polynomial', degree=1, interval_s=5400",
    "range_scale": "quantity='range_scale'",
    "time_bias": "quantity='time_bias'",
    "range_rate_periodic": "quantity='range_rate_bias', basis='once_per_revolution', interval_s=10800",
}


@pytest.fixture(scope="module")
def fitted(small_simulation, tmp_path_factory):
    """Four hours, with the range-rates moved off the integrator's epochs."""
    config = load_config(small_simulation, ["parameters.bias.degree=0"])
    (month,), _ = plan_months(config, tmp_path_factory.mktemp("unused"))
    date, files = next(iter(month.days.items()))
    span = gps_seconds(date), gps_seconds(date) + 4 * 3600
    arc = make_arc(read_day(files, config), span, [], month.background.frames, config)
    model = month.background.force_model(*span)
    fit = OrbitFitter(model, {}, config, Stopwatch()).fit(arc)
    ranging = replace(arc.ranging[0][:-1], time=arc.ranging[0].time[:-1] + 1.7)
    return replace(arc, ranging=[ranging]), fit, model, month


def whitened(linear, values):
    return np.concatenate([-one.residual / one.sigma for one in FittedArc.at(linear, values).series])


def assert_close_by_group(arc, analytic, numeric):
    for rows in (slice(len(arc.ranging[0].time)), slice(len(arc.ranging[0].time), None)):
        assert np.abs(analytic[rows] - numeric[rows]).max() <= 2e-4 * np.abs(numeric[rows]).max()


@pytest.mark.parametrize("block", [*BLOCKS, "force_scale", "covariances"])
def test_arc_parameter_partials_match_finite_differences(fitted, block):
    arc, fit, model, _ = fitted
    config = load_config("standard", [f"parameters.tried={{{BLOCKS.get(block, BLOCKS['scale'])}}}"])
    if block == "force_scale":
        tried = config.parameters["tried"].model_copy(update={"quantity": block, "components": ("drag", "sunlight")})
        config = config.model_copy(update={"parameters": {**config.parameters, "tried": tried}})
    if block == "covariances":
        roots = np.eye(3) + np.random.default_rng(0).normal(0, 0.2, (len(arc.positions[0].time), 3, 3))
        arc = replace(arc, positions=[replace(p, covariance=roots @ roots.mT) for p in arc.positions])
    linear = Linearisation(arc, fit.orbits, model.tabulate(fit.orbits), surface_forces(config.forces), config)
    fitted_values = dict(zip(fit.linearisation.names, fit.values, strict=True))
    values = np.array([fitted_values.get(name, 0.0) for name in linear.names])
    chosen = [i for i, name in enumerate(linear.names) if name.quantity in ("state", "tried")]
    assert len(chosen) > 12
    for i in chosen[:: 1 + len(chosen) // 24]:
        step = np.eye(len(values))[i] * 1e4 / np.abs(linear.design[:, i]).max()
        numeric = (whitened(linear, values + step) - whitened(linear, values - step)) / 2
        assert_close_by_group(arc, linear.design @ step, numeric)


@pytest.mark.parametrize("stride", [1, 6])
def test_gravity_partials_match_finite_differences(fitted, stride):
    arc, fit, model, month = fitted
    field = month.background.static.constant
    here = FittedArc.at(Linearisation(arc, fit.orbits, model.tabulate(fit.orbits), {}, month.config), fit.values)
    columns = FieldColumns(GravityParameters(2, 20, field.gm, field.radius))
    design = force_partials(compress(here, None, stride), [columns], field, Stopwatch())
    for index in (cosine(2, 0), sine(2, 1), cosine(15, 15), sine(20, 7)):
        observed = []
        for step in np.array([[1e-8], [-1e-8]]) * (np.arange(len(field.coefficients)) == index):
            changed = replace(model, geopotential=Geopotential(replace(field, coefficients=field.coefficients + step)))
            linear = Linearisation(arc, fit.orbits, changed.tabulate(fit.orbits), {}, month.config)
            observed.append(whitened(linear, fit.values))
        assert_close_by_group(arc, 1e-8 * design[:, index - 4], (observed[0] - observed[1]) / 2)
