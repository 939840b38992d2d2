"""The flow's own scales, the comparison with cosines, and the paper's figures."""

import json
from pathlib import Path

import lpod
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import cube, make_tracks
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

NU, EPSILON, BOX = 0.0042, 0.1023, 2 * np.pi
SAMPLE = lpod.sample().to_pandas()


def small_cloud(period):
    """So few rows that every instant is kept. The particles move slowly through a box of side 5."""
    tracks = make_tracks(300, 12, seed=3)
    tracks[list("xyz")] = tracks[list("xyz")] % period if period else tracks[list("xyz")]
    return tracks


@pytest.mark.parametrize("period", [None, 5.0])
def test_pairs_agree_with_a_kd_tree(cli, period):
    tracks = small_cloud(period)
    tracks.to_parquet("in.parquet")
    result = cli.run("in.parquet", flow__nu=1.0, **({"input__period": [period] * 3} if period else {}))
    table = pd.read_parquet(result.folder / "stats/pairs.parquet")
    x, u = cube(tracks, "xyz"), cube(tracks, "uvw")
    # No cell has enough tracks for a mean of its own, and a common mean cancels in a difference.
    a, rows = np.gradient(u, 0.01, axis=1), []
    for n in range(1, 11):
        i, j = KDTree(x[:, n], boxsize=period).query_pairs(table.upper.max(), output_type="ndarray").T
        apart, du = x[j, n] - x[i, n], u[j, n] - u[i, n]
        apart -= period * np.round(apart / period) if period else 0
        r = np.linalg.norm(apart, axis=1)
        along = (du * apart).sum(1) / r
        rows.append([r, along**2, ((du**2).sum(1) - along**2) / 2, along**3, (du * (a[j, n] - a[i, n])).sum(1)])
    names = ["separation", "s2_longitudinal", "s2_transverse", "s3_longitudinal", "velocity_acceleration"]
    pairs = pd.DataFrame(np.concatenate(rows, 1).T, columns=names)
    bins = pairs.groupby(np.searchsorted(table.upper, pairs.separation))
    assert bins.size().tolist() == table["count"].tolist()
    np.testing.assert_allclose(table[names], bins.mean(), rtol=1e-4)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.1), (0.003, 0.15)])
def test_the_dissipation_rate_and_the_box_of_the_sample_are_found(cli, noise, tolerance):
    tracks = SAMPLE[["id", "t", *"xyz"]].astype(float) if noise else SAMPLE.copy()
    tracks[list("xyz")] += noise * np.random.default_rng(0).standard_normal((len(tracks), 3))
    tracks.to_parquet("in.parquet")
    scales = cli.run("in.parquet", "--window", 172, flow__nu=NU).summary["scales"]
    assert scales["epsilon"] == pytest.approx(EPSILON, rel=tolerance)
    assert scales["tau_eta"] == pytest.approx((NU / scales["epsilon"]) ** 0.5)
    assert scales["u_rms"] == pytest.approx(0.657, rel=0.03) and scales["c0"] == pytest.approx(3.95, rel=tolerance)
    assert scales["period"] == pytest.approx([BOX] * 3, rel=0.01) and scales["mean_flow_share"] < 0.01


def test_a_cloud_that_spreads_in_open_space_gets_no_box(cli):
    start = SAMPLE.groupby("id").x.transform("first")
    others = SAMPLE.assign(id=SAMPLE.id + 256, x=SAMPLE.x + BOX)[start < 2]
    pd.concat([SAMPLE, others]).to_parquet("in.parquet")
    assert cli.run("in.parquet", "--window", 172, flow__nu=NU, flow__epsilon=1).summary["scales"]["period"] is None


def test_tracks_of_different_flows_get_a_reason_and_a_given_rate_wins(cli):
    turns = Rotation.random(256, random_state=0).as_matrix()[SAMPLE.id.astype(int)]
    turned = SAMPLE.copy()
    for columns, centre in ("xyz", np.pi), ("uvw", 0):
        turned[list(columns)] = np.einsum("nij,nj->ni", turns, SAMPLE[list(columns)] - centre)
    turned.to_parquet("in.parquet")
    summary = cli.run("in.parquet", "--window", 172, flow__nu=NU).summary
    assert summary["scales"] is None and "not from one flow" in json.dumps(summary["findings"])
    scales = cli.run("in.parquet", "--window", 172, flow__nu=NU, flow__epsilon=0.42).summary["scales"]
    assert (scales["epsilon"], scales["epsilon_stderr"], scales["tau_eta"]) == (0.42, None, pytest.approx(0.1))


def test_a_shear_is_the_mean_flow(cli):
    tracks = make_tracks(4000, 8)
    variance = tracks[list("uvw")].var().mean()
    shear = 4 * (tracks.groupby("id").y.transform("first") - 2.5)
    tracks.assign(u=tracks.u + shear, x=tracks.x + shear * tracks.t).to_parquet("in.parquet")
    result = cli.run("in.parquet", flow__nu=1.0, flow__epsilon=1.0)
    mean, scales = pd.read_parquet(result.folder / "stats/mean_flow.parquet").dropna(), result.summary["scales"]
    # The outer cells reach beyond where the particles start.
    inner = mean[mean.y.between(1, 4)]
    assert np.polyfit(inner.y, inner.u, 1)[0] == pytest.approx(4, rel=0.07)
    assert scales["u_rms"] == pytest.approx(variance**0.5, rel=0.03)
    assert scales["mean_flow_share"] == pytest.approx(shear.var() / (shear.var() + 3 * variance), abs=0.03)


