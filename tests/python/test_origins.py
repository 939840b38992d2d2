"""Ids and times come back as the input had them."""

import cftime
import lpod
import numpy as np
import polars as pl
import pytest
import xarray as xr
from conftest import cube, make_tracks

TRACKS = make_tracks(12, 30)
X = cube(TRACKS, "x")[..., 0]


def first_time(source):
    return lpod.run(source, modes=2, formats=[]).reconstruct().to_xarray()["t"].values.flat[0]


@pytest.mark.parametrize("calendar", ["julian", "noleap"])
def test_dates_keep_their_calendar_also_in_an_archive(cli, calendar):
    time = ("time", np.arange(30), {"units": "hours since 1999-02-27", "calendar": calendar})
    xr.Dataset({"x": (("trajectory", "time"), X, {"units": "m"})}, {"time": time}).to_netcdf("in.nc")
    lpod.compress("in.nc", "in.lpod")
    assert first_time("in.nc") == first_time("in.lpod") == cftime.datetime(1999, 2, 27, calendar=calendar)


def test_durations_are_no_dates_and_unsigned_ids_stay_positive(cli):
    ids = np.uint64(2**63) + np.arange(12, dtype="u8")
    np.savez("in.npz", x=X, t=np.arange(30).astype("m8[ms]"), id=ids)
    result = cli.run("in.npz")
    assert result.summary["dt"] == pytest.approx(1e-3) and "calendar" not in result.summary["reading"]
    assert list(result.rows["id"]) == list(map(str, ids))


def test_a_polars_table_may_have_categories():
    table = pl.from_pandas(TRACKS).with_columns(kind=(pl.col("id") % 2).cast(pl.String).cast(pl.Categorical))
    assert [group["name"] for group in lpod.run(table, group="kind", formats=[]).summary["groups"]] == ["0", "1"]


def test_an_estimator_knows_its_columns():
    table = TRACKS.pivot(index="id", columns="t", values="u").rename(columns=str)
    model = lpod.LPOD(3, flatten=True).fit(table)
    assert list(model.feature_names_in_) == list(table) and type(model.transform(table)) is np.ndarray
    with pytest.raises(ValueError, match="feature names should match"):
        model.transform(table.iloc[:, ::-1])


def test_progress_in_a_log_is_a_line_for_each_stage(capsys):
    lpod.run(TRACKS, progress=True, formats=[])
    lines = capsys.readouterr().err.split("\n")
    assert "results" in lines and len(lines) == len(set(lines)) and not any("\r" in line for line in lines)
