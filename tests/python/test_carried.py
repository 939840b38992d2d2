"""Carried columns, the table of windows, other signals and whole groups, against NumPy."""

import json
import shutil
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from conftest import DT, Result, advice_in, cube, follow_tutorial, make_tracks, spectrum_of, write_frames

TRACKS, SAMPLES, WINDOW, MODES = 48, 60, 20, 4
CARRY = ["temp", "stokes", "species"]
JOB = ["--window", WINDOW, "--modes", MODES]
FORMS = ["parquet", "lists", "frames", "csv", "netcdf", "ragged"]


@pytest.fixture
def tracks():
    table = make_tracks(TRACKS, SAMPLES, seed=3)
    walk = np.random.default_rng(4).standard_normal((TRACKS, SAMPLES)).cumsum(1)
    table["temp"] = 290 + walk.ravel()
    table["stokes"] = np.array([0.1, 0.5, 2.0])[table["id"] % 3]
    table["species"] = np.array(["salt", "007"])[table["id"] % 2]
    return table


def write(table, form):
    """The input, and the settings that it needs."""
    by_track = table.groupby("id")[["stokes", "species"]].first()
    per_track = {"stokes": ("trajectory", by_track["stokes"]), "species": ("trajectory", by_track["species"].tolist())}
    if form == "parquet":
        table.to_parquet("in.parquet", row_group_size=500)
        return "in.parquet", {}
    if form == "lists":
        table.groupby("id")[[*"txyzuvw", "temp"]].agg(list).join(by_track).reset_index().to_parquet("in.parquet")
        return "in.parquet", {}
    if form == "frames":
        write_frames(table, "frames")
        return "frames", {"input__ids": "global"}
    if form == "csv":
        table.to_csv("in.csv", index=False)
        return "in.csv", {}
    if form == "netcdf":
        variables = {name: (("trajectory", "time"), cube(table, [name])[..., 0]) for name in [*"xyzuvw", "temp"]}
        data = xr.Dataset(variables | per_track, {"time": np.arange(SAMPLES) * DT, "trajectory": by_track.index.values})
    else:
        data = xr.Dataset({name: ("obs", table[name].values) for name in [*"txyzuvw", "temp"]} | per_track)
        data["rowSize"] = ("trajectory", np.full(TRACKS, SAMPLES), {"sample_dimension": "obs"})
    data["temp"].attrs["units"] = "K"
    data.to_netcdf("in.nc")
    return "in.nc", {}


def windows(table, columns):
    """Shaped (windows, time, columns)."""
    return cube(table, columns).reshape(-1, WINDOW, len(columns))


def modes_of(result):
    return np.stack(pd.read_parquet(result.folder / "modes.parquet")["values"])[:MODES]


def normalised(values):
    return (values - values.mean(1, keepdims=True)) / values.std(1, keepdims=True)


def acceleration(table):
    return np.gradient(windows(table, "uvw"), DT, axis=1, edge_order=2)


