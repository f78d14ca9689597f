"""The parameters whose correlations are written, and what a prediction leaves out of a recipe."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.parameters.unknowns import Unknowns
from neq import Parameter

_MOST_CORRELATED = 2000
_DEFAULT_DEGREE = 4


def chosen_parameters(patterns: Sequence[str], unknowns: Unknowns) -> list[Parameter]:
    """The unknowns that the patterns match, by their whole name, their quantity or their component.

    Without patterns: the coefficients of the lowest degrees, and the parameters that the arcs share.
    """
    if not patterns:
        lowest = coefficient_names(unknowns.gravity.min_degree, min(unknowns.gravity.max_degree, _DEFAULT_DEGREE))
        return [*lowest, *unknowns.shared.names][:_MOST_CORRELATED]
    chosen: list[Parameter] = []
    for pattern in patterns:
        matches = [name for name in unknowns.names if _is_match(name, pattern)]
        if not matches:
            raise InputError(
                f"--correlate {pattern} matches no unknown of the solution. Give names such as c_2_0 or 's_*_1'. "
                'A block of parameters is among the unknowns only with scope = "solution".'
            )
        chosen += matches
    chosen = list(dict.fromkeys(chosen))
    if len(chosen) > _MOST_CORRELATED:
        raise InputError(f"--correlate matches {len(chosen):,} unknowns. Choose at most {_MOST_CORRELATED:,}.")
    return chosen


def _is_match(name: Parameter, pattern: str) -> bool:
    return any(fnmatchcase(text.lower(), pattern.lower()) for text in (str(name), name.quantity, name.component))


def simplifications(config: Config) -> Iterator[str]:
    """A note on each step of the recipe that depends on the data, or that is not predicted."""
    if config.noise_rounds:
        yield "The recipe estimates its noise. The prediction is under the assumed noise, from which a run starts."
    if config.variance_components.groups or config.variance_components.constraints:
        yield "The recipe estimates weights when it solves. The prediction is under the given weights."
    groups = [*config.observations.ranging.values(), config.gps if config.uses_gps else config.observations.positions]
    if any(group.sigma_from_residuals for group in groups):
        yield "The recipe takes sigmas from each arc's residuals. The prediction keeps those of one set of data."
    if config.leave_one_out.enabled:
        yield "The prediction keeps all days, although leave_one_out is enabled."
    if config.solution.also_degrees or any(span.enabled for span in config.spans.values()):
        yield "Only the whole solution is predicted, not those of solution.also_degrees or spans."
