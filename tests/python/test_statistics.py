"""Selection, errors over tracks and the statistics of all rows: against NumPy, theory, and the scatter over seeds."""

import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import cube, make_tracks
from scipy.signal import lfilter, welch

pytestmark = pytest.mark.filterwarnings("ignore::lpod.LpodWarning")
MEMORY = 10


def ornstein_uhlenbeck(count, length, dims=2, seed=0, memory=MEMORY):
    """Velocities of unit variance, one step apart."""
    kept = np.exp(-1 / memory)
    pushes = np.random.default_rng(seed).standard_normal((count, length, dims))
    pushes[:, 1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], pushes, axis=1)


def as_table(u, start=0):
    x = start + np.concatenate([0 * u[:, :1], (u[:, 1:] + u[:, :-1]).cumsum(1) / 2], 1)
    ids, times = np.indices(u.shape[:2]).reshape(2, -1)
    names = [*"xyz"[: u.shape[2]], *"uvw"[: u.shape[2]]]
    return pd.DataFrame({"id": ids, "t": times, **dict(zip(names, np.dstack([x, u]).reshape(len(ids), -1).T))})


def run(cli, table, window, raw=False, jumps=None, **tables):
    table.to_parquet("in.parquet", index=False)
    config = {"input": {"paths": ["in.parquet"]}, "window": window, "output": {"dir": "out"}, **tables}
    return lpod.run(config, restart=True, progress=False, raw=raw, jumps=jumps, formats=["svg"])


def pooled(table):
    frame = table.to_pandas()
    return frame[frame[[key for key in ("modes", "component") if key in frame]].isna().all(axis=1)]


def ragged(dims=2):
    """Tracks of 1 to 150 samples, and one that is taken in several stretches."""
    table = as_table(ornstein_uhlenbeck(60, 150, dims) + 3)
    table = table[table.t < np.random.default_rng(1).integers(1, 151, 60)[table.id]]
    return pd.concat([table, as_table(ornstein_uhlenbeck(1, 9000, dims, 2) + 3).assign(id=60)])


def pairs(table, lag, names):
    later = table.groupby("id")[list(names)].shift(-lag).dropna()
    return table.loc[later.index, list(names)].to_numpy(), later.to_numpy()


def test_the_statistics_of_all_tracks_against_numpy(cli):
    table = ragged().reset_index(drop=True)
    done = run(cli, table, {"length": 40, "stride": 25}, stats={"extended": True, "volume": {"x": [-1e3, 0]}}, raw=True)
    rows = pooled(done.all_tracks).set_index("lag")
    diffusivity = pooled(done.diffusivity).set_index("lag")
    assert rows.index[-1] == 152 and set(pooled(done.structure).lag) < set(rows.index)
    for lag in (1, 6, 38, 152):
        (x, later_x), (u, later_u) = pairs(table, lag, "xy"), pairs(table, lag, "uv")
        moved = later_x - x
        change = later_u - u
        a = u - u.mean(0)
        b = later_u - later_u.mean(0)
        correlation = (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())
        want = [len(x), (moved**2).sum(1).mean(), (change**2).mean(), (change**4).mean(), correlation]
        np.testing.assert_allclose(rows.loc[lag, ["count", "msd", "s2", "s4", "velocity_correlation"]], want)
        assert diffusivity.diffusivity[lag] == pytest.approx(((moved - moved.mean(0)) * (a + b) / 2).mean())
        spans = table.groupby("id").x.rolling(lag + 1)
        weights = 1 / (1 - (spans.max() - spans.min()).dropna() / 1e3)
        assert rows.s2_corrected[lag] == pytest.approx(np.average((change**2).mean(1), weights=weights))
    assert "outside stats.volume" in " ".join(done.summary["warnings"])

    densities = done.densities.to_pandas().query("component == 1")
    for lag, values in [
        (2, np.subtract(*pairs(table, 2, "v")[::-1]) / 2),
        (32, np.subtract(*pairs(table, 32, "v")[::-1])),
    ]:
        own = densities[densities.lag.isna() if lag == 2 else densities.lag == lag]
        assert own["count"].sum() == len(values) and own["count"][own.lower >= 0.5].sum() == (values >= 0.5).sum()


