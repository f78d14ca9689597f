"""`dealias` on three-hourly grids of a quarter degree, to degree 180, beside the bare analysis of pyshtools.

The grids are generated: packed surface pressure over an orography, and bottom pressure with a mask. The argument is the
number of days, 31 unless given.
"""

import datetime
import resource
import shutil
import sys
import time
import timeit

import numpy as np
import xarray
from pyshtools.expand import SHExpandDH
from threadpoolctl import threadpool_limits

from benchmarks.setup import BIN, OUT, launch
from grace_l2.formats.grids.axes import Axes
from grace_l2.grids.analysis import Analysis, Layer
from grace_l2.grids.masks import Land

FOLDER, DEGREE, FEW_DAYS = OUT / "grids", 180, 4
AXES = Axes("regular", 721, 1440, -90.0, 90.0, 0.0)
LAND = Land.of_shorelines().on(AXES)
LATITUDE, LONGITUDE = np.radians(AXES.latitudes)[:, None], np.radians(AXES.longitudes)
HEIGHT = 6000 * LAND * (np.cos(LATITUDE) * np.sin(3 * LONGITUDE)) ** 2


def write_day(index: int) -> None:
    day = datetime.date(2008, 7, 1) + datetime.timedelta(index)
    hours = np.arange(0.0, 24, 3)
    weather = np.cos(LATITUDE) * np.sin(5 * LONGITUDE + (index + hours / 24)[:, None, None])
    axes = {"time": ("time", hours, {"units": f"hours since {day}"}), "lat": AXES.latitudes, "lon": AXES.longitudes}
    grids = {"sp": 1e5 * np.exp(-HEIGHT / 8000) + 1e3 * weather, "pbo": np.where(LAND, np.nan, 7e4 + 300 * weather)}
    for name, values in grids.items():
        (FOLDER / name).mkdir(parents=True, exist_ok=True)
        packing = {name: {"dtype": "int16", "scale_factor": 1.0, "add_offset": 7.5e4, "_FillValue": -32767}}
        data = xarray.Dataset({name: (("time", "lat", "lon"), values, {"units": "Pa"})}, axes)
        data.to_netcdf(FOLDER / name / f"{day}.nc", engine="h5netcdf", encoding=packing)


def main(days: int) -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    orography = {"orog": (("lat", "lon"), HEIGHT, {"units": "m"})}
    xarray.Dataset(orography, {"lat": AXES.latitudes, "lon": AXES.longitudes}).to_netcdf(
        FOLDER / "z.nc", engine="scipy"
    )
    (FOLDER / "aod.toml").write_text(
        "atmosphere = {files = 'sp', orography = 'z.nc'}\n"
        "ocean.files = 'pbo'\n"
        "mean = {start = 2008-07-01, end = 2008-07-04}\n"
    )
    for first, stop in ((0, FEW_DAYS), (FEW_DAYS, days)):
        for index in range(first, stop):
            write_day(index)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds, peak = launch(BIN / "grace-l2", "dealias", FOLDER / "aod.toml", "--out", FOLDER / f"{stop}_days")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        busy = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        print(f"dealias, {stop} days: {seconds:.0f} s, {busy:.0f} s of CPU, {peak / 1e6:.0f} MB", flush=True)
    shutil.rmtree(FOLDER)

    grid = np.random.default_rng(0).normal(size=LAND.shape)
    smooth, rough = Layer(Analysis(AXES, DEGREE, "sphere")), Layer(Analysis(AXES, DEGREE, "ellipsoid"), height=HEIGHT)
    cases = {
        "pyshtools, sphere": lambda: SHExpandDH(grid[:-1], sampling=2, lmax_calc=DEGREE),
        "grace-l2, sphere": lambda: smooth(grid),
        "grace-l2, ellipsoid with orography": lambda: rough(grid),
    }
    with threadpool_limits(1):
        times = {
            name: min(timeit.repeat(call, timer=time.process_time, number=1, repeat=4)) for name, call in cases.items()
        }
    for name, seconds in times.items():
        print(f"one grid, {name}: {1e3 * seconds:.0f} ms, {seconds / times['pyshtools, sphere']:.2f} of pyshtools")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 31)
