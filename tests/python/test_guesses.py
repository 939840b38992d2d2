"""Every command says what it read, and each guess is tested against the data."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from common import degrees, drifters, positions, tracks
from conftest import advice_in

WINDOW = ["--window", 20]


def test_every_command_says_what_it_read(cli):
    table = positions(tracks()).rename(columns={name: f"{name} [mm]" for name in "xyz"})
    table.assign(mass=1).to_csv("in.csv", index=False)
    commands = [
        ["run", *WINDOW, "-o", "out"],
        ["inspect"],
        ["init"],
        ["convert", "-o", "out.parquet"],
        ["compress", "-o", "out.lpod", "--position-error", 0],
    ]
    said = [cli.ok(name, "in.csv", *rest, input__columns__id="id") for name, *rest in commands]
    for text in [*said, Path("out/report.html").read_text()]:
        assert "z [mm] in mm (guessed)" in text and "t, without a unit (guessed)" in text
        assert "id (guessed)" not in text

    reading = cli.run("in.csv", *WINDOW).summary["reading"]
    assert reading["unused"] == ["mass"] and all("mass" in text for text in said[1:])
    steps = np.linalg.norm(table.groupby("id").diff().dropna().iloc[:, 1:], axis=1)
    assert reading["typical_step"] == pytest.approx(np.median(steps), rel=0.01)
    assert reading["typical_speed"] == pytest.approx(np.median(steps) / 0.01, rel=0.05)


def test_noise_along_a_guessed_track_names_the_column_that_makes_it_smooth(cli):
    table = positions(tracks(dt=1.0))
    rank = table.groupby("t").id.transform(lambda ids: np.random.default_rng(ids.index[0]).permutation(ids))
    table.assign(id=rank, bead=table.id).to_csv("in.csv", index=False)
    message = cli.error("in.csv", *WINDOW)
    assert "guessed that the id is `id`" in message and "like noise" in message
    assert advice_in(message, "input.columns.id") == 'input.columns.id="bead"'
    assert "a run stops" in cli.ok("inspect", "in.csv")
    assert cli.run("in.csv", *WINDOW, input__columns__id="id").summary["windows"] == 72


def test_an_even_column_that_does_not_order_the_rows_is_no_time(cli):
    table = positions(tracks(dt=1.0))
    shuffled = np.concatenate([np.random.default_rng(track).permutation(60) for track in range(24)])
    table.assign(t=shuffled, step=table.t).to_csv("in.csv", index=False)
    message = cli.error("in.csv", *WINDOW)
    assert "does not order the rows" in message and 'input.columns.time = "step"' in message


def test_good_data_gets_no_doubts(cli):
    walks = positions(tracks(dt=1.0))
    walks[list("xyz")] = np.random.default_rng(0).normal(size=(len(walks), 3)).cumsum(0)
    walks.assign(radius=walks.x.abs(), cell=walks.x // 5).sample(frac=1, random_state=0).to_csv(
        "walks.csv", index=False
    )
    degrees(drifters()).assign(z=0.0).to_csv("surface.csv", index=False)
    degrees(drifters()).assign(time=drifters().t).to_csv("seconds.csv", index=False)
    for name in ("walks.csv", "surface.csv", "seconds.csv"):
        assert cli.run(name, *WINDOW).warnings == "", name


def test_a_component_of_another_kind_is_named_with_the_way_to_leave_it_out(cli):
    degrees(drifters()).assign(depth=1000 + tracks(dt=3600.0, speed=2e-4).z).to_csv("in.csv", index=False)
    setting = advice_in(cli.run("in.csv", *WINDOW).warnings, "input.columns.position")
    result = cli.run("in.csv", *WINDOW, "--set", setting)
    assert (result.summary["dims"], result.warnings) == (2, "")
    assert cli.run("in.csv", *WINDOW, pod__normalize="demean").warnings == ""


def matlab_73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\x00\x02IM")


def test_a_cell_array_for_each_variable_in_matlab_73(cli):
    table = positions(tracks())

    def fill(file):
        for name in "txyz":
            cells = file.create_dataset(name, (24, 1), h5py.ref_dtype)
            cells.attrs["MATLAB_class"] = np.bytes_("cell")
            for number, part in table.groupby("id"):
                values = file.create_dataset(f"#refs#/{name}{number}", data=part[name].to_numpy()[None])
                values.attrs["MATLAB_class"] = np.bytes_("double")
                cells[number, 0] = values.ref

    matlab_73("in.mat", fill)
    cli.ok("convert", "in.mat", "-o", "out.parquet")
    np.testing.assert_allclose(pd.read_parquet("out.parquet")[list("txyz")], table[list("txyz")])


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


@pytest.mark.parametrize(("kind", "advice"), [("table", "parquetwrite"), ("datetime", "posixtime")])
def test_a_matlab_object_is_named_with_a_way_on(cli, kind, advice):
    """Only MATLAB writes these, so the files follow the format's layout by hand."""
    handle = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")

    def fill(file):
        file.create_dataset("t", data=handle).attrs.update(MATLAB_class=np.bytes_(kind), MATLAB_object_decode=3)

    matlab_73("new.mat", fill)
    scipy.io.savemat("old.mat", {"handle": handle})
    plain = Path("old.mat").read_bytes()
    names = b"".join(element(1, text.encode()) for text in ("t", "MCOS", kind))
    Path("old.mat").write_bytes(plain[:128] + element(14, element(6, struct.pack("<II", 17, 0)) + names + plain[128:]))
    for name in ("old.mat", "new.mat"):
        message = cli.error(name)
        assert f"MATLAB {kind}" in message and advice in message


