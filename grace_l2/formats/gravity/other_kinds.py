"""Naming a file that was given in place of a gravity field or a filter."""

import re

from grace_l2.formats.gravity import ddk

# What marks each kind in the start of a file. The first match counts.
_KINDS = {
    rb"\A\x89HDF|\ACDF[\x01\x02\x05]": "is a netCDF or HDF5 file",
    rb"\A" + ddk.SIGNATURE.pattern: "is the matrix of a DDK filter",
    rb"\A%PDF": "is a PDF document",
    rb"\APK\x03\x04": "is a zip archive",
    rb"\Aversion https://git-lfs": "is only a pointer of Git LFS to the real file",
    rb"\A\s*(?:%=SNX|\+FILE/REFERENCE)": "is a SINEX file",
    rb"\A#[a-d][PV]\d{4}": "is an SP3 orbit",
    rb'\A\s*\{\s*"': "is a JSON file",
    rb"\A[^\0]{0,500}\0": "is a binary file",
    rb"(?im)^[ \t]*(?:end_of_head|GRCOF2)": "holds Stokes coefficients",
    rb"(?m)^Product:": "is a Technical Note",
    rb"(?m)^FILE TYPE ipAOD1B|^DATA SET\s+\d+:": "is a daily file of AOD1B",
    rb"(?im)^(?:END OF HEADER|# End of YAML header)\s*\n\s*\d{9}\b": "holds Level-1B records",
    rb"(?m)(?:^[ \t]*\d{1,3}[ \t]+\d{1,3}(?:[ \t]+\S+[eEdD][-+]\d+){2,4}\s*\n){3}": (
        "is a table of coefficients without an ICGEM or SHM header"
    ),
}


def what_it_is(start: bytes) -> str | None:
    """A predicate such as "is a SINEX file", for the file that starts so. None if its kind is not known."""
    return next((kind for mark, kind in _KINDS.items() if re.search(mark, start[:100_000])), None)
