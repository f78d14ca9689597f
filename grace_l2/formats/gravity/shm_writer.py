"""Writing Level-2 products in the format, and under the names, of the Science Data System."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from force_models.stokes import Stokes, unpack
from grace_l2.formats.gravity.field_days import days_between
from grace_l2.formats.gravity.icgem import free_text
from grace_l2.formats.satellites import GRACE_FO_LAUNCH
from grace_l2.io.files import write_file
from orbit.vectors import Array

_MNEMONICS = {60: "BA01", 96: "BB01", 180: "BC01"}
_COLUMNS = {
    "record_key": "GRCOF2",
    "degree_index": "degree",
    "order_index": "order",
    "clm": "cosine coefficient",
    "slm": "sine coefficient",
    "clm_std_dev": "formal standard deviation of clm",
    "slm_std_dev": "formal standard deviation of slm",
    "epoch_begin_time": "start of the data, yyyymmdd.hhmm",
    "epoch_stop_time": "end of the data, yyyymmdd.hhmm",
    "solution_flags": "y or n for each of clm estimated, slm estimated, clm constrained, slm constrained",
}


@dataclass(frozen=True)
class Level2Product:
    """A Level-2 product of `kind` GSM or GAA to GAD. `constrained` is non-zero for each constrained coefficient.

    Only a product that `is_of_grace` gets the mission code of GRACE or GRACE-FO. `verdict` is that of its solution.
    """

    kind: str
    field: Stokes
    days: tuple[datetime.date, ...]
    centre: str
    release: str
    sigmas: Array | None = None
    constrained: Array | None = None
    title: str = "Gravity field"
    is_of_grace: bool = True
    verdict: str | None = None

    @property
    def name(self) -> str:
        """The official file name. A degree without an official mnemonic gets B and its three digits."""
        degree = self.field.max_degree
        first, last = self.days[0], self.days[-1]
        mnemonic = _MNEMONICS.get(degree, f"B{degree:03d}")
        mission = "OTHR"
        if self.is_of_grace:
            mission = "GRAC" if first < GRACE_FO_LAUNCH else "GRFO"
        return f"{self.kind}-2_{first:%Y%j}-{last:%Y%j}_{mission}_{self.centre}_{mnemonic}_{self.release}"


def write_shm(path: Path, product: Level2Product, comments: Iterable[str] = ()) -> None:
    """Write a product from degree 0, by degree, in the fixed columns of the official files."""
    field = product.field
    if field.tide_system == "mean_tide":  # which the format cannot state
        field = field.in_tide_system("zero_tide")
    start, stop = product.days[0], product.days[-1] + datetime.timedelta(1)
    zeros = np.zeros_like(field.coefficients)
    sigmas, constrained = (unpack(zeros if one is None else one)[2:] for one in (product.sigmas, product.constrained))
    numbers = np.column_stack([*unpack(field.coefficients), *sigmas])
    numbers[np.abs(numbers) < 1e-99] = 0.0  # the exponent has two places
    flags = np.where(np.column_stack([*sigmas, *constrained]) > 0, "y", "n").view("U4")[:, 0]
    record = f"GRCOF2%5d%5d % .11e % .11e %.4e %.4e {start:%Y%m%d}.0000 {stop:%Y%m%d}.0000 %s\n"
    records = "".join(record % (*row, flag) for row, flag in zip(numbers.tolist(), flags.tolist(), strict=True))
    header = yaml.safe_dump({"header": _header(product, field, comments)}, sort_keys=False, width=10**9)
    write_file(path, f"{header}# End of YAML header\n{records}")


def _header(product: Level2Product, field: Stokes, comments: Iterable[str]) -> dict[str, object]:
    *span, stop = days_between(product.days[0], product.days[-1] + datetime.timedelta(1))
    flag = {"zero_tide": "inclusive", "tide_free": "exclusive"}.get(field.tide_system)
    return {
        "dimensions": {"degree": field.max_degree, "order": field.max_degree},
        "non-standard_attributes": {
            "product_id": f"{product.kind}-2",
            "format_id": {"short_name": "SHM", "long_name": "Earth Gravity Spherical Harmonic Model Format"},
            "normalization": "fully normalized",
            **({"permanent_tide_flag": flag} if flag and product.kind == "GSM" else {}),
            "earth_gravity_param": {"long_name": "GM of the Earth", "units": "m3/s2", "value": float(field.gm)},
            "mean_equator_radius": {"long_name": "reference sphere", "units": "meters", "value": float(field.radius)},
        },
        "global_attributes": {
            "title": free_text(product.title),
            **({"verdict": product.verdict} if product.verdict else {}),
            "institution": product.centre,
            "source": "grace-l2",
            "processing_level": 2,
            "product_version": product.release,
            "time_coverage_start": f"{span[0]}T00:00:00.00",
            "time_coverage_end": f"{stop}T00:00:00.00",
            "unused_days": [day for day in span if day not in product.days],
            "history": [free_text(comment) for comment in comments],
        },
        "variables": {
            name: {"long_name": text, "comment": f"column {i + 1}"} for i, (name, text) in enumerate(_COLUMNS.items())
        },
    }
