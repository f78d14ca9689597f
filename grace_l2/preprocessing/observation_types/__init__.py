"""The types of observation that a config can name. Each says which files it needs, and builds an arc's observations."""

from grace_l2.config.schema import Config
from grace_l2.preprocessing.observation_types.base import ObservationType
from grace_l2.preprocessing.observation_types.gps import GpsType
from grace_l2.preprocessing.observation_types.positions import PositionType
from grace_l2.preprocessing.observation_types.ranging import RangingType
from grace_l2.preprocessing.observation_types.slr import SlrType

# In the order of an arc's rows.
OBSERVATION_TYPES: tuple[type[ObservationType], ...] = (RangingType, PositionType, GpsType, SlrType)


def observation_types(config: Config) -> list[ObservationType]:
    """The types that a config uses."""
    return [kind(config) for kind in OBSERVATION_TYPES if kind.is_used(config)]
