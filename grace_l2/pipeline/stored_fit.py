"""An arc's finished orbit fit on disk, so that another degree or a later stage need not repeat it."""

import json
from collections.abc import Mapping
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.formats import hdf5
from grace_l2.gps.model import Ranges
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.observations.positions import Positions
from grace_l2.pipeline.linearisation import Linearisation
from grace_l2.pipeline.orbit_fit import FittedArc
from grace_l2.preprocessing.arcs import Arc
from grace_l2.preprocessing.left_out import LeftOut
from orbit import Force
from orbit.cowell import ForceTable

_KIND, _VERSION = "orbit fit", 1


def write_fit(path: Path, fit: FittedArc, edited: list[LeftOut]) -> None:
    linear = fit.linearisation
    with hdf5.create(path, _KIND, _VERSION) as file:
        file.update(values=fit.values, iterations=fit.iterations, edited=json.dumps(list(map(astuple, edited))))
        for ranging in fit.arc.ranging:
            file.create_group(ranging.instrument).update(time=ranging.time, sigma=ranging.sigma)
        for s, (track, table, positions) in enumerate(
            zip(linear.tracks, linear.tables, fit.arc.positions, strict=True)
        ):
            group = file.create_group(str(s))
            group.update(vars(table), velocity=track.velocity_gcrs)
            if isinstance(positions, CodeAndPhase):
                group.update(scales=positions.scales, left_out=json.dumps(positions.left_out))
                group["editing_orbit"] = fit.best_orbits[s].position_gcrs, fit.best_orbits[s].velocity_gcrs
                file.create_group(f"ranges/{s}").update(vars(positions.ranges))
            else:
                group.update(time=positions.time, sigma=positions.sigma)


def read_fit(path: Path, arc: Arc, forces: Mapping[str, Force], config: Config) -> tuple[FittedArc, list[LeftOut]]:
    """`arc` is as it was before editing."""
    with hdf5.opened(path, _KIND, _VERSION) as file:
        tracks, tables, editing_orbits = [], [], []
        positions: list[Positions | CodeAndPhase] = []
        for s, (track, observed) in enumerate(zip(arc.tracks, arc.positions, strict=True)):
            stored = {name: dataset[()] for name, dataset in file[str(s)].items()}
            tracks.append(replace(track, position_gcrs=stored["position"], velocity_gcrs=stored["velocity"]))
            tables.append(ForceTable(stored["gm"], stored["position"], stored["acceleration"], stored["gradient"]))
            if isinstance(observed, Positions) and not arc.receptions:
                positions.append(replace(observed[np.isin(observed.time, stored["time"])], sigma=stored["sigma"]))
            else:
                ranges = Ranges(**{name: dataset[()] for name, dataset in file[f"ranges/{s}"].items()})
                position, velocity = stored["editing_orbit"]
                editing_orbits.append(replace(track, position_gcrs=position, velocity_gcrs=velocity))
                left_out = json.loads(stored["left_out"])
                positions.append(CodeAndPhase(s, ranges, config.gps, tuple(stored["scales"]), left_out=left_out))
        ranging = [
            replace(r[np.isin(r.time, file[r.instrument]["time"])], sigma=file[r.instrument]["sigma"][()])
            for r in arc.ranging
            if r.instrument in file
        ]
        linear = Linearisation(replace(arc, positions=positions, ranging=ranging), tracks, tables, forces, config)
        edited = [LeftOut(*span) for span in json.loads(file["edited"][()])]
        fit = FittedArc.at(linear, file["values"][:], int(file["iterations"][()]))
        return replace(fit, editing_orbits=editing_orbits or None), edited
