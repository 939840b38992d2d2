"""Shared by the Python tests. They run the `lpod` command of the installed package."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import hdf5plugin  # noqa: F401  It must come before netCDF4, which brings an HDF5 library of its own.
import numpy as np
import pandas as pd
import pytest

DT = 0.01
COMMAND = [sys.executable, "-m", "lpod"]


def make_tracks(count=12, length=30, seed=0):
    """Smooth tracks in the long layout, whose positions are the trapezoid integral of their velocities."""
    rng = np.random.default_rng(seed)
    u = rng.standard_normal((count, length, 3)).cumsum(1).cumsum(1) / length + 3 * rng.standard_normal((count, 1, 3))
    steps = np.concatenate([rng.uniform(0, 5, (count, 1, 3)), DT * (u[:, 1:] + u[:, :-1]) / 2], 1)
    table = pd.DataFrame(np.concatenate([steps.cumsum(1), u], 2).reshape(-1, 6), columns=list("xyzuvw"))
    table.insert(0, "t", np.tile(np.arange(length) * DT, count))
    table.insert(0, "id", np.repeat(np.arange(count), length))
    return table


def cube(table, columns):
    """Some columns of equally long tracks, shaped (tracks, time, components)."""
    return table[list(columns)].to_numpy().reshape(table["id"].nunique(), -1, len(columns))


def write_frames(table, folder):
    """A file for each time, with its rows in a new order."""
    Path(folder).mkdir()
    for number, (_, rows) in enumerate(table.groupby("t")):
        rows.sample(frac=1, random_state=number).to_parquet(f"{folder}/{number}.parquet", index=False)


def spectrum_of(velocities):
    z = velocities.transpose(0, 2, 1).reshape(-1, velocities.shape[1])
    z = (z - z.mean(1, keepdims=True)) / z.std(1, keepdims=True)
    return np.linalg.eigvalsh(z.T @ z / len(z))[::-1].clip(0)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(own)}" for key, own in value.items()) + "}"
    return json.dumps(value)


def advice_in(message, key):
    """The setting that a message gives for `key`, as --set takes it."""
    found = re.search(rf'{re.escape(key)} = (\[.*?\]|{{.*?}}|".*?"|[-\d.e]*\d)', message)
    assert found, message
    return f"{key}={found[1]}"


def follow_tutorial(cli, path):
    """Runs a page's commands, and returns how many quotes of their output it has checked."""
    page, printed, quoted = path.read_text(), "", 0
    for kind, block in re.findall(r"```(sh|text|toml|python)\n(.*?)```", page, re.S):
        if kind == "sh":
            printed = "".join(cli.ok(*shlex.split(line)[1:]) for line in block.splitlines())
        elif kind == "python":
            printed = subprocess.run([sys.executable, "-c", block], capture_output=True, text=True, check=True).stdout
        elif kind == "toml":
            Path(re.search(r"lpod run (\w+\.toml)", page)[1]).write_text(block)
        else:
            quoted += 1
            assert set(block.splitlines()) <= set(printed.splitlines()), printed
    assert all((path.parent / picture).exists() for picture in re.findall(r"\]\((pictures/.*?)\)", page))
    return quoted


class Result:
    def __init__(self, folder):
        self.folder = folder
        self.summary = json.loads((folder / "summary.json").read_text())
        self.spectrum = pd.read_parquet(folder / "spectrum.parquet")["eigenvalue"].to_numpy()
        self.rows = pd.read_parquet(folder / "coefficients")
        self.warnings = "\n".join(self.summary["warnings"])
        self.input = self.summary["input"]
        self.left_out = {reason: rows for reason, rows in self.input["rows_left_out"].items() if rows}
        assert self.input["rows_used"] + sum(self.left_out.values()) == self.input["rows_read"]

    def assert_spectrum_of(self, velocities, tolerance=1e-9):
        np.testing.assert_allclose(self.spectrum, spectrum_of(velocities), rtol=0, atol=tolerance * self.spectrum[0])


class Lpod:
    """Runs commands in a test's folder. Keyword arguments such as input__dt=1 become --set."""

    def __init__(self, folder):
        self.folder, self.runs = folder, 0
        # PDF and PNG would take most of a small run's time.
        self.draws_all_formats = False

    def call(self, *arguments, **settings):
        if arguments[0] == "run" and not self.draws_all_formats:
            settings = {"figures__formats": ["svg"]} | settings
        sets = [f"--set={key.replace('__', '.')}={as_toml(value)}" for key, value in settings.items()]
        done = subprocess.run([*COMMAND, *map(str, arguments), *sets], capture_output=True, text=True)
        assert "panicked" not in done.stderr and "Traceback" not in done.stderr, done.stderr
        return done

    def ok(self, *arguments, **settings):
        done = self.call(*arguments, **settings)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def run(self, *arguments, **settings):
        self.runs += 1
        self.ok("run", *arguments, "-o", f"runs/{self.runs}", **settings)
        return Result(self.folder / f"runs/{self.runs}")

    def error(self, *arguments, **settings):
        done = self.call("run", *arguments, "-o", "runs/failed", "--restart", **settings)
        assert done.returncode in (1, 2), done.stdout
        return done.stderr


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Lpod(tmp_path)


@pytest.fixture(scope="session")
def project():
    return Path(__file__).resolve().parent.parent
