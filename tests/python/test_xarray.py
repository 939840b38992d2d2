"""Random tracks as xarray writes them. lpod must read what xarray itself decodes."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

CALENDARS = ["standard", "proleptic_gregorian", "noleap", "all_leap", "360_day", "julian"]
TICKS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
ENGINES = ["NETCDF4", "NETCDF3_64BIT", "scipy", "zarr2", "zarr3"]
PACKINGS = [
    {},
    {"dtype": "f4"},
    {"_FillValue": -999.0},
    {"missing_value": 1e20, "_FillValue": None},
    {"dtype": "i2", "scale_factor": 0.01, "add_offset": 3.0, "_FillValue": -32767},
    {"dtype": "i4", "scale_factor": 1e-5, "_FillValue": 2**31 - 1},
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_dataset(rng):
    count = rng.integers(3, 9)
    length = rng.integers(12, 30)
    names = list("xyz")[: rng.integers(1, 4)]
    values = rng.normal(0, 0.1, (len(names), count, length)).cumsum(2).cumsum(2) + rng.uniform(-20, 20, (1, count, 1))
    values[:, np.arange(length) >= rng.integers(length - 5, length + 3, (count, 1))] = np.nan
    unit = pick(rng, list(TICKS))
    calendar = pick(rng, CALENDARS)
    reference = pick(rng, ["1950-01-01", "2000-02-28 12:00:00", "1999-12-30T23:30:00", "2020-1-1 00:00:00 +02:00"])
    ticks = rng.integers(0, 1000) + rng.integers(1, 7) * np.arange(length)
    about = {"units": f"{unit} since {reference}", "calendar": calendar}
    times = np.broadcast_to(ticks, (count, length))
    ids = {"trajectory": ("trajectory", 10 + 3 * np.arange(count, dtype="i4"), {"cf_role": "trajectory_id"})}

    layout = pick(rng, ["shared times", "own times", "ragged", "indexed"])
    if layout in ("shared times", "own times"):
        axes = ("trajectory", "time" if layout == "shared times" else "obs")
        time = ("time", ticks, about) if layout == "shared times" else (axes, times, about)
        data = xr.Dataset({"time": time, **{name: (axes, own) for name, own in zip(names, values)}}, ids)
        data = data.transpose(*rng.permutation(axes))
    else:
        kept = ~np.isnan(values[0])
        columns = {"time": ("obs", times[kept], about), **{name: ("obs", x[kept]) for name, x in zip(names, values)}}
        if layout == "ragged":
            data = xr.Dataset(columns | {"n": ("trajectory", kept.sum(1), {"sample_dimension": "obs"})}, ids)
        else:
            data = xr.Dataset(columns | {"of": ("obs", kept.nonzero()[0], {"instance_dimension": "trajectory"})}, ids)
            data = data.isel(obs=np.argsort(times[kept], kind="stable"))
    data = xr.decode_cf(data, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))
    data["time"].encoding["dtype"] = pick(rng, ["i4", "f8"])
    for name in names:
        data[name].encoding = dict(pick(rng, PACKINGS))
    return data, names, calendar


def write(rng, data):
    engine = pick(rng, ENGINES)
    if engine.startswith("zarr"):
        chunked = data.chunk({axis: int(rng.integers(2, 40)) for axis in data.dims})
        chunked["time"] = data["time"]
        chunked.to_zarr("in.zarr", zarr_format=int(engine[-1]), consolidated=False, safe_chunks=False)
        return "in.zarr"
    data.to_netcdf("in.nc", **({"engine": "scipy"} if engine == "scipy" else {"format": engine}))
    return "in.nc"


def decoded_by_xarray(path, names, calendar):
    options = {"consolidated": False, "engine": "zarr"} if path.endswith("zarr") else {}
    with xr.open_dataset(path, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True), **options) as data:
        if "n" in data:
            ids = xr.DataArray(np.repeat(data.trajectory.values, data.n.values), dims="obs")
        else:
            ids = xr.DataArray(data.trajectory.values[data.of.values], dims="obs") if "of" in data else data.trajectory
        columns = xr.broadcast(ids, data.time, *(data[name] for name in names))
        table = pd.DataFrame(dict(zip(["id", "t", *names], (column.values.ravel() for column in columns))))
    # Julian dates are real moments, so they count from the same one as Gregorian dates do.
    epoch = "1969-12-19" if calendar == "julian" else "1970-01-01"
    table["t"] = cftime.date2num(table.t.to_numpy(), f"seconds since {epoch}", calendar).astype(float)
    return table.dropna().sort_values(["id", "t"])


@pytest.mark.parametrize("seed", range(60))
def test_lpod_reads_what_xarray_decodes(cli, seed):
    rng = np.random.default_rng(seed)
    data, names, calendar = random_dataset(rng)
    path = write(rng, data)
    cli.ok("convert", path, "-o", "read.parquet", "--raw")
    read = pd.read_parquet("read.parquet").sort_values(["id", "t"])
    expected = decoded_by_xarray(path, names, calendar)
    np.testing.assert_array_equal(read.id, expected.id)
    np.testing.assert_allclose(read.t, expected.t, rtol=0, atol=1e-5)
    np.testing.assert_allclose(read[names], expected[names], rtol=1e-12, atol=1e-12)
