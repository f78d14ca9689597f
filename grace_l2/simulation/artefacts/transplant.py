"""An accelerometer product for a satellite without an accelerometer, made as ACT1B and ACH1B are."""

import numpy as np

from orbit.track import Track
from orbit.vectors import Array, Vectors, dot, norm


def carried_over(unmodelled: Vectors, seconds: Array, donor: Track, receiver: Track) -> Vectors:
    """What the donor measured beyond its models when it passed the receiver's place, in the receiver's frame.

    One rotation holds for the day, so the wobbles of both attitudes are errors of the product. Where the donor passed
    on another day, its nearest sample stands in.
    """
    velocity = donor.velocity_gcrs
    delay = (dot(receiver.position_gcrs - donor.position_gcrs, velocity) / norm(velocity) ** 2)[:, 0]
    passing = seconds + np.interp(seconds, donor.time, delay)
    shifted = np.column_stack([np.interp(passing, seconds, axis) for axis in unmodelled.T])
    # At one place, the orbit frames of both satellites are the same.
    donor_to_orbit, receiver_to_orbit = (
        np.mean(track.orbit_frame.transpose(0, 2, 1) @ track.satellite_frame, axis=0) for track in (donor, receiver)
    )
    return shifted @ donor_to_orbit.T @ receiver_to_orbit
