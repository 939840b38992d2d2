"""Noise is noticed, and measured tracks are repaired: by the command, in a run, on shards and from Python."""

import json
import re
import tomllib
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pytest
from common import RADIUS, dates
from conftest import Result, cube, spectrum_of
from scipy.ndimage import gaussian_filter1d

DT = 0.01
NOISE = 2e-3
VECTORS = [["x", "y", "z"], ["u", "v", "w"], ["ax", "ay", "az"]]


def true_tracks(count=80, length=120, dims=3, seed=0):
    """Sums of sines whose accelerations fall off with their frequency, with their exact derivatives."""
    rng = np.random.default_rng(seed)
    t = np.arange(length) * DT
    omega = rng.uniform(1, 25, (count, 1, dims, 12))
    size = 6 * rng.normal(size=omega.shape) * np.exp(-omega / 12) / omega**2
    phase = omega * t[None, :, None, None] + rng.uniform(0, 2 * np.pi, omega.shape)
    drift = rng.normal(size=(count, 1, dims))
    x = (size * np.sin(phase)).sum(-1) + drift * t[None, :, None] + rng.uniform(0, 10, (count, 1, dims))
    u = (size * omega * np.cos(phase)).sum(-1) + drift
    a = -(size * omega**2 * np.sin(phase)).sum(-1)
    table = {"id": np.repeat(np.arange(count), length), "t": np.tile(t, count)}
    for names, values in zip(VECTORS, (x, u, a)):
        table |= {name: values[..., c].ravel() for c, name in enumerate(names[:dims])}
    return pd.DataFrame(table)


def measure(truth, noise=NOISE):
    names = [name for name in "xyz" if name in truth]
    measured = truth[["id", "t", *names]].copy()
    measured[names] += noise * np.random.default_rng(1).standard_normal(measured[names].shape)
    return measured


TRUTH = true_tracks()
MEASURED = measure(TRUTH)
STEP = TRUTH.groupby("id").cumcount()


def repair(cli, source="in.parquet", *flags, **settings):
    cli.ok("repair", source, "-o", "out.parquet", "--force", *flags, **settings)
    return pd.read_parquet("out.parquet"), json.loads(Path("out-report/repair.json").read_text())


def assert_honest(repaired, truth, dims=3):
    """The acceleration is mostly recovered, and the standard deviations cover the errors."""
    for names in VECTORS:
        errors = repaired[names[:dims]].to_numpy() - truth[names[:dims]].to_numpy()
        assert 0.9 < (abs(errors) < 2 * repaired[[f"{name}_std" for name in names[:dims]]].to_numpy()).mean() < 0.995
    assert errors.std() < 0.4 * truth[VECTORS[2][:dims]].to_numpy().std()


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_the_noise_is_learnt_and_removed(cli, dims):
    truth = true_tracks(dims=dims)
    noise = np.array([1e-3, 2e-3, 4e-3])[:dims]
    measure(truth, noise).to_parquet("in.parquet")
    repaired, summary = repair(cli)
    columns = [name for names in VECTORS for name in names[:dims]]
    assert list(repaired) == ["id", "t", *columns, *(f"{name}_std" for name in columns), "input_id", "status"]
    np.testing.assert_allclose([own["noise"] for own in summary["model"]], noise, rtol=0.04)
    assert summary["residuals_are_white"] and not summary["warnings"]
    assert_honest(repaired, truth, dims)
    assert "Track 1: velocity" in Path("out-report/report.html").read_text()
    assert repair(cli, repair__noise=0.003)[1]["model"][-1]["noise"] == 0.003


def test_gaps_outliers_and_mislinks(cli):
    measured = MEASURED.copy()
    measured.loc[(measured.id == 1) & (STEP == 50), "y"] += 30 * NOISE
    measured.loc[(measured.id == 2) & (STEP >= 70), "x"] += 30 * NOISE
    measured.loc[(measured.id == 3) & (STEP == 9), "z"] = np.nan
    lost = ((measured.id == 4) & STEP.between(20, 24)) | ((measured.id == 5) & STEP.between(20, 25))
    measured[~lost & ((measured.id != 6) | (STEP == 0))].to_parquet("in.parquet")
    repaired, summary = repair(cli, repair__max_gap=5)

    def rows(status):
        return [(row.id, round(row.t / DT)) for row in repaired[repaired.status == status].itertuples()]

    assert rows("outlier") == [(1, 50)]
    assert rows("filled") == [(3, 9), *((4, step) for step in range(20, 25))]
    assert (repaired.input_id.isna() == (repaired.status == "filled")).all()
    after_the_cut = repaired[repaired.id == 80]
    assert (after_the_cut.input_id == 2).all() and len(after_the_cut) == 50
    assert repaired[repaired.id == 6][["x", "u"]].isna().to_numpy().tolist() == [[False, True]]
    counts = summary["counts"]
    assert (counts["mislinks"], counts["tracks"], summary["rows_left_out"]) == (1, 81, {"missing_value": 1})