@pytest.mark.parametrize("count", [2, 24])
@pytest.mark.parametrize("is_a_walk", [False, True])
def test_a_column_that_changes_just_where_the_tracks_jump_is_named_as_the_id(cli, count, is_a_walk):
    table = positions(tracks(count))
    if is_a_walk:
        table[list("xyz")] = np.random.default_rng(0).normal(0, 0.01, (len(table), 3)).cumsum(0)
    table = table.assign(t=0.01 * np.arange(len(table)), x=table.x + table.id, hour=np.arange(len(table)) // 7)
    table.assign(serial=table.id).drop(columns="id").to_csv("in.csv", index=False)

    message = cli.error("in.csv", *WINDOW)
    assert 'jump just where the column "serial" changes' in message
    assert advice_in(message, "input.columns.id") == 'input.columns.id="serial"'
    assert cli.run("in.csv", *WINDOW, input__columns__id="serial").input["tracks"] == count
    assert cli.run("in.csv", *WINDOW, "--raw").input["tracks"] == 1


@pytest.mark.parametrize("spikes", [[100], [100, 300, 500]])
def test_a_flag_on_spikes_is_not_taken_for_the_id(cli, spikes):
    table = positions(tracks(1, 600)).drop(columns="id").assign(quality=0)
    table.loc[spikes, ["x", "quality"]] = 5, 1
    table.to_csv("in.csv", index=False)
    assert cli.run("in.csv", *WINDOW).input["tracks"] == 1


def test_a_column_that_only_the_first_file_leaves_empty_is_not_called_empty(cli):
    tracks().assign(z=None).to_csv("a.csv", index=False)
    tracks().groupby("id").head(1).to_csv("b.csv", index=False)
    assert "no row has" not in cli.error("a.csv", "b.csv", *WINDOW)


@pytest.mark.parametrize(("empty", "dims"), [("z", 2), ("w", 2), ("zw", 2), ("uvw", 3), ("xyz", 3)])
def test_columns_without_any_value_are_named_with_the_keys_that_leave_them_out(cli, empty, dims):
    tracks().assign(**dict.fromkeys(empty)).to_csv("in.csv", index=False)
    message = cli.error("in.csv", *WINDOW)
    assert "no row has " + " or ".join(f"`{name}`" for name in empty) + "." in message
    keys = [
        word for key in message.split(". Set ")[1].strip().split(" and ") for word in ("--set", key.replace(" ", ""))
    ]
    summary = cli.run("in.csv", *WINDOW, *keys).summary
    assert (summary["windows"], summary["dims"]) == (72, dims)


def test_a_measured_column_is_not_taken_for_the_id_where_some_tracks_are_fast(cli):
    table = positions(tracks())
    table.loc[table.id < 3, list("xyz")] *= 30
    table["t"] += table.id
    table["x"] += 100 * table.id
    table.assign(size=np.random.default_rng(0).integers(200, size=len(table))).to_csv("in.csv", index=False)
    assert cli.run("in.csv", *WINDOW).input["tracks"] == 24
