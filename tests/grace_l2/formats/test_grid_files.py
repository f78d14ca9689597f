import h5netcdf
import numpy as np
import pytest
import xarray
from gridded import MIDNIGHT, START, dataset, regular, save, weather

from grace_l2.errors import InputError
from grace_l2.formats.grids.levels import read_levels
from grace_l2.formats.grids.quantities import LOAD
from grace_l2.formats.grids.series import GridSeries, shift_to
from grace_l2.formats.grids.variables import variables_in
from grace_l2.grids.loads import GridLoads
from grace_l2.grids.masks import Land

AXES, HOURS = regular(5), np.arange(0, 25, 6)
VALUES = 0.1 * weather(AXES, HOURS, 6)
LAND = Land.of_shorelines().on(AXES)


def plain():
    return dataset(AXES, HOURS, water=(VALUES.copy(), "m"))


def coefficients(path, max_degree=6):
    return GridLoads(path, max_degree).series(MIDNIGHT, MIDNIGHT + 86400).sets.coefficients


def in_unit(data, unit, factor=1):
    return data.assign(water=(data.water.dims, data.water.values * factor, {"units": unit} if unit else {}))


def with_time(data, values, **attributes):
    return data.assign_coords(valid_time=("valid_time", values, attributes))


def with_bounds(data, late, **attributes):
    """Stamped some hours late, with bounds that end at the stamp."""
    data = with_time(data, HOURS + late, units=f"hours since {START}", bounds="ends")
    data.water.attrs |= attributes
    return data.assign(ends=(("valid_time", "two"), HOURS[:, None] + late + np.array([-6.0, 0.0])))


def with_two_versions(data):
    """As the old Climate Data Store joined ERA5 and its preliminary release."""
    final = data.valid_time < 12
    both = xarray.concat([data.where(final), data.where(~final)], "expver").assign_coords(expver=[1, 5])
    return both.transpose("valid_time", ...)


def as_forecast(data):
    data = data.rename(valid_time="time").expand_dims(step=[3], axis=1)
    valid = ("time", "step"), HOURS[:, None], data.time.attrs
    return data.assign_coords(time=("time", HOURS - 3, data.time.attrs), valid_time=valid)


def by_forecast_start(data, with_valid_time):
    """As cfgrib gives forecasts of one lead time."""
    start = "start", HOURS - 6, data.valid_time.attrs | {"standard_name": "forecast_reference_time"}
    valid = "start", HOURS, data.valid_time.attrs | {"standard_name": "time"}
    lead = (), 360, {"units": "minutes", "standard_name": "forecast_period"}
    data = data.rename(valid_time="start").assign_coords(start=start, lead=lead)
    return data.assign_coords(time=valid) if with_valid_time else data


def by_start_and_step(data, with_valid_time, steps=(0, 6, 12)):
    """Two forecasts of three steps each, with the step first. The sixth epoch lies after the day."""
    hours = {"units": f"hours since {START}"}
    values = VALUES[[0, 1, 2, 3, 4, 4]].reshape(2, 3, *LAND.shape).swapaxes(0, 1)
    data = data.drop_dims("valid_time").assign(water=(("step", "time", *data.water.dims[1:]), values, {"units": "m"}))
    data = data.assign_coords(time=("time", [0, 18], hours), step=("step", list(steps), {"units": "hours"}))
    valid = ("time", "step"), np.add.outer([0, 18], steps), hours
    return data.assign_coords(valid_time=valid) if with_valid_time else data


def as_means(data, late, of_time=(), **attributes):
    """Means of six hours without bounds, stamped some hours after their middles."""
    data.water.attrs |= attributes
    return with_time(data, HOURS + late, units=f"hours since {START}", **dict(of_time))


def with_hole(data, epochs=slice(None), value=np.nan):
    data.water.values[epochs, 10:13, 44:47] = value  # in the South Pacific
    return data


