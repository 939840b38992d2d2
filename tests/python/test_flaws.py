"""Each kind of flaw is found anywhere in the data and counted rightly, and the advice given for it works."""

import re

import numpy as np
import pandas as pd
import pytest
from common import positions, step, tracks
from conftest import Result, advice_in, cube

WINDOW = ("--window", 20)


def save(table, name="in.parquet"):
    table.to_parquet(name, index=False) if name.endswith("parquet") else table.to_csv(name, index=False)
    return name


def follow(cli, key, *arguments):
    """Takes the value for `key` from a raw run's notes, and runs with it. Returns the notes and the result.

    A run without the key must give the same, keep the flawed rows out of its windows, or stop and name the key.
    """
    said = cli.call("run", *arguments, "-o", "first", "--restart", "--quiet", "--raw").stderr
    cli.ok("run", *arguments, "-o", "first", "--restart", "--set", advice_in(said, key))
    result = Result(cli.folder / "first")
    assert key not in result.warnings
    plain = cli.call("run", *arguments, "-o", "plain", "--restart")
    if plain.returncode:
        assert key in plain.stderr
    elif "were split" in plain.stderr or "placeholder_velocity" in Result(cli.folder / "plain").left_out:
        assert Result(cli.folder / "plain").input["inconsistent_windows"] == 0
    else:
        np.testing.assert_allclose(Result(cli.folder / "plain").spectrum, result.spectrum, atol=1e-9)
    return said, result


def assert_same(cli, result, twin, tolerance=1e-9):
    want = cli.run(save(twin, "twin.parquet"), *WINDOW)
    assert result.summary["windows"] == want.summary["windows"]
    np.testing.assert_allclose(result.spectrum, want.spectrum, atol=tolerance * want.spectrum[0])


@pytest.mark.parametrize("columns", ["xyz", "y", "uvw", "xyzuvw"])
@pytest.mark.parametrize("fill", [-9999, 999.9, -32767, 1e20, -1e34])
def test_fills_late_in_a_large_file(cli, fill, columns):
    table = tracks(count=300, length=500).astype(dict.fromkeys("xyzuvw", "f4"))
    filled = (table.id == 290) & step(table).between(100, 104)
    table.loc[filled, list(columns)] = np.float32(fill)
    said, result = follow(cli, "clean.missing", save(table), *WINDOW)
    assert re.search(r"(5|10) rows have the value .*in.parquet, id 290, time 1\)", said), said
    assert result.left_out["missing_value"] == 5 and result.warnings == ""
    assert_same(cli, result, table[~filled])


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_netcdf_fill_in_positions_that_pass_1_only_checks(cli, kind):
    table = tracks().astype(dict.fromkeys("xyz", kind))
    table.loc[70, "y"] = np.array(9.969209968386869e36, kind)
    result = cli.run(save(table), *WINDOW)
    assert result.left_out["missing_value"] == 1 and result.warnings == ""
    assert_same(cli, result, table.drop(index=70))


def test_a_fill_that_would_fail_the_units_check_is_corrected(cli):
    table = tracks()
    table.loc[step(table) % 20 == 19, list("xyz")] = -999
    assert cli.run(save(table), "--window", 19).left_out == {"missing_value": 72}


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_random_walks_and_starts_from_rest_get_no_warning(cli, dims):
    rng = np.random.default_rng(dims)
    walk = rng.standard_normal((400, 500, dims)).cumsum(1)
    walk -= walk[:, :1]
    index = {"id": np.repeat(np.arange(400), 500), "t": np.tile(np.arange(500.0), 400)}
    for names in ("xyz", "uvw"):
        table = pd.DataFrame(index | dict(zip(names, walk.reshape(-1, dims).T)))
        assert cli.run(save(table), *WINDOW).warnings == ""


