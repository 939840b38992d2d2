"""An archive holds all of its input: every column in its own type, every row, and how it was read."""

import re
from decimal import Decimal
from pathlib import Path

import lpod
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from conftest import make_tracks
from lpod_decoder import decode

BOUNDS = ("--position-error", 1e-3, "--velocity-error", 1e-2)
NOTHING_LOST = "Nothing is lost beyond the bounds"


def original(cli, name="in.lpod"):
    cli.ok("decompress", name, "--original", "--force", "-o", "back.parquet")
    return pq.read_table("back.parquet")


def assert_verified(cli, *inputs):
    assert cli.ok("verify", "in.lpod", *inputs).startswith(NOTHING_LOST)


def refusal(cli, status, *arguments):
    done = cli.call(*arguments)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr


def awkward_table(seed):
    """Columns of many types with nulls, and rows that lack an id or a time. `row` numbers the rows."""
    rng = np.random.default_rng(seed)
    tracks = make_tracks(12, int(rng.choice([2, 9, 70])), seed=seed)
    rows, track = len(tracks), tracks["id"].to_numpy()
    step = tracks.groupby("id").cumcount().to_numpy()

    def holed(values, datatype=None, share=0.1):
        return pa.array(values, datatype, mask=rng.random(rows) < share * rng.integers(2))

    ids = [track.astype("u8") + np.uint64(2**64 - 100), track.astype("i2") - 5, np.char.add("é", track.astype(str))]
    nanoseconds = 1_600_000_000_000_000_123 + step * 10_000_001
    times = [holed(nanoseconds, pa.timestamp("ns", "UTC"), 0.03), holed(step.astype("f4") / 8, share=0.03)]
    times += [holed(nanoseconds, share=0.03), holed(step.astype("u1"), share=0.03)]
    width = rng.choice(["f4", "f8"])
    columns = {
        "row": np.arange(rows),
        "particle": holed(ids[seed % 3], share=0.03),
        "time": times[seed % 4],
        **{name: holed(tracks[name].to_numpy(width), share=0.02) for name in "xyzuvw"},
        "temp": holed((300 + tracks["u"] * tracks["v"]).to_numpy("f4")),
        "counts": holed((100 * tracks["w"]).to_numpy("i2")),
        "noise": holed(np.where(step == 1, rng.choice([np.nan, np.inf, -0.0, 5e-324]), rng.normal(size=rows))),
        "huge": holed(rng.integers(0, 2**64, rows, dtype="u8")),
        "least": holed(rng.choice([-(2**63), 2**63 - 1, 0], rows)),
        "stokes": holed(0.1 * (track % 3)),
        "label": holed(rng.choice(["", "007", "1.10", "NA", 'a,"b"\n', "<ü>"], rows)),
        "kind": holed(np.array(["drop", "bubble"])[track % 2]).dictionary_encode(),
        "seen": holed(rng.random(rows) < 0.5),
        "half": holed(rng.normal(size=rows).astype("f2")),
        "day": holed(step.astype("i4"), pa.date32()),
        "age": holed(nanoseconds, pa.duration("ns")),
        "price": pa.array([Decimal(int(cents)) / 100 for cents in rng.integers(-999, 999, rows)], pa.decimal128(20, 2)),
        "blob": pa.array([rng.bytes(int(size)) for size in rng.integers(0, 3, rows)]),
        "nothing": pa.nulls(rows),
    }
    table = pa.table(columns, metadata={"title": "An <awkward> table"})
    table = table.cast(table.schema.set(9, table.field("temp").with_metadata({"units": "K", "long_name": "heat"})))
    return table.take(rng.permutation(rows)) if seed % 2 else table


def assert_holds(back, table, bounds):
    assert back.schema.equals(table.schema) and back.schema.metadata[b"title"] == table.schema.metadata[b"title"]
    assert back.field("temp").metadata == table.field("temp").metadata
    back, table = back.sort_by("row"), table.sort_by("row")
    for name in table.column_names:
        got, want = back[name], table[name]
        assert got.is_null().equals(want.is_null()), name
        if name in bounds:
            got, want = (side.drop_null().to_numpy().astype("f8") for side in (got, want))
            assert np.abs(got - want).max() <= bounds[name], name
        elif pa.types.is_floating(want.type):
            assert got.drop_null().to_numpy().tobytes() == want.drop_null().to_numpy().tobytes(), name
        else:
            assert got.cast(pa.string()).equals(want.cast(pa.string())) if name == "kind" else got.equals(want), name


