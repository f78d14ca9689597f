"""From the passes of CRD files to normal points that are ready to be compared with an orbit."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from force_models.constants import SPEED_OF_LIGHT
from grace_l2.formats.slr.crd import BOUNCE, NORMAL_POINTS, RECEPTION, TRANSMISSION, TWO_WAY, Pass
from grace_l2.io.left_out import LeftOut
from grace_l2.io.per_row import PerRow
from grace_l2.slr import troposphere
from grace_l2.slr.stations import Network, UnusableError, geodetic
from orbit.time import calendar
from orbit.vectors import Array, Mask, Vectors

# Of the data handling file: the models that delete data, and those that only advise what to estimate.
_DELETING = {"X": "deletes", "N": "finds unreliable", "Q": "quarantines", "V": "finds without valid coordinates"}
_KNOWN_MODELS = {*_DELETING, *"RTPH", *"EU"}
# What files before 2021 call the satellites, by the number in their SP3 code.
_OLD_TARGETS = {"L1": ("51",), "L2": ("52",), "LC": ("51", "52"), "E1": ("53",), "E2": ("54",), "EC": ("53", "54")}
# Weather that can be true: pressure over the standard atmosphere's, and the temperature in K.
_PRESSURE_RATIO, _TEMPERATURE_K = (0.9, 1.1), (200.0, 335.0)
_WAVELENGTH_NM = 300.0, 2000.0
# Two copies of a normal point may differ by their rounding. This is 0.3 mm.
_SAME_FLIGHT_TIME_S = 2e-12


@dataclass(frozen=True)
class Ranges(PerRow):
    """Normal points. `time` plus `remainder` is midway between transmission and reception, in GPS seconds.

    `observed` is half the time of flight as a length, and `telescope` the Earth-fixed position without tides.
    `zenith_delay` is zero where the station has removed the troposphere, and `is_guessed` where it rests on a standard
    atmosphere. `mapping` has the coefficients of its mapping function. A range `is_to_centre` if the station has
    reduced it to the centre of mass.
    """

    time: Array
    remainder: Array
    satellite: Array
    station: Array
    observed: Array
    telescope: Vectors
    zenith_delay: Array
    mapping: Array
    is_guessed: Mask
    is_to_centre: Mask


@dataclass
class Screening:
    """What was left out of some ranges: the `spans`, and the `counts` by reason. A choice of the user's is no fault."""

    spans: list[LeftOut] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def add(self, time: Array, reason: str, is_fault: bool = True) -> None:
        if len(time):
            self.spans.append(LeftOut(float(time.min()), float(time.max()), reason, "slr"))
            self.counts[reason] += len(time)
            self.faults[reason] += len(time) * is_fault

    def include(self, other: "Screening") -> None:
        self.spans += other.spans
        self.counts += other.counts
        self.faults += other.faults
        self.notes += other.notes

    def warnings(self, start: float) -> list[str]:
        since = f"{calendar(start):%Y-%m-%d}"
        return [f"{n:,} laser range(s) from {since} on are left out: {why}." for why, n in self.faults.items() if n]


def latest_releases(passes: Iterable[Pass]) -> list[Pass]:
    """Each range once, though daily and monthly files repeat a pass and stations release it anew."""
    by_series: dict[tuple[object, ...], list[Pass]] = {}
    for this in sorted(passes, key=lambda one: (one.time.min(), -len(one.time))):
        colours = tuple(np.unique(np.nan_to_num(this.wavelength_nm)))
        kept = by_series.setdefault((this.station, this.target_id or this.target, this.data_type, colours), [])
        kept[:] = [other for other in kept if other.release >= this.release or other.time.max() < this.time.min()]
        overlapping = [other for other in kept if other.time.max() >= this.time.min()]
        if any(other.release != this.release for other in overlapping):
            continue
        is_new = np.ones(len(this.time), bool)
        for other in overlapping:
            is_new &= ~_repeats(this, other)
        if is_new.any():
            kept.append(rows_of(this, is_new))
    return sorted((one for kept in by_series.values() for one in kept), key=lambda one: one.time[0])


def _repeats(this: Pass, other: Pass) -> Mask:
    """Which ranges of `this` pass the `other` has too."""
    is_repeat = np.isin(this.time.round(4), other.time.round(4))
    if this.data_type == NORMAL_POINTS:
        same_epoch = this.time.round(4)[:, None] == other.time.round(4)
        differs = np.abs(this.flight_time[:, None] - other.flight_time) > _SAME_FLIGHT_TIME_S
        is_repeat &= (same_epoch & ~differs).any(axis=1)
    return is_repeat


def _without_contradictions(passes: Sequence[Pass], screening: Screening) -> list[Pass]:
    """One satellite's passes, without the epochs for which a station gives different normal points of one colour.

    The archives have such ranges, and nothing tells which is right.
    """

    def keys(one: Pass) -> list[tuple[int, float, float]]:
        if one.data_type != NORMAL_POINTS:
            return []
        return [(one.station, *key) for key in zip(one.time.round(4), one.wavelength_nm, strict=True)]

    counts = Counter(key for one in passes for key in keys(one))
    kept = []
    for one in passes:
        is_contradicted = np.array([counts[key] > 1 for key in keys(one)], bool)
        if is_contradicted.any():
            screening.add(one.time[is_contradicted], f"station '{one.station}' gives different ranges for one epoch")
            one = rows_of(one, ~is_contradicted)
        kept.append(one)
    return kept


def rows_of(one: Pass, rows: Mask) -> Pass:
    """A pass with some of its ranges."""
    return replace(
        one, **{key: getattr(one, key)[rows] for key in ("seconds", "flight_time", "event", "wavelength_nm")}
    )


