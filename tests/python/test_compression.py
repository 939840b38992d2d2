"""`lpod compress` and what reads its files, against the input and against the decoder of the specification."""

import re
import subprocess
import sys
import zlib
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import Result, make_tracks
from lpod_decoder import decode

BOUNDS = ("--position-error", 1e-3, "--velocity-error", 1e-2)


def awkward_tracks():
    """Smooth tracks, with remainders, a single sample, a gap, a spike, a constant, a huge mean and missing values."""
    whole, rest = make_tracks(60, 40), make_tracks(4, 97, seed=1).assign(id=lambda table: table["id"] + 70)
    table = pd.concat([whole.drop(index=[*range(1, 40), 50, 51]), rest], ignore_index=True)
    table.loc[100, "u"], table.loc[200:203, ["x", "v"]], table.loc[300, "w"] = 1e6, np.nan, np.inf
    table.loc[table["id"] == 20, "w"] = 0.1
    table.loc[table["id"] == 21, "y"] += 1e12
    return table


def assert_within(got, want, position, velocity):
    pd.testing.assert_frame_equal(got[["id", "t"]], want[["id", "t"]], check_exact=True)
    for names, bound in ("xyz", position), ("uvw", velocity):
        np.testing.assert_allclose(got[list(names)], want[list(names)], rtol=0, atol=bound)


def unpacked(cli, name="in.lpod"):
    cli.ok("decompress", name, "-o", "back.parquet")
    return pd.read_parquet("back.parquet")


def assert_specified(name, table):
    _, tracks, _ = decode(Path(name).read_bytes())
    assert [id for _, id, columns in tracks for _ in columns[0]] == table["id"].tolist()
    np.testing.assert_array_equal(np.hstack([columns for *_, columns in tracks]).T, table[list("txyzuvw")])


@pytest.mark.parametrize(("position", "velocity"), [(1e-3, 1e-2), (1e-7, 0.3), (0, 0)])
def test_every_row_comes_back_within_the_bounds_as_the_specification_says(cli, position, velocity):
    table = awkward_tracks()
    table.assign(diameter=1.0).to_parquet("in.parquet")
    before = Path("in.parquet").read_bytes()
    done = cli.call(
        "compress",
        "in.parquet",
        "-o",
        "in.lpod",
        "--position-error",
        position,
        "--velocity-error",
        velocity,
        "--accept-cost",
    )
    assert "not stored" not in done.stderr and Path("in.parquet").read_bytes() == before
    back = unpacked(cli)
    assert_within(back, table, position, velocity)
    assert_specified("in.lpod", back)
    if velocity:
        measured = (back["v"] - table["v"]).abs().max()
        assert measured == pytest.approx(
            float(re.search(r"^v +Float64 .* (\S+)$", done.stdout, re.MULTILINE)[1]), rel=1e-4
        )


def test_a_file_of_version_1_gives_the_same_values_for_ever(cli, project):
    folder = project / "tests/fixtures/compressed-v1"
    back = unpacked(cli, folder / "tracks.lpod")
    assert zlib.crc32(back.fillna(0).to_numpy("f8").tobytes()) == 1487622381
    assert_specified(folder / "tracks.lpod", back)


def test_turbulence_is_smaller_than_by_sz3_even_with_its_modes(cli, project):
    sample, bounds = project / "config/sample.parquet", ["0.00133", "0.00657"]
    cli.ok("compress", sample, "-o", "in.lpod", "--position-error", bounds[0], "--velocity-error", bounds[1])
    back, data = unpacked(cli), Path("in.lpod").read_bytes()
    assert_within(back, pd.read_parquet(sample).astype({"id": "i8", "t": "f8"}), 0.00133, 0.00657)
    assert_specified("in.lpod", back)
    theirs = subprocess.check_output([sys.executable, project / "scripts/benchmarks/sz3.py", sample, "688", *bounds])
    assert len(data) < int(theirs) and decode(data)[0]["motion"]["fine_modes"] > 0


