"""Real trajectories against the reference and their known values. `.ci/run` sets LPOD_SHARED to their folder."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pytest
from cluster import cluster_client, run_on
from conftest import advice_in, cube, follow_tutorial

SHARED = Path(os.environ["LPOD_SHARED"])
DATA = SHARED / "data"
DNS = DATA / "dns/tracers.parquet"


def script(name, *arguments):
    done = subprocess.run(
        [sys.executable, SHARED / "check" / name, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("length", "dropped", "normalize"),
    [(688, "", "standardize"), (100, "", "standardize"), (688, "zw", "standardize"), (688, "", "demean")],
)
def test_the_dns_conforms(cli, length, dropped, normalize):
    source = DNS
    if dropped:
        pd.read_parquet(DNS).drop(columns=list(dropped)).to_parquet(source := "flat.parquet")
    script("reference.py", source, "--window", length, "--normalize", normalize, "-o", "reference")
    script("conform.py", cli.run(source, "--window", length, pod__normalize=normalize).folder, "reference")


def test_the_dns_conforms_on_a_cluster(cli):
    window = {"length": 688, "stride": 688}
    script("make_archive.py", "archive", "--tracks", 10_240)
    alone = cli.run("archive")
    with cluster_client() as client:
        for victim in (None, "worker", "driver"):
            run_on(client, cli.folder / "archive", cli.folder / f"lost-{victim}", victim, window=window)
            script("conform.py", f"lost-{victim}", alone.folder)


def test_modes_needed_for_the_dns(cli):
    cli.ok("sweep", DNS, "-o", "out", "--windows", "86,172,344,688")
    table = pd.read_parquet("out/sweep/sweep.parquet")
    assert table["energy_99"].tolist() == [3, 5, 8, 14]
    assert table.iloc[-1][["ballistic_deviation", "acceleration_flatness"]].tolist() == [15, 31]


def suggested_dt(message):
    return float(re.search(r"Set input\.dt = ([\d.]+)", message)[1])


def test_orifice(cli):
    assert suggested_dt(cli.error(DATA / "orifice", "--window", 50)) == pytest.approx(0.002324, rel=1e-3)
    result = cli.run(DATA / "orifice", "--raw", "--window", 50, input__dt=0.002324)
    assert (result.input["tracks"], result.summary["windows"], result.input["inconsistent_windows"]) == (
        30909,
        2012,
        140,
    )
    assert first_share(result) == 51.25


def first_share(result):
    return round(100 * result.spectrum[0] / result.spectrum.sum(), 2)


def test_the_dns_gives_no_cause_to_warn(cli):
    assert cli.run(DNS).warnings == ""


def test_the_dns_has_its_known_skewness_and_flatness(cli):
    run = lpod.open(cli.run(DNS, stats__extended=True).folder)
    assert run.scales["power_skewness"][0].as_py() == pytest.approx(-0.596, abs=5e-4)
    pooled = run.structure.to_pandas().query("modes.isna() and component.isna()").set_index("lag")
    assert pooled["flatness"][22] == pytest.approx(8.17, abs=5e-3)


def test_the_second_tutorial(cli, project):
    Path("orifice.parquet").symlink_to(DATA / "orifice/tracks.parquet")
    assert follow_tutorial(cli, project / "docs/tutorial-flows.md") == 2


def test_compressed_sizes_against_those_of_sz3(cli):
    """SZ3's sizes are those that check/sz3.py gives."""
    pd.read_parquet(DNS).query("id < 1024").to_parquet("dns.parquet")
    for source, position, velocity, most in [
        ("dns.parquet", 0.00133, 0.00657, 413_371 / 1.5),
        (DATA / "orifice/tracks.parquet", 1e-5, 1e-3, 917_000),
    ]:
        bounds = "--position-error", position, "--velocity-error", velocity, "--accept-cost"
        cli.ok("compress", source, "-o", "in.lpod", *bounds)
        cli.ok("decompress", "in.lpod", "-o", "back.parquet")
        errors = (pd.read_parquet("back.parquet") - pd.read_parquet(source)).abs().max(skipna=False)
        assert errors.iloc[:2].max() == 0 and errors[list("xyz")].max() <= position
        assert errors[list("uvw")].max() <= velocity
        assert Path("in.lpod").stat().st_size < most
        Path("in.lpod").unlink()
        Path("back.parquet").unlink()


