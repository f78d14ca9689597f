"""The sections on GPS code and phase."""

from grace_l2.config.section import Section


class Gps(Section):
    pass


class SimulatedGps(Section):
    pass
