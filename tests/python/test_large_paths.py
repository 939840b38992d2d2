"""The paths that only a large input takes, reached with small thresholds. They must give what the plain paths do."""

import re
from pathlib import Path

import h5py
import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import cube, make_tracks, write_frames

TRACKS = make_tracks(600, 30)
BY_TIME = TRACKS.sort_values("t", kind="stable")


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")


def many_files():
    Path("in").mkdir()
    for number, part in TRACKS.groupby(TRACKS.id // 60):
        part.to_parquet(f"in/{number}.parquet")


def chunked(order, chunks):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("velocity", data=cube(TRACKS, "uvw").transpose(order), chunks=chunks)
        file["time"] = np.arange(30) * 0.01


WRITERS = {
    "in order": lambda: TRACKS.to_parquet("in.parquet", row_group_size=7000),
    "falling ids": lambda: TRACKS.assign(id=-TRACKS.id).to_parquet("in.parquet"),
    "by time": lambda: BY_TIME.to_parquet("in.parquet"),
    "text ids by time": lambda: BY_TIME.assign(id="p" + BY_TIME.id.astype(str)).to_csv("in.csv", index=False),
    "shuffled": lambda: TRACKS.sample(frac=1, random_state=0).to_csv("in.csv.gz", index=False),
    "frames": lambda: write_frames(TRACKS, "in"),
    "many files": many_files,
    "array": lambda: chunked((0, 1, 2), (8, 30, 3)),
    "array by time": lambda: chunked((1, 0, 2), (1, 600, 3)),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_run_and_an_archive_hold_every_row(cli, small, form):
    WRITERS[form]()
    (path,) = Path().glob("in*")
    ids = {"input__ids": "global" if form == "frames" else "per-file"}
    result = cli.run(path, "--threads", 3, **ids)
    result.assert_spectrum_of(cube(TRACKS, "uvw"))
    assert len(result.rows) == 600
    cli.ok("compress", path, "-o", "out.lpod", "--position-error", 0, "--velocity-error", 0, **ids)
    cli.ok("decompress", "out.lpod", "-o", "out.parquet")
    np.testing.assert_allclose(np.sort(pd.read_parquet("out.parquet").u), np.sort(TRACKS.u), rtol=1e-14)


def test_products_in_single_precision_keep_the_smallest_eigenvalues(cli, monkeypatch):
    lpod.sample().to_pandas().to_parquet("in.parquet")
    double = cli.run("in.parquet").spectrum
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    single = cli.run("in.parquet")
    errors, share = abs(single.spectrum / np.maximum(double, 1e-300) - 1), double / double[0]
    # These few signals make three products, whose rounding does not average out as that of a large input does.
    assert 1e-12 < errors[share > 1e-6].max() < 5e-6 and errors[share > 1e-11].max() < 0.05
    assert np.array_equal(cli.run("in.parquet", "--threads", 3).spectrum, single.spectrum)


def test_a_run_keeps_many_repaired_rows_in_little_more_than_their_inputs_size(cli):
    tracks = lpod.sample().to_pandas()[["id", "t", *"xyz"]]
    tracks[list("xyz")] += 0.0015 * np.random.default_rng(0).standard_normal((len(tracks), 3), "f4")
    tracks.to_parquet("in.parquet", use_dictionary=["id", "t"])
    exact = cli.run("in.parquet", "--window", 100)
    pd.concat([tracks.assign(id=tracks.id + 256 * copy) for copy in range(6)]).to_parquet("many.parquet")
    many = cli.run("many.parquet", "--window", 100)
    kept = sum(file.stat().st_size for file in many.folder.glob(".lpod/repaired/*/tracks/*"))
    assert 0 < kept < 1.5 * 6 * Path("in.parquet").stat().st_size
    assert many.summary["modes_needed"] == exact.summary["modes_needed"]
    # The two runs learn their models from different samples.
    np.testing.assert_allclose(many.spectrum[:6], exact.spectrum[:6], rtol=0.02)


def test_workers_that_hand_their_reading_to_a_thread_give_the_same_bits(cli, monkeypatch):
    TRACKS.to_parquet("in.parquet", row_group_size=3000)
    plain = cli.run("in.parquet", "--threads", 2)
    monkeypatch.setenv("LPOD_READ_RATE", "3000000")
    slow = cli.run("in.parquet", "--threads", 1)
    for name in "modes.parquet", "stats/lags.parquet", "stats/pdf.parquet":
        assert (slow.folder / name).read_bytes() == (plain.folder / name).read_bytes()


def test_a_flow_learns_from_a_sample_of_a_large_run(cli, small):
    make_tracks(1500, 12).to_parquet("in.parquet")
    folder = cli.run("in.parquet", "--modes", 2).folder
    said = cli.ok("generate", folder, "--model", "flow", "--effort", 0.01, "--count", 5, "-o", "drawn.parquet")
    assert 300 < int(re.search(r"learnt from (\d+) windows", said)[1]) < 600


def test_all_modes_are_stored_unless_fewer_are_asked_for(cli, small):
    make_tracks(40, 60).to_parquet("in.parquet")

    def run(**settings):
        done = cli.call("run", "in.parquet", "-o", "out", "--modes", 4, **settings)
        return pd.read_parquet("out/modes.parquet"), "pod.stored_modes" in done.stderr

    (few, is_mentioned), (every, is_mentioned_by_default) = run(pod__stored_modes=25), run()
    assert (len(few), len(every), is_mentioned, is_mentioned_by_default) == (25, 60, False, True)
    np.testing.assert_allclose(np.stack(few["values"]), np.stack(every["values"][:25]), atol=1e-9)


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_an_id_past_the_limit_is_refused(cli, name):
    table = make_tracks().assign(id=lambda table: "x" * 1000 + table.id.astype(str))
    table.to_csv(name, index=False) if name == "in.csv" else table.to_parquet(name)
    assert "takes up to 256" in cli.error(name)


@pytest.mark.parametrize("files", [1, 3])
def test_the_budget_that_a_large_chunk_is_told_to_take_is_modest_and_enough(cli, files):
    Path("in").mkdir()
    for number in range(files):
        with h5py.File(f"in/{number}.h5", "w") as file:
            file.create_dataset(
                "velocity", data=cube(TRACKS, "uvw"), chunks=(30_000, 30, 3), maxshape=(None, 30, 3), compression="gzip"
            )
    budget = "20MiB"
    for _ in range(2):
        done = cli.call("run", "in", "-o", "out", "--memory", budget, "--threads", 2, input__dt=1)
        budget = re.search(r"--memory (\d+MiB)", done.stderr)[1]
    assert "held whole" in done.stderr and int(budget[:-3]) <= 160 * min(files, 2) + 10
    cli.ok("run", "in", "-o", "out", "--memory", budget, "--threads", 2, input__dt=1)


@pytest.mark.parametrize("source", ["in.csv", "frames"])
def test_a_refused_restart_keeps_the_imported_files(cli, source):
    TRACKS.to_csv("in.csv", index=False)
    write_frames(TRACKS, "frames")
    cli.ok("shard", "plan", source, "-o", "out", input__ids="global")
    imported = [path for folder in ("scratch", "units") for path in Path("out/.lpod", folder).glob("*")]
    for wrong in (
        {"window__length": 500},
        {"input__columns__id": "none"},
        {"window__length": 500, "input__scratch": "x"},
    ):
        assert cli.call("run", source, "-o", "out", "--restart", input__ids="global", **wrong).returncode
        assert imported and all(path.exists() for path in imported)
    cli.ok("shard", "work", "out", "--shard", 0, "--every", 1)


def test_a_conversion_that_is_killed_goes_on_to_the_same_table(cli, small, monkeypatch):
    TRACKS.to_csv("in.csv", index=False)
    cli.ok("convert", "in.csv", "-o", "whole.parquet")
    for step in range(1000):
        monkeypatch.setenv("LPOD_FAULT", f"die:{step}")
        assert cli.call("convert", "in.csv", "-o", "out.parquet", "--threads", 1).returncode == 137
        if list(Path(".out.parquet.lpod-work").glob("parts/*/*.record")):
            break
    monkeypatch.delenv("LPOD_FAULT")
    assert "going on from" in cli.call("convert", "in.csv", "-o", "out.parquet").stderr
    assert Path("out.parquet").read_bytes() == Path("whole.parquet").read_bytes() and not list(Path().glob(".*"))
