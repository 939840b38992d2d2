import ctypes
import json
import os
import signal
import struct
import sys
import threading
import time
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import cube, make_tracks

TRACKS = make_tracks(300, 30)
CONFIG = {"input": {"paths": ["in.parquet"]}, "output": {"dir": Path("out")}}
SLOW = {**CONFIG, "window": {"length": 500, "stride": 1}, "run": {"threads": 1}}


@pytest.fixture
def run(cli):
    TRACKS.to_parquet("in.parquet")
    return lpod.run({**CONFIG, "pod": {"modes": np.int64(29), "basis": None}})


@pytest.mark.skipif(sys.platform != "linux", reason="inotify counts the openings")
@pytest.mark.parametrize("name", ["in.parquet", "in.csv"])
def test_a_small_file_is_opened_at_most_eight_times(cli, name):
    TRACKS.to_parquet(name) if name.endswith("parquet") else TRACKS.to_csv(name, index=False)
    libc, opened, all_events = ctypes.CDLL(None), 0x20, 0xFFF
    with os.fdopen(libc.inotify_init(), "rb", buffering=0) as queue:
        # Like events in a row would be merged, so the reads between the openings are watched too.
        libc.inotify_add_watch(queue.fileno(), name.encode(), all_events)
        # Each further thread opens Parquet once more in each pass.
        cli.run(name, "--threads", 2)
        events = struct.iter_unpack("iIII", queue.read(1 << 20))
    assert 1 <= sum(mask == opened for _, mask, _, _ in events) <= 8


def test_tables_modes_and_report(run):
    assert run.modes.shape == (30, 30) and run.spectrum.num_rows == 30 and run.coefficients.num_rows == 300
    assert lpod.run("out/config.toml").summary == lpod.open("out").summary == run.summary
    assert run._repr_html_().startswith("<iframe") and "&lt;svg" in run._repr_html_()


def test_chosen_tracks_are_rebuilt(run):
    chosen = [299, 5, 6, 5, -2, 140]
    tracks = run.reconstruct(chosen)
    np.testing.assert_allclose(tracks.velocity, cube(TRACKS, "uvw")[chosen], atol=1e-5)
    np.testing.assert_allclose(tracks.position, cube(TRACKS, "xyz")[chosen], atol=1e-6)
    assert np.ptp(run.reconstruct(slice(3), modes=0).velocity, axis=1).max() == 0
    with pytest.raises(IndexError):
        run.reconstruct([300])


def test_generated_tracks_are_those_of_the_command(run, cli):
    tracks = run.generate(50, seed=3)
    cli.ok("generate", "out", "--count", 50, "--seed", 3, "-o", "a.parquet")
    run.generate_to("b.parquet", 50, seed=3)
    assert np.array_equal(tracks.velocity, cube(pd.read_parquet("a.parquet"), "uvw"))
    assert Path("a.parquet").read_bytes() == Path("b.parquet").read_bytes()
    assert "flatness_generated" in run.comparison.column_names


def test_errors_are_exceptions_and_warnings_are_warnings(cli):
    Path("in.parquet").write_text("PAR1 and no more")
    with pytest.raises(lpod.InputError, match="in.parquet: damaged"):
        lpod.run(CONFIG)
    with pytest.raises(lpod.ConfigError, match="did you mean `length`"):
        lpod.run({**CONFIG, "window": {"lenght": 3}})
    with pytest.raises(lpod.LpodError, match="unfinished"):
        lpod.open("out")
    TRACKS.assign(w=TRACKS.w * (TRACKS.id > 4), z=TRACKS.z * (TRACKS.id > 4)).to_parquet("in.parquet")
    with pytest.warns(lpod.LpodWarning, match="5 signals are constant"):
        lpod.run(CONFIG)


def test_other_threads_run_meanwhile_and_ctrl_c_stops_it(cli):
    make_tracks(100, 5000).to_parquet("in.parquet")
    record = Path("out/.lpod/progress.json")

    def press_ctrl_c():
        while not (record.exists() and "pass 1" in record.read_text()):
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    # A job that a shell starts in the background inherits an ignored SIGINT, and Python leaves it so.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_ctrl_c, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        lpod.run(SLOW)
    assert json.loads(cli.ok("status", "out", "--json"))["state"] == "stopped"
