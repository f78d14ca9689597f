"""Estimated accelerometer scales that no instrument can have."""

from collections.abc import Iterator, Mapping, Sequence

from grace_l2.config.parameters import ParameterBlock
from grace_l2.parameters.forces import holders_of_a_priori
from grace_l2.products.day_record import ArcSummary
from neq import Parameter

# The scales of real accelerometers are within a tenth of 1.
_LARGEST_SCALE_ERROR = 0.25
# A weakly determined scale can be far off by chance, so it must also be off by this many formal errors.
_LEAST_SIGMAS = 5.0


def scale_warnings(arcs: Sequence[ArcSummary], blocks: Mapping[str, ParameterBlock]) -> Iterator[str]:
    """A warning for each arc with an impossible scale. Such a scale has absorbed a fault of the accelerometer data."""
    holders = holders_of_a_priori(blocks)
    for arc in arcs:
        impossible = {}
        for text, estimate in (arc.calibration or {}).items():
            name = Parameter.parse(text)
            is_diagonal = name.component in ("xx", "yy", "zz")
            if not is_diagonal or name.quantity not in blocks or text not in arc.calibration_epochs:
                continue
            # Further blocks on the same scale are departures from the first, and so are near zero.
            expected = 1.0 if holders.get(("accelerometer_scale", name.component)) == name.quantity else 0.0
            error = abs(estimate["value"] - expected)
            if error > max(_LARGEST_SCALE_ERROR, _LEAST_SIGMAS * estimate["sigma"]):
                description = f"{name.quantity} {name.component} of {name.owner} is {estimate['value']:.3f}"
                impossible[description] = estimate["sigma"] / error
        if impossible:
            clearest = min(impossible, key=impossible.__getitem__)
            yield (
                f"The arc from {arc.label.replace('T', ' ', 1)} has an impossible accelerometer scale: "
                f"{clearest}. Check its accelerometer data, or exclude the arc."
            )
