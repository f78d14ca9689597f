"""Which files a config lacks, and where each is published."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from grace_l2.background.mass_archive import files_by_time
from grace_l2.config.forces import FROM_FILES
from grace_l2.config.gps import GpsSettings
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.downloads.addresses import Wanted, file_name, filled, of_day
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.orbits import kinematic
from grace_l2.formats.orbits import names as orbit_names
from grace_l2.formats.tides.aod1b import aod1b_tide_files
from grace_l2.formats.tides.models import FILE_LIST
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import exists
from grace_l2.io.folders import files_in, unbundled
from grace_l2.missions import releases
from grace_l2.missions.catalogue import Catalogue, DailyFiles, catalogue
from grace_l2.missions.mission import GRACE_FO_LAUNCH
from grace_l2.missions.slr_archive import GRACE_TARGETS, sphere_targets
from grace_l2.preprocessing.sources import daily_archive
from orbit.time import gps_seconds

_WITHOUT_ACH1B = (
    "Satellite D then has only the older transplant ACT1B, which in recent years is empty. Try again later, "
    'or set accelerations.transplant_from = "first"'
)
_PER_WAVE = {"ocean_tides": "_OCN", "atmospheric_tides": "_ATM"}
_NEWEST_AOD1B = 7
# CRD 2 became the standard of the ILRS on this day. Its earlier files have only the stations that changed early.
_CRD_2_SINCE = datetime.date(2022, 8, 1)
# The inputs whose one file grows with time. The monthly files of normal points do so too.
_GROWING = ("eop", "sequence_of_events")
# How long after a day a growing file may still lack it. The C04 series is 30 days behind.
_PUBLISHING_DELAY = datetime.timedelta(35)


def wanted_for(key: str, config: Config) -> list[Wanted]:
    """The files that `inputs.KEY` lacks."""
    path = getattr(config.inputs, key)
    if key in FROM_FILES and not config.uses(key):
        return []
    if path is None:
        if key in (*FROM_FILES, config.primary_input) or (key == "level1b" and config.reads_level1b):
            raise InputError(f"The config names no inputs.{key}. Set it to the place to download to.")
        return []
    if not _is_series(key, path, config):
        return list(_model(key, path, config))
    _require_period(config)
    wanted = list(dict.fromkeys(_SERIES[key](path, config)))
    if wanted and (path.is_file() or is_bundle(path)):
        raise InputError(f"inputs.{key}: {path} lacks days, but is not a folder. Name a folder to download to.")
    present = _files_by_name(path)
    return [
        file
        for file in wanted
        if file.choices and (file.renew or not any(target.name in present for _, target in file.choices))
    ]


def _is_series(key: str, path: Path, config: Config) -> bool:
    """Whether an input is a folder of files by date, for which the table has addresses."""
    if key == "kinematic_orbits":  # the addresses are those of GRACE and GRACE-FO
        is_of_pair = config.reads_level1b and not config.mission.satellites
        return is_of_pair and config.reads_kinematic_orbits
    return key in _SERIES and not (key == "slr" and path.is_file())


def _require_period(config: Config) -> None:
    if not config.period.is_given:
        raise InputError("The config has no period, so the days to download are not known. Set period.start.")


def _files_by_name(folder: Path) -> dict[str, Path]:
    return {file.name: file for file in files_in(folder)} if folder.exists() else {}


def _may_lack(file: Path, day: datetime.date) -> bool:
    """Whether a growing file was saved before its publisher had all of a day."""
    return file.is_file() and datetime.date.fromtimestamp(file.stat().st_mtime) < day + _PUBLISHING_DELAY


def incomplete_days(config: Config) -> dict[datetime.date, str]:
    """The days that lack Level-1B, each with the reason."""
    folder, days = config.inputs.level1b, config.period.all_days
    if folder is None or not folder.exists():
        return {day: f"{folder} has no data for {day}" for day in days}
    # Kinematic and GPS orbits come from elsewhere, so a day that lacks only those is not downloaded again.
    from_gnv1b = {"observations.positions.source": "gnv1b", "observations.positions.first_orbit": "gnv1b"}
    plain = changed(config, {**from_gnv1b, "gps": GpsSettings(enabled=False)})
    reasons = _refused_days(plain)
    with_gps = {day for day, product, _ in catalogue(folder, days) if product == "GPS1B"}
    if config.uses_gps:
        reasons = {day: f"{folder} has no GPS1B file for {day}" for day in days if day not in with_gps} | reasons
    return {day: reasons[day] for day in _refused_days(config) if day in reasons}


def _refused_days(config: Config) -> dict[datetime.date, str]:
    days, reasons = config.period.all_days, {}
    try:
        archive = daily_archive(changed(config, {"slr.enabled": False}))
    except InputError:  # a folder is empty or not there
        return {day: f"{config.inputs.level1b} has no data for {day}" for day in days}
    for day in days:
        try:
            archive.files(day)
        except MissingDayError as error:
            reasons[day] = error.reason
    return reasons


def _level1b(folder: Path, config: Config) -> Iterator[Wanted]:
    """A day's supplements are wanted even where its main bundle is there, since they are published later."""
    days = config.period.all_days
    incomplete = incomplete_days(config)
    present = catalogue(folder, days) if folder.exists() else {}
    for day in days:
        if day >= GRACE_FO_LAUNCH:
            yield from _grace_fo_supplements(day, folder, present, config)
        else:
            yield from _grace_supplements(day, folder, present, config, is_incomplete=day in incomplete)
        if day in incomplete:
            row = "grace_rl02" if day < GRACE_FO_LAUNCH else "grace_fo"
            yield of_day(row, day, folder, config, "The mission has gaps")