@pytest.mark.parametrize("name", ["in.parquet", "in.csv"])
@pytest.mark.parametrize(("label", "copies"), [(-1, 1), (0, 3), ("unlinked", 1)])
def test_points_on_no_track(cli, name, label, copies):
    twin = positions(tracks(dims=2, dt=1.0))
    twin = twin.assign(id=twin.id + 1 if isinstance(label, int) else "p" + twin.id.astype(str))
    x, y = np.random.default_rng(1).uniform(-30, 30, (2, 60 * copies))
    noise = pd.DataFrame({"id": label, "t": np.repeat(np.arange(60.0), copies), "x": x, "y": y})
    _, result = follow(cli, "clean.untracked", save(pd.concat([noise, twin]), name), *WINDOW)
    assert result.left_out == {"untracked": 60 * copies}
    assert_same(cli, result, twin)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_rows_with_one_id_and_time(cli, order):
    table = tracks()
    copies = pd.concat([table, table[95:97], table[96:97], table[200:201].assign(x=np.nan)]).sort_index()
    result = cli.run(save(copies[order]), *WINDOW)
    assert (result.left_out, result.warnings) == ({"repeated": 3, "missing_value": 1}, "")
    assert_same(cli, result, table)
    conflict = pd.concat([copies, table[95:96].assign(w=0.5)]).sort_index()
    said, result = follow(cli, "clean.duplicates", save(conflict[order]), *WINDOW)
    assert "in.parquet: id 1 appears twice at time 0.35" in said and "3 rows" in said
    assert result.left_out["duplicate"] == 3
    assert_same(cli, result, table.drop(index=95))


@pytest.mark.parametrize("dropped", ["", "uvw"])
def test_jumps_are_found_at_every_place_in_long_tracks(cli, dropped):
    table = tracks(count=3, length=9000).drop(columns=list(dropped))
    spikes = [0, 2047, 2065, 2066 + 2048, 8999, 9000 + 2066, 9000 + 4096, 18000 + 4000]
    spiked = table.assign(x=table.x + table.index.isin(spikes))
    said, result = follow(cli, "clean.jumps", save(spiked), *WINDOW)
    assert "positions jump 8 times" in said and "in.parquet, id 0, time 0.01" in said
    assert_same(cli, result, table.drop(index=spikes))


def test_only_a_rest_that_never_ends_is_stationary(cli):
    table = positions(tracks(length=5000))
    paused = (table.id == 1) & step(table).between(101, 4600)
    stuck = (table.id == 2) & (step(table) > 100)
    table[list("xyz")] = table[list("xyz")].mask(paused | stuck).ffill()
    table = table.drop(index=2 * 5000 + 3000)
    said, result = follow(cli, "clean.stationary", save(table), *WINDOW)
    assert "4898 rows are at the end of a track" in said and result.left_out["stationary"] == 4898
    assert_same(cli, result, table[~stuck[table.index]])


@pytest.mark.parametrize("at", [-0.4, 0.5, 17.3, 59.2])
def test_a_rare_row_off_the_grid_is_left_out(cli, at):
    table = positions(tracks(dt=600.0))
    stray = table[table.id == 4].head(1).assign(t=600 * at)
    result = cli.run(save(pd.concat([table, stray]).sort_values(["id", "t"])), *WINDOW)
    assert (result.left_out, result.warnings, result.summary["dt"]) == ({"off_grid": 1}, "", 600)
    assert_same(cli, result, table)


def test_one_late_fix_is_accepted(cli):
    table = positions(tracks(dt=3600.0))
    result = cli.run(save(table.assign(t=table.t + 10 * (table.index == 100))), *WINDOW)
    assert (result.left_out, result.warnings, result.summary["dt"]) == ({}, "", 3600)


def uneven(kind):
    table = tracks(dt=1.0, fine=10)
    n = step(table)
    kept = {
        "random": (np.random.default_rng(0).random(len(table)) < 0.3) | (n % 10 == 0),
        "few slower": n % np.where(table.id < 2, 20, 10) == 0,
        "one faster": n % np.where(table.id < 1, 2, 10) == 0,
        "shifted": (n + 3 * ((table.id == 5) & (n > 300))) % 10 == 0,
    }
    return table[kept[kind]]


@pytest.mark.parametrize("kind", ["random", "few slower", "one faster", "shifted"])
def test_uneven_and_mixed_rates_name_values_that_fit(cli, kind):
    _, result = follow(cli, "clean.resample", save(uneven(kind)), *WINDOW)
    assert result.input["rows_used"] > 0.6 * result.input["rows_read"] and result.input["inconsistent_windows"] == 0


def test_files_with_different_rates(cli):
    files = save(tracks(dt=1.0), "a.csv"), save(tracks(dt=1.0, fine=2), "b.csv")
    _, result = follow(cli, "clean.resample", *files, *WINDOW)
    result.assert_spectrum_of(cube(tracks(dt=1.0), "uvw").reshape(-1, 20, 3))


