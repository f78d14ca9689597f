"""The sizes and the correlation of errors that outlast an arc, from random observation equations."""

import datetime

import numpy as np
import pytest

from grace_l2.estimation.knots import StoredKnots
from grace_l2.estimation.lasting_errors import with_lasting_errors
from grace_l2.estimation.store import PartialSum, Store
from grace_l2.normals.arc_noise import ArcNoise
from grace_l2.normals.setup import EstimationSetup
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.parameters.bases import B_SPLINES
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.parameters.tides import TideCorrections
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import NormalEquations
from neq.band import split
from neq.normals import Rows
from orbit.time import DAY, gps_seconds

DAYS = [datetime.date(2008, 7, 1) + datetime.timedelta(day) for day in range(30)]
SIGMA = 1e-11  # of the knots a priori
ROWS = 250


def estimated(knot_factor, correlation, slope, tide_factor, seed, days=DAYS, drift=0):
    """What a month finds whose errors have these factors on their variances, this correlation and slope.

    The knots also change steadily, by `drift` times their sigmas a day.
    """
    random = np.random.default_rng(seed)
    tides = TideCorrections(("M2",), 6, weights={"M2": 1.0})
    knots = SubmonthlyField(
        "aod", 2, 6, DAY, B_SPLINES["linear_spline"], np.eye(45) / SIGMA**2, np.array([0.37]), False
    )
    unknowns = Unknowns(GravityParameters(2, 9), {"tides": tides})
    setup = EstimationSetup(None, unknowns, knot_fields=(knots,), lasting_errors=frozenset(["aod", "tides"])).over(days)
    normals = NormalEquations.zeros(unknowns.names)
    truth = 100 * SIGMA * random.normal(size=len(unknowns.names))
    for constraint in tides.constraints():
        covariance = tide_factor * np.linalg.inv(constraint.information)
        truth[normals.indices(constraint.parameters)] = np.linalg.cholesky(covariance) @ random.normal(size=90)
    sigmas = SIGMA * np.exp(slope * knots.log_degrees / 2)
    true_knots = [knot_factor**0.5 * sigmas * random.normal(size=45)]
    rate = drift * sigmas * np.resize([1, -1], 45)
    store = Store()
    for number, day in enumerate(days):
        innovation = (knot_factor * (1 - correlation**2)) ** 0.5 * sigmas * random.normal(size=45)
        true_knots.append(correlation * true_knots[-1] + innovation)
        design = random.normal(size=(ROWS, len(truth) + 90)) / (5 * SIGMA)
        design[:, len(unknowns.gravity.names) : len(truth)] *= 30  # the tides' errors are smaller
        drifting = [true_knots[place] + place * rate for place in (number, number + 1)]
        residual = design @ np.concatenate([truth, *drifting]) + random.normal(size=ROWS)
        blocks = setup.knots_within(gps_seconds(day), gps_seconds(day) + DAY)
        rows, piece = split(Rows(design, residual, ROWS, blocks=blocks))
        normals.add_rows(rows)
        store.write_pieces(day, {"observations": piece}, [day])
    total = PartialSum({"observations": normals}, set(days), [ArcNoise("", 0, DAY, {"aod": 1.0, "tides": 1.0})])
    of_field, of_tides = np.split(truth[:, None], [len(unknowns.gravity.names)])
    before = TrialSolution(9, of_field, of_tides, {})
    return with_lasting_errors(NoiseEstimates(), total, StoredKnots(setup, store), lambda: before)


@pytest.mark.parametrize(
    ("knot_factor", "correlation", "slope", "tide_factor", "low_degree"), [(9, 0.8, 0, 0.2, 30), (0.5, 0.1, 1.5, 8, 7)]
)
def test_sizes_and_correlation_are_found(
    knot_factor, correlation, slope, tide_factor, low_degree, monkeypatch, measured
):
    monkeypatch.setattr(thresholds, "DEGREE_OF_LASTING_ERRORS", low_degree)
    found = estimated(knot_factor, correlation, slope, tide_factor, seed=1)
    measured("found", (found.knot_factors, found.knot_correlations, found.knot_slopes, found.constraint_factors))
    assert found.knot_factors["aod"] == pytest.approx(knot_factor, rel=0.1)
    assert found.knot_correlations["aod"] == pytest.approx(correlation, abs=0.03)
    assert found.knot_slopes["aod"] == pytest.approx(slope, abs=0.25)
    assert found.constraint_factors["tides"] == pytest.approx(tide_factor, rel=0.1)


def test_a_drift_within_few_days_is_not_taken_for_a_huge_variance(measured):
    found = estimated(1, 0.37, 0, 1, seed=1, days=DAYS[:4], drift=2)
    measured("found", (found.knot_factors, found.knot_correlations))
    assert found.knot_correlations["aod"] == pytest.approx(np.exp(-1 / 2))
    assert found.knot_factors["aod"] < 8
