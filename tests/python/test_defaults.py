"""With no key set, a number is the flow's or is withheld. The built-in tracers are spoiled to show that."""

import json
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import Result, advice_in, cube, spectrum_of
from scipy import ndimage, signal

SAMPLE = lpod.sample().to_pandas()
X, U = (cube(SAMPLE, names).astype(float)[:, ::2] for names in ("xyz", "uvw"))
DT = 2 * float(SAMPLE["t"].iloc[687] - SAMPLE["t"].iloc[0]) / 687
ETA = 0.029172
WINDOW = 100


def noise(size, shape=X.shape):
    return size * ETA * np.random.default_rng(7).standard_normal(shape)


def chance(share):
    return np.random.default_rng(8).random((*X.shape[:2], 1)) < share


def write(x, u=None, files=1):
    tracks, length, dims = x.shape
    values = x if u is None else np.concatenate([x, u], 2)
    table = pd.DataFrame(values.reshape(tracks * length, -1), columns=[*"xyz"[:dims], *("" if u is None else "uvw")])
    table["id"], table["t"] = np.repeat(range(tracks), length), np.tile(DT * np.arange(length), tracks)
    Path("in").mkdir()
    for number, rows in table.groupby(table["id"] * files // tracks):
        rows.to_parquet(f"in/{number}.parquet", index=False)


def assert_is_the_flows(result, u=U, window=WINDOW):
    windows = u[:, : u.shape[1] // window * window].reshape(-1, window, u.shape[2])
    energy = spectrum_of(windows).cumsum()
    assert abs(result.summary["modes_needed"]["energy_99"] - (1 + np.searchsorted(energy, 0.99 * energy[-1]))) <= 1
    a = np.gradient(windows, DT, axis=1, edge_order=2)
    assert result.summary["acceleration"]["variance"] == pytest.approx((a**2).mean(), rel=0.05)
    assert result.summary["acceleration"]["flatness"] == pytest.approx((a**4).mean() / (a**2).mean() ** 2, rel=0.15)


def swapped():
    x = X.copy()
    x[[10, 200], 120:] = x[[200, 10], 120:]
    return x


LAST_QUARTER = (np.arange(len(X)) >= 192)[:, None, None]
CORRECTED = {
    "white noise": (["noise"], lambda: write(X + noise(0.05))),
    "noise with a memory": (["noise"], lambda: write(X + signal.lfilter([0.8], [1, -0.6], noise(0.05), axis=1))),
    "a tracker's filter": (["noise"], lambda: write(X + ndimage.gaussian_filter1d(noise(0.08), 1.5, axis=1))),
    "pixels": (["noise"], lambda: write(np.round(X / (0.15 * ETA)) * 0.15 * ETA)),
    "bad fixes": (["noise"], lambda: write(X + noise(0.02) * np.where(chance(0.2), 8, 1))),
    "one noisy file": (["noise"], lambda: write(X + noise(0.05) * LAST_QUARTER, files=4)),
    "noisy velocities": (["noise"], lambda: write(X + noise(0.05), np.gradient(X + noise(0.05), DT, axis=1))),
    "fills": (["fill_values"], lambda: write(np.where(chance(3e-4), -9999, X))),
    "fills in noise": (["fill_values", "noise"], lambda: write(np.where(chance(3e-4), -9999, X + noise(0.05)))),
    "padding": (["fill_values"], lambda: write(np.pad(X, [(0, 0), (0, 70), (0, 0)]))),
    "swapped ids": (["jumps"], lambda: write(swapped())),
    "forward differences": (["one_sided_velocities"], lambda: write(X[:, :-1], np.diff(X, axis=1) / DT)),
}


@pytest.mark.parametrize("name", CORRECTED)
def test_a_flaw_is_corrected_and_the_stored_configuration_repeats_that(cli, name):
    corrections, write_input = CORRECTED[name]
    write_input()
    result = cli.run("in", "--window", WINDOW)
    assert [own["name"] for own in result.summary["applied"]] == corrections
    assert all(own["count"] > 0 for own in result.summary["applied"])
    assert_is_the_flows(result)
    assert (cli.run(result.folder / "config.toml").spectrum == result.spectrum).all()


def test_a_component_that_is_only_noise_is_left_out(cli):
    write(np.concatenate([X[..., :2], noise(0.02)[..., :1]], 2))
    assert_is_the_flows(cli.run("in", "--window", WINDOW), U[..., :2])


@pytest.mark.parametrize("length", [12, 15, 20])
def test_short_tracks_keep_the_variance_of_their_acceleration(cli, length):
    x, u = (own[:, : 340 // length * length].reshape(-1, length, 3)[::2] for own in (X, U))
    write(x + noise(0.05, x.shape))
    true_variance = (np.gradient(u, DT, axis=1, edge_order=2) ** 2).mean()
    assert cli.run("in").summary["acceleration"]["variance"] == pytest.approx(true_variance, rel=0.07)


MOTION = {
    "clean": lambda: X,
    "a random walk": lambda: noise(1).cumsum(1),
    "heavy-tailed steps": lambda: (noise(1) * np.random.default_rng(9).pareto(2.2, (*X.shape[:2], 1))).cumsum(1),
    "a rough velocity": lambda: signal.lfilter([1], [1, -0.9], noise(1), axis=1).cumsum(1)[:60],
    "bounces": lambda: abs(X % 3 - 1.5),
    "waves": lambda: X + 0.3 * ETA * np.sin(np.arange(X.shape[1])[:, None] + 10 * X[:, :1]),
    "coarse sampling": lambda: X[:, ::8],
}


@pytest.mark.parametrize("name", MOTION)
def test_real_motion_comes_through_unchanged(cli, name):
    write(MOTION[name]())
    result, raw = (cli.run("in", "--window", 40, *flags) for flags in ([], ["--raw"]))
    assert result.summary["applied"] == [] and result.summary["modes_needed"]["energy_99"]
    assert (result.spectrum == raw.spectrum).all()


def test_repairing_declines_a_random_walk(cli):
    write(MOTION["a random walk"]())
    done = cli.call("repair", "in", "-o", "out.parquet")
    assert done.returncode == 1 and "not resolved" in done.stderr and not Path("out.parquet").exists()


def stranded():
    x = X.copy()
    x[::4, 200:] = x[::4, 200:201]
    return x


STOPS = {
    "stranded_ends": ("clean.stationary", lambda: write(stranded())),
    "component_disagrees": (
        "input.velocity",
        lambda: write(X + [15 * DT, 0, 0] * np.c_[: X.shape[1]], U * [1, -1, 1] + [15, 0, 0]),
    ),
    "repeated_frames": (None, lambda: write(X[:, np.arange(400) * 5 // 6])),
    "other_units": (None, lambda: write(X * np.where(LAST_QUARTER, 1000, 1), U, files=4)),
}


@pytest.mark.parametrize("name", STOPS)
def test_what_only_the_user_can_know_stops_the_run_and_the_remedy_works(cli, name):
    key, write_input = STOPS[name]
    write_input()
    message = cli.error("in", "--window", WINDOW)
    assert f"[{name}]" in message and "pass 1" not in message
    assert cli.run("in", "--window", WINDOW, "--raw").summary["withheld"] == {}
    if key:
        assert name not in json.dumps(cli.run("in", "--window", WINDOW, "--set", advice_in(message, key)).summary)


def test_what_noise_decides_is_withheld_everywhere(cli):
    write(X + noise(0.05))
    said = cli.ok("run", "in", "--window", WINDOW, "-o", "out", repair__enabled=False, stats__extended=True)
    summary = Result(cli.folder / "out").summary
    assert summary["applied"] == [] and {"acceleration", "energy_99"} <= set(summary["withheld"])
    assert summary["modes_needed"]["energy_99"] is None and summary["acceleration"]["variance"] is None
    assert "Withheld" in said and "Acceleration" not in said and len(said.split()) < 200

    run = lpod.open("out")
    assert run.convergence["acceleration_variance"].null_count == len(run.convergence)
    assert "withheld_acceleration" in run.to_xarray().attrs and "No values are given for" in run.methods
    assert not Path("out/figures/acceleration.svg").exists() and "[noise]" in Path("out/report.html").read_text()
    cli.ok("export", "out", "-o", "tables")
    assert pd.read_csv("tables/convergence.csv")["acceleration_flatness"].isna().all()
    cli.ok("run", "in", "--window", WINDOW, "-o", "raw", "--raw")
    cli.ok("compare", "out", "raw", "-o", "both")
    assert "withheld" in Path("both/report.html").read_text()
    assert "is withheld" in cli.call("generate", "out", "--count", 5, "-o", "new.parquet").stderr


def test_a_fill_that_the_first_look_misses_is_corrected_in_both_passes(cli):
    x = np.concatenate([X + shift for shift in range(4)])
    x[-1, 310] = -999
    write(x)
    result = cli.run("in", "--window", WINDOW)
    assert [(own["name"], own["count"]) for own in result.summary["applied"]] == [("fill_values", 1)]
    assert (result.spectrum == cli.run("in", "--window", WINDOW, clean__missing=[-999]).spectrum).all()


def test_files_are_added_to_a_repaired_run(cli):
    write(X + noise(0.03) * np.where(LAST_QUARTER, 3, 1), files=4)
    Path("in/3.parquet").rename("later.parquet")
    cli.ok("run", "in", "--window", WINDOW, "-o", "out")
    Path("later.parquet").rename("in/3.parquet")
    cli.ok("run", "in", "--window", WINDOW, "-o", "out")
    assert_is_the_flows(Result(cli.folder / "out"))
