"""One day, or one stretch of days, from files to rows of the design matrix."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from grace_l2.commands.run.plan import Month
from grace_l2.errors import RunError
from grace_l2.io.left_out import LeftOut
from grace_l2.normals.arc_normals import arc_equations, reduced_rows
from grace_l2.normals.vce import ArcComponents, arc_components
from grace_l2.orbit_fit.editing import failure_of, fit_arc
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.orbit_fit.stored_fit import read_fit, write_fit
from grace_l2.preprocessing.arc import Arc
from grace_l2.products.day_record import DayRecord
from grace_l2.products.orbits import write_dynamic_orbits, write_kinematic_orbits
from grace_l2.runtime.provenance import VERSION, Provenance
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import SingularSystemError
from neq.elimination import Recovery
from neq.normals import Rows
from orbit.propagation import ConvergenceError
from orbit.time import calendar
from orbit.vectors import Array


@dataclass(frozen=True)
class Weighting:
    """The noise under which rows are formed: that of the `estimates`.

    With a `solution` and its errors, those are only the start, and each arc finds its own from the residuals.
    """

    estimates: NoiseEstimates
    solution: Array | None = None


def process_day(
    month: Month, day: datetime.date, provenance: Provenance, weighting: Weighting | None
) -> tuple[DayRecord, list[tuple[str, Rows]], list[ArcComponents]]:
    """Fit each arc of the stretch from `day`, and write its orbits. With a `weighting`, form each group's rows too."""
    comments = [f"grace-l2 {VERSION}; summary.json has the config and inputs of key", provenance.keys["normals"]]
    rows, findings, noise = list[tuple[str, Rows]](), [], []
    with stopwatch() as seconds:
        stretch, arcs = month.read(day)
        record = DayRecord(left_out=stretch.left_out, warnings=stretch.warnings, notes=stretch.notes)
        for arc in arcs:
            with skipping(arc, record):
                fit = stored_or_new_fit(month, arc)
                formed = _rows(month, fit, weighting) if weighting else None
                if formed and month.setup.pilot:  # a later pass writes the day's record and orbits
                    rows += formed[0].items()
                    noise += formed[2]
                    continue
                with stage("writing"):
                    record.add(fit)
                    findings += fit.findings
                    write_dynamic_orbits(month.folder.draft / "orbits", fit, month.mission(day), comments)
                if formed:
                    groups, recovery, components = formed
                    noise += components
                    record.arcs[-1] = replace(record.arcs[-1], rows=sum(len(one.residual) for one in groups.values()))
                    record.add_recovery(fit, recovery, whole=not month.setup.noise.is_white)
                    rows += groups.items()
        if findings:
            with stage("writing"):
                write_kinematic_orbits(month.folder.draft / "kinematic", findings, month.mission(day))
    return replace(record, left_out=sorted(record.left_out), seconds=dict(seconds)), rows, noise


def _rows(month: Month, fit: OrbitFit, weighting: Weighting) -> tuple[dict[str, Rows], Recovery, list[ArcComponents]]:
    setup, estimates = month.setup, weighting.estimates
    equations = arc_equations(fit, setup, estimates)
    if weighting.solution is None:
        return *reduced_rows(equations, setup, estimates.factors(fit.arc.label)), []
    with stage("noise"):
        found = arc_components(equations, weighting.solution, setup.noise, estimates)
    return *reduced_rows(equations, setup, found.factors), [found]


@contextmanager
def skipping(arc: Arc, record: DayRecord) -> Iterator[None]:
    """Leave out an arc that cannot be fitted, and say why in the record; or stop, if the config says so."""
    try:
        yield
    except (ConvergenceError, SingularSystemError) as error:
        reason = failure_of(error)
        if arc.config.arcs.on_failure == "stop":
            raise RunError(f'{arc.title} failed: {reason}. Exclude the day, or set arcs.on_failure = "skip".') from None
        record.left_out.append(LeftOut(arc.time[0], arc.time[-1], reason))
        record.warnings.append(f"{arc.title} is left out: {reason}.")


def stored_or_new_fit(month: Month, arc: Arc) -> OrbitFit:
    """The fit of an arc. It is stored for later stages, unless a user's live objects have a part in it."""
    path = month.folder.fit(calendar(arc.time[0]), arc.formation)
    if path.exists():
        with stage("reading"):
            return read_fit(path, arc)
    fit = fit_arc(arc)
    if not month.adapt:
        with stage("writing"):
            write_fit(path, fit)
    return fit