def test_pairs_depend_neither_on_threads_nor_on_shards_nor_on_resuming(cli, monkeypatch):
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    SAMPLE.to_parquet("in.parquet", row_group_size=688 * 16)
    job = ["in.parquet", "--window", 172, f"--set=flow.nu={NU}", "--set=figures.formats=[]"]
    cli.ok("run", *job, "-o", "one", "--threads", 1)
    cli.ok("run", *job, "-o", "three", "--threads", 3)
    with monkeypatch.context() as patch:
        patch.setenv("LPOD_FAULT", "die:24")
        assert cli.call("run", *job, "-o", "resumed", run__checkpoint_every="0s").returncode
    cli.ok("run", *job, "-o", "resumed")
    cli.ok("shard", "plan", *job, "-o", "sharded", "--shards", 3)
    for _ in range(2):
        for shard in range(3):
            cli.ok("shard", "work", "sharded", "--shard", shard)
        cli.ok("shard", "merge", "sharded")
    tables = [pd.read_parquet(f"{run}/stats/pairs.parquet") for run in ("one", "three", "resumed", "sharded")]
    assert len(tables[0]) > 5 and all(table.equals(tables[0]) for table in tables)


@pytest.fixture(scope="module")
def runs():
    return [lpod.run(SAMPLE, window=length, nu=NU, formats=[], progress=False) for length in (172, 86)]


def test_cosines_and_the_coefficients_flatness_agree_with_numpy(runs):
    z = cube(SAMPLE, "uvw").astype(float).transpose(0, 2, 1).reshape(-1, 172)
    z = (z - z.mean(1, keepdims=True)) / z.std(1, keepdims=True)
    cosines = np.sqrt(2 / 172) * np.cos(np.pi * np.outer(np.arange(172) + 0.5, np.arange(1, 17)) / 172)
    spectrum, a = runs[0].spectrum.to_pandas()[:16], z @ runs[0].modes[:16].T
    np.testing.assert_allclose(spectrum.cosine_cumulative, ((z @ cosines) ** 2).mean(0).cumsum() / 172, rtol=1e-6)
    np.testing.assert_allclose(spectrum.coefficient_flatness, (a**4).mean(0) / (a**2).mean(0) ** 2, rtol=1e-3)
    assert "so the modes gain" in (runs[0].path / "report.html").read_text()


def test_the_report_takes_other_scales_without_the_input(cli, runs):
    copy = runs[0].save("copy")
    cli.ok("report", "copy", flow__tau_eta=0.001, figures__formats=["svg"])
    assert "10³" in (copy.path / "figures/msd.svg").read_text().partition("τ / τ")[2]


def test_the_papers_figures_and_unequal_spans(cli, runs):
    printed = cli.ok("compare", *map(Path, runs), "--paper", "-o", "both", figures__formats=["svg"])
    assert "The windows span different times" in printed
    figures = [Path(f"both/figures/paper_{number}.svg").read_text() for number in (1, 2, 3, 4)]
    assert "(c)" in figures[0] and all("(a)" in svg and "(b)" in svg for svg in figures)
    assert all('width="672.' in svg[:40] for svg in figures), "178 mm"


def test_two_runs_share_an_axis(runs):
    ax = runs[0].plot.msd(truncations=[4], label="long")
    first, limits = list(ax.lines), ax.get_xlim()
    runs[1].plot.msd(ax, truncations=[4], label="short", ls=":")
    second = ax.lines[len(first) :]
    assert not {line.get_color() for line in first} & {line.get_color() for line in second}
    assert {line.get_linestyle() for line in second} == {":"} and ax.get_xlim()[1] == limits[1]
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert labels == ["long: original", "long: K = 4", "short: original", "short: K = 4"]
    plt.close("all")


@pytest.mark.parametrize("key", ["speed", "acceleration_peak"])
def test_windows_are_selected_and_grouped_by_their_motion(cli, key):
    tracks = make_tracks(60, 30)
    tracks.to_parquet("in.parquet")
    u = cube(tracks, "uvw")
    acceleration = np.gradient(u, 0.01, axis=1, edge_order=2)
    sizes = np.linalg.norm(u, axis=2).mean(1), np.linalg.norm(acceleration, axis=2).max(1)
    size = sizes[key != "speed"]
    ordered = np.sort(size)
    gap = 20 + np.argmax(np.diff(ordered[20:41]))
    edge = float(ordered[gap : gap + 2].mean())
    result = cli.run("in.parquet", window__select={key: [edge, 1e9]})
    assert sorted(result.rows.id) == list(np.flatnonzero(size > edge))
    groups = cli.run("in.parquet", group__by=key, group__edges=[0, edge, 1e9]).summary["groups"]
    assert [group["windows"] for group in groups] == [gap + 1, 59 - gap]