def test_clean_tracks_stay_all_but_unchanged(cli):
    TRUTH.assign(z=0.0).to_parquet("in.parquet")
    repaired, summary = repair(cli)
    assert summary["counts"]["measured"] == len(TRUTH)
    np.testing.assert_allclose(repaired[["x", "y", "z"]], TRUTH[["x", "y"]].assign(z=0), atol=1e-6)
    np.testing.assert_allclose(repaired[["u", "v", "w"]], TRUTH[["u", "v"]].assign(w=0), atol=2e-3)


def test_the_noise_that_a_trackers_own_smoothing_leaves_is_measured(cli):
    smoothed = gaussian_filter1d(cube(MEASURED, "xyz") - cube(TRUTH, "xyz"), 1.5, axis=1).reshape(-1, 3)
    TRUTH[["id", "t"]].join(TRUTH[["x", "y", "z"]] + smoothed).to_parquet("in.parquet")
    np.testing.assert_allclose([own["noise"] for own in repair(cli)[1]["model"]], smoothed.std(0), rtol=0.15)


def test_a_long_track_has_no_seams(cli):
    truth = true_tracks(count=1, length=6000)
    measure(truth)[truth.index % 97 < 94].to_parquet("in.parquet")
    repaired, _ = repair(cli, repair__max_gap=3)
    assert (repaired.ax - truth.ax).std() < 0.4 * truth.ax.std()
    assert abs(repaired.x.diff() - DT * repaired.u.rolling(2).mean()).max() < 0.02 * NOISE


