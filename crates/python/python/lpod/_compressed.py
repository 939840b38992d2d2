"""The files that `lpod compress` writes."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from . import _native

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

    Attributes:
        bounds: The bound of each column, by its name in the input. It is 0 for one that is exact.
        position_error: The largest bound among the components of the position.
        velocity_error: The same for the velocity.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._file = _native.Compressed(os.fspath(location))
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
