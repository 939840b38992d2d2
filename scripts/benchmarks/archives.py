"""Grows a sample of tracks into the benchmark archive, and writes that in other forms.

Each copy of the sample is rotated, scaled and shifted at random, so no two signals are alike.
Files are written as pyarrow users would: float32, snappy, row groups of 2^20 rows.

    archives.py plain SAMPLE.parquet OUT_DIR TRACKS
    archives.py FORM ARCHIVE_DIR OUT_DIR
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

TRACKS_A_FILE = 10_240
LENGTH = 688
LONGEST = 8192


# 0.05 Kolmogorov lengths of the simulation.
NOISE = 0.00146


def grow(sample_path: Path, out: Path, tracks: int) -> None:
    sample, rng = pq.read_table(sample_path), np.random.default_rng(0)
    x, u = (np.stack([sample[name].to_numpy() for name in names]) for names in ("xyz", "uvw"))
    size = len(sample) // LENGTH
    for first in range(0, tracks, TRACKS_A_FILE):
        tables = []
        for offset in range(first, min(first + TRACKS_A_FILE, tracks), size):
            turn = np.linalg.qr(rng.standard_normal((3, 3)))[0] * rng.uniform(0.8, 1.25)
            values = np.vstack([turn @ x + rng.uniform(-1, 1, (3, 1)), turn @ u]).astype("f4")
            ids = sample["id"].to_numpy() + offset
            tables.append(pa.table({"id": ids, "t": sample["t"], **dict(zip("xyzuvw", values))}))
        pq.write_table(pa.concat_tables(tables), out / f"part-{first // TRACKS_A_FILE:04}.parquet")


def as_lists(table: pa.Table) -> pa.Table:
    offsets = np.arange(0, len(table) + 1, LENGTH, dtype="i4")
    lists = {name: pa.ListArray.from_arrays(offsets, table[name].combine_chunks()) for name in "txyzuvw"}
    return pa.table({"id": table["id"].to_numpy()[::LENGTH], **lists})


def lengthened(table: pa.Table, length: int) -> pa.Table:
    """As many rows in longer tracks, whose velocities run back and forth."""
    tracks, dt = len(table) // length, table["t"][1].as_py()
    signals = (table[name].to_numpy().reshape(-1, LENGTH)[:tracks] for name in "uvw")
    u = [np.pad(signal, [(0, 0), (0, length - LENGTH)], "reflect") for signal in signals]
    x = [(signal.cumsum(1, dtype="f8") - signal / 2) * dt for signal in u]
    values = {name: column.ravel().astype("f4") for name, column in zip("xyzuvw", x + u)}
    return pa.table({"id": np.arange(tracks).repeat(length), "t": np.tile(np.arange(length) * dt, tracks), **values})


def by_frame(table: pa.Table) -> pa.Table:
    return table.take(np.arange(len(table)).reshape(-1, LENGTH).T.ravel())


def in_f64(table: pa.Table) -> pa.Table:
    """With all 53 bits in use, so that it compresses no better than real f64 data."""
    rng = np.random.default_rng(0)
    values = {name: table[name].to_numpy() * rng.uniform(1 - 1e-7, 1 + 1e-7, len(table)) for name in "xyzuvw"}
    return pa.table({"id": table["id"], "t": table["t"], **values})


FORMS: dict[str, Callable[[pa.Table, Path], None]] = {
    "lists": lambda table, path: pq.write_table(as_lists(table), path, row_group_size=1524),
    "lists-one-group": lambda table, path: pq.write_table(as_lists(table), path),
    "f64": lambda table, path: pq.write_table(in_f64(table), path),
    "zstd": lambda table, path: pq.write_table(table, path, compression="zstd"),
    "long": lambda table, path: pq.write_table(lengthened(table, 2000), path),
    "by-frame": lambda table, path: pq.write_table(by_frame(table), path),
}


def as_arrays(files: list[Path], form: str, out: Path) -> None:
    """A matrix for each component, as the CF conventions have it."""
    # Imported here, since the other forms have no use for it.
    import xarray as xr

    def matrix(name: str) -> tuple[tuple[str, str], np.ndarray]:
        return ("trajectory", "time"), pq.read_table(files, columns=[name])[name].to_numpy().reshape(-1, LENGTH)

    times = pq.read_table(files[0], columns=["t"])["t"].to_numpy()[:LENGTH]
    dataset = xr.Dataset({name: matrix(name) for name in "xyzuvw"}, {"time": times})
    if form == "zarr":
        dataset.to_zarr(out / "tracks.zarr", consolidated=False)
    else:
        dataset.to_netcdf(out / "tracks.nc", format="NETCDF4" if form == "netcdf" else "NETCDF3_64BIT")


def as_steps(files: list[Path], form: str, out: Path) -> None:
    """As simulations write: one dense array with the tracks or the time first, or a file for each time in no order."""
    import h5py

    values = np.concatenate(
        [np.stack([table[name].to_numpy() for name in "xyzuvw"], -1) for table in map(pq.read_table, files)]
    ).reshape(-1, LENGTH, 6)
    if form == "one-by-frame":
        ids, frames = np.tile(np.arange(len(values)), LENGTH), np.arange(LENGTH).repeat(len(values))
        columns = {name: values[..., at].T.ravel() for at, name in enumerate("xyzuvw")}
        pq.write_table(pa.table({"id": ids, "frame": frames, **columns}), out / "all.parquet")
        return
    if form != "frames":
        with h5py.File(out / "tracks.h5", "w") as file:
            file["traj3d"] = values if form == "hdf5-by-track" else values.transpose(1, 0, 2)
        return
    rng = np.random.default_rng(0)
    for number in range(LENGTH):
        ids = rng.permutation(len(values))
        pq.write_table(pa.table({"id": ids, **dict(zip("xyzuvw", values[ids, number].T))}), out / f"{number}.parquet")


def as_measured(files: list[Path], out: Path) -> None:
    """As an experiment has them: noisy positions alone, in tracks that break every 150 samples on average."""
    rng = np.random.default_rng(0)
    for file in files:
        table = pq.read_table(file)
        starts = (np.arange(len(table)) % LENGTH == 0) | (rng.random(len(table)) < 1 / 150)
        noisy = {name: table[name].to_numpy() + NOISE * rng.standard_normal(len(table), dtype="f4") for name in "xyz"}
        pq.write_table(pa.table({"id": starts.cumsum(), "t": table["t"], **noisy}), out / file.name)


def main(form: str, source: Path, out: Path, tracks: int) -> None:
    out.mkdir(parents=True)
    files = sorted(source.glob("*.parquet"))
    if form == "plain":
        grow(source, out, tracks)
    elif form in ("netcdf", "netcdf-classic", "zarr"):
        as_arrays(files, form, out)
    elif form in ("hdf5-by-track", "hdf5-by-time", "frames", "one-by-frame"):
        as_steps(files, form, out)
    elif form.endswith("-tenth"):
        as_steps(files[: max(len(files) // 10, 1)], form.removesuffix("-tenth"), out)
    elif form == "noisy":
        table = pq.read_table(files[0])
        rng = np.random.default_rng(0)
        for name in "xyz":
            noisy = table[name].to_numpy() + rng.normal(0, NOISE, len(table)).astype("f4")
            table = table.set_column(table.column_names.index(name), name, [noisy])
        pq.write_table(table, out / "0.parquet")
    elif form == "measured":
        as_measured(files[:3], out)
    elif form == "csv":
        pyarrow.csv.write_csv(pq.read_table(files[0]), out / "tracks.csv")
    elif form == "one-group":
        table = pq.read_table(files)
        pq.write_table(table, out / "all.parquet", row_group_size=len(table))
    elif form == "one-track":
        table = pq.read_table(files, columns=list("uvw"))
        steps = np.arange(len(table))
        pq.write_table(table.append_column("id", [steps * 0]).append_column("frame", [steps]), out / "all.parquet")
    elif form == "longest":
        # Velocities one after another, with more signals than samples, so that the covariance has full rank.
        table = pq.read_table(files[:4], columns=list("uvw"))
        ids, frames = np.divmod(np.arange(len(table) // LONGEST * LONGEST), LONGEST)
        pq.write_table(
            table[: len(ids)].append_column("id", [ids]).append_column("frame", [frames]), out / "all.parquet"
        )
    elif form == "small-files":
        table = pq.read_table(files[0])
        for number in range(min(10_000, len(table) // LENGTH)):
            pq.write_table(table.slice(number * LENGTH, LENGTH), out / f"{number}.parquet")
    elif form in ("tenfold", "frames-tenfold", "noisy-tenfold"):
        for number, file in enumerate(sorted(files, key=lambda file: (len(file.name), file.name)) * 10):
            (out / f"{number}.parquet").hardlink_to(file)
    else:
        for file in files:
            FORMS[form](pq.read_table(file), out / file.name)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]) if len(sys.argv) > 4 else 0)
