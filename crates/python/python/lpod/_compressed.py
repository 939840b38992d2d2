"""The files that `lpod compress` writes."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._commands import TrackFile
from ._config import Job, PathLike, as_json, merged
from ._observer import Observer
from ._temporary import TemporaryFolder

if TYPE_CHECKING:
    import pyarrow as pa


def _plain_id(id: int | str) -> int | str:
    """A number that does not fit in 64 bits with a sign is stored as its digits."""
    if isinstance(id, str):
        return id
    number = operator.index(id)
    return number if -(2**63) <= number < 2**63 else str(number)


class CompressedTracks:
    """A compressed file, at a path or a URL. Only the blocks and the columns that are asked for are unpacked.

    Args:
        location: The path or the URL.

    Attributes:
        bounds: The bound of each column, by its name in the input. It is 0 for one that is exact.
        position_error: The largest bound among the components of the position.
        velocity_error: The same for the velocity.

    Examples:
        >>> _ = lpod.compress(lpod.sample(), "sample.lpod", velocity_error="1%", position_error=0.001)
        >>> lpod.CompressedTracks("sample.lpod").read(["t", "u"], ids=[7]).read_all().shape
        (688, 2)
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._location = os.fspath(location)
        self._file = _native.Compressed(self._location)
        columns = self._file.bounds()
        self.bounds = {name: bound for name, bound, _ in columns}
        self.position_error = max((bound for _, bound, kind in columns if kind == "position"), default=0.0)
        self.velocity_error = max((bound for _, bound, kind in columns if kind == "velocity"), default=0.0)

    def read(
        self, columns: Iterable[str] | None = None, ids: Iterable[int | str] | None = None, *, original: bool = False
    ) -> pa.RecordBatchReader:
        """A stream of Arrow batches, of which one is in memory at a time. Its `read_all` gives a table.

        Args:
            columns: The columns, by their names in `lpod decompress`. All by default.
            ids: The tracks. All rows by default, also those without an id.
            original: Whether columns have the names, types and attributes that they had in the input.
        """
        import pyarrow as pa

        names = None if columns is None else [columns] if isinstance(columns, str) else list(columns)
        tracks = None if ids is None else [_plain_id(id) for id in ([ids] if isinstance(ids, str) else ids)]
        selection = _native.Selection(names, tracks, original)

        def opened(block: int | None) -> pa.RecordBatchReader:
            return pa.ipc.open_stream(self._file.table(selection, block))

        batches = (batch for block in self._file.blocks(selection) for batch in opened(block) if batch.num_rows)
        return pa.RecordBatchReader.from_batches(opened(None).schema, batches)

    def tracks(self) -> list[tuple[str, int | str]]:
        """The source and the id of every track. No values are unpacked for this."""
        return list(dict.fromkeys(self._file.keys()))

    def track(self, id: int | str, *, source: str | None = None) -> pa.Table:
        """The time and the values of one track. `source` is needed only if several have this id."""
        import pyarrow as pa

        stretches = [(name, data) for name, data in self._file.stretches(_plain_id(id)) if source in (None, name)]
        sources = sorted({name for name, _ in stretches})
        if not sources:
            raise KeyError(f"there is no track {id!r}" + (f" in {source}" if source else ""))
        if len(sources) > 1:
            raise KeyError(f"track {id!r} is in {', '.join(sources)}. Choose one with source=")
        names = self._file.names()
        columns = np.hstack([np.frombuffer(data).reshape(len(names), -1) for _, data in stretches])
        return pa.table(dict(zip(names, columns)))

    def __fspath__(self) -> str:
        return self._location

    def __repr__(self) -> str:
        return f"<lpod.{type(self).__name__} {Path(self._location).name}: {len(self.bounds)} columns>"


