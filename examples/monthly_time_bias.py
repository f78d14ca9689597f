"""A new parameter of the whole solution: one time bias of the K-band ranging, which all arcs share.

Run as `python monthly_time_bias.py CONFIG OUT`, also under mpiexec. The estimate is in OUT/parameters.csv.
"""

import sys

import grace_l2


def with_time_bias(arc):
    """A range-rate that is late by a small time τ has changed by −τ times the range acceleration."""
    if "range_rate" not in arc.observations:
        return arc
    partials = -arc.observations["range_rate"].acceleration
    time_bias = grace_l2.ObservationParameter("time_bias", partials, component="range_rate", scope="solution")
    return arc.with_parameter(time_bias, "range_rate")


# With a version, a killed run resumes. Change the version whenever the function changes.
with_time_bias.version = "1"

if __name__ == "__main__":
    (summary,) = grace_l2.run(grace_l2.load_config(sys.argv[1]), sys.argv[2], adapt=with_time_bias)
    print(summary["parameters"])
