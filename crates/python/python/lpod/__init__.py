"""Lagrangian Proper Orthogonal Decomposition, after Shnapp and Brizzolara.

`run` and `open` work with archives on disk, `LPOD` with arrays, and `CompressedTracks` with compressed files.
`repair` and `repair_arrays` remove the noise of measured tracks.
"""

from typing import TYPE_CHECKING

from . import _native
from ._compressed import CompressedTracks
from ._errors import ConfigError, InputError, LpodError, LpodWarning, StorageError
from ._estimator import LPOD, Coefficients
from ._repair import Repair, RepairedArrays, repair, repair_arrays
from ._run import Origins, Run, Signals, Tracks, open, run

if TYPE_CHECKING:
    from ._errors import NotFittedError
else:
    from ._errors import __getattr__  # noqa: F401  It makes NotFittedError when that is asked for.

__version__: str = _native.VERSION

__all__ = [
    "LPOD",
    "Coefficients",
    "CompressedTracks",
    "ConfigError",
    "InputError",
    "LpodError",
    "LpodWarning",
    "NotFittedError",
    "Origins",
    "Repair",
    "RepairedArrays",
    "Run",
    "Signals",
    "StorageError",
    "Tracks",
    "open",
    "repair",
    "repair_arrays",
    "run",
]
