"""VGN1B, VKB1B and VSL1B: from the centre of mass to the GPS antenna, the K-band horn and the laser reflector."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes, write_file
from grace_l2.formats.gps_records import IONOSPHERE_FREE
from grace_l2.formats.level1b import product_of, split_header
from grace_l2.formats.level1b_writer import classic_header
from grace_l2.formats.table import Table
from orbit.vectors import Array, Vectors, norm

PRODUCTS = ("VGN1B", "VKB1B", "VSL1B")
_RECORD = np.dtype([("time", ">i4"), ("satellite", "S1"), ("length", ">f8"), ("cosines", ">f8", 3), ("flags", "u1")])


@dataclass(frozen=True)
class OffsetVectors:
    """`vectors` are in the science reference frame, m. In VGN1B, flag bit 0 marks L1 and bit 1 L2."""

    product: str
    satellite: str
    time: Array
    vectors: Vectors
    flags: NDArray[np.uint8]


def read_offset_vectors(path: Path) -> OffsetVectors:
    content = read_bytes(path)
    header, start = split_header(content) or ("", 0)
    product = product_of(path, header)
    if not header or product not in PRODUCTS:
        raise InputError(f"{path} is cut short in its header, or is none of {', '.join(PRODUCTS)}. Download it again.")
    if re.search(r"^FILE FORMAT[^:]*:\s*0", header, re.M):
        if (len(content) - start) % _RECORD.itemsize:
            raise InputError(f"{path} ends inside a record. Download it again.")
        records = np.frombuffer(content, _RECORD, offset=start)
    else:
        table = Table.read(path, content, start, columns=6)
        table.require((table.counts == 6) & (np.char.str_len(table.words) == 1), f"is not a {product} record")
        flags = [f"{number:.0f}" for number in table.numbers[:, 5]]
        table.require([bool(re.fullmatch("[01]{1,8}", text)) for text in flags], "does not end in eight flag bits")
        records = np.zeros(len(table), _RECORD)
        records["time"], records["length"], records["cosines"] = *table.numbers[:, :2].T, table.numbers[:, 2:5]
        records["satellite"], records["flags"] = table.words, [int(text, 2) for text in flags]
    length, cosines = records["length"].astype(float)[:, None], records["cosines"].astype(float)
    if not len(records) or not np.all((np.abs(norm(cosines) - 1) < 1e-3) & (np.abs(length) < 10)):
        raise InputError(f"{path} holds no record, or one that is not a length and a direction. Download it again.")
    satellite = records["satellite"][0].decode("latin-1").upper()
    return OffsetVectors(product, satellite, records["time"].astype(float), length * cosines, records["flags"])


def read_gps_antenna_offset(path: Path, satellite: str) -> Array:
    """The ionosphere-free phase centre, from the last record of each frequency."""
    data = read_offset_vectors(path)
    by_frequency = [data.vectors[data.flags & bit != 0] for bit in (1, 2)]
    if (data.product, data.satellite) != ("VGN1B", satellite) or not all(map(len, by_frequency)):
        raise InputError(f"{path} does not hold the L1 and L2 phase centres of satellite {satellite}. Replace it.")
    return IONOSPHERE_FREE @ [vectors[-1] for vectors in by_frequency]


def write_vgn1b(path: Path, satellite: str, l1_and_l2: Vectors) -> None:
    records = np.zeros(2, _RECORD)
    records["satellite"], records["flags"] = satellite, (1, 2)
    records["length"], records["cosines"] = norm(l1_and_l2)[:, 0], l1_and_l2 / norm(l1_and_l2)
    entries = {"PRODUCER AGENCY": "SIMULATED", "FILE FORMAT 0=BINARY 1=ASCII": 0, "FILENAME": path.name}
    write_file(path, classic_header(entries).encode() + records.tobytes())
