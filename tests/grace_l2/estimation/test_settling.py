"""When the rounds of the noise estimation end."""

from types import SimpleNamespace

import numpy as np
import pytest

from grace_l2.estimation.estimator import _has_settled
from grace_l2.estimation.store import PartialSum
from grace_l2.formats.spectrum import REVOLUTION_S
from grace_l2.normals.arc_noise import ArcNoise
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.parameters.gravity import GravityParameters
from neq import NormalEquations


@pytest.mark.parametrize(("size", "is_settled"), [(1.0, True), (2.0, False)])
def test_degrees_above_the_pilot_count_only_with_their_signal(size, is_settled):
    """They have `size` times their formal errors. Noise alone would be above the limit, which is 40 here."""
    names = GravityParameters(2, 10).names
    normals = NormalEquations.zeros(names)
    normals.matrix.add_rows(np.eye(len(names)))
    total = PartialSum({"observations": normals}, set(), [ArcNoise("", 0, 20 * REVOLUTION_S, {})])
    no_knots = SimpleNamespace(
        setup=SimpleNamespace(unknowns=SimpleNamespace(names=names)), added_square_sum=lambda *_: 0.0
    )
    pilot = TrialSolution(4, np.zeros((21, 1)), np.zeros((0, 1)), {})
    field = np.vstack([pilot.field, np.full((96, 1), size)])
    assert _has_settled(total, no_knots, TrialSolution(10, field, pilot.others, {}), pilot) == is_settled
