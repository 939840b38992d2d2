"""A tiny flow model, on a process whose law is known."""

import re
import signal
import subprocess
import time

import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import COMMAND, DT, cube, make_tracks

LENGTH, RATE = 16, 0.3


def whirls(count):
    """Particles that turn at one rate, either way. Those that start at x > 0 are four times as fast."""
    rng = np.random.default_rng(0)
    start = rng.normal(0, 0.2, (count, 1, 2)) + rng.choice([-1, 1], (count, 1, 1)) * [1, 0]
    angle = rng.uniform(0, 2 * np.pi, (count, 1)) + rng.choice([-RATE, RATE], (count, 1)) * np.arange(LENGTH)
    u = np.stack([np.cos(angle), np.sin(angle)], 2) * np.where(start[..., :1] > 0, 4, 1)
    x = start + DT * (u.cumsum(1) - (u + u[:, :1]) / 2)
    table = pd.DataFrame(np.concatenate([x, u], 2).reshape(-1, 4), columns=list("xyuv"))
    return table.assign(id=np.arange(count).repeat(LENGTH), t=np.tile(np.arange(LENGTH) * DT, count))


def turning(u):
    """The mean angle between the velocities of consecutive samples."""
    z = u[..., 0] + 1j * u[..., 1]
    return np.angle(z[:, 1:] / z[:, :-1]).mean(1)


def test_it_learns_that_particles_turn_one_way_and_where_they_are_fast(cli):
    whirls(1200).to_parquet("in.parquet")
    run = lpod.open(cli.run("in.parquet", "--modes", 4).folder)
    drawn, baseline = run.generate(500, model="flow", effort=0.08), run.generate(500)
    speed, is_fast = np.linalg.norm(drawn.velocity, axis=2).mean(1), drawn.position[:, 0, 0] > 0
    assert np.median(speed[is_fast]) == pytest.approx(4, rel=0.1) and is_fast.mean() == pytest.approx(0.5, abs=0.1)
    assert np.median(speed[~is_fast]) == pytest.approx(1, rel=0.1)
    on_a_circle = [np.mean(abs(abs(turning(tracks.velocity)) - RATE) < 0.03) for tracks in (drawn, baseline)]
    assert on_a_circle[0] > 0.9 > 0.6 > on_a_circle[1]

    cli.ok("generate", run.path, "--model", "flow", "--count", 7, "--threads", 3, "-o", "few.parquet")
    np.testing.assert_array_equal(cube(pd.read_parquet("few.parquet"), "uv"), drawn.velocity[:7])
    variance = run.realism.to_pandas().set_index("measure").loc["velocity variance"]
    for name in ("held_back", "fitted", "generated"):
        assert abs(variance[name] - 17 / 4) < 4 * variance[f"{name}_stderr"] < 2


def test_training_resumes_to_the_same_model_and_few_windows_are_named(cli):
    make_tracks(200, 12).drop(columns=list("yzvw")).to_parquet("in.parquet")
    whole, stopped = (cli.run("in.parquet", "--modes", 2).folder for _ in range(2))
    line = ["--model", "flow", "--effort", "0.5", "--count", "5", "-o"]
    assert "too few to learn from and to judge by" in cli.ok("generate", whole, *line, "whole.parquet")
    process = subprocess.Popen([*COMMAND, "generate", stopped, *line, "stopped.parquet"], stderr=subprocess.PIPE)
    # The line that ends the fitting is printed when training begins.
    assert process.stderr.readline().startswith(b"fitting")
    time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    process.communicate()
    assert process.returncode == 130
    done = cli.call("generate", stopped, *line, "stopped.parquet")
    assert re.search(r"resuming after \d+ of \d+ steps", done.stderr)
    assert pd.read_parquet("stopped.parquet").equals(pd.read_parquet("whole.parquet"))

    make_tracks(60, 12).to_parquet("in.parquet")
    assert "too few to learn from" in cli.call("generate", cli.run("in.parquet").folder, *line, "x.parquet").stderr


def test_a_stored_flow_model_keeps_drawing_the_same_tracks(cli, project):
    folder = project / "tests/fixtures/flow-v2"
    subprocess.run(["cp", "-r", folder / "run", "run"], check=True)
    done = cli.call("generate", "run", "--model", "flow", "--count", 5, "-o", "new.parquet")
    assert "training" not in done.stderr
    np.testing.assert_allclose(pd.read_parquet("new.parquet"), pd.read_parquet(folder / "drawn.parquet"), atol=1e-3)


def test_a_weak_and_a_constant_component_keep_their_size(cli):
    table = make_tracks(400, 12).drop(columns=list("xyz")).assign(v=0.3, w=lambda table: 0.002 * table.w)
    table.to_parquet("in.parquet")
    folder = cli.run("in.parquet", "--modes", 4).folder
    cli.ok("generate", folder, "--model", "flow", "--effort", 0.05, "--count", 1000, "-o", "drawn.parquet")
    drawn = pd.read_parquet("drawn.parquet")
    assert drawn.w.std() == pytest.approx(table.w.std(), rel=0.2)
    np.testing.assert_allclose(drawn.v, 0.3, atol=1e-6)
    rows = pd.read_parquet(folder / "generator/comparison.parquet").set_index("quantity")
    for name in "uw":
        assert rows.variance_fitted[f"velocity {name}"] == pytest.approx(table[name].var(ddof=0), rel=0.01)
        assert rows.variance_generated[f"velocity {name}"] == pytest.approx(drawn[name].var(ddof=0), rel=1e-4)


def test_windows_of_a_few_tracks_give_no_verdict(cli):
    make_tracks(1, 2400).drop(columns=list("xyz")).to_parquet("in.parquet")
    folder = cli.run("in.parquet", "--window", 12, "--modes", 2).folder
    said = cli.ok("generate", folder, "--model", "flow", "--effort", 0.01, "--count", 5, "-o", "drawn.parquet")
    assert "no measure" not in said and "no nearer" not in said and said.count("This data cannot tell") == 4
