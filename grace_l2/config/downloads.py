"""The `fetch` section, and the addresses that it starts from."""

from typing import Annotated

from pydantic import Field, field_validator

from grace_l2.config.section import NonNegative, Positive, Section

_GRACE = "https://isdc-data.gfz.de/grace/Level-1B"
_GRACE_FO = "https://isdc-data.gfz.de/grace-fo/Level-1B/JPL/INSTRUMENT/RL04/{year}/gracefo_1B_{date}_RL04.ascii"
_NOTES = "https://isdc-data.gfz.de/{}/DOCUMENTS/TECHNICAL_NOTES"
_GRAZ = "https://ftp.tugraz.at/pub/ITSG"
_GRAZ_FIELDS = _GRAZ + "/GRACE/SERIES/monthly/monthly_n{degree}/SERIES_n{degree}_{year}-{month}.gfc"
_GRAZ_ORBITS = _GRAZ + "/satelliteOrbitProducts/operational/{name}"
_ICGEM = "https://icgem.gfz-potsdam.de/getmodel/gfc"
_IERS = "https://iers-conventions.obspm.fr/content/chapter6/additional_info"
_EDC = "https://edc.dgfi.tum.de/pub/slr/data"
_DDK = "https://raw.githubusercontent.com/strawpants/GRACE-filter/7839c96a0a9cef01693b80eb1f98e8fb0a1ac11c/data/DDK"
_NAIF = "https://naif.jpl.nasa.gov/pub/naif/generic_kernels/spk/planets"

# Series by their role, and single files by their published name.
ADDRESSES: dict[str, str | tuple[str, ...]] = {
    "grace_rl02": _GRACE + "/JPL/INSTRUMENT/RL02/{year}/grace_1B_{date}_02.tar.gz",
    "grace_rl03": _GRACE + "/JPL/INSTRUMENT/RL03/grace_1B_{year}-{month}_03.tar.gz",
    "grace_transplant": _GRACE + "/JPL/INSTRUMENT/RL03/grace_ACC1B_transplant_2016-11-13_2017-06-29_03.tar.gz",
    "grace_fo": _GRACE_FO + ".noLRI.tgz",
    "grace_fo_laser": _GRACE_FO + ".LRI.tgz",
    "grace_fo_transplant": (_GRACE_FO + ".ACX2.tgz", _GRACE_FO + ".ACX.tgz"),
    "grace_events": _NOTES.format("grace") + "/TN-01_SOE.txt",
    "grace_fo_events": _NOTES.format("grace-fo") + "/TN-01_SOE.txt",
    "technical_note_14": _NOTES.format("grace-fo") + "/TN-14_C30_C20_SLR_GSFC.txt",
    "grace_level2": "https://isdc-data.gfz.de/grace/Level-2/{name}/RL06/",
    "grace_fo_level2": "https://isdc-data.gfz.de/grace-fo/Level-2/{name}/RL06.3/",
    "grace_itsg": _GRAZ_FIELDS.replace("SERIES", "ITSG-Grace2018"),
    "grace_fo_itsg": _GRAZ_FIELDS.replace("SERIES", "ITSG-Grace_operational"),
    "kinematic_orbits": _GRAZ_ORBITS + "/kinematicOrbit/{year}/{name}_kinematicOrbit_{date}.txt.gz",
    "kinematic_covariances": _GRAZ_ORBITS + "/covariance/{year}/{name}_kinematicOrbitCovariance_{date}.txt.gz",
    "aod1b": _GRACE + "/GFZ/AOD/RL{release}/{year}/AOD1B_{date}_X_{release}.asc.gz",
    "slr": (
        _EDC + "/npt_crd_v2/{name}/{year}/{name}_{year}{month}.np2",
        _EDC + "/npt_crd/{name}/{year}/{name}_{year}{month}.npt",
    ),
    "ddk": _DDK + "/{name}",
    "tides_per_wave": _GRAZ + "/oceanAndAtmosphericTides/models/{name}/{name}_001fileList.txt",
    "ITSG-Grace2018s.gfc": _GRAZ + "/GRACE/ITSG-Grace2018/static/{name}",
    "GOCO06s.gfc": _ICGEM + "/32ec2884630a02670476f752d2a2bf1c395d8c8d6d768090ed95b4f04b0d5863/{name}",
    "GGM05C.gfc": _ICGEM + "/778a683780a5b0ad3163f4772b97b9075a0a13c389d2bd8ea3f891b64cfa383d/{name}",
    "EIGEN-6C4.gfc": _ICGEM + "/7fd8fe44aa1518cd79ca84300aef4b41ddb2364aef9e82b7cdaabdb60a9053f1/{name}",
    "EIGEN-GRGS.RL04.MEAN-FIELD.gfc": (
        _ICGEM + "/96e984f23a31505411d943341767e9ff082ad2c77fbbdcba1be2e393cf35110a/{name}"
    ),
    "fes2004_Cnm-Snm.dat": _IERS + "/tidemodels/{name}",
    "desaiscopolecoef.txt": _IERS + "/{name}.gz",
    "eopc04.1962-now": "https://hpiers.obspm.fr/iers/eop/eopc04/{name}",
    "de421.bsp": _NAIF + "/a_old_versions/{name}",
    "de440.bsp": _NAIF + "/{name}",
    "SLRF2020_POS+VEL_2025.05.13.snx": "https://ilrs.gsfc.nasa.gov/docs/2025/{name}",
    "ILRS_Data_Handling_File_20250513.snx": "https://ilrs.gsfc.nasa.gov/docs/2025/{name}",
    "igs20.atx": "https://files.igs.org/pub/station/general/{name}",
}


class FetchSettings(Section):
    """Where and how patiently `grace-l2 fetch` downloads."""

    addresses: dict[str, str | tuple[str, ...]] = {}
    """Rows that replace or add to [the table of addresses](inputs.md#addresses). A list is tried in order."""
    aod1b_release: Annotated[int, Field(ge=4, le=7)] | None = None
    """The release of AOD1B. Without it, the one in the folder, or else 7. The centres' RL06 fields have removed 6."""
    attempts: Annotated[int, Field(ge=1, le=20)] = 5
    """How often a download is tried."""
    pause_s: NonNegative = 2.0
    """The first failure is followed by no pause, later ones by 2, 4, 8 ... times this, up to a minute."""
    timeout_s: Annotated[Positive, Field(le=86400)] = 60.0
    """How long a server may stay silent."""

    @field_validator("addresses")
    @classmethod
    def _on_the_web(cls, rows: dict[str, str | tuple[str, ...]]) -> dict[str, str | tuple[str, ...]]:
        for name, row in rows.items():
            if not all(address.startswith(("https://", "http://")) for address in _listed(row)):
                raise ValueError(f"the address of {name} must start with https:// or http://")
        return rows

    @property
    def table(self) -> dict[str, tuple[str, ...]]:
        """The built-in addresses with the config's, each row as a list."""
        return {name: _listed(row) for name, row in (ADDRESSES | self.addresses).items()}


def _listed(row: str | tuple[str, ...]) -> tuple[str, ...]:
    return (row,) if isinstance(row, str) else row
