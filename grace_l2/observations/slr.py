"""Laser ranges from stations on the ground to geodetic spheres, or to the reflectors of other satellites."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from grace_l2.config.slr import SlrSettings
from grace_l2.io.left_out import spans_of
from grace_l2.observations.equations import ObservationEquations
from grace_l2.observations.observation import Edit, Equations, Findings, Observation, Orbits, rms, rules, worst
from grace_l2.parameters.arc import ObservationParameter
from grace_l2.slr.model import Sightings
from orbit.time import DAY, calendar
from orbit.vectors import Array, Mask, Vectors, rotate_back

OUTLIER = "residual too large"
TOO_LOW = "below slr.elevation_cutoff_deg"
# A pass that is off as a whole drags the orbit with it, so a round of editing removes only what is near the worst.
_NEAR_THE_WORST = 0.5
# More than a bad pass or two.
_MANY_RANGES = 20


@dataclass(frozen=True, kw_only=True)
class SlrRanges(Observation):
    """The normal points of an arc, sorted by satellite. All satellites share the stations' parameters.

    `reflector` is what the reflector adds to each range to the centre of mass, in metres.
    `sight` (east, north, up) and `mapping` are those of the first orbits. `place` is each range's before editing, when
    each station had `unedited` of them. `screened` counts, by reason, those that were left out before.
    """

    sightings: Sightings
    reflector: Array
    sight: Vectors
    mapping: Array
    place: Array
    settings: SlrSettings
    unedited: Mapping[int, int]
    screened: Mapping[str, int]

    # Range-rates weigh so much that laser ranges cannot be judged while the range-rates hold outliers.
    editing_rank = 1

    @classmethod
    def of(
        cls,
        parts: Sequence[tuple[Sightings, Array, Array]],
        settings: SlrSettings,
        threshold: float | None,
        screened: Mapping[str, int],
    ) -> Self:
        """Each of the `parts` is one satellite's sightings, the states of its first orbit, and its `reflector`."""
        each_sightings, each_state, each_reflector = zip(*parts, strict=True)
        sightings = Sightings.joined(each_sightings)
        state = np.vstack(each_state)
        return cls(
            name="slr",
            time=sightings.ranges.time,
            sigma=settings.sigma_m,
            sightings=sightings,
            reflector=np.concatenate(each_reflector),
            sight=rotate_back(sightings.horizon, sightings.directions(state)),
            mapping=sightings.mapping(state),
            place=np.arange(len(state), dtype=float),
            settings=settings,
            unedited=Counter(sightings.ranges.station.tolist()),
            screened=screened,
            **rules(settings, threshold),
        )

    def __getitem__(self, rows: Any) -> Self:
        return replace(super().__getitem__(rows), sightings=self.sightings[rows])

    def _by_satellite(self, orbits: Orbits) -> Iterator[tuple[str, Sightings, Array]]:
        for name in dict.fromkeys(self.sightings.ranges.satellite.tolist()):
            own = self.sightings[self.sightings.ranges.satellite == name]
            yield name, own, orbits[name].state_at(own.ranges.time)

    def equations(self, orbits: Orbits) -> Equations:
        series = []
        for name, own, state in self._by_satellite(orbits):
            residual = own.residuals(state, self.reflector[self.sightings.ranges.satellite == name])
            partials = np.hstack([own.directions(state), np.zeros((len(state), 3))])
            series.append(ObservationEquations(own.ranges.time, residual, {name: partials}))
        return series

    def parameters(self) -> Sequence[ObservationParameter]:
        ranges, settings, found = self.sightings.ranges, self.settings, []

        def add(name: str, component: str, rows: Mask, partials: Array | float, sigma: float) -> None:
            if sigma and rows.any():
                found.append(
                    ObservationParameter(name, np.where(rows, partials, 0.0), sigma=sigma, component=component)
                )

        day = (self.time + DAY / 2) // DAY
        for station in np.unique(ranges.station):
            own = ranges.station == station
            for satellite in np.unique(ranges.satellite[own]):
                rows = own & (ranges.satellite == satellite)
                add("range_bias", f"{station}_{satellite}", rows, 1.0, self._range_bias_sigma(satellite))
            for axis, sight in zip(("east", "north", "up"), self.sight.T, strict=True):
                add("station", f"{station}_{axis}", own, -sight, settings.station_sigma_m)
            guessed = own & ranges.is_guessed
            add("zenith_delay", str(station), guessed, self.mapping, settings.zenith_delay_sigma_m)
            for number in np.unique(day[guessed]):
                component, rows = f"{station}_{calendar(number * DAY):%Y%m%d}", guessed & (day == number)
                add("zenith_delay", component, rows, self.mapping, settings.daily_zenith_delay_sigma_m)
        return found

    def _range_bias_sigma(self, satellite: str) -> float:
        """A range bias also takes up how far the station's centre-of-mass offset is from the sphere's one value."""
        sphere = self.settings.spheres.get(satellite)
        if sphere is None or not self.settings.range_bias_sigma_m:
            return self.settings.range_bias_sigma_m
        return float(np.hypot(self.settings.range_bias_sigma_m, sphere.centre_of_mass_sigma_m))

    def edited(self, orbits: Orbits, equations: Equations) -> Edit:
        """Each satellite is judged by its own RMS, since a low one fits worse than LAGEOS."""
        excesses = []
        for one in equations:
            by_rms = self.edit_sigmas * max(rms(one.residual), 1e-4) if self.edit_sigmas else np.inf
            excesses.append(np.abs(one.residual) / min(by_rms, self.edit_threshold or np.inf))
        bad = [worst(excess, _NEAR_THE_WORST) for excess in excesses]
        each = zip(equations, bad, strict=True)
        removed = [span for one, rows in each for span in spans_of(one.time, rows, OUTLIER, self.group)]
        kept = ~np.concatenate(bad)
        return Edit(self[kept] if kept.any() else None, not removed, removed)

    def findings(self, orbits: Orbits, equations: Equations, best_orbits: Orbits) -> Findings:
        satellites = zip(self._by_satellite(orbits), equations, strict=True)
        tables = {f"{self.name}_{name}": own.table(state, one.residual) for (name, own, state), one in satellites}
        lost = Counter(self.unedited) - Counter(self.sightings.ranges.station.tolist())
        left_out = Counter(self.screened) + Counter({OUTLIER: lost.total()})
        warnings = [
            f"lost {count} of the {self.unedited[station]} ranges of station '{station}' in editing, which suggests "
            "wrong coordinates or a time bias"
            for station, count in lost.items()
            if count >= _MANY_RANGES and 2 * count > self.unedited[station]
        ]
        figures = {"slr_rms_m": rms(np.concatenate([one.residual for one in equations]))}
        return Findings(tables, {**figures, "slr": {"ranges": len(self.time), "left_out": dict(left_out)}}, warnings)

    def stored(self) -> dict[str, Any]:
        return {"place": self.place, "sigma": self.sigma}

    def restored(self, stored: Mapping[str, Any]) -> Observation:
        return replace(self[np.isin(self.place, stored["place"])], sigma=stored["sigma"])
