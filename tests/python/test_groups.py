"""Groups, `window.select` and the ensemble normalisation, against a few lines of NumPy."""

import json
from pathlib import Path

import h5py
import lpod
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DT, Result, cube, make_tracks, spectrum_of, write_frames

COUNT, LENGTH = 90, 30
KINDS = np.array(["heavy", "light <b>", "tracer"])


@pytest.fixture
def tracks():
    table = make_tracks(COUNT, LENGTH)
    return table.assign(kind=KINDS[table["id"] % 3], stokes=(table["id"] % 3) / 2)


def read(result, name):
    return pd.read_parquet(result.folder / name)


def assert_groups(result, velocities):
    """`velocities` has each group's tracks by its name."""
    spectra = read(result, "groups/spectrum.parquet").groupby("group", sort=False)["eigenvalue"]
    assert [name for name, _ in spectra] == list(velocities) == [group["name"] for group in result.summary["groups"]]
    for name, spectrum in spectra:
        np.testing.assert_allclose(spectrum, spectrum_of(velocities[name]), atol=1e-9)


def thirds(tracks, names):
    return {name: cube(tracks, "uvw")[at::3] for at, name in enumerate(names)}


def test_every_table_of_a_group_is_what_numpy_gives(cli, tracks):
    tracks.to_parquet("in.parquet")
    result, plain = cli.run("in.parquet", group__by="kind"), cli.run("in.parquet")
    assert_groups(result, thirds(tracks, KINDS))
    np.testing.assert_allclose(result.spectrum, plain.spectrum, atol=1e-13)
    run, u, x = lpod.open(result.folder), cube(tracks, "uvw")[1::3], cube(tracks, "xyz")[1::3]
    spectrum, modes, angles, lags = (
        table.to_pandas().query("group == 'light <b>'")
        for table in (run.group_spectrum, run.group_modes, run.group_angles, run.group_lags)
    )
    z = u.transpose(0, 2, 1).reshape(-1, LENGTH)
    z = (z - z.mean(1, keepdims=True)) / z.std(1, keepdims=True)
    own = np.linalg.eigh(z.T @ z)[1][:, ::-1].T
    np.testing.assert_allclose(np.abs((np.stack(modes["values"])[:8] * own[:8]).sum(1)), 1)
    np.testing.assert_allclose(spectrum["captured"][:29], ((z @ run.modes[:29].T) ** 2).sum(0).cumsum() / z.size)
    cosines = [np.linalg.svd(own[:k] @ run.modes[:k].T)[1][-1] for k in range(1, 21)]
    np.testing.assert_allclose(angles["angle_degrees"], np.degrees(np.arccos(cosines)), atol=1e-4)
    assert (angles["noise_degrees"] > 0).all()
    np.testing.assert_allclose(lags["msd"][:LENGTH], ((x - x[:, :1]) ** 2).sum(2).mean(0), atol=1e-12)
    pooled = run.group_lags.to_pandas().groupby(["modes", "lag"], dropna=False)["s2_longitudinal"].mean()
    want = run.lags.to_pandas().groupby(["modes", "lag"], dropna=False)["s2_longitudinal"].mean()
    np.testing.assert_allclose(pooled, want, atol=1e-12)
    page = (result.folder / "report.html").read_text()
    assert "Groups by kind" in page and "light <b>" not in page


