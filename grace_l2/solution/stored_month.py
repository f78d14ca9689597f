"""The stored normal equations of one solution, weighted as the run that made them weighted them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.precision import PrecisionError, enough_precision
from grace_l2.solution.stored import StoredNormals
from grace_l2.solution.weighting import WeightedNormals, weigh
from neq import SingularSystemError


def weighted_as_stored(file: StoredNormals, constants: Stokes) -> WeightedNormals:
    """The equations for corrections to the file's own a priori field, in the GM and radius of `constants`."""
    config = file.config
    unknowns = Unknowns.of(config).dated(
        file.header.days, file.header.reference.rescaled(constants.gm, constants.radius)
    )
    groups = file.groups(unknowns.names, constants, shift=False)
    return weigh(groups, config.weights, unknowns.constraints(), config.variance_components, unknowns.parts)


@contextmanager
def solvable(subject: object, cure: str) -> Iterator[None]:
    """Turn singular equations, and those too weak for their precision, into errors that name the `subject`."""
    try:
        with enough_precision():
            yield
    except PrecisionError as error:
        raise PrecisionError(f"{subject}: {error}") from None
    except (SingularSystemError, np.linalg.LinAlgError) as error:
        reason = error if isinstance(error, SingularSystemError) else "the normal equations are singular"
        raise InputError(f"{subject}: {reason}. {cure}.") from None
