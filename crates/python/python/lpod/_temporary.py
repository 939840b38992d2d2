"""Folders for results that the user gave no place."""

import shutil
import tempfile
import weakref
from pathlib import Path


class TemporaryFolder:
    """It is removed once nothing refers to it, or when Python ends."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="lpod-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __reduce__(self) -> tuple[object, ...]:
        raise TypeError("results in a temporary folder cannot be pickled. Give output=, or keep them with save()")
