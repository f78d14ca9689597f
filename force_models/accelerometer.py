"""Surface forces as the accelerometer measures them (Flechtner 2007, III.3)."""

from collections.abc import Mapping
from dataclasses import dataclass

from orbit.track import Track
from orbit.vectors import Array, Vectors, rotate


@dataclass(frozen=True)
class Transplant:
    """How the accelerations of a satellite, the receiver, were made from the measurements of another."""

    donor: str
    delay_s: float
    """The donor passes the receiver's place so much later, on average."""
    turn: Array
    """The mean rotation from the donor's frame there to the receiver's."""
    corrections: Mapping[str, Vectors]
    """What one unit of each parameter of the transplant adds, in the receiver's frame."""
    error_size: Array
    """The size of the transplant's error at each epoch, over its RMS."""


@dataclass(frozen=True)
class Accelerometer:
    """The measured non-gravitational acceleration.

    `measured` is in the satellite frame, at the track's epochs. Biases and scales are arc parameters.
    `varying_bias` is the part of `measured` that is known to be no force, so the scales do not multiply it.
    """

    measured: Vectors
    varying_bias: Vectors | float = 0.0
    transplant: Transplant | None = None

    def acceleration(self, track: Track) -> Vectors:
        return rotate(track.satellite_frame, self.measured)

    def bias_partial(self, track: Track, axis: int) -> Vectors:
        return track.satellite_frame[:, :, axis]

    def transplant_partial(self, track: Track, correction: str) -> Vectors:
        assert self.transplant
        return rotate(track.satellite_frame, self.transplant.corrections[correction])

    def scale_partial(self, track: Track, pattern: Array) -> Vectors:
        """The derivative by a parameter that adds the 3 x 3 `pattern` to the scale matrix."""
        return rotate(track.satellite_frame, (self.measured - self.varying_bias) @ pattern.T)