def assert_windows_agree(result, table):
    rows, temp = result.rows, windows(table, ["temp"])[..., 0]
    z = normalised(windows(table, "uvw"))
    energies = (np.einsum("kn,wnc->wkc", modes_of(result), z) ** 2).sum(2)
    size = np.linalg.norm(acceleration(table), axis=2)
    expected = {
        "residual": 1 - energies.sum(1) / (z**2).sum((1, 2)),
        "acceleration_rms": np.sqrt((size**2).mean(1)),
        "acceleration_peak": size.max(1),
        "temp_mean": np.nanmean(temp, 1),
        "temp_min": np.nanmin(temp, 1),
        "temp_max": np.nanmax(temp, 1),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(rows[name], values, rtol=1e-8, atol=1e-13, err_msg=name)
    assert rows["stokes_mean"].tolist() == table["stokes"][::WINDOW].tolist()
    assert rows["species"].tolist() == table["species"][::WINDOW].tolist()

    carried = pd.read_parquet(result.folder / "stats/carried.parquet").query("column == 'temp'")
    correlations = [np.corrcoef(expected["temp_mean"], energy)[0, 1] for energy in energies.T]
    np.testing.assert_allclose(carried["correlation"], correlations, atol=1e-8)
    extremes = pd.read_parquet(result.folder / "extremes.parquet")
    for kind, column in [("peak", "acceleration_peak"), ("residual", "residual")]:
        own, top = extremes[extremes["kind"] == kind], np.argsort(-expected[column])[:3]
        assert own[["id", "t0"]].values.tolist() == rows[["id", "t0"]].values[top].tolist()
        np.testing.assert_allclose(np.stack(own["acceleration"]), size[top], rtol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_the_table_of_windows_is_what_numpy_gives(cli, tracks, form):
    tracks.loc[5::37, "temp"] = np.nan
    path, settings = write(tracks, form)
    result = cli.run(path, *JOB, input__carry=CARRY, group__by="stokes", **settings)
    result.assert_spectrum_of(windows(tracks, "uvw"))
    assert_windows_agree(result, tracks)
    assert result.rows["group"].astype(float).tolist() == tracks["stokes"][::WINDOW].tolist()
    assert not result.left_out
    if path == "in.nc":
        schema = pq.read_schema(result.folder / "coefficients/part-0000000.parquet")
        assert schema.field("temp_max").metadata[b"units"] == b"K"
    assert {"extreme_peaks.svg", "extreme_residuals.svg", "carried.svg"} <= {
        figure.name for figure in (result.folder / "figures").iterdir()
    }


@pytest.mark.parametrize("form", ["parquet", "frames", "netcdf"])
def test_resumed_and_sharded_runs_give_the_same(cli, tracks, form, monkeypatch):
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    path, settings = write(tracks, form)
    settings |= {"input__carry": CARRY, "group__by": ["species", "temp_mean"], "group__edges": [288, 290, 292]}
    settings |= {"stats__extended": True, "run__checkpoint_every": "0s"}
    whole = cli.run(path, *JOB, **settings)

    for step in range(6, 400, 9):
        monkeypatch.setenv("LPOD_FAULT", f"die:{step}")
        if cli.call("run", path, *JOB, "-o", "killed", **settings).returncode == 0:
            break
    monkeypatch.delenv("LPOD_FAULT")
    assert step > 6
    cli.ok("shard", "plan", path, *JOB, "-o", "sharded", "--shards", 3, **settings)
    for _ in range(2):
        for shard in range(3):
            cli.ok("shard", "work", "sharded", "--shard", shard)
        cli.ok("shard", "merge", "sharded")

    for other in [Result(Path("killed")), Result(Path("sharded"))]:
        assert_windows_agree(other, tracks)
        assert other.rows["group"].tolist() == whole.rows["group"].tolist()
        for name in ["groups/convergence.parquet", "groups/all_tracks.parquet"]:
            pd.testing.assert_frame_equal(*(pd.read_parquet(run.folder / name) for run in (whole, other)), atol=1e-7)


@pytest.mark.parametrize("form", ["parquet", "frames"])
def test_columns_are_added_to_a_finished_run_by_pass_2_alone(cli, tracks, form):
    path, settings = write(tracks, form)
    cli.ok("run", path, *JOB, "-o", "out", **settings)
    before = Path("out/.lpod/checkpoint").read_bytes()
    refused = cli.call("run", path, *JOB, "-o", "out", input__carry=["tmep"], **settings)
    assert "no column `tmep`" in refused.stderr and "input.carry" in refused.stderr
    assert Path("out/.lpod/checkpoint").read_bytes() == before

    cli.ok("run", path, *JOB, "-o", "out", input__carry=CARRY, **settings)
    assert "pass 1" not in [stage["stage"] for stage in json.loads(cli.ok("status", "out", "--json"))["stages"]]
    assert_windows_agree(Result(Path("out")), tracks)
    cli.ok("run", path, *JOB, "-o", "out", **settings)
    assert "temp_mean" not in Result(Path("out")).rows and not Path("out/stats/carried.parquet").exists()


def test_a_pass_2_of_an_earlier_version_starts_again_and_gets_the_new_columns(cli, project):
    shutil.copytree(project / "tests/fixtures/v2", ".", dirs_exist_ok=True)
    cli.ok("run", "lpod.toml", "-o", "in-pass-2")
    assert Result(Path("in-pass-2")).rows["residual"].notna().all() and Path("in-pass-2/extremes.parquet").exists()


@pytest.mark.parametrize("form", FORMS)
def test_convert_carries_them(cli, tracks, form):
    tracks.loc[5::37, "temp"] = np.nan
    path, settings = write(tracks, form)
    cli.ok("convert", path, "-o", "out.parquet", input__carry=[*CARRY, "x"], **settings)
    table = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(table[CARRY], tracks[CARRY], check_dtype=False)
    np.testing.assert_allclose(table["carried_x"], tracks["x"])


def test_cleaning_and_resampling_keep_them_with_their_rows(cli, tracks):
    tracks["phase"] = (tracks["t"] > 0.305).astype("int32")
    tracks.loc[7, "temp"] = -999
    flawed = pd.concat([tracks.drop(index=range(11, len(tracks), 25)), tracks[3:5]])
    flawed.to_parquet("in.parquet")
    grid = {"step": 0.004, "max_gap": 0.03}
    carry = [*CARRY, "phase"]
    cli.ok(
        "convert", "in.parquet", "-o", "out.parquet", input__carry=carry, clean__resample=grid, clean__missing=[-999]
    )
    for number, rows in pd.read_parquet("out.parquet").groupby("id"):
        own = flawed[flawed["id"] == number].drop_duplicates("t")
        expected = np.interp(rows["t"], own["t"], own["temp"].replace(-999, np.nan))
        is_known = np.isfinite(expected) & rows["temp"].notna()
        assert (~is_known).sum() <= (6 if number == 0 else 0) and rows["temp"].min() > 200
        np.testing.assert_allclose(rows["temp"][is_known], expected[is_known], rtol=1e-12)
        assert set(rows["phase"]) == {0, 1} and set(rows["species"]) == set(own["species"])


@pytest.mark.parametrize("name", ["in.parquet", "in.csv"])
def test_a_solar_mass_is_interpolated_like_any_number(cli, tracks, name):
    tracks["mass"] = 1.989e30 * (1 + 0.1 * tracks["t"])
    tracks[list("xyz")] += np.random.default_rng(0).normal(0, 1e-4, (len(tracks), 3))
    holed = tracks.drop(columns=list("uvw")).drop(index=range(11, len(tracks), 30))
    holed.to_parquet(name) if name.endswith("parquet") else holed.to_csv(name, index=False)
    carried = {"input__carry": ["mass", "species"]}
    cli.ok("convert", name, "-o", "even.parquet", clean__resample={"step": DT, "max_gap": 3 * DT}, **carried)
    cli.ok("repair", name, "-o", "repaired.parquet", repair__max_gap=2, **carried)
    for table in map(pd.read_parquet, ["even.parquet", "repaired.parquet"]):
        np.testing.assert_allclose(table["mass"], tracks["mass"], rtol=1e-12)
        assert table["species"].tolist() == tracks["species"].tolist()


@pytest.mark.parametrize("name", ["in.parquet", "in.csv"])
def test_solar_masses_are_grouped_like_any_numbers(cli, tracks, name):
    # The heavier two lie in the two octaves that the codes of texts fill.
    masses = np.array([1e29, 1.989e30, 3.5e30])
    tracks["mass"] = masses[tracks["id"] % 3]
    tracks.to_parquet(name) if name.endswith("parquet") else tracks.to_csv(name, index=False)
    for edges in [{}, {"group__edges": [0, 1e30, 3e30, 1e31]}]:
        result = cli.run(name, *JOB, "--restart", group__by="mass", **edges)
        names = [group["name"] for group in result.summary["groups"]]
        assert result.rows["group"].tolist() == [names[track % 3] for track in result.rows["id"]]


@pytest.mark.parametrize("join", [False, True])
def test_repairing_carries_them_into_its_table_and_into_a_run(cli, tracks, join):
    tracks[list("xyz")] += np.random.default_rng(0).normal(0, 1e-4, (len(tracks), 3))
    measured = tracks.drop(columns=list("uvw")).drop(index=range(11, len(tracks), 30))
    measured.to_csv("in.csv", index=False)
    settings = {"input__carry": CARRY, "repair__max_gap": 2, "repair__join": join}
    cli.ok("repair", "in.csv", "-o", "out.parquet", **settings)
    table = pd.read_parquet("out.parquet")
    expected = measured["temp"].reindex(tracks.index).interpolate()
    np.testing.assert_allclose(table["temp"], expected, rtol=1e-12)
    assert table["species"].tolist() == tracks["species"].tolist()

    result = cli.run("in.csv", *JOB, repair__enabled=True, group__by=["stokes", "species"], **settings)
    np.testing.assert_allclose(result.rows["temp_mean"], expected.to_numpy().reshape(-1, WINDOW).mean(1))
    assert result.rows["group"].tolist() == [f"{st:g} | {name}" for st, name in tracks[CARRY[1:]].values[::WINDOW]]


@pytest.mark.parametrize("form", ["parquet", "frames", "csv", "netcdf"])
def test_the_modes_of_a_column(cli, tracks, form):
    tracks.loc[SAMPLES - 5, "temp"] = np.nan
    path, settings = write(tracks, form)
    result = cli.run(path, *JOB, pod__signal=["temp"], stats__extended=True, group__by="species", **settings)
    temp = np.delete(windows(tracks, ["temp"]), 2, axis=0)
    result.assert_spectrum_of(temp)
    assert result.left_out["missing_value"] == 1
    tables = {table.stem for table in (result.folder / "stats").iterdir()}
    assert tables == {"structure", "frequency_spectrum", "coefficient_densities"}
    assert list(result.summary["modes_needed"]) == ["energy_90", "energy_99", "energy_999", "structure_slope"]
    assert not list((result.folder / "figures").glob("msd*"))
    np.testing.assert_allclose(np.stack(result.rows["x0"])[:2], windows(tracks, "xyz")[:2, 0])

    mean, phi = temp.mean(1, keepdims=True), modes_of(result)
    expected = mean + np.einsum("kn,km,wmc->wnc", phi, phi, temp - mean)
    cli.ok("reconstruct", result.folder, "-o", "back.parquet")
    back = pd.read_parquet("back.parquet")
    assert list(back) == ["id", "t", "source", "source_id", "source_t", "temp"]
    np.testing.assert_allclose(back["temp"], expected.ravel(), atol=1e-5)
    np.testing.assert_allclose(lpod.open(result.folder).reconstruct_signals().values, expected, atol=1e-5)
    assert "pod.signal" in cli.call("generate", result.folder, "--count", 2, "-o", "new.parquet").stderr


def test_the_modes_of_the_acceleration(cli, tracks):
    tracks.to_parquet("in.parquet")
    result = cli.run("in.parquet", *JOB, pod__signal="acceleration")
    result.assert_spectrum_of(acceleration(tracks))
    assert [table.stem for table in result.folder.glob("stats/*")] == ["coefficient_densities"]
    velocity = cli.run("in.parquet", *JOB, pod__signal="velocity")
    assert "signal" not in velocity.summary
    cli.ok("compare", result.folder, velocity.folder, "-o", "both")


@pytest.mark.parametrize("small", [False, True])
def test_a_group_has_the_tables_of_a_run_on_its_tracks_alone(cli, tracks, small, monkeypatch):
    if small:
        monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    tracks = tracks[tracks["t"] < 0.505]
    tracks.to_parquet("in.parquet")
    settings = {
        "input__carry": CARRY[:1],
        "stats__extended": True,
        "stats__volume": {"x": [-9, 19]},
        "input__raw": True,
    }
    result = cli.run("in.parquet", *JOB, group__by=["stokes", "species"], **settings)
    assert [group["name"] for group in result.summary["groups"]][:3] == ["0.1 | 007", "0.1 | salt", "0.5 | 007"]

    # The same name gives the tracks the same jackknife blocks.
    Path("own").mkdir()
    own_tracks = tracks.query("stokes == 0.5 and species == 'salt'")
    own_tracks.to_parquet("own/in.parquet")
    alone = cli.run("own/in.parquet", *JOB, pod__basis=str(result.folder), **settings)
    tables = sorted(table.name for table in (result.folder / "stats").iterdir())
    assert len(tables) == 13
    for name in tables:
        own = pd.read_parquet(result.folder / "groups" / name).query("group == '0.5 | salt'").drop(columns="group")
        expected = pd.read_parquet(alone.folder / "stats" / name)
        pd.testing.assert_frame_equal(own.reset_index(drop=True), expected, rtol=1e-5, check_dtype=False, obj=name)

    group = result.summary["groups"][3]
    velocities = cube(own_tracks, "uvw")[:, : 2 * WINDOW].reshape(-1, WINDOW, 3)
    shares = np.cumsum(spectrum_of(velocities)) / WINDOW
    assert group["modes_needed"]["energy_999"] == np.argmax(shares >= 0.999) + 1
    assert group["modes_needed"]["acceleration_flatness"] == alone.summary["modes_needed"]["acceleration_flatness"]
    assert group["acceleration"] == pytest.approx(alone.summary["acceleration"])


@pytest.mark.parametrize("normalize", ["standardize", "ensemble"])
def test_the_components_add_up_to_the_pool(cli, tracks, normalize):
    tracks.to_parquet("in.parquet")
    result = cli.run("in.parquet", *JOB, group__by=["component", "species"], pod__normalize=normalize)
    by_group = pd.read_parquet(result.folder / "groups/lags.parquet").fillna({"modes": -1})
    pooled = pd.read_parquet(result.folder / "stats/lags.parquet")
    np.testing.assert_allclose(by_group.groupby(["modes", "lag"])["msd"].sum() / 2, pooled["msd"], rtol=1e-6)
    assert result.rows["group"].isna().all()


def test_windows_are_selected_and_binned_by_carried_columns(cli, tracks):
    tracks.to_parquet("in.parquet")
    temp = windows(tracks, ["temp"])[..., 0]
    select = {"temp_mean": [288, 294], "stokes": 0.5, "species": ["007"]}
    result = cli.run(
        "in.parquet", *JOB, input__carry=CARRY, window__select=select, group__by="temp", group__edges=[290]
    )
    is_kept = (temp.mean(1) >= 288) & (temp.mean(1) < 294) & (tracks["id"][::WINDOW] % 6 == 1).to_numpy()
    result.assert_spectrum_of(windows(tracks, "uvw")[is_kept])
    assert result.rows["group"].tolist() == np.where(temp[is_kept, 0] < 290, "< 290", "≥ 290").tolist()


def test_what_cannot_be_carried_is_refused_with_advice(cli, tracks, monkeypatch):
    tracks["name"] = [f"n{row}" for row in range(len(tracks))]
    tracks.to_parquet("in.parquet")
    for settings, words in [
        ({"window__select": {"slip": [0, 1]}}, "add the column to input.carry"),
        ({"window__select": {"species": [0, 1]}}, "holds text such as"),
        ({"window__select": {"species": "slat"}}, "which no row has"),
        ({"window__select": {"temp": "warm"}}, "holds numbers"),
        ({"pod__signal": ["species"]}, "must hold numbers"),
        ({"pod__signal": list("xyzu")}, "at most 3"),
        ({"group__by": "species_mean", "group__edges": [1]}, "holds text"),
        ({"group__by": ["temp", "stokes"], "group__edges": [1]}, "which key"),
    ]:
        assert words in cli.error("in.parquet", input__carry=CARRY, **settings)
    message = cli.error("in.parquet", input__carry=CARRY, group__by=["species", "temp_mean"])
    advice = advice_in(message.replace("group.edges, such as", "group.edges ="), "group.edges")
    cli.run("in.parquet", "--set", advice, input__carry=CARRY, group__by=["species", "temp_mean"])
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    assert "different texts" in cli.error("in.parquet", input__carry=["name"])


def test_files_must_agree_on_a_carried_unit(cli, tracks):
    for unit in ["K", "degC"]:
        tracks.rename(columns={"temp": f"temp [{unit}]"}).to_csv(f"{unit}.csv", index=False)
    for ids in ["per-file", "global"]:
        assert "one unit" in cli.error("K.csv", "degC.csv", input__carry=["temp"], input__ids=ids)


def test_reconstructed_windows_say_where_they_came_from(cli, tracks):
    tracks["id"] = 1000 + 7 * tracks["id"]
    tracks.assign(t=(tracks["t"] / DT).round() + 50).to_parquet("in.parquet")
    result = cli.run("in.parquet", "--window", WINDOW, input__dt=DT)
    cli.ok("reconstruct", result.folder, "-o", "back.parquet")
    back = pd.read_parquet("back.parquet")
    assert back["id"].tolist() == (tracks.index // WINDOW).tolist() and set(back["source"]) == {"in.parquet"}
    assert back["source_id"].tolist() == tracks["id"].tolist()
    assert back["source_t"].tolist() == pd.read_parquet("in.parquet")["t"].tolist()
    origins = lpod.open(result.folder).reconstruct([4, 1]).origins
    assert origins.id.tolist() == [1007, 1000] and origins.t[:, 0].tolist() == [70, 70]


def test_the_generator_imitates_one_group_and_starts_where_it_did(cli):
    table = make_tracks(600, WINDOW, seed=1)
    table["kind"] = np.where(table["id"] % 2, "fast", "slow")
    table.loc[table["kind"] == "fast", list("xyzuvw")] *= 5
    table.to_parquet("in.parquet")
    run = cli.run("in.parquet", "--modes", 8, group__by="kind").folder
    assert "mixture" in cli.call("generate", run, "--count", 5, "-o", "mixed.parquet").stderr
    assert "`fast`, `slow`" in cli.call("generate", run, "--count", 5, "--group", "odd", "-o", "x.parquet").stderr
    for kind, real in table.groupby("kind"):
        done = cli.call("generate", run, "--count", 3000, "--group", kind, "-o", "new.parquet")
        assert done.returncode == 0 and "mixture" not in done.stderr
        drawn = pd.read_parquet("new.parquet")
        assert drawn["u"].std() == pytest.approx(real["u"].std(), rel=0.06)
        starts, real_starts = (cube(own, "xyz")[:, 0] for own in (drawn, real))
        assert set(map(tuple, starts)) <= set(map(tuple, real_starts))
        np.testing.assert_allclose(starts.std(0), real_starts.std(0), rtol=0.04)


@pytest.mark.parametrize("model", [["--model", "cascade"], ["--model", "flow", "--effort", 0.01]])
def test_the_generator_gives_degrees_on_the_globe(cli, model):
    table = make_tracks(80, 2 * WINDOW, seed=2)
    degrees = {"lon": (177 + table["x"] + 180) % 360 - 180, "lat": 50 + table["y"]}
    table[["id"]].assign(t=table["t"] / DT * 3600, **degrees).to_parquet("in.parquet")
    result = cli.run("in.parquet", *JOB)
    cli.ok("generate", result.folder, "--count", 50, *model, "-o", "new.parquet")
    drawn = cube(pd.read_parquet("new.parquet"), ["lon", "lat", "x", "y"])
    assert set(drawn[:, 0, 0]) <= set(result.rows["lon0"])
    metres_a_degree = 6_371_000 * np.pi / 180
    turns = (np.diff(drawn[..., 0]) + 180) % 360 - 180
    latitudes = np.radians(drawn[:, 1:, 1] + drawn[:, :-1, 1]) / 2
    np.testing.assert_allclose(turns * np.cos(latitudes) * metres_a_degree, np.diff(drawn[..., 2]), atol=1e-3)
    np.testing.assert_allclose(drawn[..., 1] * metres_a_degree, drawn[..., 3])


def test_the_tutorial(cli, project):
    assert follow_tutorial(cli, project / "docs/tutorial-inertia.md") == 3
