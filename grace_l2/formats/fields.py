"""Gravity fields in any format that we read."""

from pathlib import Path

from force_models.gravity_field import GravityField
from grace_l2.formats.files import read_bytes
from grace_l2.formats.icgem import read_icgem
from grace_l2.formats.shm import FIRST_RECORD, read_shm


def read_field(path: str | Path, max_degree: int | None = None) -> GravityField:
    """An ICGEM or SHM file, told apart by content."""
    path = Path(path)
    return (read_shm if FIRST_RECORD.search(read_bytes(path), 0, 1_000_000) else read_icgem)(path, max_degree)
