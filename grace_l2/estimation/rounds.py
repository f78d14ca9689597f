"""A round of the estimator: all that its pass over the days depends on, and its file."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from grace_l2.io import hdf5
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.stochastic.estimates import NoiseEstimates
from neq.parameters import Block

# Earlier versions are working files of releases whose results differ. Their work is done again.
_KIND, _VERSION = "solution of a round", 3


@dataclass(frozen=True)
class Round:
    """The noise `estimates` that a round starts from, and the `solution` of the round before it.

    Round 0 has no solution. If the noise is estimated, it is the pilot. Otherwise it is the only round.
    """

    number: int = 0
    estimates: NoiseEstimates = field(default_factory=NoiseEstimates)
    solution: TrialSolution | None = None
    needs_double: bool = False
    """Whether single precision has turned out not to suffice."""

    @cached_property
    def key(self) -> str:
        """A fingerprint. Partial sums carry it, so that no round takes up the sums of another."""
        digest = hashlib.sha256(json.dumps([self.number, self.needs_double, self.estimates.as_json()]).encode())
        if self.solution:
            digest.update(self.solution.field.tobytes())
        return digest.hexdigest()

    def write(self, path: Path) -> None:
        with hdf5.create(path, _KIND, _VERSION) as file:
            file.attrs.update(number=self.number, needs_double=self.needs_double)
            file["estimates"] = self.estimates.as_json()
            if self.solution:
                group = file.create_group("solution")
                group.attrs["max_degree"] = self.solution.max_degree
                group.update(field=self.solution.field, others=self.solution.others)
                group.create_group("knots").update(
                    {json.dumps(knot): rows for knot, rows in self.solution.knots.items()}
                )

    @classmethod
    def read(cls, path: Path) -> "Round":
        with hdf5.opened(path, _KIND, _VERSION) as file:
            solution = None
            if "solution" in file:
                stored = hdf5.as_dict(file["solution"])
                knots = {Block(*json.loads(name)): rows for name, rows in stored["knots"].items()}
                max_degree = int(file["solution"].attrs["max_degree"])
                solution = TrialSolution(max_degree, stored["field"], stored["others"], knots)
            estimates = NoiseEstimates.from_json(file["estimates"][()])
            return cls(int(file.attrs["number"]), estimates, solution, bool(file.attrs["needs_double"]))