@pytest.mark.parametrize("share_of_long_tracks", [0, 0.03, 1])
def test_the_pool_and_its_errors_are_those_of_a_run_without_groups(cli, share_of_long_tracks):
    """The windows of a long track lie in several groups. With few such tracks, most batches have none."""
    table, rng = make_tracks(1500, LENGTH), np.random.default_rng(1)
    is_long = rng.random(1500) < share_of_long_tracks
    table = table[is_long[table["id"]] | (table["t"] < 9.5 * DT)]
    table.assign(kind=rng.choice(KINDS, len(table)), mass=rng.random(len(table))).to_parquet("in.parquet")
    settings = {"window__length": 10, "stats__extended": True, "input__carry": ["mass"]}
    result, plain = cli.run("in.parquet", group__by="kind", **settings), cli.run("in.parquet", **settings)
    tables = [table.relative_to(plain.folder) for table in (plain.folder / "stats").iterdir()]
    assert len(tables) == 13
    for name in tables:
        pd.testing.assert_frame_equal(read(result, name), read(plain, name), rtol=1e-5, atol=1e-7, obj=str(name))

    x = cube(table.assign(id=np.arange(len(table)) // 10), "xyz")
    squares = pd.Series(((x[:, -1] - x[:, 0]) ** 2).sum(1))
    by_track = (squares - squares.mean()).groupby(table["id"].to_numpy()[::10]).sum()
    want = np.sqrt((by_track**2).sum() * 1500 / 1499) / len(squares)
    assert read(result, "stats/lags.parquet")["msd_stderr"][9] == pytest.approx(want, rel=1e-9)


def as_lists(tracks):
    each = tracks.groupby("id").agg({**dict.fromkeys("txyzuvw", list), "kind": "first", "stokes": list})
    each.reset_index().to_parquet("in.parquet")


def as_matrices(tracks):
    matrices = {name: (("trajectory", "time"), cube(tracks, name)[..., 0]) for name in "xyzuvw"}
    labels = {name: ("trajectory", tracks[name].to_numpy()[::LENGTH]) for name in ("kind", "stokes")}
    xr.Dataset(matrices | labels, {"time": np.arange(LENGTH) * DT}).to_netcdf("in.nc")


def as_ragged(tracks):
    with h5py.File("in.h5", "w") as file:
        file.update({name: tracks[name].to_numpy() for name in "txyzuvw"} | {"rowsize": np.full(COUNT, LENGTH)})
        file.update(kind=tracks["kind"][::LENGTH].to_numpy().astype("S"), stokes=tracks["stokes"][::LENGTH])


def as_cube(tracks):
    labels = {"kind": tracks["kind"][::LENGTH].to_numpy().astype("U"), "stokes": tracks["stokes"][::LENGTH]}
    np.savez("in.npz", velocity=cube(tracks, "uvw"), **labels)


WRITERS = {
    "csv": lambda tracks: tracks.to_csv("in.csv", index=False),
    "by-frame": lambda tracks: tracks.sort_values("t").to_parquet("in.parquet"),
    "categories": lambda tracks: tracks.astype({"kind": "category"}).to_parquet("in.parquet"),
    "frames": lambda tracks: write_frames(tracks, "in"),
    "lists": as_lists,
    "matrices": as_matrices,
    "ragged": as_ragged,
    "cube": as_cube,
}


@pytest.mark.parametrize("form", WRITERS)
def test_labels_and_numbers_group_in_any_format(cli, tracks, form):
    WRITERS[form](tracks)
    (path,) = Path().glob("in*")
    assert_groups(cli.run(path, group__by="kind", input__ids="global"), thirds(tracks, KINDS))
    assert_groups(cli.run(path, group__by="stokes", input__ids="global"), thirds(tracks, ["0", "0.5", "1"]))


def test_a_label_counts_at_the_start_and_may_be_missing(cli, tracks):
    tracks["stokes"] = np.where(tracks["t"] < 14.5 * DT, -999.0, np.nan)
    tracks.to_parquet("in.parquet")
    u = cube(tracks, "uvw")
    want = {"-999": np.concatenate([u[:, :10], u[:, 10:20]]), "(missing)": u[:, 20:]}
    assert_groups(cli.run("in.parquet", "--window", 10, group__by="stokes", clean__missing=[-999]), want)
    resampled = {"clean__resample__step": DT, "clean__resample__max_gap": 2 * DT}
    assert_groups(cli.run("in.parquet", "--window", 10, group__by="stokes", **resampled), want)


def test_components_coordinates_and_times(cli, tracks):
    tracks.to_parquet("in.parquet")
    u, y = cube(tracks, "uvw"), cube(tracks, "y")[:, 0, 0]
    result = cli.run("in.parquet", group__by="component")
    assert_groups(result, {str(c): u[..., [c]] for c in range(3)})
    assert set(read(result, "groups/lags.parquet")["group"]) == {"0", "1", "2"}
    want = {"< 1": u[y < 1], "[1, 2.5)": u[(y >= 1) & (y < 2.5)], "≥ 2.5": u[y >= 2.5]}
    assert_groups(cli.run("in.parquet", group__by="y0", group__edges=[1, 2.5]), want)
    late = cli.run("in.parquet", "--window", 15, group__by="t0", group__edges=[0, 0.1, 1])
    assert_groups(late, {"[0, 0.1)": u[:, :15], "[0.1, 1)": u[:, 15:]})


def test_files_and_folders_are_added_and_sharded(cli, tracks):
    for at, folder in enumerate("abc"):
        Path("in", folder).mkdir(parents=True)
        tracks[tracks["id"] % 3 == at].to_parquet(f"in/{folder}/part.parquet")
        cli.ok("run", "in", "-o", "grown", group__by="folder")
    assert_groups(Result(cli.folder / "grown"), thirds(tracks, "abc"))
    settings = {"group__by": "file", "stats__extended": True, "pod__normalize": "ensemble"}
    cli.ok("shard", "plan", "in", "-o", "sharded", "--shards", 2, **settings)
    for _ in range(2):
        cli.ok("shard", "work", "sharded", "--shard", 0, "--every", 1)
        cli.ok("shard", "merge", "sharded")
    whole = cli.run("in", **settings)
    for name in "groups/spectrum", "groups/lags", "groups/angles", "stats/structure":
        pd.testing.assert_frame_equal(pd.read_parquet(f"sharded/{name}.parquet"), read(whole, f"{name}.parquet"))
    last = whole.summary["groups"][2]
    assert (last["name"], last["signals"]) == ("c/part.parquet", COUNT)


def test_what_cannot_be_grouped_is_refused_at_the_start(cli, tracks):
    tracks.to_parquet("in.parquet")
    tracks.drop(columns=list("xyz")).to_parquet("velocities.parquet")
    write_frames(tracks, "frames")
    assert "Correct group.by" in cli.error("in.parquet", group__by="size")
    assert "group.edges" in cli.error("in.parquet", group__by="x0")
    assert "group.edges" in cli.error("in.parquet", group__by="u")
    assert "holds text" in cli.error("in.parquet", group__by="kind", group__edges=[1])
    assert "that rise" in cli.error("in.parquet", group__by="stokes", group__edges=[1, 1])
    assert "lacks" in cli.error("velocities.parquet", window__select__x=[0, 1])
    assert "share their tracks" in cli.error("frames", group__by="file", input__ids="global")
    refusal = cli.error("in.parquet", "--memory", "100MiB", group__by="id")
    assert "up to 91 groups" in refusal
    cli.run("in.parquet", "--memory", refusal.split()[-1], group__by="id")


def test_selected_windows_are_those_that_start_in_the_box_as_the_file_has_it(cli, tracks):
    tracks["x"] %= 0.5
    tracks.to_parquet("in.parquet")
    result = cli.run(
        "in.parquet",
        "--window",
        10,
        input__period=[0.5, 0, 0],
        window__select__x=[0.1, 0.3],
        window__select__t=[0.05, 9],
    )
    u, (x, t) = cube(tracks, "uvw").reshape(-1, 10, 3), tracks[["x", "t"]].to_numpy()[::10].T
    kept = (x >= 0.1) & (x < 0.3) & (t >= 0.05)
    result.assert_spectrum_of(u[kept])
    assert result.input["unselected_windows"] == (~kept).sum() == result.left_out["not_selected"] / 10


@pytest.mark.parametrize("size", [1, 1e5])
def test_the_ensembles_mean_is_taken_off_and_put_back(cli, size):
    fluctuation = cube(make_tracks(600, LENGTH), "uvw")
    u = fluctuation + size * np.cos(np.arange(LENGTH)[:, None] / 9 + np.arange(3))
    np.savez("in.npz", velocity=u, half=np.arange(600) // 300)
    run = lpod.open(
        cli.run(
            "in.npz",
            "--modes",
            LENGTH,
            input__axes=["track", "time", "component"],
            pod__normalize="ensemble",
            group__by="half",
            stats__extended=True,
            stats__truncations=[0, 4, LENGTH],
        ).folder
    )
    z = (fluctuation - fluctuation.mean(0)).transpose(0, 2, 1).reshape(-1, LENGTH)
    for got, signals in (run.spectrum["eigenvalue"], z), (run.group_spectrum["eigenvalue"][:LENGTH], z[:900]):
        np.testing.assert_allclose(got, np.linalg.eigvalsh(signals.T @ signals / len(signals))[::-1], rtol=1e-6)
    np.testing.assert_allclose(np.stack(run.ensemble_mean["values"].to_pandas()).T, u.mean(0), atol=1e-12 * size)
    np.testing.assert_allclose(run.reconstruct().velocity, u, rtol=0, atol=1e-5)

    few, lags, convergence = (
        run.reconstruct(modes=4),
        run.lags.to_pandas().query("modes == 4"),
        run.convergence.to_pandas(),
    )
    deviation = ((few.position - few.position[:, :1] - few.velocity[:, :1] * few.tau[:, None]) ** 2).sum(2).mean(0)
    np.testing.assert_allclose(lags["ballistic_deviation"], deviation, rtol=1e-5)
    np.testing.assert_allclose(
        run.ballistic.to_pandas().query("modes == 4")["ballistic_deviation"], deviation, rtol=1e-5
    )
    a = np.gradient(few.velocity, axis=1, edge_order=2)
    want = [np.sqrt(((few.velocity - u) ** 2).sum() / (z**2).sum()), (a**2).mean(), (a**4).mean() / (a**2).mean() ** 2]
    np.testing.assert_allclose(convergence.iloc[4, 1:4].astype(float), want, rtol=1e-4)
    s2 = run.structure.to_pandas().query("modes == 4 and lag == 8")["s2"].iloc[0]
    assert s2 == pytest.approx(((few.velocity[:, 8:] - few.velocity[:, :-8]) ** 2).mean(), rel=1e-5)
    assert "stationary flow" in cli.call("generate", run.path, "--count", 1, "-o", "new.parquet").stderr


def test_a_wave_is_told_from_chance_in_groups_and_between_runs(cli):
    rng = np.random.default_rng(0)
    u = rng.standard_normal((2400, 40, 3)).cumsum(1)
    u[:300] += 3 * rng.standard_normal((300, 1, 3)) * np.sin(np.arange(40) * 1.1)[:, None]
    np.savez("all.npz", velocity=u, part=(np.arange(2400) < 300).astype(int))
    assert " 1 (at K = " in cli.ok("run", "all.npz", "-o", "all", group__by="part")
    np.savez("plain.npz", velocity=u[300:], part=np.arange(2100) % 3)
    assert "No group's modes differ" in cli.ok("run", "plain.npz", "-o", "plain", group__by="part")
    np.savez("other.npz", velocity=rng.standard_normal((500, 40, 3)).cumsum(1))
    cli.ok("run", "other.npz", "-o", "other")
    assert "by sampling alone" in cli.ok("compare", "plain", "other", "all", "-o", "compared")
    angles = pd.read_parquet("compared/angles.parquet").query("run_a == 'plain' and modes <= 8")
    ratios = (angles["angle_degrees"] / angles["noise_degrees"]).groupby(angles["run_b"]).max()
    assert 0.5 < ratios["other"] < 3 < ratios["all"]
    assert json.loads(Path("all/summary.json").read_text())["group_by"] == "part"
