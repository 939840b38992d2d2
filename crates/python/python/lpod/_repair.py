"""Repairs measured tracks: files and tables into a Parquet file, and arrays into arrays."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._observer import Observer
from ._run import PathLike, _load

if TYPE_CHECKING:
    import pyarrow as pa

_VECTORS = {"position": ["x", "y", "z"], "velocity": ["u", "v", "w"], "acceleration": ["ax", "ay", "az"]}


@dataclass(frozen=True, eq=False)
class Repair:
    """A table of repaired tracks, and the report beside it."""

    path: Path
    report: Path
    summary: dict[str, Any]
    """The model and the counts, as in `repair.json`."""

    @property
    def table(self) -> pa.Table:
        """All rows, read into memory."""
        import pyarrow.parquet as pq

        return pq.ParquetFile(self.path).read()


@dataclass(frozen=True, eq=False)
class RepairedArrays:
    """Estimates shaped like the measured positions. They are NaN where a track has none."""

    position: NDArray[np.float64]
    velocity: NDArray[np.float64]
    acceleration: NDArray[np.float64]
    position_std: NDArray[np.float64]
    velocity_std: NDArray[np.float64]
    acceleration_std: NDArray[np.float64]
    status: NDArray[np.str_]
    """Shaped (tracks, time): "measured", "filled", "outlier", or empty."""
    id: NDArray[np.int64]
    """Shaped (tracks, time): the track's place in the array, a higher number after a mislink, or -1."""
    summary: dict[str, Any]
    """The model and the counts, as in `repair.json`."""


def repair(
    config: PathLike | Mapping[str, Any] | None, output: PathLike, *, data: Any = None, progress: bool = True
) -> Repair:
    """Does what `lpod repair` does, or what is left of that.

    `config` is a TOML file, a dict shaped like one, or the path of the tracks. `data` takes the place of
    `input.paths`, as in `run`.
    """
    if config is None:
        config = {}
    elif not isinstance(config, Mapping) and not os.fspath(config).lower().endswith(".toml"):
        config = {"input": {"paths": [config]}}
    output = Path(output).absolute()
    staging = output.with_name(f".{output.name}.lpod-input")
    checked = _load(config, None if data is None else Path("data"))
    if data is not None:
        from . import _data

        checked = _load(config, _data.stage(data, staging))
    with Observer(progress) as observer:
        folder = checked.repair(output, observer)
    if data is not None:
        _data.discard(staging)
        staging.rmdir()
    return Repair(output, folder / "report.html", json.loads((folder / "repair.json").read_bytes()))


def repair_arrays(
    position: ArrayLike, dt: float = 1.0, *, noise: float | Sequence[float] | None = None, max_gap: int | None = None
) -> RepairedArrays:
    """Repairs positions shaped (tracks, time, components), with NaN where nothing was measured.

    `noise` and `max_gap` are the keys of `[repair]`. Tracks are not joined, since each has its place in the array.
    """
    import pyarrow as pa

    measured = np.ma.filled(np.ma.asarray(position, dtype=np.float64), np.nan)
    if measured.ndim != 3 or not 1 <= measured.shape[2] <= 3:
        raise ValueError(f"position must be shaped (tracks, time, 1 to 3 components), not {measured.shape}")
    dims = measured.shape[2]
    tracks, samples = np.nonzero(np.isfinite(measured).all(axis=2))
    columns = {"id": tracks, "t": samples} | dict(zip("xyz", measured[tracks, samples].T))
    config = {
        "input": {"dt": dt, "coordinates": "cartesian", "columns": {"id": "id", "time": "t"}},
        # The grid is that of the array, even if every other sample is missing.
        "clean": {"resample": None if (np.diff(samples) == 1).mean() > 0.5 else {"step": 1, "max_gap": 4}},
        "repair": {"noise": noise, "max_gap": max_gap},
    }
    with tempfile.TemporaryDirectory() as folder:
        done = repair(config, Path(folder, "repaired.parquet"), data=pa.table(columns), progress=False)
        table = done.table

    # A track's first row is measured, so a filled row is on the track of the last row that has an id.
    input_ids = table["input_id"].fill_null(-1).to_numpy()
    last_known = np.maximum.accumulate(np.where(input_ids >= 0, np.arange(len(input_ids)), 0))
    places = input_ids[last_known], np.rint(table["t"].to_numpy() / dt).astype(np.int64)

    def spread(name: str, empty: Any, kind: Any) -> Any:
        values = np.full(measured.shape[:2], empty, kind)
        values[places] = table[name].to_numpy()
        return values

    vectors = {
        vector + suffix: np.stack([spread(name + suffix, np.nan, np.float64) for name in names[:dims]], axis=-1)
        for vector, names in _VECTORS.items()
        for suffix in ("", "_std")
    }
    return RepairedArrays(
        **vectors, status=spread("status", "", "U8"), id=spread("id", -1, np.int64), summary=done.summary
    )
