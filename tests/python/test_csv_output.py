"""`lpod export`, and tracks as CSV."""

from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pytest
from conftest import make_tracks

FORMULA = '=HYPERLINK("x","a,b")'


def read(path):
    return pd.read_csv(path, float_precision="round_trip")


def test_every_table_is_exported_flat(cli):
    table = make_tracks(60, 20).rename(columns={"t": "t [s]"})
    table.assign(id=FORMULA + table["id"].astype(str), kind=table["id"] % 2).to_parquet("in.parquet")
    folder = cli.run("in.parquet", "--modes", 4, group__by="kind", stats__extended=True).folder
    cli.ok("export", folder, "-o", "csv")
    stored = [path for path in folder.rglob("*.parquet") if ".lpod" not in path.parts]
    assert len(list(Path("csv").glob("*.csv"))) == len(stored) + 1
    run = lpod.open(folder)
    for name, want in ("spectrum", run.spectrum), ("lags", run.lags), ("structure", run.structure):
        pd.testing.assert_frame_equal(read(f"csv/{name}.csv"), want.to_pandas(), check_exact=True)
    np.testing.assert_array_equal(read("csv/modes.csv").filter(like="mode_").T, run.modes)
    of_group = read("csv/group_modes.csv").query("group == 1")
    np.testing.assert_array_equal(
        of_group["mode_2"], run.group_modes.to_pandas().query("group == '1'")["values"].iloc[1]
    )
    windows, rows = read("csv/coefficients.csv"), run.coefficients.to_pandas()
    np.testing.assert_array_equal(windows["component_1_mode_3"].astype("f4"), np.stack(rows["coefficients"])[:, 4 + 2])
    assert list(windows["id"]) == ["'" + id for id in rows["id"]]
    np.testing.assert_array_equal(read("csv/examples.csv")["velocity_2"][:20], table["w"][:20])
    assert ["lags.csv", "tau", "s"] in read("csv/units.csv").values.tolist()

    Path("mine").mkdir()
    Path("mine/spectrum.csv").write_text("mine")
    assert "in the way" in cli.call("export", folder, "-o", "mine").stderr
    assert run.export("csv")[0].exists()


@pytest.mark.parametrize("command", ["convert", "repair", "decompress", "reconstruct", "generate"])
def test_tracks_are_written_as_their_name_says(cli, command):
    make_tracks(40, 40).to_parquet("in.parquet")
    arguments = ["in.parquet"]
    if command == "decompress":
        cli.ok("compress", "in.parquet", "-o", arguments := "in.lpod")
        arguments = [arguments]
    elif command in ("reconstruct", "generate"):
        arguments = [cli.run("in.parquet").folder, *["--count=3", "--model=gaussian"] * (command == "generate")]
    done = cli.call(command, *arguments, "-o", "out.mat")
    assert done.returncode == 2 and "parquetread" in done.stderr
    cli.ok(command, *arguments, "-o", "out.parquet")
    for _ in range(2):
        cli.ok(command, *arguments, "-o", "out.csv")
    want = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(read("out.csv").astype(want.dtypes), want, check_exact=True)
    Path("out.csv").write_text(mine := Path("out.csv").read_text() + "# my note\n")
    assert "Choose another name" in cli.call(command, *arguments, "-o", "out.csv").stderr
    assert Path("out.csv").read_text() == mine
