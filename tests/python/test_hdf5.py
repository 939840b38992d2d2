"""The HDF5 library against h5py, on seeded random files. `lpod convert` shows every value that was read."""

import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import pytest

FILTERS = [
    {},
    {"compression": "gzip"},
    {"compression": "gzip", "shuffle": True, "fletcher32": True},
    {"compression": "lzf", "shuffle": True},
    {"compression": "szip"},
    hdf5plugin.Zstd(),
    hdf5plugin.LZ4(),
    hdf5plugin.Bitshuffle(),
    *(hdf5plugin.Blosc(name, shuffle=shuffle) for shuffle, name in enumerate(["lz4", "zstd", "blosclz"])),
    hdf5plugin.Blosc("zlib"),
    hdf5plugin.Blosc("lz4hc"),
]
VERSIONS = ["earliest", "v108", "v110", "v112", "v114", "latest"]
FILES = 40


def write_at_random(path, rng, order):
    """Returns the velocities as h5py reads them back, shaped (tracks, time, components)."""
    # One file in eight is read in several slabs.
    tracks, samples = rng.integers(*((260, 400) if rng.random() < 1 / 8 else (3, 40)), 2)
    shape = np.array([tracks, samples, 3])[order]
    values = (
        (100 * rng.standard_normal(shape))
        .round(1)
        .astype(rng.choice(["<f2", "<f4", ">f4", "<f8", ">f8", "<i2", ">i4"]))
    )
    with h5py.File(
        path,
        "w",
        libver=(rng.choice(VERSIONS), "latest"),
        userblock_size=rng.choice([0, 512]),
        track_order=rng.random() < 0.3,
    ) as file:
        if rng.random() < 0.1:
            file["velocity"] = values
        else:
            chunks = tuple(
                int(rng.integers(1 + size // 60, size + 1) if rng.random() < 0.5 else min(size, 2 + size // 40))
                for size in shape
            )
            largest = tuple([size, size + int(rng.integers(1, 70)), None][rng.integers(3)] for size in shape)
            filters = FILTERS[rng.integers(len(FILTERS))]
            filters = {} if filters.get("compression") == "szip" and np.prod(chunks) < 16 else filters
            first = tuple(int(rng.integers(1, size + 1)) for size in shape) if rng.random() < 0.5 else tuple(shape)
            first = tuple(max(pair) for pair in zip(first, chunks))
            dataset = file.create_dataset("velocity", first, values.dtype, chunks=chunks, maxshape=largest, **filters)
            dataset.resize(shape)
            dataset[...] = values
    with h5py.File(path) as file:
        return file["velocity"][...].transpose(np.argsort(order))


@pytest.mark.parametrize("seed", range(6))
def test_every_value_is_the_one_that_h5py_reads(cli, seed):
    rng, order = np.random.default_rng(seed), [[0, 1, 2], [1, 0, 2], [2, 1, 0]][seed % 3]
    (cli.folder / "in").mkdir()
    want = [write_at_random(f"in/{number}.h5", rng, order) for number in range(FILES)]
    cli.ok("convert", "in", "-o", "out.parquet", input__axes=[["track", "time", "component"][axis] for axis in order])
    got = pd.read_parquet("out.parquet")[list("uvw")].to_numpy()
    ends = np.cumsum([values.size // 3 for values in want])
    assert len(got) == ends[-1]
    for number, (read, values) in enumerate(zip(np.split(got, ends), want)):
        np.testing.assert_array_equal(read, values.reshape(-1, 3).astype("f8"), f"{number}.h5")