def assert_specified(
    name, whole=("row", "least", "label", "kind", "stokes", "seen"), huge="huge", real=("temp", "noise")
):
    """The decoder that follows the specification gives the same cells."""
    head, tracks, streams = decode(Path(name).read_bytes())
    file = lpod.CompressedTracks(name)
    usual, table = file.read().read_all(), file.read(original=True).read_all()
    np.testing.assert_array_equal(
        np.hstack([columns for *_, columns in tracks]).T, usual.select(range(1, 8)).to_pandas()
    )
    ids = [id for _, id, columns in tracks for _ in columns[0]]
    assert list(map(str, ids)) == list(map(str, usual["id"].to_pylist()))
    places = {column["name"]: column["place"] for column in head["columns"]}
    for column in whole:
        assert streams[places[column]] == table[column].to_pylist(), column
    assert [cell and cell % 2**64 for cell in streams[places[huge]]] == table[huge].to_pylist()
    for column in real:
        cells = np.array(streams[places[column]], "f8").astype(table[column].type.to_pandas_dtype())
        np.testing.assert_array_equal(cells, table[column].to_numpy())


@pytest.mark.parametrize("seed", range(24))
def test_awkward_tables_come_back_whole(cli, seed):
    pq.write_table(table := awkward_table(seed), "in.parquet", row_group_size=100)
    size = [1e-7, 1e-3, 0.3][seed // 8]
    bounds = {"x": size, "y": size, "z": size / 10, "u": 10 * size, "v": 10 * size, "w": 10 * size}
    bounds |= {"temp": 200 * size, "counts": 700 * size}
    further = [f"--error={name}={bounds[name]}" for name in ("z", "temp", "counts")]
    cli.ok(
        "compress",
        "in.parquet",
        "-o",
        "in.lpod",
        "--position-error",
        size,
        "--velocity-error",
        10 * size,
        *further,
        "--accept-cost",
    )
    assert_holds(original(cli), table, bounds)
    assert_verified(cli, "in.parquet")
    assert_specified("in.lpod")
    cli.ok("compress", "in.lpod", "-o", "again.lpod")
    assert_holds(original(cli, "again.lpod"), table, bounds)


@pytest.mark.parametrize("name", ["in.parquet", "in"])
def test_nulls_and_nans_stay_apart_when_a_table_of_f32_is_sorted(cli, name):
    table = pa.Table.from_pandas(make_tracks().astype(dict.fromkeys("xyzuvw", "f4")), preserve_index=False)
    x = np.where(np.arange(len(table)) == 9, np.nan, table["x"])
    table = table.set_column(2, "x", pa.array(x, pa.float32(), mask=np.arange(len(table)) == 7))
    by_time = table.sort_by("t")
    pq.write_table(by_time, "in.parquet")
    Path("in").mkdir()
    for number in range(2):
        pq.write_table(by_time.slice(180 * number, 180), f"in/{number}.parquet")
    cli.ok("compress", name, "-o", "in.lpod", input__ids="global")
    back = original(cli)["x"]
    assert back.is_null().equals(table["x"].is_null()) and back.null_count == 1
    np.testing.assert_array_equal(back, table["x"])


def test_a_file_of_version_2_gives_the_same_values_for_ever(cli, project):
    folder = project / "tests/fixtures/compressed-v2"
    back = original(cli, folder / "tracks.lpod")
    assert_holds(back, pq.read_table(folder / "decompressed.parquet"), {})
    assert_specified(folder / "tracks.lpod")


def test_a_file_of_version_3_gives_its_input_back_for_ever(cli, project):
    folder = project / "tests/fixtures/compressed-v3"
    back, source = original(cli, folder / "tracks.lpod").to_pandas(), pd.read_parquet(folder / "input.parquet")
    pd.testing.assert_frame_equal(back.drop(columns=list("uvw")), source.drop(columns=list("uvw")), check_exact=True)
    assert 0 < (back[list("uvw")] - source[list("uvw")]).abs().max().max() <= 1e-4
    assert_specified(folder / "tracks.lpod", whole=("row", "kind", "seen"), huge="serial", real=())


def test_a_text_file_gets_the_types_that_hold_its_cells(cli):
    table = make_tracks(300, 40).round(5)
    stamps = pd.to_datetime(1_600_000_000_000_000_123 + (100 * table.t).round().astype("i8") * 10**9).astype(str)
    late = np.where(table.index < len(table) - 1, "1.10", "broken")
    table = table.assign(
        t=stamps, serial=2**63 + table.index.astype("u8"), code="007", late=late, count=table.index % 7
    )
    table = table.assign(id="p" + table["id"].astype(str).str.zfill(3)).rename(columns={"x": "x [mm]"})
    table.to_csv("in.csv", index=False)
    cli.ok("compress", "in.csv", "-o", "in.lpod")
    pd.testing.assert_frame_equal(original(cli).to_pandas(), table, check_exact=True)
    assert_verified(cli, "in.csv")


def drifters():
    table = make_tracks(30, 60)
    cube = {name: table[name].to_numpy().reshape(30, 60) for name in "xyzuv"}
    dims = ("trajectory", "time")
    variables = {
        "lon": (dims, (179.9 + 0.1 * cube["x"] + 180) % 360 - 180, {"units": "degrees_east"}),
        "lat": (dims, np.linspace(-85, 85, 30)[:, None] + 0.1 * cube["y"], {"units": "degrees_north"}),
        "sst": (dims, 15 + cube["u"], {"units": "degC", "long_name": "sea temperature"}),
        "salt": (dims, np.where(cube["v"] > 1, np.nan, 35 + cube["v"])),
        "stokes": ("trajectory", np.arange(30, dtype="f4") % 3),
        "ship": ("trajectory", [f"ship {number % 2}" for number in range(30)]),
        "wind": ("time", cube["z"][0]),
        "gravity": ((), 9.81),
        "grid": ("level", [1.5, 2.5]),
    }
    times = ("time", np.arange(60, dtype="i4"), {"units": "days since 2000-02-01", "calendar": "360_day"})
    return xr.Dataset(variables, {"trajectory": np.arange(30) + 5, "time": times}, {"title": "drifters"})


@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
def test_arrays_keep_their_variables_their_packing_and_their_calendar(cli, name):
    data = drifters()
    packed = {
        key: {"dtype": "i2", "scale_factor": 0.002, "add_offset": 20.0, "_FillValue": -32768} for key in ("sst", "salt")
    }
    (data.to_netcdf if name == "in.nc" else data.to_zarr)(name, encoding=packed)
    said = cli.ok(
        "compress", name, "-o", "in.lpod", "--position-error", "10m", "--error", "sst=0.05degC", "--accept-cost"
    )
    assert "(10 m)" in said.replace("10.0 m", "10 m")
    assert_verified(cli, name)
    back, stored = (
        original(cli),
        xr.open_dataset(name, decode_cf=False).drop_vars("grid").to_dataframe(["trajectory", "time"]).reset_index(),
    )
    assert back.field("time").metadata[b"calendar"] == b"360_day" and back.schema.metadata[b"title"] == b"drifters"
    assert back.field("sst").type == pa.int16() and back.field("sst").metadata[b"scale_factor"] == b"0.002"
    assert any(key.endswith(b"grid") and b"[1.5,2.5]" in text for key, text in back.schema.metadata.items())
    back = back.to_pandas()
    exact = ["trajectory", "time", "stokes", "ship", "wind", "gravity"]
    pd.testing.assert_frame_equal(back[exact], stored[exact], check_exact=True)
    np.testing.assert_array_equal(back.salt.fillna(-32768), stored.salt)
    assert 0 < np.abs(back.sst - stored.sst).max() <= 25

    east = 111_195 * np.abs(back.lon - stored.lon) * np.cos(np.radians(stored.lat))
    assert max(east.max(), 111_195 * np.abs(back.lat - stored.lat).max()) <= 10.001
    assert east[stored.lat.abs() > 75].max() > 5
    usual = lpod.CompressedTracks("in.lpod").read(["sst", "stokes"]).read_all()
    np.testing.assert_allclose(usual["sst"], data.sst.values.ravel(), rtol=0, atol=0.051)
    assert [group["name"] for group in cli.run("in.lpod", group__by="ship").summary["groups"]] == ["ship 0", "ship 1"]


def test_labels_counters_and_values_of_whole_tracks_cost_almost_nothing(cli):
    table = make_tracks(200, 200)
    cheap = {"stokes": table["id"] % 4 * 0.3, "kind": np.where(table["id"] % 2, "drop", "bubble"), "row": table.index}
    table = table.assign(**cheap, frame_number=table.groupby("id").cumcount(), temp=table.u * table.v)
    table.to_parquet("in.parquet")
    cli.ok("compress", "in.parquet", "-o", "in.lpod", *BOUNDS, "--error", "temp=1%")
    listed = re.findall(r"^(\w+) +\w+ +(exact|\S+e\S+) +([\d, ]+)$", cli.ok("inspect", "in.lpod"), re.MULTILINE)
    sizes = {name: int(re.sub(r"\D", "", size)) for name, _, size in listed}
    assert list(sizes) == list(table) and sum(sizes.values()) < Path("in.lpod").stat().st_size
    assert max(sizes[name] for name in [*cheap, "id", "t", "frame_number"]) < 2 * 200
    assert sizes["temp"] < len(table) / 2


@pytest.mark.parametrize("is_declared", [False, True])
def test_a_periodic_box_is_as_small_and_comes_back_inside(cli, project, is_declared):
    table = pd.read_parquet(project / "config/sample.parquet")
    table.to_parquet("open.parquet")
    table[list("xyz")] %= np.float32(1.5)
    table.to_parquet("in.parquet")
    cli.ok("compress", "open.parquet", "-o", "open.lpod", *BOUNDS)
    cli.ok("compress", "in.parquet", "-o", "in.lpod", *BOUNDS, *["--set=input.period=[1.5, 1.5, 1.5]"] * is_declared)
    assert Path("in.lpod").stat().st_size < 1.1 * Path("open.lpod").stat().st_size
    back = original(cli).to_pandas()[list("xyz")]
    assert back.min().min() >= 0 and back.max().max() < 1.5
    assert (back.astype("f8") - table[list("xyz")]).abs().max().max() <= 1e-3


def test_the_archive_remembers_how_it_was_read(cli):
    table = make_tracks(40, 60)
    table = table.assign(t=table.groupby("id").cumcount(), stokes=table["id"] % 2, x=1000 * table.x)
    table = table[["id", "t", "x", "stokes"]].rename(columns={"id": "tag", "x": "along"})
    table.loc[100, "along"] = -999
    table.to_parquet("in.parquet")
    columns = {"input__columns__id": "tag", "input__columns__position": ["along"]}
    keys = {"input__dt": 0.01, "input__position_scale": 1e-3, "clean__missing": [-999], "window__length": 20}
    cli.ok("compress", "in.parquet", "-o", "in.lpod", **columns, **keys, group__by="stokes")
    assert_verified(cli, "in.parquet")
    want, got = cli.run("in.parquet", **columns, **keys, group__by="stokes"), cli.run("in.lpod")
    np.testing.assert_allclose(got.spectrum, want.spectrum, rtol=0, atol=1e-12)
    assert list(got.rows["group"]) == list(want.rows["group"]) and got.warnings == want.warnings
    assert "input.dt = 0.01" in got.summary["reading"]["remembered"]
    assert cli.run("in.lpod", input__dt=0.5).summary["dt"] == 0.5
    assert cli.run("in.lpod", input__remember=False, window__length=30).summary["dt"] == 1

    Path("all").mkdir()
    cli.ok("compress", "in.lpod", "-o", "all/a.lpod")
    assert cli.run("all").summary["dt"] == 0.01
    cli.ok("compress", "in.lpod", "-o", "all/b.lpod", input__dt=0.02)
    assert "remembers `input.dt = 0.01`" in refusal(cli, 2, "run", "all", "-o", "out")
    assert cli.run("all", input__dt=0.03).summary["dt"] == 0.03


def test_verify_finds_every_kind_of_loss(cli):
    Path("data").mkdir()
    table = make_tracks(20, 30).assign(temp=1.5, spare=2)
    table.to_parquet("data/a.parquet")
    make_tracks(20, 30, seed=1).assign(temp=np.float32(0.1), only_here="b").to_parquet("data/b.parquet")
    cli.ok("compress", "data", "-o", "in.lpod", *BOUNDS)
    for inputs in "data", "data/b.parquet":
        assert_verified(cli, inputs)
    assert "is intact" in cli.ok("verify", "in.lpod")

    changes = {
        "1 of the values of `u`, the first in": table.assign(u=table.u + 0.021 * (table.index == 45)),
        "600 of the values of `temp`": table.assign(temp=np.nextafter(1.5, 2)),
        "the columns `new`": table.assign(new=1),
        "track 20 at time 0": pd.concat([table, table[:1].assign(id=20)], ignore_index=True),
        "`nested`, which has the type": table.assign(nested=[{"a": 1}] * len(table)),
    }
    for finding, changed in changes.items():
        changed.to_parquet("data/a.parquet")
        assert finding in refusal(cli, 1, "verify", "in.lpod", "data")
    table.to_parquet("data/a.parquet")
    table.to_parquet("data/c.parquet")
    assert "the rows of" in refusal(cli, 1, "verify", "in.lpod", "data")

    intact = Path("in.lpod").read_bytes()
    for place in 30, len(intact) // 2, len(intact) - 30:
        Path("in.lpod").write_bytes(intact[:place] + bytes([intact[place] ^ 1]) + intact[place + 1 :])
        assert "is damaged" in refusal(cli, 1, "verify", "in.lpod")


def test_a_dropped_column_counts_in_no_ratio_and_replaces_no_archive(cli):
    make_tracks(40, 60).assign(noise=np.random.default_rng(0).normal(size=2400), label="a").to_parquet("in.parquet")
    said = cli.ok("compress", "in.parquet", "-o", "in.lpod", *BOUNDS, "--drop", "noise", "--drop", "label")
    ratio = float(re.search(r"Ratio +(\S+) to 1 of the stored values", said)[1])
    assert ratio == pytest.approx(4 * 6 * 2400 / Path("in.lpod").stat().st_size, rel=0.01)
    assert "the columns `noise`, `label`" in refusal(cli, 1, "verify", "in.lpod", "in.parquet")
    assert "of the input's files" in cli.ok("compress", "in.parquet", "-o", "in.lpod", *BOUNDS)
    wrong = {
        "--drop=noise": "holds other columns",
        "--drop=x": "name the others in input.columns",
        "--error=nois=1": "It has id, t, x",
        "--error=label=1": "always stored exactly",
        "--error=t=1": "always stored exactly",
        "--position-error=1mm": "states no unit",
        "--error=noise": "give a column and its bound",
    }
    for flag, advice in wrong.items():
        assert advice in refusal(cli, 2, "compress", "in.parquet", "-o", "in.lpod", flag)


def test_it_says_what_the_bounds_cost(cli, project):
    table = pd.read_parquet(project / "config/sample.parquet")
    table[table["id"] < 60][["id", "t", "x", "y", "z"]].to_parquet("in.parquet")
    fine = cli.call("compress", "in.parquet", "-o", "fine.lpod", "--position-error", "0.001%")
    assert "Cost " in fine.stdout and "warning" not in fine.stderr
    command = ["compress", "in.parquet", "-o", "in.lpod", "--position-error", "3%"]
    assert "these bounds change" in refusal(cli, 2, *command)
    coarse = cli.call(*command, "--accept-cost")

    def variances(positions):
        cube = positions[list("xyz")].to_numpy("f8").reshape(60, -1, 3)
        return (cube[:, 4:] - 2 * cube[:, 2:-2] + cube[:, :-4]).var((0, 1))

    changes = variances(original(cli).to_pandas()) / variances(pd.read_parquet("in.parquet")) - 1
    said = float(re.search(r"variance changes by (\S+) %", coarse.stdout)[1])
    assert said == pytest.approx(100 * max(changes, key=abs), rel=0.05)


def test_python_streams_any_columns_and_tracks(cli):
    table = make_tracks(1500, 100).assign(temp=lambda table: table.u.astype("f4"))
    table.to_parquet("in.parquet")
    cli.ok("compress", "in.parquet", "-o", "in.lpod", "--velocity-error", "1%")
    file = lpod.CompressedTracks("in.lpod")
    batches = list(file.read(["temp", "id"]))
    assert len(batches) > 1 and pa.Table.from_batches(batches).to_pandas().equals(table[["temp", "id"]])
    some = file.read(["id", "x"], ids=np.array([3, 1499, 5000])).read_all().to_pandas()
    assert some.equals(table[table["id"].isin([3, 1499])][["id", "x"]].reset_index(drop=True))
    assert file.read(ids=[]).read_all().column_names == list(table)
    with pytest.raises(lpod.ConfigError, match="has no column `tmp`"):
        file.read(["tmp"])
