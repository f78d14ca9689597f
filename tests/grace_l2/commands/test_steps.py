"""The steps of a run, called from Python."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pytest
from astropy.time import Time
from conftest import first_hours

import grace_l2
import neq
from grace_l2 import InputError, RunError, arc_normals, fit_orbit, load_config, read_arcs, read_field, solve_field
from grace_l2.formats.normals.stored import NormalsPart
from grace_l2.io.labelled import as_gps_seconds
from orbit.time import gps_seconds

SHORT = ["period.days=1", *first_hours(4), "solution.max_degree=4"]


@dataclass
class Push:
    size: float

    def acceleration(self, track):
        return self.size * track.orbit_frame[:, :, 0] * np.cos(track.time / 700)[:, None]


@pytest.fixture(scope="module")
def arc(small_simulation):
    return read_arcs(load_config(small_simulation, SHORT))[0]


@pytest.fixture(scope="module")
def fit(arc):
    return fit_orbit(arc)


def distance(one, other):
    return np.abs((one.field.coefficients - other.constant.coefficients)[4:] / other.sigmas[4:]).max()


def test_the_steps_and_stored_normals_give_the_field_of_a_run(small_simulation, small_run, tmp_path, measured):
    expected = read_field(small_run / "solution.gfc")
    solution = solve_field(arc_normals(fit_orbit(arc)) for arc in read_arcs(load_config(small_simulation)))
    stored = solve_field(grace_l2.read_normals(small_run / "normals.h5"))
    measured("sigmas", (distance(solution, expected), distance(stored, expected)))
    assert max(distance(solution, expected), distance(stored, expected)) < 1e-4
    grace_l2.write_field(tmp_path / "mine.gfc", solution)
    np.testing.assert_allclose(read_field(tmp_path / "mine.gfc").sigmas, expected.sigmas, rtol=1e-4)
    grace_l2.write_field(tmp_path / "copy.gfc", read_field(tmp_path / "mine.gfc"))
    assert list(map(str, read_field(tmp_path / "copy.gfc").days)) == ["2008-07-01", "2008-07-02", "2008-07-03"]


def test_water_height_is_that_of_the_runs_grid(small_run):
    import xarray

    solution = solve_field(grace_l2.read_normals(small_run / "normals.h5"))
    with xarray.open_dataset(small_run / "grids.nc", engine="h5netcdf") as grids:
        xarray.testing.assert_allclose(grace_l2.water_height(solution), grids["water_height"].isel(time=0, drop=True))
    with pytest.raises(InputError, match="Give a reference field"):
        grace_l2.water_height(solution.field)


def test_a_sum_over_days_corrects_their_mean_background_and_unlike_ones_are_refused(fit):
    one = arc_normals(fit)
    header = one.header
    later = replace(header.reference, coefficients=header.reference.coefficients + 3e-10)
    days = (datetime.date(2008, 7, 2), datetime.date(2008, 7, 3))
    other = replace(one, header=replace(header, reference=later, days=days), parts=(NormalsPart(one.parameters),))
    change = solve_field([one, other]).reference.coefficients - one.reference.coefficients
    np.testing.assert_allclose(change, 2e-10, rtol=1e-5)
    other.header = replace(other.header, provenance={"config": {"inputs": {"static_field": "another.gfc"}}})
    with pytest.raises(InputError, match="different background fields"):
        solve_field([one, other])


def test_a_constraint_with_a_mean_sets_c20(fit):
    normals, c20 = arc_normals(fit), neq.Parameter("earth", "potential", "c_2_0")
    solution = solve_field(normals, [neq.Constraint.from_sigmas("C20", [c20], [1e-16], mean=[2e-10])])
    assert solution.field.coefficients[4] - normals.reference.coefficients[4] == pytest.approx(2e-10, rel=1e-4, abs=0)


def test_a_fit_gives_labelled_residuals_and_partials_that_are_orthogonal(fit):
    residual, partials = fit.residuals["range_rate"]["residual_m_s"], fit.partials("range_rate")
    assert str(residual.time[0].values)[:19] == "2008-07-01T00:00:00"
    assert partials.dims == ("time", "parameter")
    assert not fit.partials("positions_A").sel(parameter="B:state:x:initial").any()
    pulls = [
        (fit.partials(name).values / one.sigma**2, np.concatenate([series.residual for series in fit.equations[name]]))
        for name, one in fit.arc.observations.items()
    ]
    gradient = sum(residual @ design for design, residual in pulls)[:6]
    assert np.all(np.abs(gradient) < 1e-3 * np.linalg.norm(pulls[0][0][:, :6], axis=0) * np.linalg.norm(pulls[0][1]))


def test_a_changed_object_takes_effect_at_once(arc):
    push = Push(0.0)
    pushed = arc.with_force("push", push, "A")
    before = fit_orbit(pushed).residuals["range_rate"]["residual_m_s"].std()
    push.size = 1e-8
    with pytest.warns(UserWarning, match="times their sigma"):
        assert fit_orbit(pushed).residuals["range_rate"]["residual_m_s"].std() > 5 * before


def test_a_run_with_live_objects_never_reuses_stored_work(small_simulation, tmp_path):
    config, push = load_config(small_simulation, SHORT), Push(0.0)

    def start(**options):
        (summary,) = grace_l2.run(config, tmp_path, adapt=lambda arc: arc.with_force("push", push, "A"), **options)
        return summary["arcs"][0]["range_rate_rms_m_s"]

    before, push.size = start(), 1e-8
    with pytest.raises(InputError, match="--overwrite"):
        start()
    assert start(overwrite=True) > 5 * before
    assert "Python objects" in (tmp_path / "solution.gfc").read_text()
    (plain,) = grace_l2.run(config, tmp_path, overwrite=True)
    assert plain["arcs"][0]["range_rate_rms_m_s"] == pytest.approx(before, rel=1e-4)


@dataclass(frozen=True, kw_only=True)
class Radius(grace_l2.Observation):
    satellite: str = "A"
    columns: int = 6

    def equations(self, orbits):
        return [grace_l2.ObservationEquations(self.time, 0 * self.time, {self.satellite: np.ones((3, self.columns))})]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arc: arc.with_force("push", Push(np.nan)), "The force push must return finite numbers"),
        (lambda arc: arc.with_force("relativity", Push(0)), "cannot name a force"),
        (lambda arc: arc.with_force("push", Push(0), "E"), "no satellite 'E'"),
        (lambda arc: arc.without_observation("laser"), "no observation 'laser'"),
        (lambda arc: arc.with_parameter(grace_l2.ForceParameter("p", lambda track: np.ones(3))), "The parameter p"),
        (
            lambda arc: arc.with_parameter(
                grace_l2.ForceParameter("p", Push(1).acceleration, basis=lambda _: {"a": [1]})
            ),
            "The basis of p",
        ),
        (lambda arc: arc.with_parameter(arc.satellites["A"].parameters[0]), "two parameters called A:bias:x"),
        (lambda arc: arc.with_observation(Radius(name="r", time=arc.time[:3] - 9, sigma=1)), "within the arc"),
        (lambda arc: arc.with_observation(Radius(name="r", time=arc.time[:3], sigma=0)), "a positive sigma"),
        (lambda arc: arc.with_observation(Radius(name="r", time=arc.time[:3], sigma=1, satellite="E")), "A, B"),
        (lambda arc: arc.with_observation(Radius(name="r", time=arc.time[:3], sigma=1, columns=3)), "six finite"),
    ],
)
def test_a_wrong_object_is_named(arc, change, message):
    with pytest.raises(InputError, match=message):
        fit_orbit(change(arc))


def test_a_fit_that_fails_names_the_parameter(arc):
    with pytest.raises(RunError, match="do not determine A:nothing"):
        fit_orbit(arc.with_parameter(grace_l2.ForceParameter("nothing", Push(0).acceleration), "A"))


def test_propagation_from_a_fitted_state_retraces_the_fitted_orbit(small_simulation, measured):
    blocks = [f"parameters.{name}.enabled=false" for name in ("bias", "scale")]
    settings = ["period.days=1", *first_hours(8), *blocks, "forces.accelerometer.enabled=false"]
    config = load_config(
        small_simulation, [*settings, "observations.range_rate.enabled=false", "arcs.max_position_rms_m=99"]
    )
    orbit = fit_orbit(read_arcs(config)[0]).orbits["A"]
    start = Time("2008-06-30T23:59:46", scale="utc")  # GPS time was 14 s ahead
    found = grace_l2.propagate(config, orbit.state_at(orbit.time[:1])[0], start, orbit.time[-1])
    measured("metres", np.abs(found["position_gcrs"] - orbit.position_gcrs).max().item())
    assert np.abs(found["position_gcrs"] - orbit.position_gcrs).max() < 3e-6
    assert as_gps_seconds(start) == found["gps_seconds"][0] == gps_seconds(datetime.date(2008, 7, 1))


def test_level1b_comes_as_a_dataset(shared):
    kbr = grace_l2.read_level1b(shared / "data/level1b/grace_2016-02-14/KBR1B_2016-02-14_X_02.dat")
    assert kbr.attrs["product"] == "KBR1B"
    assert np.median(np.abs(kbr["range"].differentiate("gps_seconds") - kbr["range_rate"])) < 1e-4
    assert str(kbr["time"][0].values)[:10] == "2016-02-14"
