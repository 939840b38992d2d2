"""Containers times layouts, beyond the cases."""

import re
from pathlib import Path

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import polars as pl
import pytest
import scipy.io
import xarray as xr
import zarr
from conftest import DT, advice_in, cube, make_tracks

TABLE = make_tracks(12, 30)
X, U = cube(TABLE, "xyz"), cube(TABLE, "uvw")
TIMES = DT * np.arange(30)
COLUMNS = {name: TABLE[name].to_numpy() for name in TABLE}
BY_TIME = TABLE.sort_values(["t", "id"])
VALUES = list("xyzuvw")


def hdf5(arrays, **options):
    with h5py.File("in", "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **options)


def dataset(arrays):
    """Dimensions are named by their sizes alone, which tells nothing."""
    return xr.Dataset({name: ([f"n{size}" for size in values.shape], values) for name, values in arrays.items()})


def npz(save):
    def write(arrays):
        with open("in", "wb") as file:
            save(file, **arrays)

    return write


def matlab_73(arrays):
    with h5py.File("in", "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = np.bytes_("double")


CONTAINERS = {
    "hdf5": lambda arrays: hdf5(arrays, compression="gzip"),
    "netcdf 4": lambda arrays: dataset(arrays).to_netcdf("in"),
    "netcdf classic": lambda arrays: dataset(arrays).to_netcdf("in", format="NETCDF3_64BIT"),
    "zarr 2": lambda arrays: dataset(arrays).to_zarr("in", zarr_format=2),
    "zarr 3": lambda arrays: dataset(arrays).to_zarr("in", zarr_format=3, consolidated=False),
    "matlab 5": lambda arrays: scipy.io.savemat("in", arrays, appendmat=False),
    "matlab 5 compressed": lambda arrays: scipy.io.savemat("in", arrays, appendmat=False, do_compression=True),
    "matlab 7.3": matlab_73,
    "npz": npz(np.savez),
    "npz compressed": npz(np.savez_compressed),
}
LAYOUTS = {
    "a dense array": {"position": X, "velocity": U, "time": TIMES},
    "a matrix for each component": {name: cube(TABLE, name)[..., 0].T for name in VALUES} | {"t": TIMES},
    "a table": {"id": COLUMNS["id"], "t": COLUMNS["t"], "pos": X.reshape(-1, 3), "vel": U.reshape(-1, 3)},
    "tracks end to end": {name: COLUMNS[name] for name in ["t", *VALUES]} | {"lengths": np.full(12, 30)},
    "ragged by time": {name: BY_TIME[name].to_numpy() for name in ["id", *VALUES]}
    | {"t": TIMES, "particle_count": np.full(30, 12)},
}


def assert_is_the_table(result, tolerance=1e-9):
    assert result.summary["windows"] == 12 and result.summary["dt"] == pytest.approx(DT)
    result.assert_spectrum_of(U, tolerance)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_any_layout_in_any_container(cli, container, layout):
    CONTAINERS[container](LAYOUTS[layout])
    assert_is_the_table(cli.run("in"))
    if container == "hdf5":
        assert f"layout       {layout}" in cli.ok("inspect", "in")


def indexed_ragged():
    rows = {name: ("obs", BY_TIME[name].to_numpy()) for name in VALUES}
    rows["which"] = ("obs", BY_TIME["id"].to_numpy("i4"), {"instance_dimension": "trajectory"})
    rows["time"] = ("obs", BY_TIME["t"].to_numpy() / 60, {"units": "minutes since 1970-1-1 00:00:00"})
    rows["name"] = ("trajectory", [f"float {n}" for n in range(12)], {"cf_role": "trajectory_id"})
    xr.Dataset(rows).to_netcdf("in", format="NETCDF3_CLASSIC", unlimited_dims=["obs"])


def groups_with_names():
    hdf5(
        {f"floats/{'abcdefghijkl'[n]}/{name}": rows[name] for n, rows in TABLE.groupby("id") for name in ["t", *VALUES]}
    )


def dataset_for_each_step():
    with h5py.File("in", "w") as file:
        for n, time in enumerate(TIMES):
            file[f"step_{n}/velocity"], file[f"step_{n}/time"] = U[:, n], time


def cell_array():
    cells = np.empty(12, object)
    cells[:] = [rows[["t", *VALUES]].to_numpy() for _, rows in TABLE.groupby("id")]
    scipy.io.savemat("in", {"tracks": cells, "title": "text"}, appendmat=False)
    return {"input__columns__time": 0, "input__columns__velocity": [4, 5, 6]}


def records():
    with open("in", "wb") as file:
        np.save(file, TABLE.to_records(index=False))


def shards():
    array = zarr.open_group("in", mode="w").create_array(
        "velocity",
        shape=U.shape,
        dtype="f8",
        chunks=(2, 7, 3),
        shards=(4, 14, 3),
        compressors=zarr.codecs.BloscCodec(shuffle="bitshuffle"),
    )
    array[...] = U
    return {"input__dt": DT}


def zarr_by_columns():
    zarr.create_array("in", data=np.dstack([X, U]), chunks=(5, 7, 2), order="F", zarr_format=2)
    return {"input__dt": DT}


def external_link():
    with h5py.File("other.h5", "w") as other, h5py.File("in", "w") as file:
        other["data"], file["velocity"], file["t"] = U, h5py.ExternalLink("other.h5", "/data"), TIMES


def unusual_names():
    hdf5({"Xp": X, "Up": U, "Ap": -U, "clock": TIMES})
    return {"input__columns__position": ["Xp"], "input__columns__velocity": ["Up"], "input__columns__time": "clock"}


def valid_range():
    with netCDF4.Dataset("in", "w", format="NETCDF3_64BIT_DATA") as file:
        axes = [file.createDimension(name, size).name for name, size in [("particle", 12), ("step", 31), ("axis", 3)]]
        variable = file.createVariable("velocity", "f8", axes)
        variable.valid_range, variable[:, :30], variable[:, 30] = [-100.0, 100.0], U, 999.0
    return {"input__dt": DT, "window__length": 30, "window__stride": 1}


def snapshots(save):
    def write():
        Path("in").mkdir()
        for n, (_, rows) in enumerate(TABLE.groupby("t")):
            save(rows[VALUES], f"in/run2_{5 * n}")
        return {"input__layout": "snapshots", "input__units__time": f"{DT / 5} s"}

    return write


def bounds(name, values):
    def write():
        hdf5({name: COLUMNS[name] for name in VALUES} | {name: values})
        return {"input__dt": DT}

    return write


def snapshots_with_stated_times():
    Path("in").mkdir()
    for n, time in enumerate(TIMES):
        with h5py.File(f"in/{n}.h5", "w") as file:
            file["position"], file["velocity"], file.attrs["time"] = X[:, n].T, U[:, n].T, time
    return {"input__layout": "snapshots"}


def soft_link():
    with h5py.File("in", "w") as file:
        file["raw/velocity"], file["raw/t"], file["other"], file["last"] = U, TIMES, -X, h5py.SoftLink("/raw/velocity")
    return {"input__dataset": "last"}


def int128():
    pl.from_pandas(TABLE).with_columns(tag=pl.lit(1, pl.Int128)).write_parquet("in")


def delta_table_that_only_grew():
    Path("in/_delta_log").mkdir(parents=True)
    Path(f"in/_delta_log/{0:020}.json").write_text('{"add":{"path":"a.parquet"}}\n')
    TABLE.to_parquet("in/a.parquet")


OTHERS = [
    bounds("n_samples", np.full(12, 30)),
    bounds("pointers", 30 * np.arange(13)),
    bounds("starts", 30 * np.arange(12) + 1),
    snapshots_with_stated_times,
    soft_link,
    indexed_ragged,
    groups_with_names,
    dataset_for_each_step,
    cell_array,
    records,
    shards,
    zarr_by_columns,
    external_link,
    unusual_names,
    valid_range,
    int128,
    delta_table_that_only_grew,
]


@pytest.mark.parametrize(
    "write",
    [
        *OTHERS,
        snapshots(lambda rows, stem: rows.to_csv(f"{stem}.csv", index=False)),
        snapshots(lambda rows, stem: rows.to_parquet(f"{stem}.parquet")),
        snapshots(lambda rows, stem: np.savez(stem, velocity=rows[list("uvw")])),
    ],
)
def test_other_files(cli, write):
    settings = write() or {}
    assert_is_the_table(cli.run("in", **settings))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_archive_holds_all_of_any_layout(cli, layout):
    hdf5(LAYOUTS[layout])
    cli.ok("compress", "in", "-o", "in.lpod")
    assert cli.ok("verify", "in.lpod", "in").startswith("Nothing is lost")
    assert_is_the_table(cli.run("in.lpod"))


def test_one_track_is_read_and_one_snapshot_is_not_taken_for_one(cli):
    hdf5({"velocity": U[0], "t": TIMES})
    cli.run("in").assert_spectrum_of(U[:1])
    for turn in (np.asarray, np.transpose):
        hdf5({"velocity": turn(cube(make_tracks(200), "uvw")[:, 0])})
        assert 'input.layout = "snapshots"' in cli.error("in")


@pytest.mark.parametrize("order", [(1, 0, 2), (1, 2, 0), (2, 1, 0), (0, 2, 1)])
def test_the_advice_on_axes_is_right(cli, order):
    velocities = cube(make_tracks(40, 50), "uvw")
    np.save("velocity.npy", velocities.transpose(order))
    cli.run("velocity.npy", "--set", advice_in(cli.error("velocity.npy"), "input.axes")).assert_spectrum_of(velocities)


def test_snapshots_without_ids_must_be_equally_long(cli):
    settings = snapshots(lambda rows, stem: rows[: 11 if stem.endswith("_50") else 12].to_csv(f"{stem}.csv"))()
    assert "run2_50.csv: has 11 rows" in cli.error("in", **settings)


def test_counts_that_do_not_add_up_are_refused(cli):
    hdf5(LAYOUTS["tracks end to end"] | {"lengths": np.full(12, 29)})
    assert "add up to 348, but there are 360 rows" in cli.error("in")


def test_a_filter_that_is_not_read_is_named(cli):
    hdf5({"velocity": U}, **hdf5plugin.BZip2())
    assert "filter bzip2" in cli.error("in")


@pytest.mark.parametrize("container", ["matlab 5 compressed", "npz compressed", "one chunk"])
def test_what_must_be_held_whole_is_refused_with_a_budget_that_fits(cli, container):
    velocities = np.tile(U[:, :, :1], (16_000, 1, 1))
    CONTAINERS.get(container, lambda arrays: hdf5(arrays, chunks=velocities.shape))({"velocity": velocities})
    budget = re.search(r"must be held whole.*--memory (\w+)", cli.error("in", "--memory", "80MiB"))[1]
    assert "192,000" in cli.ok("inspect", "in", run__memory=budget).replace("192000", "192,000")


def test_a_store_that_changes_is_noticed(cli):
    settings = shards()
    cli.ok("run", "in", "-o", "out", **settings)
    zarr.open_group("in")["velocity"][0] = 2 * U[1]
    assert "has changed" in cli.call("run", "in", "-o", "out", **settings).stderr


@pytest.mark.parametrize("chunks", [None, (7, 40), (1500, 1)], ids=["contiguous", "in tiles", "by step"])
@pytest.mark.parametrize("form", ["tracks first", "time first", "ragged"])
def test_an_array_of_many_parts_is_read_in_place(cli, form, chunks):
    table = make_tracks(1500, 90)
    table.loc[table.index % 90 >= 50 + table["id"] % 50, ["t", *VALUES]] = np.nan
    (rows := table.dropna()).to_parquet("twin.parquet")
    settings = {}
    if form == "ragged":
        hdf5(
            {name: rows[name] for name in ["t", *VALUES]} | {"lengths": rows.groupby("id").size()},
            chunks=chunks and chunks[:1],
        )
    else:
        order = slice(None, None, 1 if form == "tracks first" else -1)
        matrices = {name: cube(table, name)[..., 0].transpose([0, 1][order]) for name in ["t", *VALUES]}
        hdf5(matrices, chunks=chunks and chunks[order])
        settings = {"input__axes": [*["track", "time"][order], "component"]}
    assert "read in place" in cli.ok("inspect", "in", **settings)
    got, want = cli.run("in", "--window", 25, **settings), cli.run("twin.parquet", "--window", 25)
    np.testing.assert_allclose(got.spectrum, want.spectrum, atol=1e-12)
    assert got.input["rows_read"] == len(rows) and got.rows[["id", "t0"]].equals(want.rows[["id", "t0"]])


@pytest.mark.parametrize("form", ["a chunk a step", "zarr", "per-step", "per-track"])
def test_a_large_file_of_arrays_is_imported_in_portions(cli, form):
    u = np.random.default_rng(0).standard_normal((1100, 1000, 3)).cumsum(1)
    source, axes = "in.h5", {"input__axes": ["time", "track", "component"]} if form == "a chunk a step" else {}
    if form == "zarr":
        variables = {name: (("track", "time"), u[..., c]) for c, name in enumerate("uvw")}
        xr.Dataset(variables, {"time": np.arange(1000.0)}).to_zarr(
            source := "in.zarr", encoding={name: {"chunks": (1100, 43)} for name in "uvw"}, consolidated=False
        )
    else:
        with h5py.File(source, "w") as file:
            if axes:
                file.create_dataset("velocity", data=u.swapaxes(0, 1), chunks=(1, 1100, 3), compression="lzf")
            for number, values in enumerate([] if axes else u if form == "per-track" else u.swapaxes(0, 1)):
                file[f"{form[4:]}_{number}/velocity"] = values
    cli.ok("shard", "import", source, "-o", "out", "--shard", 0, "--shards", 1, **axes)
    # The groups' names are ids that do not rise as text. Their order is kept, so the file is not divided.
    assert (len(list(cli.folder.glob("out/.lpod/units/*"))) > 8) == (form != "per-track")
    result = cli.run(source, "--window", 20, **axes)
    result.assert_spectrum_of(u.reshape(-1, 20, 3))
    np.testing.assert_allclose(np.stack(result.rows["mean"]), u.reshape(-1, 20, 3).mean(1), rtol=1e-9)


@pytest.mark.parametrize("fields", ["xyztuvw", "xyzuvw"])
@pytest.mark.parametrize("length", [3, 40])
def test_a_matlab_track_with_empty_velocities_is_left_out_and_counted(cli, fields, length):
    rows = [tuple(part[name].to_numpy() for name in fields) for _, part in TABLE.groupby("id")]
    rows.insert(5, tuple(DT * np.arange(0 if name in "uvw" else length) for name in fields))
    scipy.io.savemat("in.mat", {"vtracks": np.array(rows, [(name.upper(), object) for name in fields])})

    result = cli.run("in.mat", "--window", 30, **({} if "t" in fields else {"input__dt": DT}))
    assert_is_the_table(result)
    counts = result.summary["input"]
    assert counts["rows_read"] - counts["rows_used"] == length
