"""Tracks in longitude and latitude, and their dates."""

import shutil

import lpod
import numpy as np
import pandas as pd
import pytest
from common import RADIUS, dates, degrees, drifters, metres, step
from conftest import Result, advice_in

WINDOW = ("--window", 20)


def run_csv(cli, table, **settings):
    table.to_csv("in.csv", index=False)
    return cli.run("in.csv", *WINDOW, **settings)


@pytest.mark.parametrize("wrap", [lambda lon: (lon + 180) % 360 - 180, lambda lon: (lon + 180) % 360])
def test_convert_and_reconstruct_give_degrees_back(cli, wrap):
    table = drifters(lon=179.9, lat=70.0)
    given = degrees(table.assign(lon=wrap(table.lon)))
    result = run_csv(cli, given)
    assert result.summary["geographic"] and result.warnings == ""
    np.testing.assert_allclose(result.spectrum, run_csv(cli, metres(table)).spectrum, atol=1e-8)

    given.to_csv("in.csv", index=False)
    cli.ok("convert", "in.csv", "-o", "clean.parquet")
    clean = pd.read_parquet("clean.parquet")
    np.testing.assert_allclose(clean[["lon", "lat"]], given[["lon", "lat"]], atol=1e-12)
    np.testing.assert_allclose(clean.y, RADIUS * np.radians(given.lat))
    np.testing.assert_allclose(cli.run("clean.parquet", *WINDOW).spectrum, result.spectrum, atol=1e-8)

    ends = (step(table) % 20).isin([0, 19])
    for modes in (0, 19):
        cli.ok("reconstruct", result.folder, "--modes", modes, "-o", "back.parquet")
        back = pd.read_parquet("back.parquet")
        np.testing.assert_allclose(back[["lon", "lat"]][ends], given[["lon", "lat"]][ends], atol=1e-12)
        missed = RADIUS * np.cos(np.radians(back.lat)) * np.radians((back.lon - given.lon + 180) % 360 - 180)
        assert abs(missed - (back.x - clean.x)).max() < 0.02 * abs(back.x - clean.x).max()
        assert back.lon.between(given.lon.min() - 1, given.lon.max() + 1).all()
    rebuilt = lpod.open(result.folder).reconstruct([5, 2])
    np.testing.assert_array_equal(rebuilt.degrees[1], back[back.id == 2][["lon", "lat"]])


@pytest.mark.parametrize(
    ("spelling", "first_day"),
    [("%m/%d/%Y %I:%M %p", 11), ("%d.%m.%Y %H:%M:%S", 11), ("%d-%b-%Y %H:%M", 0), ("%B %d, %Y %I:%M:%S %p", 0)],
)
def test_dates_with_one_reading(cli, spelling, first_day):
    table = drifters()
    result = run_csv(cli, degrees(table).assign(time=dates(table.t + first_day * 86400, spelling)))
    assert (result.summary["dt"], result.rows.t0[0]) == (3600, 1577836800 + first_day * 86400)
    assert result.left_out == {}


def test_dates_with_two_readings_or_none(cli):
    table = drifters()
    rows = degrees(table).assign(date=dates(table.t, "%d/%m/%Y"), time=dates(table.t, "%H:%M"))
    rows.to_csv("in.csv", index=False)
    setting = advice_in(cli.error("in.csv", *WINDOW), "input.time_format")
    assert cli.run("in.csv", *WINDOW, "--set", setting).left_out == {}
    degrees(table).assign(time=dates(table.t, "%Y_%j_%H")).to_csv("in.csv", index=False)
    assert "input.time_format" in cli.error("in.csv", *WINDOW)
    assert cli.run("in.csv", *WINDOW, input__time_format="%Y_%j_%H").summary["dt"] == 3600


def test_times_in_days_and_velocities_in_centimetres(cli):
    table = drifters()
    rows = {"id": table.id, "time (days)": table.t / 86400, "lon": table.lon, "lat": table.lat}
    pd.DataFrame(rows | {"ve": 100 * table.u, "vn": 100 * table.v}).to_csv("in.csv", index=False)
    said = cli.error("in.csv", *WINDOW)
    assert "Set input.velocity_scale = 0.01" in said and "position_scale" not in said
    result = cli.run("in.csv", *WINDOW, "--set", advice_in(said, "input.velocity_scale"))
    assert result.summary["dt"] == pytest.approx(3600) and result.warnings == ""


def test_degrees_that_nothing_marks(cli):
    table = drifters()
    table.assign(x=table.lon, y=table.lat).drop(columns=["lon", "lat"]).to_csv("in.csv", index=False)
    setting = advice_in(cli.error("in.csv", *WINDOW), "input.coordinates")
    assert cli.run("in.csv", *WINDOW, "--set", setting).warnings == ""


def test_degrees_are_taken_as_lengths_only_if_that_is_said(cli):
    table = degrees(drifters())
    plain = run_csv(cli, table.rename(columns={"lon": "x", "lat": "y"}), input__coordinates="cartesian")
    for settings in [{"input__period": [360, 0]}, {"input__position_scale": 2}]:
        result = run_csv(cli, table, input__coordinates="cartesian", **settings)
        assert "[perhaps_degrees]" in cli.error("in.csv", "--window", 20, **settings)
        assert "geographic" not in result.summary
        np.testing.assert_allclose(result.spectrum, plain.spectrum, atol=1e-9)


def test_a_run_stored_in_degrees_opens_and_starts_again_in_metres(cli, project):
    shutil.copytree(project / "tests/fixtures/v1-degrees", ".", dirs_exist_ok=True)
    cli.ok("report", "finished")
    assert "geographic" not in Result(cli.folder / "finished").summary
    cli.ok("run", "lpod.toml")
    assert Result(cli.folder / "finished").summary["geographic"]


def test_near_a_pole_and_beyond(cli):
    table = drifters()
    x, y = table.x - table.groupby("id").x.transform("mean"), table.y - table.groupby("id").y.transform("mean")
    polar = table.assign(lon=np.degrees(np.arctan2(y, x)), lat=90 - np.degrees(np.hypot(x, y) / RADIUS))
    assert "near a pole" in run_csv(cli, degrees(polar)).warnings
    result = run_csv(cli, degrees(table.assign(lat=table.lat.mask(table.index == 59, -999))))
    assert result.left_out["missing_value"] == 1 and "latitude beyond 90" in result.warnings


def test_a_file_without_ids_is_one_track(cli):
    table = degrees(drifters())
    for name, part in table[table.id < 2].groupby("id"):
        part.drop(columns="id").assign(time=pd.to_datetime(part.time)).to_parquet(f"buoy-{name}.parquet")
    table.rename(columns={"id": "buoy"}).to_csv("all.csv", index=False)
    assert "input.columns.id" in cli.error("all.csv", *WINDOW)

    for ids in ("per-file", "global"):
        assert cli.run("buoy-*.parquet", input__ids=ids).rows.id.tolist() == ["buoy-0", "buoy-1"]
