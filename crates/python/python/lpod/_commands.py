"""The commands around a run, as functions that return objects."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._config import Job, PathLike, as_json, as_tables
from ._observer import Observer
from ._plot import Plots, fixed
from ._run import Run, as_inline_page, read_table
from ._spelling import for_python
from ._temporary import TemporaryFolder

if TYPE_CHECKING:
    import pyarrow as pa


def sample() -> pa.Table:
    """The built-in sample: 256 tracers of a simulation of isotropic turbulence, with 688 samples each.

    Examples:
        >>> lpod.sample().column_names
        ['id', 't', 'x', 'y', 'z', 'u', 'v', 'w']
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.read_table(pa.BufferReader(_native.sample()))


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """What is in some input. Printing it shows what `lpod inspect` does.

    Attributes:
        files, rows, tracks, gaps: How many there are.
        dims: The number of components.
        dt: The time between samples.
        units: Those of the results.
        reading: What the columns were taken for, as in a run's summary.
        window: The length that a run would take or suggest, if any gives a window.
        yields: For some lengths, the number of windows and the share of the rows in them.
        applied: What a run would correct, as in its summary.
        findings: All else that a run would find before its passes, as in its summary.
        warnings: The same as sentences.
        problem: Why a run would stop, if it would.

    Examples:
        >>> lpod.inspect(lpod.sample())
        <lpod.Inspection: 176128 rows in 256 tracks>
    """

    files: int
    rows: int
    tracks: int
    gaps: int
    dims: int
    dt: float
    units: dict[str, str | None]
    reading: dict[str, Any]
    window: int | None
    yields: dict[int, tuple[int, float]]
    applied: list[dict[str, Any]]
    findings: list[dict[str, Any]]
    warnings: list[str]
    problem: str | None
    text: str

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<lpod.Inspection: {self.rows} rows in {self.tracks} tracks>"


def inspect(config: Any = None, *, data: Any = None, progress: bool = False, **keys: Any) -> Inspection:
    """Reads all of some input, and tells what it holds and which windows it allows.

    Args:
        config, data, progress, keys: As for `run`.

    Examples:
        >>> lpod.inspect(lpod.sample()).yields[200][0]
        768
    """
    folder = TemporaryFolder()
    with Job(config, data, keys).staged_in(folder.path) as checked, Observer(progress) as observer:
        found = json.loads(_native.inspect(checked, observer))
    found["yields"] = {length: tuple(result) for length, result in found["yields"]}
    found["warnings"] = [for_python(warning) for warning in found["warnings"]]
    found["text"] = for_python(found["text"])
    found["problem"] = found["problem"] and for_python(found["problem"])
    return Inspection(**found)


@dataclass(frozen=True, eq=False, repr=False)
class TrackFile:
    """A table of tracks that was written.

    Attributes:
        path: The file, which is CSV if its name says so, and otherwise Parquet.
        rows: The number of its rows.

    Examples:
        >>> lpod.convert(lpod.sample(), "tracks.parquet").table.num_rows
        176128
    """

    path: Path
    rows: int

    @property
    def table(self) -> pa.Table:
        """All rows, read into memory."""
        return read_table(self.path)

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"<lpod.TrackFile {self.path.name}: {self.rows} rows>"


def convert(
    config: Any, output: PathLike, *, data: Any = None, force: bool = False, progress: bool = True, **keys: Any
) -> TrackFile:
    """Writes any input as a clean, sorted table in physical units, or what is left to do of that.

    Args:
        config, data, progress, keys: As for `run`.
        output: A Parquet or a CSV file.
        force: Whether to replace a file that another command or another input gave.

    Examples:
        >>> lpod.convert(lpod.sample(), "tracks.csv")
        <lpod.TrackFile tracks.csv: 176128 rows>
    """
    path = Path(output).absolute()
    with Job(config, data, keys).staged_beside(path) as checked, Observer(progress) as observer:
        return TrackFile(path, _native.convert(checked, path, force, observer))


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """How far a run has come.

    Attributes:
        state: "running", "stopped", "failed" or "finished".
        stage: Where an unfinished run is.
        progress: The share of that stage that is done.
        warnings: What the run has warned of so far.
        error: What a failed run ended with.
        details: All that `lpod status --json` prints.

    Examples:
        >>> lpod.status(lpod.run(lpod.sample(), window=100))
        <lpod.Status: finished>
    """

    state: str
    stage: str | None
    progress: float
    warnings: list[str]
    error: str | None
    details: dict[str, Any]

    def __repr__(self) -> str:
        return f"<lpod.Status: {self.state}{f' in {self.stage}, at {self.progress:.0%}' if self.stage else ''}>"


def status(run: PathLike) -> Status:
    """Looks at a run without disturbing it.

    Args:
        run: A run directory, or a `Run`.

    Examples:
        >>> lpod.status(lpod.run(lpod.sample(), window=100)).progress
        1.0
    """
    found = json.loads(_native.status(run))
    return Status(found["state"], found["stage"], found["progress"], found["warnings"], found["error"], found)


