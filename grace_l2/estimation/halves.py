"""Two interleaved halves of a solution's days. Their difference checks the formal errors, with no truth."""

import datetime
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Self

import h5py

from force_models.stokes import size
from grace_l2.formats.normals.stored import Groups
from grace_l2.normals.setup import EstimationSetup
from grace_l2.solution.error_check import ErrorCheck, check_errors
from neq import Solution
from neq.contrast import Contrast

Day = datetime.date

# The halves take the quarters of each cycle in this order, so that a trend of the signal is nearly the same in both.
_SIGNS = (1, -1, -1, 1)
# Errors that last for a day or two would cancel in shorter cycles. Longer ones would show more of the real signal.
_STRETCHES_PER_CYCLE = 10
# Degrees 2 to 20. Time and memory grow in proportion.
_MOST_COEFFICIENTS = 440


def signs_of(stretches: Iterable[Day]) -> dict[Day, int]:
    """The half of each stretch, as +1 or −1."""
    in_order = sorted(stretches)
    cycles = max(1, round(len(in_order) / _STRETCHES_PER_CYCLE))
    quarters = [4 * cycles * number // len(in_order) for number in range(len(in_order))]
    return {stretch: _SIGNS[quarter % 4] for stretch, quarter in zip(in_order, quarters, strict=True)}


@dataclass
class Halves:
    """The contrast of the two halves in each of the `groups`, and the `signs` of the stretches that it holds.

    The contrast is in these `degrees`, which stand at these `places` among the unknowns.
    """

    degrees: range = range(0)
    places: slice = field(default_factory=lambda: slice(0, 0))
    signs: dict[Day, int] = field(default_factory=dict)
    groups: dict[str, Contrast] = field(default_factory=dict)

    @classmethod
    def of(cls, setup: EstimationSetup) -> Self:
        """Empty halves for the lowest degrees that are constant. A sub-monthly field would absorb their difference."""
        gravity = setup.unknowns.gravity
        first = max([gravity.min_degree, *(field.max_degree + 1 for field in setup.knot_fields if field.is_signal)])
        degrees = [n for n in range(first, gravity.max_degree + 1) if size(n) - first**2 <= _MOST_COEFFICIENTS]
        if not degrees:
            return cls()
        unestimated = gravity.min_degree**2
        return cls(range(first, degrees[-1] + 1), slice(first**2 - unestimated, size(degrees[-1]) - unestimated))

    @property
    def size(self) -> int:
        """The number of coefficients in the contrast."""
        return int(self.places.stop - self.places.start)

    def copy(self) -> Self:
        groups = {name: contrast.copy() for name, contrast in self.groups.items()}
        return replace(self, signs=dict(self.signs), groups=groups)

    def group(self, name: str, unknown_count: int) -> Contrast:
        """The contrast of a group, which is begun if it is not there."""
        if name not in self.groups:
            self.groups[name] = Contrast.zeros(self.places, unknown_count)
        return self.groups[name]

    def add_stretch(self, stretch: Day, sign: int, groups: Groups, weight: float = 1.0) -> None:
        """Add the normal equations of a stretch to the half with this `sign`."""
        self.signs[stretch] = sign
        for name, normals in groups.items():
            self.group(name, len(normals.parameters)).add_normals(normals, sign, weight)

    @contextmanager
    def adding(self, stretch: Day, sign: int, sums: Groups) -> Iterator[None]:
        """Add what the `sums` gain within this context. So the stretch needs no matrix of its own."""
        self.add_stretch(stretch, sign, sums, weight=-1.0)
        yield
        self.add_stretch(stretch, sign, sums)

    def add(self, other: "Halves") -> None:
        """Add the halves of other stretches."""
        self.signs |= other.signs
        for name, contrast in other.groups.items():
            self.group(name, contrast.border.shape[1]).add(contrast)

    def check(self, solution: Solution, used: Iterable[Day], weights: Mapping[str, float]) -> ErrorCheck | None:
        """The check of the `solution` of the `used` stretches, in which the groups had these `weights`."""
        if not self.degrees or len({self.signs[stretch] for stretch in used}) < 2:
            return None
        total = Contrast.zeros(self.places, len(solution.values))
        for name, contrast in self.groups.items():
            total.add(contrast, weights[name])
        return check_errors(total, solution, self.degrees)

    def write(self, stored: h5py.Group) -> None:
        stored.attrs["degrees"] = [self.degrees.start, self.degrees.stop]
        stored.attrs["places"] = [self.places.start, self.places.stop]
        stored["signs"] = json.dumps({str(stretch): sign for stretch, sign in self.signs.items()})
        groups = stored.create_group("groups", track_order=True)
        for name, contrast in self.groups.items():
            for key, array in contrast.arrays.items():
                chunks = array.shape if array.size else None
                groups.create_dataset(f"{name}/{key}", data=array, chunks=chunks, fletcher32=bool(array.size))

    @classmethod
    def read(cls, stored: h5py.Group) -> Self:
        places = slice(*stored.attrs["places"].tolist())
        signs = {Day.fromisoformat(stretch): sign for stretch, sign in json.loads(stored["signs"][()]).items()}
        groups = {
            name: Contrast(places, **{key: dataset[:] for key, dataset in arrays.items()})
            for name, arrays in stored["groups"].items()
        }
        return cls(range(*stored.attrs["degrees"].tolist()), places, signs, groups)
