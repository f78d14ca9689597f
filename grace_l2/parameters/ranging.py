"""Empirical parameters of the ranging instrument, which add to the range-rates and do not move the orbits."""

from collections.abc import Mapping

import numpy as np

from grace_l2.config.parameters import ParameterBlock
from grace_l2.parameters.bases import time_basis
from neq import Parameter
from orbit.track import Track
from orbit.vectors import Array

# A piece that a gap leaves with fewer range-rates than this gets no parameter.
_FEWEST_OBSERVATIONS = 20


class RangingParameters:
    """`partials` has a row per parameter and a column per range-rate. The rest is as in `ArcParameters`."""

    def __init__(self, blocks: Mapping[str, ParameterBlock], track: Track, time: Array) -> None:
        self.names, partials, sigmas = [], [], []
        for name, block in blocks.items():
            for label, function in time_basis(block, track).items() if block.quantity == "range_rate_bias" else ():
                values = np.interp(time, track.time, function)
                if np.count_nonzero(values) >= _FEWEST_OBSERVATIONS:
                    self.names.append(Parameter("pair", name, "rate", label))
                    partials.append(values)
                    sigmas.append(block.sigma or np.inf)
        self.partials, self.sigmas = np.array(partials).reshape(len(sigmas), len(time)), np.array(sigmas)
        self.nominal, self.calibration = np.zeros(len(sigmas)), np.zeros(len(sigmas), bool)