@pytest.mark.parametrize("window", [{"length": 40}, {"length": 40, "stride": 55}, {"length": 40, "first_only": True}])
def test_the_selection_against_numpy(cli, window):
    table = ragged().reset_index(drop=True)
    stride, size = (
        10**6 if window.get("first_only") else window.get("stride", 40),
        table.groupby("id").t.transform("size"),
    )
    inside = (table.t % stride < 40) & (table.t // stride * stride + 40 <= size)
    u = table[["u", "v"]]
    a = ((u.groupby(table.id).shift(-1) - u.groupby(table.id).shift(1)) ** 2).sum(axis=1, skipna=False)
    selection = run(cli, table, window).summary["selection"]
    assert selection["velocity_variance"] == pytest.approx(u[inside].var(ddof=0).sum() / u.var(ddof=0).sum())
    assert selection["acceleration_variance"] == pytest.approx(a[inside].mean() / a.mean())


def test_errors_are_over_tracks_against_numpy(cli):
    table = ragged().assign(kind=lambda rows: rows.t // 30 % 2)
    done = run(cli, table, {"length": 20, "stride": 7}, group={"by": "kind"}, raw=True)
    windows = done.coefficients.to_pandas()
    windows["msd"] = ((np.stack(windows.x1) - np.stack(windows.x0)) ** 2).sum(1)
    windows["energy"] = (np.stack(windows.coefficients)[:, ::19].astype("f8") ** 2).mean(1)

    def error(rows, name):
        misses = (rows[name] - rows[name].mean()).groupby(rows.id).sum()
        return np.sqrt((misses**2).sum() * len(misses) / (len(misses) - 1)) / len(rows)

    lags = done.lags.to_pandas().query("lag == 19")
    np.testing.assert_allclose(lags.msd_stderr, error(windows, "msd"))
    of_group = done.group_lags.to_pandas().query("lag == 19 and group == '1'")
    np.testing.assert_allclose(of_group.msd_stderr, error(windows[windows.t0 // 30 % 2 == 1], "msd"))
    assert done.spectrum["eigenvalue_stderr"][0].as_py() == pytest.approx(error(windows, "energy"), rel=1e-5)
    original = pooled(done.convergence).iloc[0]
    acceleration = done.summary["acceleration"]
    assert acceleration["variance"] == pytest.approx(original.acceleration_variance)
    assert acceleration["flatness"] == pytest.approx(original.acceleration_flatness)

    few = run(cli, table[table.id >= 56], {"length": 20})
    assert few.lags["msd_stderr"].null_count == len(few.lags) and few.summary["acceleration"]["variance_stderr"] is None
    assert "too few tracks" in few.summary["withheld"]["modes_needed_range"] and few.summary["modes_needed_range"] == {}


def test_an_ornstein_uhlenbeck_process_has_its_known_laws(cli):
    done = run(cli, as_table(ornstein_uhlenbeck(400, 512)), {"length": 128}, stats={"extended": True})
    rows, diffusivity = (pooled(table).query("4 <= lag <= 128") for table in (done.all_tracks, done.diffusivity))
    kept = np.exp(-rows.lag / MEMORY)
    spectrum = pooled(done.frequency_spectrum).query("0.04 < frequency < 0.5")
    pole = np.exp(-1 / MEMORY)
    for table, name, theory in [
        (rows, "s2", 2 * (1 - kept)),
        (rows, "s4", 12 * (1 - kept) ** 2),
        (rows, "velocity_correlation", kept),
        (rows, "msd", 4 * MEMORY * (rows.lag - MEMORY * (1 - kept))),
        (diffusivity, "diffusivity", MEMORY * (1 - kept)),
        (spectrum, "spectrum", 2 * (1 - pole**2) / abs(1 - pole * np.exp(2j * np.pi * spectrum.frequency)) ** 2),
    ]:
        assert abs((table[name] - theory) / table[f"{name}_stderr"]).max() < 4, name
    assert done.summary["selection"]["velocity_variance"] == 1


def test_the_rotary_spectrum_against_scipy(cli):
    u = ornstein_uhlenbeck(20, 64)
    turning = (u[..., 0] + 1j * u[..., 1]) * np.exp(0.8j * np.arange(64))
    done = run(cli, as_table(np.dstack([turning.real, turning.imag])), {"length": 64}, stats={"extended": True})
    rows = pooled(done.frequency_spectrum)
    both_sides = welch(turning, nperseg=64, return_onesided=False)[1].mean(0)
    np.testing.assert_allclose(rows.counterclockwise[:-1], both_sides[1:32])
    np.testing.assert_allclose(rows.clockwise[:-1], both_sides[:32:-1])
    own = done.frequency_spectrum.to_pandas().query("component == 0")
    np.testing.assert_allclose(own.spectrum, welch(turning.real, nperseg=64)[1].mean(0)[1:])


@pytest.mark.parametrize("stride", [24, 3])
def test_the_scatter_over_seeds_is_the_stated_error(cli, stride):
    """The scatter of 100 values is itself uncertain by 7 %."""
    seen = []
    for seed in range(100):
        table = as_table(ornstein_uhlenbeck(96, 100, 1, seed))
        done = run(cli, table, {"length": 24, "stride": stride}, stats={"extended": True, "truncations": []}, raw=True)
        rows = [
            (pooled(done.lags).iloc[12], ["msd", "ballistic_deviation", "s2_longitudinal"]),
            (done.spectrum.to_pandas().iloc[0], ["eigenvalue"]),
            (pooled(done.structure).iloc[5], ["s2", "s4", "flatness"]),
            (pooled(done.autocorrelation).iloc[5], ["velocity", "acceleration"]),
            (pooled(done.all_tracks).iloc[8], ["msd", "s2", "s4", "velocity_correlation"]),
            (pooled(done.diffusivity).iloc[8], ["diffusivity"]),
            (pooled(done.frequency_spectrum).iloc[3], ["spectrum"]),
            (done.summary["acceleration"], ["variance", "flatness"]),
            (done.summary["selection"], ["velocity_variance"]),
        ]
        seen.append([[row[name], row[f"{name}_stderr"]] for row, names in rows for name in names])
    values, errors = np.array(seen).transpose(2, 0, 1)
    np.testing.assert_allclose(values.std(0, ddof=1) / np.sqrt((errors**2).mean(0)), 1, atol=0.25)


def in_a_box(u, side):
    """The tracks as seen in squares that are laid over each other. Each visit has an id of its own."""
    table = as_table(u, np.random.default_rng(3).uniform(0, side, (len(u), 1, 2)))
    square, table[["x", "y"]] = np.divmod(table[["x", "y"]].to_numpy(), side)
    return table.assign(id=((np.diff(square, axis=0, prepend=-1e9) != 0).any(1) | (table.t == 0)).cumsum())


def test_a_finite_volume_is_noticed_and_corrected(cli):
    u = ornstein_uhlenbeck(600, 1000, memory=30)
    truth = pooled(run(cli, as_table(u), {"length": 40}, stats={"extended": True}).all_tracks)
    seen = in_a_box(u, 60)
    biased = run(cli, seen, {"length": 40}, stats={"extended": True})
    assert biased.summary["selection"]["velocity_variance"] < 0.8
    assert [own["name"] for own in biased.summary["applied"]] == ["finite_volume"]
    assert pooled(biased.all_tracks).msd.iloc[-1:].isna().all()
    assert biased.scales["integral_time"].null_count == len(biased.scales)

    for volume in ("auto", {"x": [0, 60], "y": [0, 60]}):
        done = run(cli, seen, {"length": 40}, stats={"volume": volume})
        rows = pooled(done.all_tracks)
        given = rows.msd_corrected.notna()
        assert 16 <= done.summary["volume"]["longest_corrected_lag"] == rows.lag[given].max() < 64
        assert (rows.msd / truth.msd).min() > 0.9 and "homogeneous" not in " ".join(done.summary["warnings"])
        np.testing.assert_allclose(
            rows[["msd_corrected", "s2_corrected"]][given], truth[["msd", "s2"]][given], rtol=0.05
        )
    crowded = seen[(seen.x < 30) | (seen.id % 3 == 0)]
    assert "not homogeneous" in " ".join(
        run(cli, crowded, {"length": 20}, stats={"volume": "auto"}).summary["warnings"]
    )


def test_trimming_is_like_taking_the_rows_out(cli):
    table = make_tracks(12, 50)[["id", "t", "x", "y"]]
    table.to_parquet("all.parquet")
    table[table.groupby("id").cumcount().between(4, 45)].to_parquet("inner.parquet")
    trimmed, by_hand = cli.run("all.parquet", window__trim=4), cli.run("inner.parquet")
    assert trimmed.left_out == {"trimmed": 96}
    np.testing.assert_array_equal(trimmed.spectrum, by_hand.spectrum)
    resampled = cli.run(
        "all.parquet", "--window", 9, window__trim=4, clean__resample__step=0.02, clean__resample__max_gap=1
    )
    assert resampled.left_out["trimmed"] == 192


def test_what_decides_a_moment_is_named(cli):
    u = cube(as_table(ornstein_uhlenbeck(400, 60)), "uv").cumsum(1)
    assert "acceleration_caveat" not in run(cli, as_table(u), {"length": 60}).summary
    spiked, rough_start = u.copy(), u.copy()
    spiked[7, 30] += 100
    rough_start[:, 0] += 10
    assert "4 windows decide" in " ".join(
        run(cli, as_table(spiked), {"length": 60}, jumps="keep").summary["withheld"].values()
    )
    assert "end samples decide" in run(cli, as_table(rough_start), {"length": 60}).summary["acceleration_caveat"]


def test_a_flow_that_is_not_stationary(cli):
    u = ornstein_uhlenbeck(200, 50, memory=40) * np.linspace(1, 4, 50)[:, None] + np.linspace(0, 9, 50)[:, None]
    done = run(cli, as_table(u), {"length": 50}, stats={"extended": True})
    got = done.autocorrelation.to_pandas().query("modes != modes and component == 0 and lag == 45").velocity.item()
    assert got == pytest.approx(np.corrcoef(u[:, :5, 0].ravel(), u[:, 45:, 0].ravel())[0, 1])
    assert '"ensemble"' in " ".join(done.summary["warnings"])


def test_the_range_of_the_modes_needed_covers_other_samples(cli, project):
    table = pd.read_parquet(project / "config/sample.parquet")
    done = [run(cli, table[table.id % 4 == part], {"length": 344}, raw=True).summary for part in range(4)]
    for key in ("energy_99", "ballistic_deviation", "acceleration_flatness"):
        ranges = [summary["modes_needed_range"][key] for summary in done]
        assert all(low <= summary["modes_needed"][key] <= high for (low, high), summary in zip(ranges, done))
        typical = np.median([summary["modes_needed"][key] for summary in done])
        assert sum(low <= typical <= high for low, high in ranges) >= 3


def test_groups_that_differ_only_in_their_spectra(cli):
    """Both have the cosines as their modes."""
    rng = np.random.default_rng(0)
    shapes = np.cos(np.pi * np.outer(np.arange(1, 9), np.arange(30) + 0.5) / 30)
    sizes = [np.arange(1, 9.0) ** -power for power in (1, 1.5, 1)]
    u = np.concatenate([(rng.standard_normal((300, 8)) * size) @ shapes for size in sizes])[..., None]
    as_table(u).assign(stokes=lambda rows: rows.id // 300).to_parquet("in.parquet")
    said = cli.ok("run", "in.parquet", "-o", "out", group__by="stokes")
    assert "The spectra differ between" in said and "0 and 1 (" in said and "1 and 2 (" in said
    assert "0 and 2" not in said and "No group's" not in said