class Report:
    """A report on disk. As the value of a notebook's cell, it shows itself.

    Attributes:
        path: Its `report.html`.

    Examples:
        >>> lpod.report(lpod.run(lpod.sample(), window=100)).figures["modes"].name
        'modes.pdf'
    """

    def __init__(self, folder: Path, keeps_alive: object = None) -> None:
        self.path = folder.absolute() / "report.html"
        self._keeps_alive = keeps_alive

    @property
    def figures(self) -> dict[str, Path]:
        """The PDF of each figure. Its SVG and its PNG are beside it."""
        return {path.stem: path for path in sorted(self.path.parent.glob("figures/*.pdf"))}

    def _repr_html_(self) -> str:
        return as_inline_page(self.path)

    def __repr__(self) -> str:
        return f"<lpod.{type(self).__name__} at {self.path}>"


def _style(keys: Mapping[str, Any]) -> str:
    """Here a bare `truncations` means the figures' own."""
    return as_json(as_tables({"figures__" * (key == "truncations") + key: value for key, value in keys.items()}))


def report(run: PathLike, **figures: Any) -> Report:
    """Draws a run's report and its figures again.

    Args:
        run: A run directory, or a `Run`.
        figures: Keys of `[figures]` and `[flow]` for this drawing, such as `preset` or `epsilon`.

    Examples:
        >>> lpod.report(lpod.run(lpod.sample(), window=100), preset="column").path.name
        'report.html'
    """
    _native.report(run, _style(figures))
    return Report(Path(run), run)


class Comparison(Report):
    """Runs side by side. Printing it shows the angles between their modes.

    Attributes:
        plot: Its figures in matplotlib.
        angles: The largest angle between the first K modes of each two runs, and that by sampling alone.
        overlaps: The overlap of each mode with each.

    Examples:
        >>> runs = [lpod.run(lpod.sample(), window=length) for length in (50, 100)]
        >>> lpod.compare(runs, labels=["short", "long"]).angles["run_b"][0].as_py()
        'long'
    """

    def __init__(self, folder: Path, keeps_alive: object, text: str, plot: Plots) -> None:
        super().__init__(folder, keeps_alive)
        self.plot = plot
        self.angles = read_table(folder / "angles.parquet")
        self.overlaps = read_table(folder / "overlaps.parquet")
        self._text = text

    def __str__(self) -> str:
        return self._text


def compare(
    runs: Iterable[PathLike] | Mapping[str, PathLike],
    output: PathLike | None = None,
    *,
    labels: Sequence[str] | None = None,
    paper: bool = False,
    **figures: Any,
) -> Comparison:
    """Sets runs side by side: their modes, spectra, densities and structure functions.

    Args:
        runs: Two or more runs or run directories, or a dict of them by their labels.
        output: The folder for the report and the tables. It is temporary by default.
        labels: What each run is called.
        paper: Whether the report has the paper's four figures, for two runs. `plot` has the usual ones either way.
        figures: Keys of `[figures]`.

    Examples:
        >>> runs = {f"N = {length}": lpod.run(lpod.sample(), window=length) for length in (50, 100)}
        >>> lpod.compare(runs).plot.modes().get_legend_handles_labels()[1][:2]
        ['N = 50', 'N = 100']
    """
    if isinstance(runs, Mapping):
        labels, runs = labels or [str(label) for label in runs], runs.values()
    listed = list(runs)
    if labels is None and any(isinstance(run, Run) and run._temporary for run in listed):
        labels = [f"run {number}" for number in range(1, len(listed) + 1)]
    temporary = None if output is not None else TemporaryFolder()
    folder = temporary.path if temporary else Path(output or "")
    done = json.loads(_native.compare(listed, list(labels or []), paper, _style(figures), folder, Observer()))
    return Comparison(folder, temporary, done["text"], fixed(done["figures"]))


class Sweep(Report):
    """Runs with several window lengths.

    Attributes:
        runs: Each run, by its length.
        table: The modes that each needs.

    Examples:
        >>> lpod.sweep(lpod.sample(), windows=[50, 100]).runs[50].summary["length"]
        50
    """

    def __init__(self, folder: Path, temporary: TemporaryFolder | None, runs: Iterable[Path]) -> None:
        super().__init__(folder, temporary)
        self.runs = {run.summary["length"]: run for run in (Run(path, _temporary=temporary) for path in runs)}
        self.table = read_table(folder / "sweep.parquet")


def sweep(
    config: Any = None,
    *,
    windows: Iterable[int],
    data: Any = None,
    restart: bool = False,
    progress: bool = True,
    **keys: Any,
) -> Sweep:
    """Runs several window lengths, and tabulates the modes that each needs.

    Args:
        config, data, restart, progress, keys: As for `run`.
        windows: The lengths in samples.

    Examples:
        >>> lpod.sweep(lpod.sample(), windows=[86, 172]).table["energy_99"].to_pylist()
        [3, 5]
    """
    lengths = [int(length) for length in windows]
    if not lengths or min(lengths) < 0:
        raise ValueError("windows must hold one length or more, such as [86, 172]")
    job = Job(config, data, keys)
    output, temporary = job.output_folder()
    with job.staged_in(output) as checked, Observer(progress) as observer:
        folder, runs = _native.sweep(checked, lengths, restart, observer)
    return Sweep(folder, temporary, runs)
