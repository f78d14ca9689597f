"""An arc's forces and partials along reference tracks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from force_models.accelerometer import Accelerometer
from grace_l2.config.schema import Config
from grace_l2.observations.series import Series
from grace_l2.parameters.arc import ArcParameters
from grace_l2.parameters.ranging import RangingParameters
from grace_l2.preprocessing.arcs import Arc
from neq.elimination import LocalSystem
from orbit.cowell import Cowell, ForceTable
from orbit.track import Force, Track
from orbit.variational import Variations
from orbit.vectors import Array


class Linearisation:
    """`tables` hold the modelled forces along `tracks`; the accelerometer and the parameters are added here.

    A vector of values has each satellite's parameters, then those of each ranging instrument. `design` has the
    whitened rows of each series, then a row for each constrained parameter. `state_partials[i][s]` are the whitened
    derivatives of series i by the first state of satellite s.
    """

    def __init__(
        self,
        arc: Arc,
        tracks: Sequence[Track],
        tables: Sequence[ForceTable],
        forces: Mapping[str, Force],
        config: Config,
    ) -> None:
        self.arc, self.tracks, self.tables = arc, list(tracks), list(tables)
        self._cowell = Cowell(config.orbit.step_s, config.orbit.order)
        self._fixed, self._satellites = [], []
        for s, (satellite, track, table) in enumerate(zip(arc.satellites, tracks, tables, strict=True)):
            instrument = Accelerometer(arc.accelerations[s]) if arc.accelerations else None
            self._fixed.append(table.acceleration + (instrument.acceleration(track) if instrument else 0))
            self._satellites.append(ArcParameters(satellite, config.blocks, track, instrument, forces))
        self._ranging = [RangingParameters(config.blocks, tracks[0], ranging) for ranging in arc.ranging]
        groups: list[ArcParameters | RangingParameters] = [*self._satellites, *self._ranging]
        self.names = [name for group in groups for name in group.names]
        self.nominal = np.concatenate([group.nominal for group in groups])
        self.calibration = np.concatenate([group.calibration for group in groups])
        self._sigmas = np.concatenate([group.sigmas for group in groups])
        edges = np.cumsum([0, *(len(group.names) for group in groups)])
        self._columns = [slice(edges[i], edges[i + 1]) for i in range(len(groups))]
        self._ranging_columns = self._columns[len(self._satellites) :]
        self.variations = [Variations(arc.time, self._cowell.transition(table), self._cowell) for table in tables]
        self._series = self.observe(tracks, np.zeros(len(self.names)))
        self._build_design(self._series)

    def _build_design(self, series: Sequence[Series]) -> None:
        edges = np.cumsum([0, *(len(one.time) for one in series)])
        constrained = np.flatnonzero(np.isfinite(self._sigmas))
        self.design = np.zeros((edges[-1] + len(constrained), len(self.names)), order="F")
        self.design[edges[-1] + np.arange(len(constrained)), constrained] = 1 / self._sigmas[constrained]
        for i, ranging in enumerate(self._ranging):
            self.design[edges[i] : edges[i + 1], self._ranging_columns[i]] = ranging.partials.T / series[i].sigma
        self.state_partials: list[dict[int, Array]] = []
        for one, first in zip(series, edges, strict=False):
            self.state_partials.append({})
            for s, sensitivity in one.sensitivities.items():
                partials = self.variations[s].state_partials(one.time, sensitivity / one.sigma)
                self.state_partials[-1][s] = partials
                block = self._satellites[s].partials(self.variations[s], one.time, partials)
                self.design[first : first + len(one.time), self._columns[s]] = block.T

    @cached_property
    def system(self) -> LocalSystem:
        return LocalSystem(self.names, self._decorrelated(self.design))

    def correction(self, series: Sequence[Series], values: Array) -> Array:
        """The least-squares step from these values."""
        return self.system.fit(self._decorrelated(self.residual(series, values)))

    def _decorrelated(self, rows: Array) -> Array:
        if all(one.shared is None for one in self._series):
            return rows
        *parts, constraints = np.split(rows, np.cumsum([len(one.time) for one in self._series]))
        return np.concatenate([*map(Series.decorrelated, self._series, parts), constraints])

    def first_values(self) -> Array:
        values = np.zeros(len(self.names))
        for track, columns in zip(self.tracks, self._columns, strict=False):
            values[columns][:6] = *track.position_gcrs[0], *track.velocity_gcrs[0]
        return values

    def orbits(self, values: Array) -> list[Track]:
        orbits = []
        for s, track in enumerate(self.tracks):
            own = values[self._columns[s]]
            table = replace(self.tables[s], acceleration=self._fixed[s] + self._satellites[s].acceleration(own))
            position, velocity = self._cowell.orbit(own[:6], table)
            orbits.append(replace(track, position_gcrs=position, velocity_gcrs=velocity))
        return orbits

    def observe(self, orbits: Sequence[Track], values: Array) -> list[Series]:
        """One series for each ranging instrument, and then the positions or GPS."""
        series = []
        for ranging, parameters, columns in zip(self.arc.ranging, self._ranging, self._ranging_columns, strict=True):
            (one,) = ranging.series(orbits)
            series.append(replace(one, residual=one.residual - values[columns] @ parameters.partials))
        return series + [one for positions in self.arc.positions for one in positions.series(orbits)]

    def residual(self, series: Sequence[Series], values: Array) -> Array:
        """The whitened residuals that go with the rows of `design`."""
        constraints = -(values / self._sigmas)[np.isfinite(self._sigmas)]
        return np.concatenate([*(one.residual / one.sigma for one in series), constraints])
