import lpod
import numpy as np
import pytest
from cluster import cluster_client, run_on
from conftest import Result, cube, make_tracks, write_frames
from distributed import get_task_stream


@pytest.fixture(scope="module")
def client():
    with cluster_client() as client:
        yield client


@pytest.mark.parametrize("victim", [None, "worker", "driver"])
def test_a_cluster_gives_the_single_process_result(cli, client, victim):
    make_tracks(300, 1000).to_parquet("in.parquet")
    alone = cli.run("in.parquet", "--window", 200, window__stride=4)
    run_on(client, cli.folder / "in.parquet", cli.folder / "out", victim, window={"length": 200, "stride": 4})
    spread = Result(cli.folder / "out")
    np.testing.assert_allclose(spread.spectrum, alone.spectrum, atol=1e-12 * alone.spectrum[0])
    assert spread.rows[["id", "t0"]].equals(alone.rows[["id", "t0"]]) and spread.input == alone.input


def test_the_workers_import_frames(cli, client):
    write_frames(tracks := make_tracks(500, 30), "frames")
    with get_task_stream(client) as stream:
        lpod.run({"input": {"paths": ["frames"], "ids": "global"}, "output": {"dir": "out"}}, client=client)
    Result(cli.folder / "out").assert_spectrum_of(cube(tracks, "uvw"))
    assert any("import" in str(task["key"]) for task in stream.data)


def test_a_workers_error_reaches_the_caller(cli, client):
    tracks = make_tracks(6000, 50)
    tracks.to_parquet("in.parquet", compression="none", use_dictionary=False, write_page_checksum=True)
    content = bytearray((cli.folder / "in.parquet").read_bytes())
    content[content.index(tracks["u"].iloc[-1].tobytes())] ^= 1
    (cli.folder / "in.parquet").write_bytes(content)
    with pytest.raises(lpod.InputError, match="in.parquet: damaged"):
        lpod.run({"input": {"paths": ["in.parquet"]}, "output": {"dir": "out"}}, client=client)