SAME = {
    "north first": lambda data: data.isel(latitude=slice(None, None, -1)),
    "from 180 west": lambda d: d.assign_coords(longitude=(d.longitude + 180) % 360 - 180).sortby("longitude"),
    "a meridian twice": lambda d: d.isel(longitude=[*range(72), 0]).assign_coords(longitude=np.arange(73) * 5.0),
    "longitude first": lambda data: data.transpose("longitude", "valid_time", "latitude"),
    "other names": lambda data: data.rename(latitude="y", longitude="x", valid_time="t"),
    "one depth": lambda data: data.expand_dims(depth=[0.0], axis=1),
    "time reversed": lambda data: data.isel(valid_time=slice(None, None, -1)),
    "centimetres": lambda data: in_unit(data, "cm", 100),
    "mass": lambda data: in_unit(data, "kg m**-2", 1000),
    "no leap years": lambda d: with_time(d, 8 * 365 + 181 + HOURS / 24, units="days since 2000-1-1", calendar="noleap"),
    "stamped at the end of a mean": lambda data: with_bounds(data, 3, cell_methods="area: point valid_time: mean"),
    "snapshots with bounds": lambda data: with_bounds(data, 0, cell_methods="area: mean time: point"),
    "snapshots that do not say so": lambda data: with_bounds(data, 0),
    "two versions": with_two_versions,
    "forecasts of one length": as_forecast,
    "along the start, with a valid time": lambda data: by_forecast_start(data, True),
    "along the start, with a plain time": lambda data: by_forecast_start(data, False).assign_coords(
        time=("start", HOURS, data.valid_time.attrs)
    ),
    "along the start, with a lead time": lambda data: by_forecast_start(data, False),
    "start and step, with a valid time": lambda data: by_start_and_step(data, True),
    "start and step": lambda data: by_start_and_step(data, False),
    "snapshots with a period": lambda d: as_means(
        d, 0, {"avg_period": "0000-00-00 06:00:00"}, statistic="Individual Obs"
    ),
    "axes by letter": lambda data: data.rename(latitude="j", longitude="i").assign_coords(
        j=("j", AXES.latitudes, {"axis": "Y", "units": "degrees"}), i=("i", AXES.longitudes, {"long_name": "Longitude"})
    ),
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
def test_the_layout_of_a_file_changes_nothing(tmp_path, change):
    expected = coefficients(save(tmp_path / "plain.nc", plain()))
    np.testing.assert_allclose(coefficients(save(tmp_path / "other.nc", change(plain()))), expected, atol=1e-22)


def test_packed_and_masked_values_over_many_files_of_both_formats(tmp_path):
    expected = coefficients(save(tmp_path / "plain.nc", dataset(AXES, HOURS, water=(VALUES * LAND, "m"))))
    masked = dataset(AXES, HOURS, water=(np.where(LAND, VALUES, np.nan), "m"))
    packing = {"water": {"dtype": "int16", "scale_factor": 2e-5, "add_offset": 0.05, "_FillValue": -32767}}
    chunks = {"chunksizes": (2, 20, 40), "zlib": True}
    save(tmp_path / "many/z.nc", masked.isel(valid_time=[0, 1]), encoding=packing)
    save(
        tmp_path / "many/sub/b.nc4",
        masked.isel(valid_time=[2, 3]),
        "h5netcdf",
        encoding={"water": packing["water"] | chunks},
    )
    save(tmp_path / "many/a.nc", masked.isel(valid_time=4).fillna(1e20))
    np.testing.assert_allclose(coefficients(tmp_path / "many"), expected, atol=5e-5 * np.abs(expected).max())


def test_monthly_grids_stand_in_the_middle_of_their_bounds(tmp_path):
    days = np.array([0.0, 31, 62, 92, 123, 153])
    data = with_time(plain(), days[:-1], units=f"days since {START}", bounds="ends")
    data["ends"] = ("valid_time", "two"), np.column_stack([days[:-1], days[1:]])
    assert GridSeries(variables_in([save(tmp_path / "a.nc", data)]), LOAD).time[0] == MIDNIGHT + 15.5 * 86400


@pytest.mark.parametrize(
    ("days", "of_time", "of_variable", "middles"),
    [
        ([0, 1, 2], {"avg_period": "0000-00-01 00:00:00"}, {"statistic": "Mean"}, [0.5, 1.5, 2.5]),
        ([0, 31, 62], {"avg_period": "0000-01-00 00:00:00"}, {}, [15.5, 46.5, 77]),
        ([31, 62, 92], {}, {"time_op": "average"}, [15.5, 46.5, 77]),
        ([0.5, 1.5, 2.5], {}, {"cell_methods": "time: mean"}, [0.5, 1.5, 2.5]),
        ([14, 45, 76], {}, {"cell_methods": "time: mean"}, [14, 45, 76]),
    ],
)
def test_means_without_bounds_stand_in_their_middles(tmp_path, days, of_time, of_variable, middles):
    data = with_time(plain().isel(valid_time=[0, 1, 2]), days, units=f"days since {START}", **of_time)
    data.water.attrs |= of_variable
    for epoch in range(3):
        save(tmp_path / f"{epoch}.nc", data.isel(valid_time=[epoch]))
    np.testing.assert_array_equal(GridSeries(variables_in([tmp_path]), LOAD).time, MIDNIGHT + 86400 * np.array(middles))


def test_small_islands_that_the_shorelines_lack_are_land(tmp_path):
    data = plain().where(~LAND)
    data.water.values[:, [10, 12], [44, 48]] = np.nan  # in the South Pacific
    expected = coefficients(save(tmp_path / "zeros.nc", data.fillna(0)))
    np.testing.assert_array_equal(coefficients(save(tmp_path / "islands.nc", data)), expected)
    data.water.values[:, 8:14:2, 42:52:2] = np.nan
    with pytest.raises(InputError, match="holes in the open sea"):
        coefficients(save(tmp_path / "sieve.nc", data))


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ({"time": 2_000_000_000, "lat": 19, "lon": 36}, "2,000,000,000 values along one dimension"),
        ({"time": 1, "lat": 90_001, "lon": 180_000}, "16,200,180,000 cells"),
        ({"time": 1_000_000, "step": 1_000_000, "lat": 19, "lon": 36}, "1,000,000,000,000 epochs"),
    ],
)
def test_a_small_file_that_declares_a_huge_size_is_refused(tmp_path, sizes, words):
    units = {"time": "hours since 2008-01-01", "step": "hours", "lat": "degrees_north", "lon": "degrees_east"}
    with h5netcdf.File(tmp_path / "huge.nc", "w") as file:
        file.dimensions = sizes
        for name in sizes:
            file.create_variable(name, (name,), float, chunks=(min(sizes[name], 1000),)).attrs["units"] = units[name]
        file.create_variable("water", tuple(sizes), "f4", chunks=(1,) * len(sizes))
    with pytest.raises(InputError, match=f"huge.nc.*{words}, and the limit is"):
        variables_in([tmp_path / "huge.nc"])