@pytest.mark.parametrize(
    "name",
    [
        "ocean/openoil.nc",
        "ocean/barents.nc",
        "trackmate/spots.csv",
        "trackpy/linked.csv",
        "openptv",
        "trajpoint",
        "myptv/trajectories",
    ],
)
def test_an_archive_holds_all_of_a_real_file(cli, name):
    cli.ok("compress", DATA / name, "-o", "in.lpod", "--position-error", "0.1%", "--accept-cost")
    assert cli.ok("verify", "in.lpod", DATA / name).startswith("Nothing is lost")


def test_traj_point(cli):
    result = cli.run(DATA / "trajpoint", "--raw", "--window", 20, input__dt=0.002324)
    assert (result.input["tracks"], result.summary["windows"], first_share(result)) == (616, 236, 53.80)


def test_opendrift(cli):
    result = cli.run(DATA / "ocean/openoil.nc", "--window", 10, input__columns__position=["lon", "lat"])
    lags = pd.read_parquet(result.folder / "stats/lags.parquet")
    assert (result.summary["windows"], first_share(result)) == (2408, 51.89)
    assert lags[lags.modes.isna()].msd.iloc[-1] == pytest.approx(6.103e8, rel=1e-3)


def test_real_drifters_need_resampling(cli):
    advice = advice_in(cli.run(DATA / "ocean/barents.nc", "--window", 20).warnings, "clean.resample")
    assert cli.run(DATA / "ocean/barents.nc", "--window", 20, "--set", advice).summary["windows"] > 100


def test_flowtracks(cli):
    assert suggested_dt(cli.error(DATA / "flowtracks", "--window", 20)) == pytest.approx(0.002, rel=0.01)
    result = cli.run(DATA / "flowtracks", "--window", 20, input__dt=0.002)
    assert (result.input["tracks"], result.left_out["placeholder_velocity"]) == (332, 2 * 332)


@pytest.mark.parametrize(
    ("path", "length", "expected"),
    [
        ("openptv", 30, {"tracks": 66_898, "windows": 383}),
        ("myptv/trajectories", 20, {"tracks": 66, "windows": 102}),
        ("myptv/smoothed_trajectories", 3, {"tracks": 34, "untracked": 130}),
        ("myptv/stitched_trajectories", 3, {"tracks": 43, "placeholder_velocity": 27}),
        ("trackmate/spots.csv", 20, {"tracks": 73, "windows": 376, "dims": 2}),
        ("trackpy/linked.csv", 5, {"tracks": 412}),
    ],
)
def test_trackers(cli, path, length, expected):
    result = cli.run(DATA / path, "--raw", "--window", length)
    assert {key: {**result.summary, **result.input, **result.left_out}[key] for key in expected} == expected


def moments(velocities):
    """The variance and the flatness of the acceleration, and of increments at three lags."""
    sums = np.zeros((4, 3))
    for u in np.array_split(velocities, 40):
        parts = [np.gradient(u, axis=1, edge_order=2), *(u[:, lag:] - u[:, :-lag] for lag in (22, 66, 222))]
        sums += [[part.size, np.square(part).sum(), np.square(np.square(part)).sum()] for part in parts]
    count, second, fourth = sums.T
    return second / count, fourth * count / second**2


def unit_signals(velocities):
    signals = velocities.transpose(0, 2, 1).reshape(-1, velocities.shape[1]).astype("f4")
    signals -= signals.mean(1, keepdims=True)
    return signals / np.linalg.norm(signals, axis=1, keepdims=True)


@pytest.mark.parametrize("ids", [range(2048), range(1024), range(1024, 2048)], ids=["all", "first half", "second half"])
def test_generated_tracks_are_intermittent_and_new(cli, ids):
    table = pd.read_parquet(DNS).query("@ids.start <= id < @ids.stop")
    table.to_parquet("in.parquet")
    data, drawn = (
        cube(table, "uvw").astype("f8"),
        lpod.open(cli.run("in.parquet").folder).generate(20_000, seed=1).velocity,
    )
    variance, flatness = np.divide(moments(drawn), moments(data))
    fitted = unit_signals(data)
    copies = np.mean([abs(unit_signals(part) @ fitted.T).max(1) > 0.999 for part in np.array_split(drawn, 20)])
    print(f"variance {variance.round(3)}, flatness {flatness.round(2)}, near copies {copies:.3%}")
    assert abs(variance - 1).max() < 0.05 and abs(flatness - 1).max() < 0.2 and copies < 0.01


