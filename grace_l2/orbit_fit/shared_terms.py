"""Finding the parameters of an arc whose scope is the solution. That needs no orbit fit."""

from collections.abc import Iterator

from grace_l2.parameters.arc import ArcParametrization, Term
from grace_l2.parameters.shared import SharedParameter
from grace_l2.preprocessing.arc import Arc
from orbit.track import Track


def shared_parameters_of(arc: Arc) -> Iterator[SharedParameter]:
    """The unknowns that this arc shares with the other arcs of its solution."""
    for name, satellite in arc.satellites.items():
        for force_parameter in satellite.parameters:
            yield from _unknowns(force_parameter, name, satellite.track)
    first_track = next(iter(arc.tracks.values()))
    for observation in arc.observations.values():
        for observation_parameter in observation.all_parameters:
            yield from _unknowns(observation_parameter, observation.owner, first_track)


def _unknowns(parameter: ArcParametrization, owner: str, track: Track) -> Iterator[SharedParameter]:
    if parameter.scope != "solution":
        return
    term = Term.of(parameter, owner, track.time, parameter.basis(track))
    a_priori_values = {name: value for name, value, _ in term.levels()}
    for name in term.names:
        yield SharedParameter(name, parameter.sigma, a_priori_values.get(name, 0.0))
