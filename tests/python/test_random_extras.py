"""Files with random further contents, written and walked by their own libraries, so that lpod's readers hide nothing.

Every value is a mark that occurs nowhere else. Each must come back, unless `compress` stopped and named its holder.
"""

import itertools
import re
import shlex

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import scipy.io
import zarr
from conftest import DT, cube, make_tracks

TABLE = make_tracks(5, 12)[["id", "t", "x", "y"]]
X, Y = cube(TABLE, "xy").transpose(2, 0, 1)
MOTION = {"t": DT * np.arange(12), "x": X, "y": Y}
SHAPES = [(), (3,), (5,), (12,), (5, 12), (2, 3), (5, 12, 2)]
NUMBERS = ["f4", "f8", "i4", "i8", "u8"]


class Extras:
    def __init__(self, seed):
        self.rng, self.counter = np.random.default_rng(seed), itertools.count(700_001)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def name(self):
        return f"item{next(self.counter)}"

    def array(self, kinds, shapes=SHAPES):
        kind, shape = self.pick(kinds), self.pick(shapes)
        marks = np.array([next(self.counter) for _ in range(int(np.prod(shape)))]).reshape(shape)
        if kind in ("S", "U", "O"):
            return np.array(np.char.add("text", marks.astype(str)), kind)
        if kind == "?":
            return np.asarray(marks % 3 == 0)
        offset = {"f4": 0.5, "f8": 0.25, "i8": 2**60, "u8": np.uint64(2**63), "c16": 1j}.get(kind, 0)
        return np.asarray(marks.astype(kind) + offset, kind)

    def attributes(self, kinds):
        return {self.name(): self.array(kinds, [(), (3,)]) for _ in range(self.rng.integers(3))}


def with_h5py(extras):
    with h5py.File("a.h5", "w") as file:
        file.update(MOTION)
        groups = [file, file.create_group(extras.name()), file.create_group(f"{extras.name()}/{extras.name()}")]
        kinds = [*NUMBERS, "S", "?", "c16", [("a", "i4"), ("b", "f8")]]
        datasets = [extras.pick(groups).create_dataset(extras.name(), data=extras.array(kinds[:-1])) for _ in range(7)]
        datasets.append(file.create_dataset(extras.name(), data=np.array([(next(extras.counter), 0.5)], kinds[-1])))
        for holder in *groups, *datasets, file["x"]:
            holder.attrs.update(extras.attributes(kinds[:-1]))
    with h5py.File("a.h5") as file:
        objects = [file]
        file.visititems(lambda _, own: objects.append(own))
        items = [(own.name, own[()] if isinstance(own, h5py.Dataset) else []) for own in objects]
        return "a.h5", items + [(f"{own.name}@{name}", value) for own in objects for name, value in own.attrs.items()]


def with_netcdf(extras):
    is_classic = extras.pick([False, True])
    kinds = ["f4", "f8", "i4"] if is_classic else [*NUMBERS, "O"]
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_CLASSIC" if is_classic else "NETCDF4") as file:
        names = {5: "trajectory", 12: "time", 2: "pair", 3: "triple"}
        for size, name in names.items():
            file.createDimension(name, size)
        groups = [file] if is_classic else [file, file.createGroup(extras.name())]
        further = [(extras.pick(groups), extras.name(), extras.array(kinds)) for _ in range(7)]
        for group, name, values in [(file, *pair) for pair in MOTION.items()] + further:
            kind = str if values.dtype == object else values.dtype
            variable = group.createVariable(name, kind, [names[size] for size in values.shape])
            variable[...] = values
            variable.setncatts(extras.attributes(kinds[:5]) | {extras.name(): extras.name()})
        for group in groups:
            group.setncatts(extras.attributes(kinds[:5]))
    with netCDF4.Dataset("a.nc") as file:
        groups = [file, *file.groups.values()]
        variables = [variable for group in groups for variable in group.variables.values()]
        attributes = [
            (f"{own.name}@{name}", own.getncattr(name)) for own in groups + variables for name in own.ncattrs()
        ]
        return "a.nc", [(variable.name, variable[...]) for variable in variables] + attributes


