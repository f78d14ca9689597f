"""What a run estimates, and under which model of the errors. It is loaded and checked before any work."""

from force_models.tides import Tides
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.parameters.tides import wave_label
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.pipeline.background import Background
from grace_l2.pipeline.weighting import check_weighting
from grace_l2.stochastic.model import NoiseModel


class Estimation:
    """`waves` are those of the background whose errors are estimated."""

    def __init__(self, config: Config, background: Background) -> None:
        self.config, self.field = config, background.static.constant
        self.unknowns = Unknowns.of(config, self.field)
        self.noise = NoiseModel(config)
        self.files = [*self.noise.files, *check_weighting(config, self.unknowns)]
        self.waves: Tides | None = None
        if tides := self.unknowns.tides:
            model = background.tides.get("ocean_tides")
            absent = [number for number in tides.doodson_numbers if model is None or number not in model.waves]
            if model is None or absent:
                raise InputError(
                    f"The ocean tide model ({config.inputs.ocean_tides}) has no wave {wave_label(absent[0])} to "
                    "correct. Take it out of tide_parameters.waves."
                )
            self.waves = model.only(tides.doodson_numbers)

    @property
    def max_degree(self) -> int:
        """The highest degree of any force whose partials are needed."""
        tides, aod = self.config.tide_parameters, self.config.aod_errors
        return max(self.unknowns.gravity.max_degree, tides.enabled * tides.max_degree, aod.enabled * aod.max_degree)