def test_rows_at_any_times_are_the_observations(cli):
    fine = true_tracks(length=120)
    dense = fine.iloc[np.sort(np.random.default_rng(2).choice(len(fine), len(fine) * 2 // 3, replace=False))]
    measure(dense).to_parquet("in.parquet")
    repaired, summary = repair(cli, clean__resample__step=0.025, clean__resample__max_gap=0.2)
    np.testing.assert_allclose([own["noise"] for own in summary["model"]], NOISE, rtol=0.08)
    shared = repaired.assign(t=repaired.t.round(6)).merge(fine.round({"t": 6}), on=["id", "t"], suffixes=("", "_true"))
    assert len(shared) > 1500 and (shared.u - shared.u_true).std() < 0.1 * NOISE / DT * 3


def test_on_the_globe_and_in_a_periodic_box(cli):
    flat = MEASURED[["id", "t", "x", "y"]]
    latitude = 60 + np.degrees(1e4 * flat.y / RADIUS)
    east = (flat.groupby("id").x.diff() / np.cos(np.radians(latitude - latitude.diff() / 2))).fillna(0)
    longitude = (179.9 + np.degrees(1e4 * east.groupby(flat.id).cumsum() / RADIUS) + 180) % 360 - 180
    pd.DataFrame({"id": flat.id, "time": dates(STEP * 600), "lon": longitude, "lat": latitude}).to_csv(
        "in.csv", index=False
    )
    repaired, summary = repair(cli, "in.csv")
    np.testing.assert_allclose([own["noise"] for own in summary["model"]], 1e4 * NOISE, rtol=0.04)
    assert abs((repaired.lon - longitude + 180) % 360 - 180).max() < 2e-3
    assert (repaired.u * 6 - TRUTH.u).std() < 0.05
    result = cli.run("in.csv", repair__enabled=True)
    assert result.summary["geographic"] and result.summary["units"]["velocity"] == "m/s" and result.warnings == ""

    MEASURED.assign(x=MEASURED.x % 0.7).to_parquet("in.parquet")
    repaired, summary = repair(cli, input__period=[0.7, 0, 0])
    assert summary["counts"]["mislinks"] == 0 and (repaired.u - TRUTH.u).std() < 0.05
    assert cli.run("in.parquet", input__period=[0.7, 0, 0], repair__enabled=True).warnings == ""


def broken():
    """Each track in three pieces with shuffled ids, and the true track of each id."""
    piece = 3 * MEASURED.id + (STEP >= 40) + (STEP >= 83)
    ids = np.random.default_rng(3).permutation(240)
    kept = ~STEP.between(36, 39) & ~STEP.between(81, 82)
    return MEASURED.assign(id=ids[piece])[kept].sort_values(["id", "t"]), ids


@pytest.mark.parametrize("small", [False, True])
def test_broken_tracks_are_joined(cli, monkeypatch, small):
    if small:
        monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    table, ids = broken()
    table.assign(id="p" + table.id.astype(str)).to_csv("in.csv", index=False)
    repaired, summary = repair(cli, "in.csv", repair__join=True, repair__max_gap=4)
    assert summary["counts"]["joins"] == 160
    order = {f"p{first}": track for track, first in enumerate(ids[::3])}
    assert_honest(repaired.assign(id=repaired.id.map(order)).sort_values(["id", "t"]), TRUTH)
    assert repair(cli, "in.csv", repair__join=True, repair__max_gap=3)[1]["counts"]["joins"] == 80


def test_threads_shards_and_kills_give_the_same_bytes(cli, monkeypatch):
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    broken()[0].to_parquet("in.parquet")
    command = ["repair", "in.parquet", "--set=repair.join=true", "-o"]
    cli.ok(*command, "one.parquet", "--threads", 1)
    cli.ok(*command, "three.parquet", "--threads", 3)
    assert all(re.search(r"has [1-9]", cli.ok(*command, "shared.parquet", "--shard", i, "--shards", 2)) for i in (1, 0))
    cli.ok(*command, "shared.parquet")
    for step in range(0, 1000, 5):
        monkeypatch.setenv("LPOD_FAULT", f"die:{step}")
        if cli.call(*command, "killed.parquet").returncode == 0:
            break
    assert step > 10 and not list(Path().glob(".*"))
    assert len({Path(f"{name}.parquet").read_bytes() for name in ("one", "three", "shared", "killed")}) == 1


def modes_of_motion(result):
    """The leading modes along which the true velocities have more energy than the noise."""
    measured, true = (np.gradient(cube(table, "xyz"), axis=1, edge_order=2) for table in (MEASURED, TRUTH))
    modes = lpod.open(result.folder).modes
    scale = measured.std(1, keepdims=True)
    motion, noise = ((np.einsum("tnc,kn->tck", u / scale, modes) ** 2).mean((0, 1)) for u in (true, measured - true))
    return np.argmax(motion < noise)


def test_noise_is_noticed_in_a_run_and_repairing_removes_it(cli):
    TRUTH.to_parquet("truth.parquet")
    MEASURED.to_parquet("in.parquet")
    truth, noisy = cli.run("truth.parquet"), cli.run("in.parquet", "--raw")
    assert truth.summary["noise"] == {"position_std": [0, 0, 0], "modes_above_noise": 119} and truth.warnings == ""
    np.testing.assert_allclose(noisy.summary["noise"]["position_std"], NOISE, rtol=0.05)
    assert abs(noisy.summary["noise"]["modes_above_noise"] - modes_of_motion(noisy)) <= 1
    assert (
        "above the noise" in noisy.warnings and "acceleration" in noisy.warnings and "repair.enabled" in noisy.warnings
    )
    assert "below the noise" in (noisy.folder / "figures/energy.svg").read_text()

    assert "enabled" not in tomllib.loads(cli.ok("init", "truth.parquet"))["repair"]
    Path("lpod.toml").write_text(cli.ok("init", "in.parquet"))
    repaired = cli.run("lpod.toml")
    assert repaired.warnings == "" and repaired.summary["repair"]["counts"]["tracks"] == 80
    needed = [result.summary["modes_needed"]["energy_99"] for result in (truth, repaired, noisy)]
    energy = np.cumsum(spectrum_of(np.gradient(cube(MEASURED, "xyz"), axis=1, edge_order=2)))
    assert abs(needed[1] - needed[0]) <= 1
    assert needed[2] == 1 + np.argmax(energy >= 0.99 * energy[-1]) > 5 * needed[0]


def test_coarse_sampling_and_random_walks_are_no_noise(cli):
    coarse = true_tracks(length=1200).iloc[::10][["id", "t", "x", "y", "z"]]
    walks = MEASURED.assign(**dict(zip("xyz", np.random.default_rng(0).normal(size=(3, len(MEASURED))).cumsum(1))))
    for table in (coarse, walks):
        table.to_parquet("in.parquet")
        result = cli.run("in.parquet")
        assert result.summary["noise"]["position_std"] == [0, 0, 0] and "noise" not in result.warnings
    walks[:100].to_parquet("in.parquet")
    assert cli.run("in.parquet", "--window", 5).summary["noise"] == {"position_std": None, "modes_above_noise": None}


def test_a_run_repairs_once_and_keeps_its_sources_and_labels(cli):
    Path("in").mkdir()
    for name, part in MEASURED.assign(kind=np.where(MEASURED.id % 2, "odd", "even")).groupby(MEASURED.id // 40):
        part.assign(id=part.id % 40).to_csv(f"in/{name}.csv", index=False)
    command = ["run", "in", "--window", 40, "--set=repair.enabled=true", "--set=group.by=kind", "-o"]
    assert "repairing" in cli.call(*command, "out", "--modes", 8).stderr
    first = json.loads(cli.call("status", "out", "--json").stdout)["stages"][0]
    assert first["stage"] == "repairing" and first["done"] == first["total"] and first["seconds"] > 0
    again = cli.call(*command, "out", "--modes", 9)
    assert again.returncode == 0 and "repairing" not in again.stderr
    result = Result(Path("out"))
    assert sorted(set(result.rows.source)) == ["0.csv", "1.csv"] and result.input["formats"] == ["csv"]
    assert [group["name"] for group in result.summary["groups"]] == ["even", "odd"]
    assert "already finished" in cli.ok("run", "out/config.toml") and Path("out/repair/report.html").exists()
    assert "repair.max_gap was not set" in cli.call(*command, "out", "--set=repair.max_gap=2").stderr

    for shard in (0, 1):
        cli.ok("shard", "import", *command[1:], "shared", "--modes", 9, "--shard", shard, "--shards", 2)
    cli.ok("shard", "plan", *command[1:], "shared", "--modes", 9, "--shards", 2)
    for _ in (1, 2):
        cli.ok("shard", "work", "shared", "--shard", 0, "--every", 1)
        cli.ok("shard", "merge", "shared")
    np.testing.assert_allclose(Result(Path("shared")).spectrum, result.spectrum, atol=1e-12)

    cli.ok("run", "in", "--window", 40, "-o", "out", "--restart", "--raw")
    assert not Path("out/repair").exists() and not list(Path("out/.lpod").glob("repaired/*"))
    several, _ = repair(cli, "in")
    assert several.id.nunique() == 80 and several.input_id.max() == 39 and several.source.nunique() == 2


def test_bad_requests_are_named(cli):
    MEASURED[:20].to_parquet("few.parquet")
    TRUTH[["id", "t", "u"]].to_parquet("velocities.parquet")
    MEASURED.to_parquet("in.parquet")
    for source, settings, expected in [
        ("few.parquet", {}, "too few tracks"),
        ("velocities.parquet", {}, "position"),
        ("in.parquet", {"repair__noise": [1, 2]}, "each of the 3 components"),
        ("in.parquet", {"repair__noise": 0}, "above 0"),
        ("in.parquet", {"repair__max_gap": 5000}, "from 0 to 1000"),
    ]:
        done = cli.call("repair", source, "-o", "out.parquet", "--force", **settings)
        assert done.returncode in (1, 2) and expected in done.stderr, done.stderr
    assert "--force" in cli.call("repair", "in.parquet", "-o", "few.parquet").stderr


def test_from_python(cli):
    MEASURED.to_parquet("in.parquet")
    from_file = lpod.repair("in.parquet", "a.parquet", progress=False)
    from_table = lpod.repair({"repair": {"max_gap": 3}}, "b.parquet", data=MEASURED, progress=False)
    assert from_file.table.equals(from_table.table) and from_table.report.exists() and not list(Path().glob(".*"))

    position = cube(MEASURED, "xyz").copy()
    position[0, 10:12] = position[1, 100:] = np.nan
    arrays = lpod.repair_arrays(position, DT)
    assert arrays.status[0, 9:13].tolist() == ["measured", "filled", "filled", "measured"]
    assert np.isnan(arrays.velocity[1, 100:]).all() and arrays.id[1, 99:101].tolist() == [1, -1]
    assert np.nanstd(arrays.acceleration - cube(TRUTH, VECTORS[2])) < 0.4 * TRUTH.ax.std()
