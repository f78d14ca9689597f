"""How a run's report shows the parameters that its arcs share, and the bias jumps."""

from collections.abc import Iterator, Mapping

from grace_l2.config.parameters import ParameterBlock
from grace_l2.report.page import Part, Table, counted
from grace_l2.report.verdict import Summary
from neq import Parameter

# By estimated quantity: the unit in a report, and that unit per SI unit.
UNITS = {
    "accelerometer_bias": ("nm/s²", 1e9),
    "antenna_offset": ("mm", 1e3),
    "bias_jump": ("nm/s²", 1e9),
    "empirical_acceleration": ("nm/s²", 1e9),
    "range_rate_bias": ("µm/s", 1e6),
    "range_scale": ("ppm", 1e6),
    "thruster_response": ("µm/s²", 1e6),
    "time_bias": ("µs", 1e6),
}
_MEANINGS = {
    "antenna_offset": "each K-band phase centre less the one that KBR1B's correction assumes, in the satellite frame.",
    "thruster_response": "what the accelerometer data lack while a pair of thrusters fires. The pairs are in the order "
    "of THR1B. Values for spikes, from days without THR1B, are per µm/s² of the measured spike.",
    "thermal_bias": "the correction of each axis, per unit of the wander of the measured y and z.",
}


def shared_parameter_parts(summary: Summary, blocks: Mapping[str, ParameterBlock]) -> Iterator[Part]:
    """A table for each block of parameters whose scope is the solution."""
    estimates = {Parameter.parse(text): estimate for text, estimate in summary.get("parameters", {}).items()}
    for name, block in blocks.items():
        unit, factor = UNITS.get(block.quantity, ("1", 1.0))
        rows = [
            [unknown.owner, unknown.component, unknown.basis, factor * estimate["value"], factor * estimate["sigma"]]
            for unknown, estimate in estimates.items()
            if unknown.quantity == name
        ]
        if not rows:
            continue
        if block.quantity in _MEANINGS:
            yield f"parameters.{name}: {_MEANINGS[block.quantity]}"
        columns = ["Of", "Component", "Function", f"Value ({unit})", f"Formal error ({unit})"]
        yield Table(columns, rows, f"parameters.{name}: {counted(len(rows), 'value')} for the whole solution")


def jump_parts(summary: Summary) -> Iterator[Part]:
    """A table of the jumps of the accelerometers' biases, with the steps that correct them."""
    unit, factor = UNITS["bias_jump"]
    rows = []
    for arc in summary["arcs"]:
        calibration = arc.get("calibration", {})
        for jump in arc.get("bias_jumps", ()):
            row = {"Time": jump["time"].replace("T", " "), "Satellite": jump["satellite"]}
            for axis, name in jump["parameters"].items():
                if name in calibration:
                    row[f"{axis} ({unit})"] = factor * calibration[name]["value"]
                    row[f"{axis}, formal error"] = factor * calibration[name]["sigma"]
            rows.append(row)
    if rows:
        yield f"The accelerometers' biases jump {counted(len(rows), 'time')}. Each step is the correction to the data."
        yield Table.of(rows, {heading: heading for row in rows for heading in row}, "The bias jumps")
