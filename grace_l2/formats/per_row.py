"""Records that are indexed like their arrays."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class PerRow:
    """Every array in it has a row per observation. Indexing selects those rows, and keeps the other fields."""

    def __getitem__(self, rows: Any) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[rows] for name, v in values.items() if isinstance(v, np.ndarray | PerRow)})
