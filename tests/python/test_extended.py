"""`stats.extended` against a few lines of NumPy, and against theory."""

import lpod
import numpy as np
import pytest
from conftest import DT, cube, make_tracks


@pytest.mark.parametrize("dims", [1, 3])
def test_every_level_and_component_is_what_numpy_gives(cli, dims):
    tracks = make_tracks(37, 70)
    tracks[["id", "t", *"uvw"[:dims]]].to_parquet("in.parquet")
    run = lpod.open(cli.run("in.parquet", stats__extended=True, stats__truncations=[3, 11]).folder)
    levels = {-1: cube(tracks, "uvw"[:dims])} | {modes: run.reconstruct(modes=modes).velocity for modes in (3, 11)}
    tables = [
        table.to_pandas().fillna({"modes": -1, "component": -1})
        for table in (run.structure, run.autocorrelation, run.scales)
    ]
    for modes, velocity in levels.items():
        for component in range(-1, dims):
            structure, correlation, scales = (
                own.query(f"modes == {modes} and component == {component}") for own in tables
            )
            u = velocity if component < 0 else velocity[..., [component]]
            a, lags = np.gradient(u, DT, axis=1, edge_order=2), structure["lag"].to_numpy()
            moments = np.array([[((u[:, lag:] - u[:, :-lag]) ** p).mean() for p in (2, 4, 6, 8)] for lag in lags])
            variance, power = u.var((0, 1)).mean(), (u * a).sum(2)
            # The stored coefficients, from which the truncations are rebuilt here, are f32.
            close = {"rtol": 1e-10 if modes < 0 else 1e-4, "atol": 0}
            np.testing.assert_allclose(structure[["s2", "s4", "s6", "s8"]], moments, **close)
            ends = [[end - end.mean((0, 1)) for end in (u[:, :-lag], u[:, lag:])] for lag in lags]
            want = [(early * late).sum() / np.sqrt((early**2).sum() * (late**2).sum()) for early, late in ends]
            np.testing.assert_allclose(correlation["velocity"], want, **close)
            np.testing.assert_allclose(scales["velocity_variance"], variance, **close)
            want = [(a[:, lag:] * a[:, :-lag]).mean() / (a * a).mean() for lag in lags]
            np.testing.assert_allclose(correlation["acceleration"], want, **close)
            np.testing.assert_allclose(scales["power_skewness"], (power**3).mean() / (power**2).mean() ** 1.5, **close)
    assert {1, 2, 4, 8, 16, 22, 32, 64} <= set(lags) and np.allclose(structure["tau"], lags * DT)


def test_an_ornstein_uhlenbeck_process_has_its_known_law_within_the_errors(cli):
    rng, memory = np.random.default_rng(1), 20
    u, kept = rng.standard_normal((300, 2000, 3)), np.exp(-1 / memory)
    for n in range(1, 2000):
        u[:, n] = kept * u[:, n - 1] + np.sqrt(1 - kept**2) * u[:, n]
    np.savez("in.npz", velocity=u + 1e5)
    # Windows that overlap would make errors over windows far too small.
    run = lpod.open(cli.run("in.npz", "--window", 200, window__stride=50, stats__extended=True, input__dt=0.5).folder)
    structure, correlation, scales = (
        table.to_pandas().query("modes.isna() and component.notna()")
        for table in (run.structure, run.autocorrelation, run.scales)
    )
    s2 = 2 * (1 - np.exp(-structure["lag"] / memory))
    for order, factor in (2, 1), (4, 3), (6, 15):
        misses = (structure[f"s{order}"] - factor * s2 ** (order // 2)) / structure[f"s{order}_stderr"]
        assert misses.abs().max() < 4 and 0.4 < misses.std() < 1.6
    np.testing.assert_allclose(structure.query("lag < 20")["slope"], 2, atol=0.05)
    np.testing.assert_allclose(correlation["velocity"], 1 - s2 / 2, atol=0.03)
    np.testing.assert_allclose(scales["integral_time"], 0.5 * memory, rtol=0.05)
    short = lpod.open(cli.run("in.npz", "--window", 30, window__first_only=True, stats__extended=True).folder)
    assert short.scales["integral_time"][0].as_py() is None


def test_it_is_added_to_a_run_and_taken_away_by_pass_2_alone(cli):
    make_tracks().to_parquet("in.parquet")
    for extended in False, True, False:
        cli.ok("run", "in.parquet", "-o", "out", stats__extended=extended)
        run = lpod.open("out")
        assert (
            ("structure_slope" in run.summary["modes_needed"])
            == extended
            == (run.path / "figures/local_slope.svg").exists()
        )
    with pytest.raises(FileNotFoundError, match="stats.extended"):
        _ = run.structure
