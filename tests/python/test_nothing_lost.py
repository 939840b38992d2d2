"""An archive holds all of its input, or `compress` stops and names what it cannot hold."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import h5py
import lpod
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import xarray as xr
import zarr
from conftest import DT, cube, make_tracks

TABLE = make_tracks()[["id", "t", "x", "y"]]
X, Y = cube(TABLE, "xy").transpose(2, 0, 1)
TIMES = DT * np.arange(X.shape[1])
GRID = ("trajectory", "time")


def restored(cli, source, *flags):
    cli.ok("compress", source, "-o", "a.lpod", *flags)
    cli.ok("verify", "a.lpod", source)
    cli.ok("decompress", "a.lpod", "--original", "-o", "back.parquet")
    return pq.read_table("back.parquet")


def assert_mentions(table, *marks):
    text = repr((table.schema.metadata, [field.metadata for field in table.schema], table.to_pydict()))
    assert [mark for mark in marks if str(mark) not in text] == []


def refusal(cli, *arguments):
    done = cli.call(*arguments)
    assert done.returncode, done.stdout
    return done.stderr


def test_each_group_keeps_its_own_type(cli):
    with h5py.File("a.h5", "w") as file:
        for n, x in enumerate(X):
            file[f"p{n}/t"], file[f"p{n}/x"] = TIMES[n:], x[n:]
            file[f"p{n}/charge"] = np.full(len(x) - n, n + 0.25 if n else 0)
    assert set(restored(cli, "a.h5")["charge"].to_pylist()) == {0, *(np.arange(1, len(X)) + 0.25)}


@pytest.mark.parametrize("start", ["#", "%", "//"])
def test_a_row_that_starts_like_a_comment_is_a_row(cli, start):
    table = TABLE.assign(id=[f"{start if n % 2 else 'p'}{n}" for n in TABLE["id"]])
    Path("a.csv").write_text(table.to_csv(index=False) + f"{start} the camera moved\n")
    assert cli.run("a.csv").summary["windows"] == len(X)
    assert_mentions(restored(cli, "a.csv"), f"'{start}11'", "the camera moved")


def test_labels_that_look_like_numbers_stay_apart(cli):
    table = TABLE.assign(id=[f"{n // 2}.1{'0' * (n % 2)}" for n in TABLE["id"]], well=np.resize(["3D2", "1E3"], 360))
    table.to_csv("a.csv", index=False)
    back = restored(cli, "a.csv").to_pandas()
    assert set(back["id"]) == set(table["id"]) and set(back.well) == {"3D2", "1E3"}


def test_invalid_values_are_stored_and_a_run_on_the_archive_still_leaves_them_out(cli):
    limit = np.quantile(X, 0.9)
    xr.Dataset({"x": (GRID, X, {"valid_max": limit}), "y": (GRID, Y)}, {"time": TIMES}).to_netcdf("a.nc")
    assert restored(cli, "a.nc")["x"].to_pylist() == list(X.ravel())
    of_file, of_archive = (cli.run(source, "--window", 10) for source in ("a.nc", "a.lpod"))
    assert of_archive.input["rows_used"] == of_file.input["rows_used"] < X.size


def test_values_that_equal_zarrs_fill_are_values(cli):
    group, weight = zarr.open_group("a.zarr", mode="w"), np.where(Y.mean() < Y, 1.0, 0.5)
    for name, values, fill in ("x", X, 0), ("t", TIMES, 0), ("weight", weight, 1):
        group.create_array(name, data=values, fill_value=fill)
    assert restored(cli, "a.zarr")["weight"].to_pylist() == list(weight.ravel())


def test_metadata_of_any_ordinary_type_is_kept(cli):
    with h5py.File("a.h5", "w") as file:
        file["run/t"], file["run/position"], file["notes"] = TIMES, cube(TABLE, "xy"), "a scalar text"
        file.create_group("empty").attrs["nu"] = 12.625
        file.attrs.update(cameras=["left", "right"], has_gravity=True, seed=np.uint64(2**64 - 3))
    assert_mentions(restored(cli, "a.h5"), "a scalar text", 12.625, "right", "has_gravity", 2**64 - 3)
    xr.Dataset({"x": (GRID, X)}, {"time": TIMES}, {"fluid": {"nu": 12.625}, "has_gravity": True}).to_zarr("a.zarr")
    Path("back.parquet").unlink()
    assert_mentions(restored(cli, "a.zarr", "--force"), 12.625, "has_gravity")


def test_a_matrix_of_booleans_is_a_column_and_no_text(cli):
    with h5py.File("a.h5", "w") as file:
        file["t"], file["x"], file["y"], file["is_seen"] = TIMES, X, Y, X > Y
    assert restored(cli, "a.h5")["is_seen"].to_pylist() == (X > Y).ravel().tolist()


def test_flags_as_characters_are_a_column(cli):
    flags = np.resize(list("1149"), len(TABLE))
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("obs", len(TABLE))
        for name, values in TABLE.items():
            file.createVariable(name, "f8", "obs")[:] = values
        file.createVariable("qc", "S1", "obs")[:] = flags.astype("S1")
    assert restored(cli, "a.nc")["qc"].to_pylist() == list(flags)


def test_the_index_and_the_categories_of_pandas_come_back(cli):
    table = TABLE.sort_values(["t", "id"]).set_index(pd.RangeIndex(500, 500 + len(TABLE), name="spot"))
    table["size"] = pd.Categorical(np.resize(["big", "small"], len(table)), ["none", "small", "big"], ordered=True)
    table.to_parquet("a.parquet")
    pd.testing.assert_frame_equal(restored(cli, "a.parquet").to_pandas().sort_index(), table)


def test_long_integers_decimals_and_dates_are_exact_or_stop(cli):
    rows = np.arange(len(TABLE))
    table = pa.Table.from_pandas(TABLE).replace_schema_metadata()
    table = table.append_column("count", pa.array(2**62 + rows))
    table = table.append_column("price", pa.array([Decimal(f"1234567890123456789.{row:03}") for row in rows]))
    table = table.append_column("day", pa.array(86_400_000 * rows, pa.date64()))
    pq.write_table(table, "a.parquet")
    assert restored(cli, "a.parquet").to_pydict() == pq.read_table("a.parquet").to_pydict()
    TABLE.assign(x=2**60 + rows).to_parquet("wide.parquet")
    advice = refusal(cli, "compress", "wide.parquet", "-o", "wide.lpod").split("such as ")[1]
    cli.ok("compress", "wide.parquet", "-o", "wide.lpod", "--accept-cost", *shlex.split(advice))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.mat", lambda path: scipy.io.savemat(path, {"t": TIMES, "x": X, "y": Y, "odd": 1j * X})),
        ("a.parquet", lambda path: TABLE.assign(**{"odd one": [[1.5, 2.5]] * len(TABLE)}).to_parquet(path)),
    ],
)
def test_what_cannot_be_held_stops_until_it_is_dropped(cli, name, write):
    write(name)
    said = refusal(cli, "compress", name, "-o", "a.lpod")
    assert re.search("`/?odd", said) and list(Path().iterdir()) == [Path(name)]
    cli.ok("compress", name, "-o", "a.lpod", *shlex.split(said.split(" give ")[1]))
    assert re.search("`/?odd", refusal(cli, "verify", "a.lpod", name))
    with pytest.raises(lpod.LpodError, match=r"drop=\['/?odd"):
        lpod.compress(name, "b.lpod")


def test_verify_names_the_files_that_were_passed_over(cli):
    Path("in").mkdir()
    TABLE.to_csv("in/a.csv", index=False)
    Path("in/_SUCCESS").touch()
    Path("in/.DS_Store").write_text("icons")
    cli.ok("compress", "in", "-o", "in/all.lpod")
    cli.ok("verify", "in/all.lpod", "in")
    TABLE.to_csv("in/_b.csv", index=False)
    Path("in/calibration.json").write_text("{}")
    assert "(_b.csv, calibration.json)" in refusal(cli, "verify", "in/all.lpod", "in")
    cli.ok("verify", "in/all.lpod", "in/a.csv")


def test_the_bounds_of_an_archive_of_an_archive_add_up(cli):
    TABLE.to_parquet("a.parquet")
    for source, output, bound in ("a.parquet", "a.lpod", 0.05), ("a.lpod", "b.lpod", 0), ("b.lpod", "c.lpod", 0.02):
        cli.ok("compress", source, "-o", output, "--position-error", bound, "--accept-cost")
        cli.ok("verify", output, source)
        cli.ok("verify", output, "a.parquet")
    assert [lpod.CompressedTracks(f"{name}.lpod").position_error for name in "abc"] == pytest.approx([0.05, 0.05, 0.07])
    assert "includes 0.05" in cli.ok("inspect", "b.lpod")
    assert re.search(r"compress.* 0\.07", lpod.Run(cli.run("c.lpod").folder).methods)


def test_a_bound_that_changes_the_modes_needed_must_be_accepted(cli):
    table = lpod.sample().to_pandas()[["id", "t", "x", "y", "z"]]
    table.groupby("id").head(20).to_parquet("a.parquet")
    said = refusal(cli, "compress", "a.parquet", "-o", "a.lpod", "--position-error", 0.00133)
    assert "the modes for 99 %" in said and "--accept-cost" in said and not Path("a.lpod").exists()
    cli.ok("compress", "a.parquet", "-o", "a.lpod", "--position-error", 0.00133, "--accept-cost")
    cli.ok("compress", "a.parquet", "-o", "b.lpod", "--position-error", 1e-7)


def test_data_from_python_is_stored_whole(cli):
    table = TABLE.set_index(pd.Index(np.arange(len(TABLE))[::-1] * 3))
    table["size"] = pd.Categorical(np.resize(["big", "small"], len(table)), ["none", "small", "big"], ordered=True)
    table.attrs = {"fluid": {"nu": 12.625}}
    back = lpod.decompress(lpod.compress(table, "a.lpod"), "a.parquet", original=True)
    pd.testing.assert_frame_equal(pd.read_parquet(back), table)
    assert pd.read_parquet(back).attrs == table.attrs and lpod.verify("a.lpod", table) == len(table)

    prices = np.array([Decimal(f"1234567890123456789.{n:02}") for n in range(len(X))])
    variables = {"x": (GRID, X), "wet": (GRID, Y > 2), "price": (GRID[0], prices)}
    dataset = xr.Dataset(variables, {"time": TIMES}, {"seed": np.uint64(2**64 - 3), "cameras": ["left", 2]})
    back = lpod.compress(dataset, "b.lpod").read(original=True).read_all()
    assert back["wet"].to_pylist() == list(Y.ravel() > 2)
    assert_mentions(back, prices[-1], 2**64 - 3, '["left",2]')
    assert sum(batch.num_rows for batch in lpod.CompressedTracks("b.lpod").read(columns=[])) == X.size
