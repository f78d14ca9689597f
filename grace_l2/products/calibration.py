"""Estimated accelerometer scales that no instrument can have."""

from collections.abc import Container, Iterator, Mapping, Sequence

from grace_l2.config.parameters import ParameterBlock
from grace_l2.parameters.forces import holders_of_a_priori
from grace_l2.products.day_record import ArcSummary
from neq import Parameter

# The scales of real accelerometers are within a tenth of 1.
_LARGEST_SCALE_ERROR = 0.25
# A weakly determined scale can be far off by chance, so it must also be off by this many formal errors.
_LEAST_SIGMAS = 5.0


Estimates = Mapping[str, Mapping[str, float]]


def scale_warnings(
    arcs: Sequence[ArcSummary], blocks: Mapping[str, ParameterBlock], shared: Estimates
) -> Iterator[str]:
    """A warning for each impossible scale, of an arc or `shared` by all. It has absorbed a fault of the data."""
    for arc in arcs:
        if worst := _worst_scale(arc.calibration or {}, arc.calibration_epochs, blocks):
            yield (
                f"The arc from {arc.label.replace('T', ' ', 1)} has an impossible accelerometer scale: {worst}. "
                "Check its accelerometer data, or exclude the arc."
            )
    if worst := _worst_scale(shared, {name for arc in arcs for name in arc.calibration_epochs}, blocks):
        yield f"The solution has an impossible accelerometer scale: {worst}. Check the accelerometer data."


def _worst_scale(estimates: Estimates, levels: Container[str], blocks: Mapping[str, ParameterBlock]) -> str | None:
    """The most impossible of the diagonal scales, if any. Only the parameters that are `levels` of one count."""
    holders = holders_of_a_priori(blocks)
    impossible = {}
    for text, estimate in estimates.items():
        name = Parameter.parse(text)
        if name.component not in ("xx", "yy", "zz") or name.quantity not in blocks or text not in levels:
            continue
        # Further blocks on the same scale are departures from the first, and so are near zero.
        expected = 1.0 if holders.get(("accelerometer_scale", name.component)) == name.quantity else 0.0
        error = abs(estimate["value"] - expected)
        if error > max(_LARGEST_SCALE_ERROR, _LEAST_SIGMAS * estimate["sigma"]):
            impossible[error] = f"{name.quantity} {name.component} of {name.owner} is {estimate['value']:.3f}"
    return impossible[max(impossible)] if impossible else None
