"""Runs on archives, and their results."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._observer import Observer

# pyarrow is imported where it is used, so that the `lpod` command starts without it.
if TYPE_CHECKING:
    import pyarrow as pa
    from distributed import Client

PathLike = str | os.PathLike[str]
Model = Literal["cascade", "gaussian", "flow"]


@dataclass(frozen=True, eq=False)
class Origins:
    """Each window's file and id in the input, and the input's time column at its samples."""

    source: NDArray[Any]
    id: NDArray[Any]
    t: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Tracks:
    """Positions and velocities shaped (tracks, time, components), at the lags `tau`."""

    tau: NDArray[np.float64]
    position: NDArray[np.float64]
    velocity: NDArray[np.float64]
    degrees: NDArray[np.float64] | None = None
    """The longitude and the latitude, shaped (tracks, time, 2), of tracks on the globe."""
    origins: Origins | None = None
    """Where rebuilt windows were cut from."""


@dataclass(frozen=True, eq=False)
class Signals:
    """The signals of a run with `pod.signal`, shaped (windows, time, columns), at the lags `tau`."""

    tau: NDArray[np.float64]
    columns: list[str]
    values: NDArray[np.float64]
    origins: Origins


def _table(name: str, doc: str) -> Any:
    def read(self: Run) -> pa.Table:
        return self._read(name, doc)

    return property(read, doc=doc)


class Run:
    """A finished run directory. Tables are read as Arrow when asked for."""

    def __init__(self, path: PathLike) -> None:
        _native.check_run(path)
        self.path = Path(path).absolute()
        self.summary: dict[str, Any] = json.loads((self.path / "summary.json").read_bytes())

    spectrum: pa.Table = _table("spectrum.parquet", "Each mode's eigenvalue and energy.")
    coefficients: pa.Table = _table("coefficients", "One row a window. All of it is read into memory.")
    lags: pa.Table = _table("stats/lags.parquet", "Statistics by truncation and lag.")
    ballistic: pa.Table = _table("stats/ballistic.parquet", "The ballistic deviation for every number of modes.")
    convergence: pa.Table = _table("stats/convergence.parquet", "Errors and moments for every number of modes.")
    pdf: pa.Table = _table("stats/pdf.parquet", "Histograms of increments, acceleration and curvature.")
    structure: pa.Table = _table("stats/structure.parquet", "With `stats.extended`, the moments of increments.")
    autocorrelation: pa.Table = _table("stats/autocorrelation.parquet", "With `stats.extended`, those of u and a.")
    scales: pa.Table = _table("stats/scales.parquet", "With `stats.extended`, the integral time and power skewness.")
    all_tracks: pa.Table = _table("stats/all_tracks.parquet", "With `stats.extended`, over all segments and origins.")
    diffusivity: pa.Table = _table("stats/diffusivity.parquet", "With `stats.extended`, the diffusivity by lag.")
    densities: pa.Table = _table("stats/densities.parquet", "With `stats.extended`, those of a and of increments.")
    frequency_spectrum: pa.Table = _table("stats/frequency_spectrum.parquet", "With `stats.extended`, that of u.")
    group_pairs: pa.Table = _table("groups/pairs.parquet", "With `group.by`, each group against each other.")
    group_spectrum: pa.Table = _table("groups/spectrum.parquet", "With `group.by`, each group's spectrum.")
    group_modes: pa.Table = _table("groups/modes.parquet", "With `group.by`, each group's leading modes.")
    group_angles: pa.Table = _table("groups/angles.parquet", "With `group.by`, the angles to the pooled modes.")
    group_lags: pa.Table = _table("groups/lags.parquet", "With `group.by`, each group's statistics by lag.")
    extremes: pa.Table = _table("extremes.parquet", "The most violent windows, the worst fitted, and a typical one.")
    carried: pa.Table = _table("stats/carried.parquet", "With `input.carry`, each number against each mode's energy.")
    ensemble_mean: pa.Table = _table("ensemble_mean.parquet", "What the ensemble normalisation took off.")
    comparison: pa.Table = _table("generator/comparison.parquet", "The tracks generated last against the fitted ones.")
    realism: pa.Table = _table("generator/realism.parquet", "The flow model against tracks that were held back.")

    def group_table(self, name: str) -> pa.Table:
        """A table of `groups/`, such as "convergence": that of `stats/` for each group."""
        return self._read(f"groups/{name}.parquet", "It takes `group.by`, and a table of that name in `stats/`.")

    def _read(self, name: str, advice: str, columns: list[str] | None = None) -> pa.Table:
        import pyarrow.parquet as pq

        if not (self.path / name).exists():
            raise FileNotFoundError(f"{self.path} has no {name}. {advice}")
        return pq.read_table(self.path / name, columns=columns, partitioning=None)

    @cached_property
    def modes(self) -> NDArray[np.float64]:
        """The modes of `modes.parquet`, shaped (modes, time)."""
        import pyarrow.parquet as pq

        values = pq.ParquetFile(self.path / "modes.parquet").read()["values"].combine_chunks()
        return np.asarray(values.flatten()).reshape(len(values), -1)

    def reconstruct(self, windows: ArrayLike | slice | None = None, *, modes: int | None = None) -> Tracks:
        """Rebuilds the windows at these rows of `coefficients` (all by default) from `modes` modes."""
        if "signal" in self.summary:
            raise ValueError("this run has the modes of another signal than the velocity. Use reconstruct_signals")
        raw, order, origins = self._rebuild(windows, modes)
        tracks = self._tracks(raw)
        degrees = None if tracks.degrees is None else tracks.degrees[order]
        return Tracks(tracks.tau, tracks.position[order], tracks.velocity[order], degrees, origins)

    def reconstruct_signals(self, windows: ArrayLike | slice | None = None, *, modes: int | None = None) -> Signals:
        """Rebuilds what was decomposed in those windows, whatever `pod.signal` is."""
        raw, order, origins = self._rebuild(windows, modes)
        velocity = ["u", "v", "w"][: self.summary["dims"]]
        columns = self.summary["signal"]["columns"] if "signal" in self.summary else velocity
        return Signals(self._tau, columns, self._by_window(raw[1], len(columns))[order], origins)

    def _rebuild(
        self, windows: ArrayLike | slice | None, modes: int | None
    ) -> tuple[list[bytearray], NDArray[np.intp], Origins]:
        """Each wanted window once, the place of every wanted one among those, and where they came from."""
        kept = self.summary["modes"]
        modes = kept if modes is None else modes
        if not 0 <= modes <= kept:
            raise ValueError(f"modes must be from 0 to the {kept} that the run keeps, not {modes}")
        wanted = _rows(slice(None) if windows is None else windows, self.summary["windows"])
        rows, order = np.unique(wanted, return_inverse=True)
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
        raw = _native.reconstruct(self.path, [(int(run[0]), int(run[-1]) + 1) for run in runs], modes, Observer())
        keys = self._read("coefficients", "Repeat the run.", ["source", "id", "t0"]).take(wanted)
        steps = self.summary["time_column_step"] * np.arange(self.summary["length"])
        origins = Origins(keys["source"].to_numpy(), keys["id"].to_numpy(), keys["t0"].to_numpy()[:, None] + steps)
        return raw, order, origins

    def generate(
        self,
        count: int,
        *,
        seed: int = 0,
        model: Model = "cascade",
        effort: float | None = None,
        group: str | None = None,
    ) -> Tracks:
        """Draws new tracks into memory. They are those of `lpod generate` with the same seed.

        The model "flow" is trained first, for `effort` times as long as usual, and shows its progress.
        With `group`, the model is fitted to that group's windows alone.
        """
        with Observer(model == "flow") as observer:
            return self._tracks(_native.generate(self.path, count, seed, (model, effort, group), None, observer))

    def generate_to(
        self,
        output: PathLike,
        count: int,
        *,
        seed: int = 0,
        model: Model = "cascade",
        effort: float | None = None,
        group: str | None = None,
    ) -> None:
        """Streams new tracks into a Parquet file."""
        with Observer(model == "flow") as observer:
            _native.generate(self.path, count, seed, (model, effort, group), output, observer)

    @property
    def _tau(self) -> NDArray[np.float64]:
        return np.asarray(self.summary["dt"] * np.arange(self.summary["length"]))

    def _by_window(self, raw: bytearray, components: int) -> NDArray[np.float64]:
        return np.frombuffer(raw).reshape(-1, components, self.summary["length"]).transpose(0, 2, 1)

    def _tracks(self, raw: list[bytearray]) -> Tracks:
        position, velocity = (self._by_window(part, self.summary["dims"]) for part in raw[:2])
        degrees = self._by_window(raw[2], 2) if self.summary.get("geographic") else None
        return Tracks(self._tau, position, velocity, degrees)

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles out of the notebook.
        page = html.escape((self.path / "report.html").read_text(encoding="utf-8"))
        return f'<iframe sandbox title="lpod report" style="width:100%;height:48rem;border:0" srcdoc="{page}"></iframe>'

    def __repr__(self) -> str:
        return f"<lpod.Run at {self.path}: {self.summary['windows']} windows of {self.summary['length']} samples>"


def _rows(windows: ArrayLike | slice, count: int) -> NDArray[np.int64]:
    if isinstance(windows, slice):
        return np.arange(*windows.indices(count))
    rows = np.ravel(windows)
    if rows.dtype == bool and len(rows) == count:
        return np.flatnonzero(rows)
    if len(rows) and (rows.dtype.kind not in "iu" or rows.min() < -count or rows.max() >= count):
        raise IndexError(f"windows must be row numbers below {count}, a slice, or a mask of that length")
    return np.asarray(rows.astype(np.int64) % count)


def _as_json(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a configuration cannot hold {value!r}")


def _load(config: PathLike | Mapping[str, Any], staged: Path | None) -> _native.Config:
    file, keys = (None, dict(config)) if isinstance(config, Mapping) else (config, {})
    if staged is not None:
        keys["input"] = {**keys.get("input", {}), "paths": [staged]}
    return _native.Config(file, json.dumps(keys, default=_as_json, allow_nan=False))


def run(
    config: PathLike | Mapping[str, Any],
    *,
    data: Any = None,
    restart: bool = False,
    progress: bool = True,
    client: Client | None = None,
    shards: int | None = None,
) -> Run:
    """Runs or resumes a configuration: a TOML file, or a dict shaped like one.

    `data` takes the place of `input.paths`: a pandas or polars table, an Arrow stream, or an xarray Dataset.

    With a Dask `client`, its workers do both passes in `shards` tasks each. They must see the input and
    the output folder under the same paths as this process.
    """
    checked = _load(config, None if data is None else Path("data"))
    if data is not None:
        from . import _data

        checked = _load(config, _data.stage(data, checked.output_dir()))
    with Observer(progress) as observer:
        if client is not None:
            from ._dask import run_on

            run_on(client, checked, shards, restart, observer)
        elif shards is not None:
            raise ValueError("shards needs a Dask client")
        else:
            checked.run(restart, observer)
    if data is not None:
        _data.discard(checked.output_dir())
    return Run(checked.output_dir())


def open(path: PathLike) -> Run:
    """Opens a finished run directory."""
    return Run(path)