class Archive(CompressedTracks):
    """A compressed file that was just written.

    Attributes:
        path: The file.
        rows: The number of its rows.
        bytes: Its size.
        ratio: The size of the stored values as f32, over that.
        errors: The largest error of each column.
        cost: What the bounds do on a sample to the acceleration's `variance` and `flatness`, to the leading
            `energies`, and to the `modes` for 99 % of the energy, each as `before` and `after`. None if the motion
            is exact, or if the sample cannot tell.

    Examples:
        >>> archive = lpod.compress(lpod.sample(), "sample.lpod", errors={"w": 0.001})
        >>> archive.errors["u"] == 0 < archive.errors["w"] <= 0.001
        True
    """

    def __init__(self, path: Path, done: Mapping[str, Any]) -> None:
        super().__init__(path)
        self.path = path
        self.rows: int = done["rows"]
        self.bytes: int = done["bytes"]
        self.ratio: float = 4 * done["values"] / done["bytes"]
        self.errors: dict[str, float] = dict(done["errors"])
        self.cost: dict[str, Any] | None = done["cost"]


def compress(
    config: Any,
    output: PathLike,
    *,
    data: Any = None,
    position_error: float | str | None = None,
    velocity_error: float | str | None = None,
    errors: Mapping[str, float | str] | None = None,
    drop: Iterable[str] = (),
    accept_cost: bool = False,
    force: bool = False,
    progress: bool = True,
    **keys: Any,
) -> Archive:
    """Stores all rows and columns of some input in one small file, each exactly unless it is given a bound.

    Args:
        config, data, progress, keys: As for `run`.
        output: The `.lpod` file.
        position_error: A number, one with a unit such as "10m", or a share of the spread such as "1%".
        velocity_error: The same for the velocity.
        errors: The same for single columns, by their names.
        drop: The columns to leave out, and the things that an archive cannot hold.
        accept_cost: Whether bounds may change the modes needed, or the acceleration's statistics by over 10 %.
        force: Whether to replace a file that holds other data.

    Examples:
        >>> lpod.compress(lpod.sample(), "sample.lpod", velocity_error="1%", position_error=0.001).ratio > 50
        True
    """
    path = Path(output).absolute()
    motion = [None if bound is None else str(bound) for bound in (position_error, velocity_error)]
    named = [f"{name}={bound}" for name, bound in (errors or {}).items()]
    dropped = [drop] if isinstance(drop, str) else list(drop)
    losses = {"motion": motion, "errors": named, "dropped": dropped, "accepts_cost": accept_cost}
    with Job(config, data, keys, exact=True).staged_beside(path) as checked, Observer(progress) as observer:
        return Archive(path, json.loads(_native.compress(checked, path, force, losses, observer)))


def decompress(
    archive: PathLike, output: PathLike, *, original: bool = False, force: bool = False, progress: bool = True
) -> TrackFile:
    """Writes a compressed file as a table.

    Args:
        archive: Its path or URL.
        output: A Parquet or a CSV file.
        original: Whether columns get the names, types, units and attributes that they had in the input.
        force: Whether to replace a file that another command or another input gave.
        progress: Whether to show it on standard error.

    Examples:
        >>> lpod.decompress(lpod.compress(lpod.sample(), "sample.lpod"), "back.parquet", original=True)
        <lpod.TrackFile back.parquet: 176128 rows>
    """
    with Observer(progress) as observer:
        return TrackFile(
            Path(output).absolute(), _native.decompress(os.fspath(archive), output, force, original, observer)
        )


def verify(archive: PathLike, data: Any = None, *, progress: bool = True, **keys: Any) -> int:
    """Checks a compressed file, and returns the number of rows that were checked. Any loss raises `LpodError`.

    Args:
        archive: Its path or URL.
        data: The input, as for `run`. With it, every value is compared.
        progress, keys: As for `run`.

    Examples:
        >>> lpod.verify(lpod.compress(lpod.sample(), "sample.lpod", velocity_error="1%"), lpod.sample())
        176128
    """
    job, folder = Job(None, data, keys), TemporaryFolder()
    tables = job.tables
    if job.data is not None:
        from . import _data

        tables = merged(tables, {"input": {"paths": [_data.stage(job.data, folder.path, exact=True)]}})
    with Observer(progress) as observer:
        return _native.verify(os.fspath(archive), None if data is None else as_json(tables), observer)