def with_zarr(extras):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=extras.pick([2, 3]))
    groups = [root, root.create_group(extras.name())]
    arrays = [root.create_array(name, data=values) for name, values in MOTION.items()]
    for _ in range(7):
        arrays.append(extras.pick(groups).create_array(extras.name(), data=extras.array([*NUMBERS, "U", "?", "c16"])))
    for holder in groups + arrays:
        plain = {name: value.tolist() for name, value in extras.attributes([*NUMBERS, "U", "?"]).items()}
        holder.attrs.update(plain | {extras.name(): {"nested": [extras.name(), None]}})
    root = zarr.open_group("a.zarr", mode="r")
    objects = [root, *(own for _, own in root.members(max_depth=None))]
    items = [(own.name, own[...] if isinstance(own, zarr.Array) else []) for own in objects]
    return "a.zarr", items + [(f"{own.name}@{name}", value) for own in objects for name, value in own.attrs.items()]


def with_scipy(extras):
    def field():
        return {extras.name(): extras.array([*NUMBERS, "U", "?", "c16"])}

    further = field() | field() | field() | {extras.name(): field() | {extras.name(): field()}}
    further[extras.name()] = np.array([extras.name(), next(extras.counter)], object)
    scipy.io.savemat("a.mat", MOTION | further, do_compression=extras.pick([False, True]))

    def walk(path, value):
        if isinstance(value, dict):
            return [item for name, own in value.items() if name[0] != "_" for item in walk(f"{path}/{name}", own)]
        return [(path, value)]

    return "a.mat", walk("", scipy.io.loadmat("a.mat", simplify_cells=True))


def with_pandas(extras):
    table = TABLE.assign(**{extras.name(): extras.array([*NUMBERS, "O", "S", "?"], [(60,)]) for _ in range(5)})
    table[extras.name()] = pd.Categorical(extras.array(["O"], [(60,)]), ordered=extras.pick([False, True]))
    if extras.pick([False, True]):
        table[extras.name()] = [[mark] for mark in extras.array(["i4"], [(60,)])]
    table.index = pd.Index(extras.array(["i8", "O"], [(60,)]), name=extras.name())
    table.attrs = {extras.name(): extras.name()}
    table.sample(frac=1, random_state=0).to_parquet("a.parquet")
    table = pd.read_parquet("a.parquet")
    return "a.parquet", [*((name, list(own)) for name, own in table.reset_index().items()), *table.attrs.items()]


def marks_in(value):
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return set(re.findall(r"(?<![\d.])\d{6,}(?:\.25|\.5)?", repr(plain)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("write", [with_h5py, with_netcdf, with_zarr, with_scipy, with_pandas])
def test_each_item_comes_back_or_was_named(cli, write, seed):
    path, items = write(Extras(seed))
    # Among arrays of all shapes, only their names tell which are the tracks.
    command = ["compress", path, "-o", "a.lpod", '--set=input.columns={time="t", position=["x", "y"]}']
    done, flags = cli.call(*command), []
    if done.returncode:
        assert "an archive cannot hold" in done.stderr
        cli.ok(*command, *(flags := shlex.split(done.stderr.split(" give ")[-1])))
    assert cli.call("verify", "a.lpod", path).returncode == bool(flags)
    cli.ok("decompress", "a.lpod", "--original", "-o", "back.parquet")
    back = pq.read_table("back.parquet")
    held = marks_in((back.schema.metadata, [field.metadata for field in back.schema], back.to_pydict()))
    named = {re.findall(r"\d{6}", flag)[-1] for flag in flags[1::2]}
    assert back.num_rows == X.size and len(items) > 8
    for name, value in items:
        if not named & marks_in(name):
            assert marks_in(name) | marks_in(value) <= held, name
        elif marks_in(name.rpartition("/")[2].rpartition("@")[2]) <= named and np.size(value):
            assert np.asarray(value).dtype.kind not in "fiub" or write is with_pandas, f"{name} is ordinary"
