"""The files that `lpod compress` writes."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from . import _native

if TYPE_CHECKING:
    import pyarrow as pa


class CompressedTracks:
    """A compressed file, at a path or a URL. Reading a track unpacks only the blocks that may hold it."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._file = _native.Compressed(os.fspath(location))
        self.position_error, self.velocity_error = self._file.bounds()

    def tracks(self) -> list[tuple[str, int | str]]:
        """The source and the id of every track. No values are unpacked for this."""
        return list(dict.fromkeys(self._file.keys()))

    def track(self, id: int | str, *, source: str | None = None) -> pa.Table:
        """The time and the values of one track. `source` is needed only if several have this id."""
        import pyarrow as pa

        stretches = [(name, data) for name, data in self._file.stretches(id) if source in (None, name)]
        sources = sorted({name for name, _ in stretches})
        if not sources:
            raise KeyError(f"there is no track {id!r}" + (f" in {source}" if source else ""))
        if len(sources) > 1:
            raise KeyError(f"track {id!r} is in {', '.join(sources)}. Choose one with source=")
        names = self._file.names()
        columns = np.hstack([np.frombuffer(data).reshape(len(names), -1) for _, data in stretches])
        return pa.table(dict(zip(names, columns)))