def test_the_third_tutorial(cli, project):
    Path("frames").symlink_to(DATA / "openptv")
    assert follow_tutorial(cli, project / "docs/tutorial-repair.md") == 3


@pytest.mark.parametrize(
    "setup",
    [
        "--noise 0.05",
        "--noise 0.05 --side 50 --gaps 0.01",
        "--noise 0.05 --side 50 --gaps 0.01 --outliers 0.003",
        "--noise 0.02 0.02 0.1 --side 80 --gaps 0.01",
        "--noise 0.03 --every 4 --side 80",
        "--noise 0.1 --every 1 --side 80 --gaps 0.005",
    ],
)
def test_repairing_beats_the_best_spline(cli, setup):
    script("experiment.py", DNS, "filmed", "--tracks", 512, *setup.split())
    cli.ok("repair", "filmed/measured.parquet", "-o", "out.parquet", repair__max_gap=11)
    error, variance, flatness, *covered = json.loads(script("repair.py", "filmed", "out.parquet")).values()
    assert error <= 0.8 and abs(variance - 1) <= 0.05 and abs(flatness - 1) <= 0.12
    assert all(0.9 <= share <= 0.99 for share in covered)


def test_the_orifice_is_repaired_within_its_volume_and_its_speeds(cli):
    cli.ok("repair", DATA / "orifice", "-o", "out.parquet", input__dt=0.002324)
    measured, repaired = pd.read_parquet(DATA / "orifice/tracks.parquet"), pd.read_parquet("out.parquet")
    assert np.linalg.norm(repaired[list("uvw")].dropna(), axis=1).max() < 1
    for name in "xyz":
        assert repaired[name].between(measured[name].min() - 1e-5, measured[name].max() + 1e-5).all()


def test_a_filmed_experiment_needs_no_key(cli):
    script("experiment.py", DNS, "filmed", "--side", 40, "--noise", 0.03)
    result = cli.run("filmed/measured.parquet", "--window", 40)
    seen = pd.read_parquet(result.folder / "stats/all_tracks.parquet").query("component != component and lag == 16")
    x = cube(pd.read_parquet(DNS), "xyz")[:, ::2]
    assert seen.msd_corrected.item() == pytest.approx(np.square(x[:, 16:] - x[:, :-16]).sum(2).mean(), rel=0.05)
    assert result.summary["acceleration"]["variance"] == pytest.approx(1.09, rel=0.1)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.1), (0.1, 0.15)])
def test_the_dissipation_rate_of_the_dns(cli, noise, tolerance):
    script("experiment.py", DNS, "filmed", "--noise", noise)
    scales = cli.run("filmed/measured.parquet", "--window", 86, flow__nu=0.0042).summary["scales"]
    assert scales["epsilon"] == pytest.approx(0.1023, rel=tolerance)


def test_breaks_are_joined(cli):
    script("experiment.py", DNS, "filmed", "--side", 50, "--gaps", 0.02, "--breaks")
    cli.ok("repair", "filmed/measured.parquet", "-o", "out.parquet", repair__max_gap=11, repair__join=True)
    figures = json.loads(script("repair.py", "filmed", "out.parquet", "--joins"))
    assert figures["breaks joined"] >= 0.97 and figures["joins wrong"] <= 0.002


@pytest.mark.parametrize(("side", "least_lag"), [(30, 16), (50, 32), (80, 45)])
def test_the_correction_for_a_volume_holds_wherever_it_is_given(cli, side, least_lag):
    def pooled(source, **settings):
        result = cli.run(source, "--window", 50, **settings)
        return result, pd.read_parquet(result.folder / "stats/all_tracks.parquet").query("component != component")

    pd.read_parquet(DNS).iloc[::2].to_parquet("all.parquet")
    script("experiment.py", DNS, "filmed", "--side", side, "--noise", 0)
    whole, truth = pooled("all.parquet", stats__extended=True)
    _, seen = pooled("filmed/measured.parquet", stats__volume="auto")
    given = seen.msd_corrected.notna()
    assert whole.warnings == "" and seen.lag[given].max() >= least_lag
    np.testing.assert_allclose(seen[["msd_corrected", "s2_corrected"]][given], truth[["msd", "s2"]][given], rtol=0.04)