def usable_ranges(
    passes: Mapping[str, Sequence[Pass]], codes: Mapping[str, str], network: Network, excluded: Sequence[int]
) -> tuple[Ranges | None, Screening]:
    """The ranges of each satellite's passes in the order of time, if any. `codes` are the satellites' in SP3."""
    parts = []
    screening = Screening()
    for satellite, its_passes in passes.items():
        for one in its_passes:
            if one.station in excluded:
                screening.add(one.time, f"station '{one.station}' is in slr.exclude_stations", is_fault=False)
        for one in _without_contradictions([one for one in its_passes if one.station not in excluded], screening):
            unusable = _unusable(one)
            for reason, rows in unusable.items():
                screening.add(one.time[rows], f"station '{one.station}' {reason}")
            one = rows_of(one, ~np.any(list(unusable.values()), axis=0))
            if not len(one.time):
                continue
            try:
                parts.append(_ranges_of(one, satellite, codes[satellite], network, screening))
            except UnusableError as error:
                screening.add(one.time, str(error))
    screening.notes = list(dict.fromkeys(screening.notes))
    if not parts:
        return None, screening
    ranges = Ranges.joined(parts)
    return ranges[np.argsort(ranges.time, kind="stable")], screening


def _unusable(one: Pass) -> dict[str, Mask]:
    """The ranges that cannot serve, each under its first reason."""
    events = set(one.event) - {RECEPTION, BOUNCE, TRANSMISSION}
    tests = {
        "gives full-rate data, and only normal points are used": one.data_type != NORMAL_POINTS,
        f"gives the range type '{one.range_type}', which is not two-way": one.range_type != TWO_WAY,
        "has not applied its system delay": not one.has_system_delay,
        "marks the pass as not to be used": one.is_flagged,
        **{f"gives the epoch event '{event:.0f}', which is not two-way": one.event == event for event in events},
        "gives no possible time of flight": ~((one.flight_time > 0) & (one.flight_time < 1)),
        "gives no possible wavelength": np.clip(one.wavelength_nm, *_WAVELENGTH_NM) != one.wavelength_nm,
    }
    found, taken = {}, np.zeros(len(one.time), bool)
    for reason, rows in tests.items():
        found[reason], taken = rows & ~taken, rows | taken
    return found


def _ranges_of(one: Pass, satellite: str, code: str, network: Network, screening: Screening) -> Ranges:
    count, biases = len(one.time), _biases(one, code, network, screening)
    telescope = np.tile(network.telescope(one.station, one.system, one.time[0]), (count, 1))
    seconds = one.seconds - biases["T"] + (one.event - BOUNCE) * one.flight_time / 2
    latitude, _, height = geodetic(telescope)
    weather, records = troposphere.standard_atmosphere(height), one.weather
    ratio, temperature = records[:, 1] / weather[0, 0], records[:, 2]
    records = records[
        (np.clip(ratio, *_PRESSURE_RATIO) == ratio) & (np.clip(temperature, *_TEMPERATURE_K) == temperature)
    ]
    if len(records):
        records[:, 3] = np.clip(np.nan_to_num(records[:, 3], nan=weather[0, 2]), 0, 100)
        weather = np.column_stack([np.interp(seconds, records[:, 0], column) for column in records[:, 1:].T])
        weather[:, 0] -= biases["P"]
        weather[:, 2] -= biases["H"]
    vapour = troposphere.vapour_pressure(*weather.T)
    zenith_delay = troposphere.zenith_delay(latitude, height, weather[:, 0], vapour, one.wavelength_nm)
    for correction, is_applied in {
        "troposphere": one.has_troposphere,
        "centre of mass": one.has_centre_of_mass,
    }.items():
        if is_applied:
            screening.notes.append(f"Station '{one.station}' has corrected passes for the {correction}, so we do not.")
    time = one.midnight + seconds
    return Ranges(
        time=time,
        remainder=seconds - (time - one.midnight),
        satellite=np.full(count, satellite),
        station=np.full(count, one.station),
        observed=SPEED_OF_LIGHT * one.flight_time / 2 - biases["R"],
        telescope=telescope,
        zenith_delay=zenith_delay * (not one.has_troposphere),
        mapping=troposphere.mapping_coefficients(latitude, height, weather[:, 1]),
        is_guessed=np.full(count, not (len(records) or one.has_troposphere)),
        is_to_centre=np.full(count, one.has_centre_of_mass),
    )


def _biases(one: Pass, code: str, network: Network, screening: Screening) -> dict[str, Array]:
    """What the data handling file subtracts from the one-way range, the epoch, the pressure and the humidity."""
    biases, colours = {model: np.zeros(len(one.time)) for model in "RTPH"}, one.wavelength_nm // 100 * 100 + 1
    for entry in network.handling(one.station):
        (start, end), targets = entry.span, _OLD_TARGETS.get(entry.target, (entry.target or code[1:],))
        rows = (colours == int(entry.colour)) if entry.colour else np.ones(len(colours), bool)
        if not (start <= one.time[0] < end and code[1:] in targets and rows.any()):
            continue
        if entry.model in _DELETING:
            raise UnusableError(f"the data handling file {_DELETING[entry.model]} passes of station '{one.station}'")
        if entry.model not in _KNOWN_MODELS:
            screening.notes.append(
                f"The data handling model {entry.model!r} of station '{one.station}' is not applied."
            )
        if entry.model in biases:
            drift = entry.rate * (one.time[0] - (start + end) / 2) if np.isfinite(start + end) else 0.0
            biases[entry.model][rows] += entry.value + drift
    return biases
