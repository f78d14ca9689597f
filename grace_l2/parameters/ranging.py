"""Parameters of a ranging instrument, which add to the range-rates and do not move the orbits."""

from collections.abc import Mapping

import numpy as np

from grace_l2.config.parameters import RANGING_QUANTITIES, ParameterBlock
from grace_l2.observations.range_rate import RangeRate
from grace_l2.parameters.bases import time_basis
from neq import Parameter
from orbit.track import Track

# A piece that a gap leaves with fewer range-rates than this gets no parameter.
_FEWEST_OBSERVATIONS = 20


class RangingParameters:
    """`partials` has a row per parameter and a column per range-rate. The rest is as in `ArcParameters`."""

    def __init__(self, blocks: Mapping[str, ParameterBlock], track: Track, ranging: RangeRate) -> None:
        # observed(t) = (1 + scale) true(t − time bias) + bias
        effects = {"range_rate_bias": np.ones(1), "range_scale": ranging.rate, "time_bias": -ranging.acceleration}
        self.names, partials, sigmas, calibration = [], [], [], []
        for name, block in blocks.items():
            if block.quantity not in RANGING_QUANTITIES or ranging.instrument not in block.used_components:
                continue
            for label, function in time_basis(block, track).items():
                values = np.interp(ranging.time, track.time, function)
                if np.count_nonzero(values) >= _FEWEST_OBSERVATIONS:
                    self.names.append(Parameter("pair", name, ranging.instrument, label))
                    partials.append(values * effects[block.quantity])
                    sigmas.append(block.sigma or np.inf)
                    calibration.append(block.quantity != "range_rate_bias")
        self.partials, self.sigmas = np.array(partials).reshape(len(sigmas), len(ranging.time)), np.array(sigmas)
        self.nominal, self.calibration = np.zeros(len(sigmas)), np.array(calibration, bool)