def test_resampling_is_exact_on_a_cubic_and_splits_at_long_gaps(cli):
    t = np.random.default_rng(0).uniform(0.05, 1.0, 12_000).cumsum()
    t = t[(t < 3000) | (t > 3004)]
    cubic = np.polynomial.Polynomial([3, -2e-3, 1e-6, -1e-10])
    save(pd.DataFrame({"id": 1, "t": t, "x": cubic(t) % 0.5, "u": cubic.deriv()(t)}))
    settings = {"input__period": [0.5], "clean__resample__step": 0.25, "clean__resample__max_gap": 2}
    cli.ok("convert", "in.parquet", "-o", "even.parquet", **settings)
    even = pd.read_parquet("even.parquet")
    grid = np.arange(0, t[-1], 0.25)
    kept = (grid >= t[0]) & ((grid <= t[t < 3000][-1]) | (grid >= t[t > 3004][0]))
    np.testing.assert_array_equal(even.t, grid[kept])
    np.testing.assert_allclose((even.x - cubic(even.t) + 0.25) % 0.5, 0.25, atol=1e-9)
    np.testing.assert_allclose(even.u, cubic.deriv()(even.t), atol=1e-12)


@pytest.mark.parametrize(("shift", "word"), [(-1, "forward"), (0, "backward")])
def test_one_sided_differences(cli, shift, word):
    table = tracks(length=61)
    differences = table.groupby("id")[list("xyz")].diff().shift(shift) / 0.01
    table[list("uvw")] = differences.to_numpy()
    said, result = follow(cli, "input.velocity", save(table), *WINDOW)
    assert f"24 segments have velocities that are {word} differences" in said
    assert_same(cli, result, positions(table))


def test_myptv_tracks_without_some_velocities(cli):
    table = tracks(dt=1.0)
    rows = np.c_[table[["id", *"xyzuvw"]], np.ones((len(table), 3)), table.t]
    rows[(table.id < 3) & step(table).isin([0, 1, 58, 59]), 4:10] = 0
    np.savetxt("stitched", rows, "%.9f", "\t")
    said, result = follow(cli, "input.velocity", "stitched", *WINDOW)
    assert "12 rows of MyPTV tracks" in said and result.left_out == {}


@pytest.mark.parametrize("rounded", [lambda x: x.round(2), lambda x: (x + 1e5).astype("f4")])
def test_rounding_that_swamps_the_steps(cli, rounded):
    table = positions(tracks())
    save(table.assign(**{c: rounded(table[c]) for c in "xyz"}))
    assert "24 segments have positions whose rounding" in cli.run("in.parquet", *WINDOW, "--raw").warnings
    assert cli.run("in.parquet", *WINDOW).summary["applied"][0]["name"] == "noise"


def test_a_later_file_in_other_units(cli):
    late = tracks().assign(u=lambda rows: 1.5 * rows.u, v=lambda rows: 1.5 * rows.v, w=lambda rows: 1.5 * rows.w)
    message = cli.error(save(tracks(count=800), "a.parquet"), save(late, "b.parquet"), *WINDOW)
    assert "in b.parquet the displacements are 0.67 times" in message


def test_no_factor_is_offered_that_would_not_help(cli):
    table = tracks()
    said, _ = follow(cli, "input.velocity", save(table.assign(u=table.v, v=table.u)), *WINDOW)
    assert "input.dt" not in said and "_scale" not in said


def test_rows_dealt_to_files_at_random(cli):
    table = tracks()
    chosen = np.random.default_rng(0).random(len(table)) < 0.5
    _, result = follow(cli, "input.ids", save(table[chosen], "a.parquet"), save(table[~chosen], "b.parquet"), *WINDOW)
    assert_same(cli, result, table)


def test_the_report_shows_the_input(cli):
    table = tracks(count=40)
    result = cli.run(save(table[step(table) < 10 + table.id]), *WINDOW)
    lengths = pd.read_parquet(result.folder / "input/lengths.parquet")
    assert lengths.to_dict("list") == {"length": list(range(10, 50)), "segments": [1] * 40}
    sketches = pd.read_parquet(result.folder / "input/tracks.parquet")
    assert sketches.track.nunique() == 24 and len(sketches.merge(table, on=["t", *"xyz"])) == len(sketches)
    assert "their segment is shorter than the window" in (result.folder / "report.html").read_text()
