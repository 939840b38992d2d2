"""What PyTables and pandas write, and the parts of a container that must not stop it since nothing uses them."""

import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import tables
import xarray as xr
from conftest import cube, make_tracks

TRACKS = make_tracks()
DATED = TRACKS.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta((200 * TRACKS.t).round(), unit="s"))[
    ["id", "t", *"uvw"]
]


@pytest.mark.parametrize("form", ["fixed", "table"])
@pytest.mark.parametrize("index", [None, "t", ["id", "t"]])
def test_a_pandas_store_gives_its_columns(cli, form, index):
    frame = TRACKS.assign(note="text", flag=True)
    (frame.set_index(index) if index else frame).to_hdf("in.h5", key="df", format=form)
    result = cli.run("in.h5")
    result.assert_spectrum_of(cube(TRACKS, "uvw"))
    assert result.summary["dt"] == 0.01 and not result.warnings


@pytest.mark.parametrize("form", ["fixed", "table"])
@pytest.mark.parametrize(
    ("index", "kind"),
    [(["id", "t"], "s"), *((index, kind) for index in (None, "t") for kind in ("ns", "s", "zoned", "duration"))],
)
def test_pandas_dates_are_seconds(cli, form, index, kind):
    times = {"zoned": DATED.t.dt.tz_localize("Europe/Zurich"), "duration": DATED.t - DATED.t[0]}
    frame = DATED.assign(t=times[kind] if kind in times else DATED.t.dt.as_unit(kind))
    (frame.set_index(index) if index else frame).to_hdf("in.h5", key="df", format=form)
    assert cli.run("in.h5").summary["dt"] == 2


def test_pandas_text_is_read_from_a_table_and_refused_as_a_pickle(cli):
    frame = TRACKS.assign(id="p" + TRACKS.id.astype(str), kind=pd.Categorical(np.where(TRACKS.id < 4, "a", "b")))
    frame.to_hdf("table.h5", key="df", format="table")
    result = cli.run("table.h5", group__by="kind")
    assert {group["name"]: group["signals"] for group in result.summary["groups"]} == {"a": 12, "b": 24}
    frame.drop(columns="kind").to_hdf("fixed.h5", key="df")
    assert "`id` in a form that only Python reads" in cli.error("fixed.h5")


def test_unused_parts_of_an_hdf5_file_stop_nothing(cli):
    with tables.open_file("in.h5", "w") as file:
        file.create_array("/", "velocity", cube(TRACKS, "uvw"))
        file.create_carray("/", "saved", tables.Time64Atom(), (4,))
        file.create_vlarray("/", "objects", tables.ObjectAtom()).append({"a": 1})
    with h5py.File("in.h5", "a") as file:
        file["velocity"].attrs.update(empty=h5py.Empty("f8"), wide=np.longdouble(1), scale_factor=h5py.Empty("f8"))
        file["mesh"] = h5py.ExternalLink("gone.h5", "/mesh")
        file["precise"], file["nothing"] = np.ones(5, np.longdouble), h5py.Empty("f4")
    result = cli.run("in.h5", input__dt=0.01)
    result.assert_spectrum_of(cube(TRACKS, "uvw"))
    assert not result.warnings


def test_a_needed_part_that_cannot_be_read_is_named(cli):
    with h5py.File("scaled.h5", "w") as file:
        file["velocity"] = cube(TRACKS, "uvw")
        file["velocity"].attrs["scale_factor"] = np.longdouble(2)
    assert "`scale_factor`" in cli.error("scaled.h5")

    with h5py.File("wide.h5", "w") as file:
        for name in ["id", "t", *"uvw"]:
            file[name] = TRACKS[name].to_numpy().astype(np.longdouble if name == "w" else "f8")
    assert "`w` is not used" in cli.run("wide.h5").warnings

    with h5py.File("members.h5", "w") as file:
        for number, track in TRACKS.groupby("id"):
            file[f"track{number}/velocity"] = track[list("uvw")].to_numpy()
        file["track12"] = h5py.ExternalLink("gone.h5", "/track")
    assert "/track12 is a link to gone.h5" in cli.error("members.h5")


def test_unused_parts_of_other_containers_stop_nothing(cli):
    np.savez("in.npz", velocity=cube(TRACKS, "uvw"))
    with zipfile.ZipFile("in.npz", "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("notes.npy", "anything")
    dataset = xr.Dataset({"velocity": (("track", "time", "component"), cube(TRACKS, "uvw")), "notes": ("n", [1, 2])})
    dataset.to_zarr("in.zarr", zarr_format=2, consolidated=False)
    (cli.folder / "in.zarr/notes/.zarray").write_text("{")
    for name in ("in.npz", "in.zarr"):
        cli.run(name, input__dt=0.01).assert_spectrum_of(cube(TRACKS, "uvw"))