@pytest.mark.parametrize(("cells", "south"), [(LAND, -60), (~LAND, -80)], ids=["land", "ocean"])
def test_a_model_may_leave_out_the_rows_of_antarctica(tmp_path, cells, south):
    data = plain().where(cells & (AXES.latitudes[:, None] > south))
    cut = save(tmp_path / "cut.nc", data.sel(latitude=slice(south, 90)).isel(latitude=slice(None, None, -1)))
    np.testing.assert_array_equal(coefficients(cut), coefficients(save(tmp_path / "whole.nc", data)))


REFUSED = {
    "regional grid: its latitudes run from -45": lambda d: d.where(LAND & (d.latitude > -45).values[:, None]).sel(
        latitude=slice(-45, 90)
    ),
    "states no unit": lambda data: in_unit(data, None),
    "unknown unit 'inches'": lambda data: in_unit(data, "inches"),
    "regional grid: its latitudes run from -60": lambda data: data.sel(latitude=slice(-60, 90)),
    "regional grid: its longitudes": lambda data: data.isel(longitude=slice(71)),
    "neither evenly spaced nor Gaussian": lambda data: data.drop_isel(latitude=7),
    "holes, which mask neither land nor sea: 9 cell": with_hole,
    "holes in the open sea": lambda data: with_hole(data.where(~LAND)),
    "holes that come and go.* 2008-07-01 12:00:00 in 9 cell": lambda data: with_hole(data, 2),
    "gap in time from 2008-07-01 06:00:00 to 2008-07-01 18": lambda data: data.drop_isel(valid_time=2),
    "both hold 2008-07-01 06": lambda data: data.isel(valid_time=[0, 1, 1, 2, 3, 4]),
    "covers 2008-07-01 00:00 to 2008-07-01 18:00": lambda data: data.isel(valid_time=slice(4)),
    "too coarse for degree 6": lambda data: data.isel(latitude=slice(None, None, 6), longitude=slice(None, None, 6)),
    "no time axis": lambda data: with_time(data, HOURS),
    "2008-02-30.* 360_day": lambda d: with_time(d, HOURS, units="hours since 2008-02-30", calendar="360_day"),
    "cannot be read": lambda data: with_time(data, HOURS, units="months since 2008-01-01"),
    "only water, snow": lambda data: data.assign(snow=data.water),
    "no variable on axes of latitude": lambda data: data.drop_vars("latitude"),
    "means in time, but no time bounds": lambda data: as_means(data, 0, cell_methods="time: mean"),
    "may be the start or the end": lambda data: as_means(data, 0, GRIB_stepType="avgua"),
    r"also runs along number \(2 values": lambda data: data.expand_dims(number=[0, 1]),
    "forecasts overlap along time and step": lambda data: by_start_and_step(data, True, steps=(0, 6, 18)),
    "is no anomaly": lambda data: in_unit(data + 1e5, "Pa"),
}


