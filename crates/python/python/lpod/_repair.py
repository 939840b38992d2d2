"""Repairs measured tracks: files and tables into a Parquet file, and arrays into arrays."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._config import Job, PathLike
from ._observer import Observer
from ._run import read_table

if TYPE_CHECKING:
    import pyarrow as pa

_VECTORS = {"position": ["x", "y", "z"], "velocity": ["u", "v", "w"], "acceleration": ["ax", "ay", "az"]}


@dataclass(frozen=True, eq=False, repr=False)
class Repair:
    """A table of repaired tracks, and the report beside it.

    Attributes:
        path: The table.
        report: Its `report.html`.
        summary: The model and the counts, as in `repair.json`.

    Examples:
        >>> lpod.repair(measured, "repaired.parquet")
        <lpod.Repair repaired.parquet: 20 tracks>
    """

    path: Path
    report: Path
    summary: dict[str, Any]

    @property
    def table(self) -> pa.Table:
        """All rows, read into memory."""
        return read_table(self.path)

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"<lpod.Repair {self.path.name}: {self.summary['counts']['tracks']} tracks>"


@dataclass(frozen=True, eq=False, repr=False)
class RepairedArrays:
    """Estimates shaped like the measured positions. They are NaN where a track has none.

    Attributes:
        position, velocity, acceleration: The estimates. Each has its standard deviation as `*_std`.
        status: Shaped (tracks, time): "measured", "filled", "outlier", or empty.
        id: Shaped (tracks, time): the track's place in the array, a higher number after a mislink, or -1.
        summary: The model and the counts, as in `repair.json`.

    Examples:
        >>> lpod.repair_arrays(noisy_positions)
        <lpod.RepairedArrays: 20 tracks of 688 samples in 3-D>
    """

    position: NDArray[np.float64]
    velocity: NDArray[np.float64]
    acceleration: NDArray[np.float64]
    position_std: NDArray[np.float64]
    velocity_std: NDArray[np.float64]
    acceleration_std: NDArray[np.float64]
    status: NDArray[np.str_]
    id: NDArray[np.int64]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return "<lpod.RepairedArrays: {} tracks of {} samples in {}-D>".format(*self.position.shape)


def repair(
    config: Any, output: PathLike, *, data: Any = None, force: bool = False, progress: bool = True, **keys: Any
) -> Repair:
    """Removes the noise of measured tracks and fills their gaps, or does what is left of that.

    Args:
        config, data, progress, keys: As for `run`.
        output: A Parquet or a CSV file. The report goes into a folder beside it.
        force: Whether to replace a file that another command or another input gave.

    Examples:
        >>> round(lpod.repair(measured, "repaired.parquet", max_gap=5).summary["model"][0]["noise"], 3)
        0.001
    """
    path = Path(output).absolute()
    with Job(config, data, keys).staged_beside(path) as checked, Observer(progress) as observer:
        folder = checked.repair(path, force, observer)
    return Repair(path, folder / "report.html", json.loads((folder / "repair.json").read_bytes()))


def repair_arrays(
    position: ArrayLike, dt: float = 1.0, *, noise: float | Sequence[float] | None = None, max_gap: int | None = None
) -> RepairedArrays:
    """Repairs positions in an array. Tracks are not joined, since each has its place in it.

    Args:
        position: Shaped (tracks, time, components), with NaN where nothing was measured.
        dt: The time between samples.
        noise: The standard deviation of a position, or one for each component. It is estimated by default.
        max_gap: The most samples to fill in a row.

    Examples:
        >>> lpod.repair_arrays(noisy_positions, dt=0.009).acceleration.shape
        (20, 688, 3)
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