def test_a_share_is_of_each_columns_spread_and_no_bound_is_exact(cli):
    (table := make_tracks(40, 30)).to_csv("in.csv", index=False)
    cli.ok("compress", "in.csv", "-o", "in.lpod", "--velocity-error", "1%")
    np.testing.assert_array_equal(unpacked(cli)[list("xyz")], table[list("xyz")])
    cli.ok("compress", "in.csv", "-o", "in.lpod", "--velocity-error", "1%", "--position-error", "0.5%")
    file, x = lpod.CompressedTracks("in.lpod"), table[list("xyz")] - table.groupby("id")[list("xyz")].transform("mean")
    u = table[list("uvw")] - table[list("uvw")].median()
    # The median is read from a histogram with bins of 4 %.
    want = 1.4826 * pd.concat([0.005 * x.abs().median(), 0.01 * u.abs().median()])
    assert file.bounds == pytest.approx({"id": 0, "t": 0, **want}, rel=0.02)
    assert file.velocity_error == max(file.bounds[name] for name in "uvw")
    assert "did not write it" in cli.call("compress", "in.lpod", "-o", "in.csv", *BOUNDS).stderr


def test_sources_keep_their_ids_and_python_reads_single_tracks(cli):
    Path("data").mkdir()
    first, second = make_tracks(5, 30), make_tracks(5, 30, seed=1)
    for name, table in ("a", first), ("b", second):
        table.assign(id="é" + table["id"].astype(str)).to_parquet(f"data/{name}.parquet")
    cli.ok("compress", "data", "-o", "in.lpod", *BOUNDS)
    file, back = lpod.CompressedTracks("in.lpod"), unpacked(cli)
    assert_specified("in.lpod", back)
    assert file.tracks() == [(f"{name}.parquet", f"é{id}") for name in "ab" for id in range(5)]
    track = file.track("é3", source="b.parquet").to_pandas()
    np.testing.assert_array_equal(track, back.query("id == 'é3' and source == 'b.parquet'")[list("txyzuvw")])
    assert_within(track.assign(id=3), second.query("id == 3").reset_index(), 1e-3, 1e-2)
    for id, problem in ("é3", "Choose one"), (3, "no track"):
        with pytest.raises(KeyError, match=problem):
            file.track(id)
    assert cli.run("in.lpod").summary["windows"] == 10


def test_a_run_and_its_shards_read_the_file_in_place_and_damage_costs_one_block(cli):
    make_tracks(3000, 100).to_parquet("in.parquet")
    cli.ok("compress", "in.parquet", "-o", "in.lpod", *BOUNDS)
    back, direct = unpacked(cli), cli.run("in.lpod")
    np.testing.assert_allclose(direct.spectrum, cli.run("back.parquet").spectrum, rtol=0, atol=1e-11)
    for _ in range(2):
        cli.ok("shard", "plan", "in.lpod", "-o", "sharded", "--shards", 2)
        assert not list(Path("sharded/.lpod").glob("scratch/*"))
        for shard in range(2):
            cli.ok("shard", "work", "sharded", "--shard", shard)
        cli.ok("shard", "merge", "sharded")
    np.testing.assert_allclose(Result(cli.folder / "sharded").spectrum, direct.spectrum, rtol=0, atol=1e-11)

    data = bytearray(Path("in.lpod").read_bytes())
    data[30] ^= 1
    data[len(data) // 2] ^= 1
    Path("in.lpod").write_bytes(data)
    assert "save the other blocks with `lpod decompress`" in cli.error("in.lpod")
    done = cli.call("decompress", "in.lpod", "-o", "back.parquet")
    lowest, highest = map(int, re.search(r"ids from (\d+) to (\d+), is damaged", done.stderr).groups())
    assert done.returncode == 1 and 0 < lowest < highest < 2999
    rest = back[~back["id"].between(lowest, highest)].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_parquet("back.parquet"), rest, check_exact=True)
    assert len(lpod.CompressedTracks("in.lpod").track(2999)) == 100