@pytest.mark.parametrize(("words", "change"), REFUSED.items(), ids=REFUSED)
def test_a_bad_grid_is_refused_by_name(tmp_path, words, change):
    with pytest.raises(InputError, match=f"bad.nc.*{words}"):
        coefficients(save(tmp_path / "bad.nc", change(plain())))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("kept", [0, 3, 60, 0.5, -8])
def test_a_cut_file_is_refused(tmp_path, engine, kept):
    content = (path := save(tmp_path / "cut.nc", plain(), engine)).read_bytes()
    path.write_bytes(content[: len(content) // 2 if kept == 0.5 else kept])
    with pytest.raises(InputError, match=r"cut\.nc is"):
        coefficients(path)


def test_a_model_calendar_can_be_moved_to_real_days(tmp_path):
    data = with_time(plain(), HOURS + 6, units="hours since 0100-02-30", calendar="360_day")
    variables = variables_in([save(tmp_path / "a.nc", data)])
    series = GridSeries(variables, LOAD, shift_to(START, variables))
    np.testing.assert_array_equal(series.time, MIDNIGHT + 3600 * (HOURS + 6))


A, B = np.array([0, 8000.0, 6000, 0]), np.array([0, 0.1, 0.6, 1])
BOUNDS = np.array([[0, 1], [1, 2], [2, 3]])


@pytest.mark.parametrize(
    ("numbers", "coefficients", "order"),
    [
        ([1, 2, 3], {"hyai": ("half", A, {"units": "Pa"}), "hybi": ("half", B)}, [2, 1, 0]),
        ([3, 2, 1], {"hyai": ("half", A / 1e5), "hybi": ("half", B)}, [0, 1, 2]),
        ([0.9, 0.5, 0.1], {"ap_bnds": A[BOUNDS][::-1, ::-1], "b_bnds": B[BOUNDS][::-1, ::-1]}, [0, 1, 2]),
        ([0.1, 0.5, 0.9], {"ap_bnds": A[BOUNDS][:, ::-1], "b_bnds": B[BOUNDS][:, ::-1]}, [2, 1, 0]),
        ([1, 2, 3], None, [2, 1, 0]),
    ],
)
def test_levels_are_read_from_the_ground_up(tmp_path, numbers, coefficients, order):
    data = dataset(AXES, [0], t=(np.full((1, 3, 37, 72), 250.0), "K")).assign_coords(model_level=numbers)
    for name, values in (coefficients or {}).items():
        data[name] = values if isinstance(values, tuple) else (("model_level", "two"), values)
    rows = "".join(f"{n},{a},{b},-\n" for n, (a, b) in enumerate(zip(A, B, strict=True)))
    (table := tmp_path / "levels.csv").write_text(f"n,a [Pa],b,pf [hPa]\n{rows}")
    levels = read_levels(variables_in([save(tmp_path / "t.nc", data)])[0], None if coefficients else table)
    np.testing.assert_allclose([levels.a, levels.b], [A[::-1], B[::-1]])
    assert levels.order.tolist() == order
