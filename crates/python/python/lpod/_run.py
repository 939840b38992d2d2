"""Runs on tracks, and their results."""

from __future__ import annotations

import dataclasses
import html
import json
import os
import shutil
import tomllib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._config import Job, PathLike, as_json, merged
from ._errors import ConfigError
from ._estimator import project
from ._labelled import run_as_dataset
from ._observer import Observer
from ._plot import Description, Plots
from ._temporary import TemporaryFolder
from ._tracks import Coefficients, Origins, Signals, Tracks

# pyarrow is imported where it is used, so that the `lpod` command starts without it.
if TYPE_CHECKING:
    import pyarrow as pa
    from distributed import Client

Model = Literal["cascade", "gaussian", "flow"]

# What `transform` takes over from a run's configuration, so that other tracks become windows in the same way.
_TABLES_FOR_OTHER_TRACKS = ("input", "clean", "repair", "window", "pod")
_KEYS_OF_THIS_INPUT = ("paths", "format", "ids", "layout", "dataset", "axes", "carry", "remember", "select")


def read_table(path: Path) -> pa.Table:
    import pyarrow.csv
    import pyarrow.parquet as pq

    return pyarrow.csv.read_csv(path) if path.suffix.lower() == ".csv" else pq.ParquetFile(path).read()


def as_inline_page(path: Path) -> str:
    # A frame keeps the report's styles out of the notebook.
    page = html.escape(path.read_text(encoding="utf-8"))
    return f'<iframe sandbox title="lpod report" style="width:100%;height:48rem;border:0" srcdoc="{page}"></iframe>'


def _table(name: str, doc: str) -> Any:
    def read(self: Run) -> pa.Table:
        return self._read(name, doc)

    return property(read, doc=doc)


