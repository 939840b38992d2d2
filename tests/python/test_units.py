"""Units are read, converted where they disagree, and written out again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from common import drifters, grid, tracks
from conftest import Result, advice_in

SI = tracks()
WINDOW = ["--window", 20]


def labelled(table, **units):
    """The table in other units, each given as its spelling and its size, and with those in the header."""
    for names, (spelling, size) in units.items():
        table = table.assign(**{name: table[name] / size for name in names})
        table = table.rename(columns={name: f"{name} [{spelling}]" for name in names})
    return table


def last_msd(result):
    lags = pd.read_parquet(result.folder / "stats/lags.parquet")
    return lags[lags.modes.isna()].msd.iloc[-1]


def unit_of(path, column):
    return (pq.read_schema(path).field(column).metadata or {}).get(b"units", b"").decode()


@pytest.fixture
def msd(cli):
    SI.to_csv("si.csv", index=False)
    return last_msd(cli.run("si.csv", *WINDOW))


@pytest.mark.parametrize(
    ("units", "length", "size"),
    [
        ({"xyz": ("mm", 1e-3), "uvw": ("mm/s", 1e-3)}, "mm", 1e-3),
        ({"xyz": ("mm", 1e-3), "uvw": ("mm/ms", 1)}, "mm", 1e-3),
        ({"xyz": ("mm", 1e-3), "uvw": ("cm s-1", 1e-2)}, "m", 1),
        ({"xy": ("km", 1e3), "z": ("cm", 1e-2), "uvw": ("knots", 1852 / 3600)}, "m", 1),
    ],
)
def test_a_files_units_are_kept_unless_they_disagree(cli, msd, units, length, size):
    labelled(SI, t=("ms", 1e-3), **units).to_csv("in.csv", index=False)
    result = cli.run("in.csv", *WINDOW)
    assert result.summary["units"] == {"time": "s", "position": length, "velocity": f"{length}/s"}
    assert (result.summary["dt"], result.warnings) == (0.01, "")
    assert last_msd(result) == pytest.approx(msd / size**2)
    assert unit_of(result.folder / "stats/lags.parquet", "msd") == f"{length}^2"
    assert unit_of(next((result.folder / "coefficients").iterdir()), "mean") == f"{length}/s"
    again = cli.run(result.folder / "config.toml")
    assert (again.summary["units"], last_msd(again)) == (result.summary["units"], last_msd(result))

    cli.ok("convert", "in.csv", "-o", "clean.parquet")
    cli.ok("compress", "in.csv", "-o", "in.lpod", "--position-error", 0, "--velocity-error", 0)
    cli.ok("decompress", "in.lpod", "-o", "back.parquet")
    for copy in ("clean.parquet", "in.lpod", "back.parquet"):
        copied = cli.run(copy, *WINDOW)
        assert copied.summary["units"] == result.summary["units"]
        assert last_msd(copied) == pytest.approx(last_msd(result))


def test_a_configured_scale_or_dt_is_never_applied_on_top_of_a_conversion(cli, msd):
    labelled(SI, t=("ms", 1e-3), xyz=("mm", 1e-3), uvw=("m/s", 1)).to_csv("in.csv", index=False)
    assert last_msd(cli.run("in.csv", *WINDOW, input__position_scale=1e-3, input__dt=0.01)) == pytest.approx(msd)
    in_milliseconds = cli.run("in.csv", *WINDOW, input__velocity_scale=1.0000001)
    assert (in_milliseconds.summary["dt"], in_milliseconds.summary["units"]["time"]) == (10, "ms")
    assert last_msd(in_milliseconds) == pytest.approx(msd * 1e6)


def test_configured_units_outrank_the_files(cli, msd):
    labelled(SI, xyz=("px", 2e-5), uvw=("m/s", 1)).to_csv("in.csv", index=False)
    assert last_msd(cli.run("in.csv", *WINDOW, input__units__position="20 um")) == pytest.approx(msd)
    assert "input.units.time must be a duration" in cli.error("in.csv", input__units__time="km")


def test_files_in_other_units_are_converted_also_when_they_are_added(cli, msd):
    Path("in").mkdir()
    labelled(SI[SI.id < 12], t=("s", 1), xyz=("m", 1), uvw=("m/s", 1)).to_csv("in/a.csv", index=False)
    cli.ok("run", "in", *WINDOW, "-o", "grown")
    labelled(SI[SI.id >= 12], t=("ms", 1e-3), xyz=("cm", 1e-2), uvw=("cm/s", 1e-2)).to_csv("in/b.csv", index=False)
    cli.ok("run", "in", *WINDOW, "-o", "grown")
    assert last_msd(Result(Path("grown"))) == pytest.approx(msd)
    assert last_msd(cli.run("in", *WINDOW)) == pytest.approx(msd)
    assert "must agree" in cli.error("in", *WINDOW, input__ids="global")


@pytest.mark.parametrize("w_sign", [1, -1])
def test_a_depth_turns_upwards_and_takes_along_a_velocity_that_follows_it(cli, w_sign):
    table = SI.assign(z=-SI.z, w=w_sign * SI.w)
    data = {name: (("trajectory", "time"), grid(table, name)) for name in "xyzuvw"}
    dataset = xr.Dataset(data, {"time": np.unique(SI.t)})
    dataset.z.attrs["positive"] = "down"
    dataset.to_netcdf("in.nc")
    assert "so that it points up" in cli.ok("convert", "in.nc", "-o", "out.parquet")
    np.testing.assert_allclose(pd.read_parquet("out.parquet")[["z", "w"]], SI[["z", "w"]])


def test_a_reference_time_that_cannot_be_read_is_an_error_with_a_way_on(cli):
    table = drifters()
    data = {name: (("trajectory", "time"), grid(table, name)) for name in ("lon", "lat")}
    xr.Dataset(data, {"time": ("time", np.arange(60), {"units": "hours since launch"})}).to_netcdf("in.nc")
    setting = advice_in(cli.error("in.nc"), "input.units.time")
    assert cli.run("in.nc", "--set", setting).summary["dt"] == 3600


def test_a_statistic_declares_its_units_whatever_its_columns_are_called(cli):
    labelled(SI, t=("s", 1), xyz=("m", 1), uvw=("m/s", 1)).to_csv("in.csv", index=False)
    stats = cli.run("in.csv", *WINDOW, stats__extended=True).folder / "stats"
    expected = {
        ("autocorrelation", "tau"): "s",
        ("autocorrelation", "velocity"): "",
        ("structure", "s4_stderr"): "(m/s)^4",
        ("convergence", "acceleration_variance"): "(m/s^2)^2",
        ("diffusivity", "diffusivity"): "m^2/s",
        ("frequency_spectrum", "frequency"): "1/s",
        ("frequency_spectrum", "spectrum"): "(m/s)^2 s",
    }
    assert {key: unit_of(stats / f"{key[0]}.parquet", key[1]) for key in expected} == expected
