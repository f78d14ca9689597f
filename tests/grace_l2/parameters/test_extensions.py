"""An extension that is only half made is refused. It must not be taken for one of the built-in cases."""

import pytest

from force_models.accelerometer import Accelerometer
from grace_l2 import InputError, load_config, read_arcs
from grace_l2.background.models import Background
from grace_l2.config.parameters import ParameterBlock
from grace_l2.estimation import from_config
from grace_l2.parameters.bases import time_basis
from grace_l2.parameters.forces import force_parameters
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.preprocessing import observation_types
from grace_l2.stochastic.model_error import ModelError
from orbit.time import gps_seconds


def test_a_basis_that_has_only_a_name_is_not_taken_for_a_polynomial():
    block = ParameterBlock.model_construct(quantity="accelerometer_bias", basis="twice_per_revolution")
    with pytest.raises(NotImplementedError, match="twice_per_revolution"):
        time_basis(block)


def test_a_quantity_that_has_only_a_name_is_not_taken_for_a_scale():
    block = ParameterBlock.model_construct(quantity="quadratic_factor", components=("xx",))
    with pytest.raises(NotImplementedError, match="quadratic_factor"):
        force_parameters({"quadratic": block}, Accelerometer(measured=None), {})


def test_the_unknowns_of_a_model_error_are_not_dropped(small_simulation, monkeypatch):
    class Hydrology(ModelError):
        name = "hydrology"

        def as_unknowns(self):
            return GravityParameters(2, 3, {})

    config = load_config(small_simulation)
    monkeypatch.setattr(from_config, "model_errors_of", lambda *_: [Hydrology()])
    with pytest.raises(NotImplementedError, match="hydrology"):
        from_config.setup_of(config, Background(config, gps_seconds(config.period.start)))


def test_a_type_of_observation_cannot_replace_the_observations_of_another(small_simulation, monkeypatch):
    types = (*observation_types.OBSERVATION_TYPES, observation_types.PositionType)
    monkeypatch.setattr(observation_types, "OBSERVATION_TYPES", types)
    with pytest.raises(InputError, match="positions_A"):
        next(iter(read_arcs(load_config(small_simulation, ["period.days=1"]))))