class Run:
    """A finished run directory. Tables are read as Arrow when asked for. In a notebook, it shows its report.

    Args:
        path: The directory.

    Attributes:
        summary: Its `summary.json`.

    Examples:
        >>> run = lpod.run(lpod.sample(), window=172)
        >>> run.summary["modes_needed"]["energy_99"]
        5
        >>> run.modes.shape
        (172, 172)
    """

    _temporary: TemporaryFolder | None = None

    def __init__(self, path: PathLike, *, _temporary: TemporaryFolder | None = None) -> None:
        _native.check_run(path)
        self._temporary = _temporary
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
    all_tracks: pa.Table = _table("stats/all_tracks.parquet", "Statistics over all segments and origins.")
    diffusivity: pa.Table = _table("stats/diffusivity.parquet", "With `stats.extended`, the diffusivity by lag.")
    densities: pa.Table = _table("stats/densities.parquet", "With `stats.extended`, those of a and of increments.")
    frequency_spectrum: pa.Table = _table("stats/frequency_spectrum.parquet", "With `stats.extended`, that of u.")
    pairs: pa.Table = _table("stats/pairs.parquet", "With `flow.nu`, the structure functions of pairs of particles.")
    mean_flow: pa.Table = _table("stats/mean_flow.parquet", "With `flow.nu`, the mean velocity on a coarse grid.")
    coefficient_densities: pa.Table = _table("stats/coefficient_densities.parquet", "Histograms of coefficients.")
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

    @property
    def plot(self) -> Plots:
        """Every figure of the report in matplotlib, as in `run.plot.modes(ax=ax)`."""

        def describe(truncations: Sequence[int] | None) -> list[Description]:
            return json.loads(_native.figures(self, as_json({"figures": {"truncations": truncations}})))

        return Plots(describe)

    @property
    def methods(self) -> str:
        """The report's paragraph for a paper: what was read, cleaned, repaired and left out."""
        return _native.methods(self)

    def to_xarray(self) -> Any:
        """The modes, the spectrum and the statistics as one Dataset, with coordinates and units.

        A statistic has its plain name for the original. `_truncated` marks it for the truncations, and `_by_component`
        for each component. The histograms and the table of windows stay tables.

        Examples:
            >>> lpod.run(lpod.sample(), window=100).to_xarray()["msd_truncated"].dims
            ('truncation', 'tau')
        """
        return run_as_dataset(self.path, self.summary, self.modes)

    def transform(self, tracks: Any, **keys: Any) -> Coefficients:
        """The coefficients of other tracks on this run's modes.

        Args:
            tracks: A table, a Dataset or paths, which are read, cleaned and cut into windows as this run's input was.
                Or `Tracks`, or an array of signals shaped (tracks, time, components), as long as a window.
            keys: Keys of the configuration that differ for these tracks.

        Examples:
            >>> lpod.run(lpod.sample()[:68800], window=100, modes=8).transform(lpod.sample()[68800:])
            <lpod.Coefficients: 936 tracks, 3 components, 8 modes>
        """
        summary = self.summary
        if summary["normalize"] == "ensemble":
            raise ConfigError("the ensemble's mean belongs to this run's tracks alone. Use `lpod.compare`")
        signals = tracks.velocity if isinstance(tracks, Tracks) else tracks
        signals = signals.values if isinstance(signals, Signals) else signals
        if hasattr(signals, "dtype") and not keys:
            return project(signals, self.modes[: summary["modes"]], summary["normalize"], None)
        own = tomllib.loads((self.path / "config.toml").read_text(encoding="utf-8"))
        inherited = {
            table: {key: value for key, value in own.get(table, {}).items() if key not in _KEYS_OF_THIS_INPUT}
            for table in _TABLES_FOR_OTHER_TRACKS
        }
        other = run(merged(inherited, {"pod": {"basis": self.path}}), data=tracks, progress=False, **keys)
        steps = [own.summary["time_column_step"] for own in (other, self)]
        if not np.isclose(steps[0], steps[1], rtol=1e-4, atol=0) and not keys.keys() & {"dt", "input__dt", "input"}:
            raise ConfigError(
                "these tracks have a time step of {:g}, and the run's had {:g}. ".format(*steps)
                + "Resample them with resample=, or give dt= if only the unit of their times differs"
            )
        rows, shape = other.coefficients, (other.summary["windows"], other.summary["dims"], -1)
        values, mean, scale = (
            np.asarray(rows[name].combine_chunks().flatten(), np.float64).reshape(shape)
            for name in ("coefficients", "mean", "scale")
        )
        return Coefficients(values, mean[..., 0], scale[..., 0], other._origins(np.arange(len(values))))

    def export(self, output: PathLike) -> list[Path]:
        """Writes every table as flat CSV into the folder `output`, and returns the files."""
        return [Path(output, name) for name in _native.export(self, output, Observer())]

    def save(self, output: PathLike) -> Run:
        """Copies the run directory to `output`, which must not exist. That keeps a run that was temporary."""
        return Run(shutil.copytree(self.path, output))

    def reconstruct(self, windows: ArrayLike | slice | None = None, *, modes: int | None = None) -> Tracks:
        """Rebuilds windows from their coefficients.

        Args:
            windows: Rows of `coefficients`: numbers, a slice or a mask. All by default.
            modes: How many modes to use. All that were kept by default, and 0 gives straight lines.

        Examples:
            >>> lpod.run(lpod.sample(), window=100).reconstruct([0, 6], modes=4).to_pandas()["id"].unique()
            array([0, 1])
        """
        if "signal" in self.summary:
            raise ValueError("this run has the modes of another signal than the velocity. Use reconstruct_signals")
        raw, order, origins = self._rebuild(windows, modes)
        return dataclasses.replace(self._tracks(raw)[order], origins=origins)

    def reconstruct_signals(self, windows: ArrayLike | slice | None = None, *, modes: int | None = None) -> Signals:
        """Rebuilds what was decomposed in those windows, whatever `pod.signal` is."""
        raw, order, origins = self._rebuild(windows, modes)
        velocity = ["u", "v", "w"][: self.summary["dims"]]
        columns = self.summary["signal"]["columns"] if "signal" in self.summary else velocity
        units = self.summary.get("units", {})
        unit = self.summary["signal"]["unit"] if "signal" in self.summary else units.get("velocity")
        values = self._by_window(raw[1], len(columns))[order]
        return Signals(self._tau, columns, values, origins, {"time": units.get("time"), "signal": unit})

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
        return raw, order, self._origins(wanted)

    def _origins(self, rows: NDArray[np.int64]) -> Origins:
        keys = self._read("coefficients", "Repeat the run.", ["source", "id", "t0"]).take(rows)
        times = keys["t0"].to_numpy()[:, None] + self.summary["time_column_step"] * np.arange(self.summary["length"])
        calendar = self.summary.get("reading", {}).get("calendar")
        return Origins(keys["source"].to_numpy(), keys["id"].to_numpy(), times, calendar)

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

        Args:
            count: How many.
            seed: The same seed gives the same tracks.
            model: "cascade", "gaussian", or "flow", which is trained first and shows its progress.
            effort: The flow is trained this many times as long as usual.
            group: The model is fitted to that group's windows alone.

        Examples:
            >>> lpod.run(lpod.sample(), window=100).generate(5, model="gaussian")
            <lpod.Tracks: 5 of 100 samples in 3-D>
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
        force: bool = False,
    ) -> None:
        """Streams new tracks into a Parquet or a CSV file. `force` replaces another command's file.

        The other arguments are those of `generate`.
        """
        with Observer(model == "flow") as observer:
            _native.generate(self.path, count, seed, (model, effort, group), (output, force), observer)

    @property
    def _tau(self) -> NDArray[np.float64]:
        return np.asarray(self.summary["dt"] * np.arange(self.summary["length"]))

    def _by_window(self, raw: bytearray, components: int) -> NDArray[np.float64]:
        return np.frombuffer(raw).reshape(-1, components, self.summary["length"]).transpose(0, 2, 1)

    def _tracks(self, raw: list[bytearray]) -> Tracks:
        position, velocity = (self._by_window(part, self.summary["dims"]) for part in raw[:2])
        degrees = self._by_window(raw[2], 2) if self.summary.get("geographic") else None
        return Tracks(self._tau, position, velocity, degrees, units=self.summary.get("units", {}))

    def _repr_html_(self) -> str:
        return as_inline_page(self.path / "report.html")

    def __fspath__(self) -> str:
        return os.fspath(self.path)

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


