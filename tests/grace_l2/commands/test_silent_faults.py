"""What would go wrong without a word with long arcs, several ranks or a user's objects."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pytest
from conftest import first_hours

import grace_l2
from force_models.stokes import Stokes
from grace_l2 import InputError, ObservationEquations, arc_normals, fit_orbit, load_config, read_arcs
from grace_l2.background import models
from grace_l2.commands import needs
from grace_l2.commands.run.plan import Plan
from grace_l2.formats.normals.stored import FieldNormals, NormalsHeader
from grace_l2.preprocessing import stretches
from grace_l2.runtime.memory import Limit
from grace_l2.runtime.mpi import ALONE, Communicator
from grace_l2.stochastic.accelerometer import AXES
from neq import NormalEquations, Parameter
from orbit.time import DAY

SHORT = ["period.days=1", *first_hours(4), "solution.max_degree=4"]


@pytest.fixture(scope="module")
def arc(small_simulation):
    return read_arcs(load_config(small_simulation, SHORT))[0]


@dataclass(frozen=True, kw_only=True)
class Height(grace_l2.Observation):
    """The z of a satellite, without error, in `pieces` equations that follow each other."""

    pieces: int = 1
    own_sigma: float = 1.0

    def equations(self, orbits):
        return [
            ObservationEquations(time, 0 * time, {"A": np.tile(np.eye(6)[2], (len(time), 1))}, sigma=self.own_sigma)
            for time in np.split(self.time, self.pieces)
        ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pieces": 2, "edit_sigmas": 3}, "each equation at all of its epochs"),
        ({"own_sigma": 0.1}, "no sigma or group of their own"),
        ({"sigma": np.ones(10)}, "as one number"),
        ({"name": "positions"}, "cannot name an observation"),
    ],
)
def test_an_observation_that_would_be_edited_or_weighted_wrongly_is_refused(arc, options, message):
    height = Height(**{"name": "z", "time": arc.time[:10], "sigma": 1e3} | options)
    with pytest.raises(InputError, match=message):
        fit_orbit(arc.with_observation(height))


def test_an_observation_cannot_take_the_name_of_a_source_of_noise(arc):
    for name in ("accelerometer", *AXES, "aod", "tides", "disturbances"):
        with pytest.raises(InputError, match="cannot name an observation"):
            arc.with_observation(Height(name=name, time=arc.time[:10], sigma=1e3))


def test_too_many_rows_of_a_users_observation_are_named_as_the_cause(small_simulation, monkeypatch):
    monkeypatch.setattr("grace_l2.stochastic.model._MOST_ROWS", 2000)
    (arc,) = read_arcs(load_config(small_simulation, [*SHORT, 'noise.range_rate.model="grace_kbr"']))
    height = Height(name="z", time=np.linspace(arc.time[10], arc.time[-10], 2000), sigma=1e3)
    with pytest.raises(InputError, match=r"2,000 of them of z, .* or use fewer observations of z\.$"):
        arc_normals(fit_orbit(arc.with_observation(height)))


def test_coloured_noise_refuses_epochs_between_whole_seconds(small_simulation):
    (arc,) = read_arcs(load_config(small_simulation, [*SHORT, 'noise.range_rate.model="grace_kbr"']))
    height = Height(name="range_rate", time=arc.time[:10] + 0.5, sigma=1e3)
    with pytest.raises(InputError, match="at whole seconds"):
        arc_normals(fit_orbit(arc.without_observation("range_rate").with_observation(height)))


def arc_of(*days):
    """Empty normal equations of these days, on each of which the background is the square of its number."""
    daily = {datetime.date(2008, 7, day): np.array([day**2], float) for day in days}
    header = NormalsHeader(Stokes(np.mean(list(daily.values()), axis=0), 1.0, 1.0), tuple(daily), {}, daily)
    return FieldNormals(**vars(NormalEquations.zeros([Parameter("earth", "potential", "c_2_0")])), header=header)


@pytest.mark.parametrize("arcs", [[(1,), (1,), (1,), (2,), (3,)], [(1, 2), (2, 3)]], ids=["gaps", "long arcs"])
def test_a_day_counts_once_in_the_reference_of_a_sum_as_in_a_run(arcs):
    total, *others = (arc_of(*days) for days in arcs)
    for other in others:
        total.add(other)
    assert total.reference.coefficients == pytest.approx([(1 + 4 + 9) / 3])
    total.add(others[-1], -1)
    assert total.reference.coefficients == pytest.approx([(1 + 4) / 2])


class RootOfTwo(Communicator):
    """Rank 0, whose partner has found a warning about its own days."""

    def on_all(self, work):
        own = work()
        return [own, [*own, "Found by rank 1."] if isinstance(own, list) else own]


def test_a_warning_that_another_rank_finds_reaches_the_month(small_simulation, tmp_path):
    plan = Plan(load_config(small_simulation, SHORT), tmp_path, ALONE)
    month = plan.month(next(iter(plan.solutions)), RootOfTwo(None, 1, 1, None))
    assert "Found by rank 1." in month.background.warnings


def test_propagation_across_midnight_gives_the_warnings_of_its_models(small_simulation, arc, monkeypatch):
    monkeypatch.setattr(models, "prediction_warning", lambda *_: "Predictions are used.")
    off = ("parameters.bias", "parameters.scale", "forces.accelerometer")
    config, start = load_config(small_simulation, [f"{key}.enabled=false" for key in off]), arc.time[0] + DAY - 300
    state = arc.tracks["A"].state_at(arc.time[:1])[0]
    with pytest.warns(UserWarning, match="Predictions are used"):
        assert grace_l2.propagate(config, state, start, start + 600)["gps_seconds"][-1] == start + 600


def test_no_arc_joins_two_accelerometer_products(small_simulation, monkeypatch):
    def read_day(files, *settings, original=stretches.read_day):
        day = original(files, *settings)
        if day.date.day == 2:
            day.series["accelerometer", "B"] = replace(day.series["accelerometer", "B"], product="ACH1B")
        return day

    monkeypatch.setattr(stretches, "read_day", read_day)
    with pytest.raises(InputError, match=r"accelerometer files .* differ in product"):
        read_arcs(load_config(small_simulation, ["period.days=2", "arcs.maximum_s=172800"]))


def test_the_memory_estimate_grows_with_the_arcs(monkeypatch):
    monkeypatch.setattr(needs, "memory_limits", lambda: [Limit(size=2e9, source="the test", is_shared=True)])
    needs.require_memory(load_config("standard", ["solution.max_degree=96"]))
    with pytest.raises(InputError, match=r"arcs\.maximum_s"):
        needs.require_memory(load_config("standard", ["solution.max_degree=96", f"arcs.maximum_s={7 * DAY}"]))