def _reads_second_accelerometer(config: Config) -> bool:
    return config.uses("accelerometer") and config.accelerations.transplant_from != "first"


def _grace_fo_supplements(day: datetime.date, folder: Path, present: Catalogue, config: Config) -> Iterator[Wanted]:
    if "laser" in config.observations.ranging and (day, "LRI1B", "Y") not in present:
        yield of_day("grace_fo_laser", day, folder, config, "The day goes without the laser")
    if not _reads_second_accelerometer(config):
        return
    transplant = of_day("grace_fo_transplant", day, folder, config, _WITHOUT_ACH1B)
    ach1b_files = present.get((day, "ACH1B", "D"), [])
    if not ach1b_files:
        yield transplant
    elif releases.has_wide_deadband(day) and "ACX2" not in map(releases.ach1b_bundle, ach1b_files):
        acx2 = tuple(choice for choice in transplant.choices if releases.bundle_kind(choice[1].name) == "ACX2")
        yield replace(transplant, choices=acx2, cure="The day keeps the ACH1B that it has")


def _grace_supplements(
    day: datetime.date, folder: Path, present: Catalogue, config: Config, is_incomplete: bool
) -> Iterator[Wanted]:
    used = {"KBR1B": config.observations.range_rate.enabled, "SCA1B": config.uses("accelerometer") or config.uses_gps}
    chosen = [present[day, *key][0] for key in releases.REPROCESSED if used[key[0]] and (day, *key) in present]
    if is_incomplete or any(map(releases.is_before_reprocessing, chosen)):
        yield of_day("grace_rl03", day, folder, config, "Ranging and attitude will be those of RL02")
    if _reads_second_accelerometer(config) and releases.has_grace_b_transplant(day):
        files_of_b = [*present.get((day, "ACT1B", "B"), ()), *present.get((day, "ACC1B", "B"), ())]
        if all(map(releases.is_simple_transplant, files_of_b)):
            yield of_day("grace_transplant", day, folder, config, "The day goes without JPL's transplant")


def _kinematic_orbits(folder: Path, config: Config) -> Iterator[Wanted]:
    """TU Graz's orbits with their covariances. They are not added to those of another publisher."""
    days = config.period.all_days
    present = DailyFiles(folder, orbit_names.identify_product).around(days) if folder.exists() else {}
    orbits = [path for (_, product, _), paths in present.items() if product == orbit_names.PRODUCT for path in paths]
    if not all(map(kinematic.has_covariance_file, orbits)):
        return
    rows = {orbit_names.PRODUCT: "kinematic_orbits", orbit_names.COVARIANCE: "kinematic_covariances"}
    for day in days:
        mission = "GRACEFO" if day >= GRACE_FO_LAUNCH else "GRACE"
        for name in (f"{mission}-1", f"{mission}-2"):
            for product, row in rows.items():
                if (day, product, orbit_names.satellite_key(name)) not in present:
                    yield of_day(row, day, folder, config, "The day has no kinematic orbit", name=name)