def run(
    config: Any = None,
    *,
    data: Any = None,
    restart: bool = False,
    progress: bool = True,
    client: Client | None = None,
    shards: int | None = None,
    **keys: Any,
) -> Run:
    """Finds the modes of some tracks and projects them on those, or resumes doing so.

    Args:
        config: A TOML file, a dict shaped like one, or the tracks.
        data: The tracks: a path or several, a pandas or polars table, an Arrow stream, or an xarray Dataset.
        restart: Whether to start again in a folder that has another run.
        progress: Whether to show it on standard error.
        client: With a Dask client, its workers do both passes. They must see the input and the output under the
            same paths as this process.
        shards: The number of tasks for each pass on Dask.
        keys: Any key of the configuration, by its name, as `dt=0.01`, or as `table__key`. `window`, `output`, `group`,
            `repair` and `figures` stand for their table's main key, and any table may be a dict. Without `output`,
            the results are in a temporary folder for as long as the run is referred to.

    Examples:
        >>> run = lpod.run(data=lpod.sample(), window=200, modes=16, tau_eta=0.2)
        >>> run.summary["windows"]
        768
    """
    job = Job(config, data, keys)
    if client is None and shards is not None:
        raise ValueError("shards needs a Dask client")
    # The workers of a cluster could not see a temporary folder.
    folder, temporary = job.output_folder() if client is None else (job.load().output_dir(), None)
    with job.staged_in(folder) as checked, Observer(progress) as observer:
        if client is None:
            checked.run(restart, observer)
        else:
            from ._dask import run_on

            run_on(client, checked, shards, restart, observer)
    return Run(folder, _temporary=temporary)


def open(path: PathLike) -> Run:
    """Opens a finished run.

    Args:
        path: Its directory.

    Examples:
        >>> _ = lpod.run(lpod.sample(), window=100, output="out")
        >>> lpod.open("out").summary["length"]
        100
    """
    return Run(path)