def _aod1b(folder: Path, config: Config) -> Iterator[Wanted]:
    days = sorted({day + datetime.timedelta(later) for day in config.period.all_days for later in (0, 1)})
    present = files_by_time(folder, days) if folder.exists() else {}
    names = [*(file.name for file in present.values()), *_files_by_name(folder)]
    if any(name.lower().startswith("mtmshc") for name in names):
        return
    matches = (re.match(r"(?i)AOD1B_\d{4}.*_(\d\d)\b", name) for name in names)
    held = next((int(match[1]) for match in matches if match), None)
    release = config.fetch.aod1b_release or held or _NEWEST_AOD1B
    if held not in (None, release):
        raise InputError(
            f"inputs.aod1b: {folder} holds RL{held:02d}, but fetch.aod1b_release is {release}. "
            "Name another folder for that release."
        )
    for day in days:
        if gps_seconds(day) not in present:
            yield of_day("aod1b", day, folder, config, "Shorten the period", essential=True, release=f"{release:02d}")


def _slr(folder: Path, config: Config) -> Iterator[Wanted]:
    """A file of normal points for each satellite and month: of the spheres, or else of the pair."""
    present = _files_by_name(folder)
    last_day_of_month = {(day.year, day.month): day for day in config.period.all_days}
    spheres = [sphere for sphere in sphere_targets(config) if config.slr.spheres[sphere.name].enabled]
    for day in config.period.all_days:
        pair = GRACE_TARGETS[2:] if day >= GRACE_FO_LAUNCH else GRACE_TARGETS[:2]
        for target in spheres if config.fits_spheres else pair:
            wanted = of_day("slr", day, folder, config, "The month goes without that satellite", name=target.ilrs_name)
            choices = wanted.choices
            if day < _CRD_2_SINCE:
                choices = tuple(sorted(choices, key=lambda choice: ".np2" in choice[1].suffixes))
            held = [(address, present[path.name]) for address, path in choices if path.name in present]
            if not held:
                yield replace(wanted, choices=choices)
                continue
            address, file = held[0]
            wanted = replace(wanted, cure=f"The month keeps {file.name}")
            if file.name != choices[0][1].name:  # the folder has only the version of CRD that fewer stations sent
                yield replace(wanted, choices=choices[:1])
            if _may_lack(file, last_day_of_month[day.year, day.month]):
                yield replace(wanted, choices=((address, file),), renew=True)


_SERIES = {"level1b": _level1b, "kinematic_orbits": _kinematic_orbits, "aod1b": _aod1b, "slr": _slr}


def _model(key: str, path: Path, config: Config) -> Iterator[Wanted]:
    """A file is looked up by its name, so that no model is ever saved under the name of another."""
    is_there = _holds_tide_model(path) if key in _PER_WAVE and path.is_dir() else exists(path)
    is_behind = key in _GROWING and config.period.is_given and _may_lack(path, config.period.all_days[-1])
    if is_there and not is_behind:
        return
    table = config.fetch.table
    name = path.name.removesuffix(".gz")
    row = key if key in table else name
    is_file_list = name.endswith(FILE_LIST)
    if row not in table and key in _PER_WAVE and (is_file_list or not name.endswith((".dat", ".txt", ".zip", ".tgz"))):
        row = "tides_per_wave"
        name = name.removesuffix(f"_{FILE_LIST}").removesuffix(_PER_WAVE[key]) + _PER_WAVE[key]
    if row not in table and key == "sequence_of_events" and name.upper().endswith("SOE.TXT"):
        row = _events_row(config)
    if not table.get(row):
        if is_there:
            return
        raise InputError(
            f"inputs.{key}: {path} does not exist, and no address is known for that name. Use a name from "
            f"docs/inputs.md, or set fetch.addresses.{key}."
        )
    addresses = [filled(address, {"name": name}) for address in table[row]]
    choices = tuple(
        (address, path / file_name(address) if address.endswith(FILE_LIST) and not is_file_list else path)
        for address in addresses
    )
    yield Wanted(choices, f"Check the name, or set fetch.addresses.{key}", essential=not is_there, renew=is_there)


def _holds_tide_model(folder: Path) -> bool:
    has_file_list = any(file.name.endswith(FILE_LIST) for file in unbundled(files_in(folder)))
    return has_file_list or bool(aod1b_tide_files(folder))


def _events_row(config: Config) -> str:
    """Both missions publish their Sequence of Events under the same name, so the period tells which is meant."""
    _require_period(config)
    rows = {"grace_fo_events" if day >= GRACE_FO_LAUNCH else "grace_events" for day in config.period.all_days}
    if len(rows) > 1:
        raise InputError(
            "The period has days of GRACE and of GRACE-FO, but each mission has its own Sequence of Events. "
            "Use one config for each mission."
        )
    return rows.pop()
