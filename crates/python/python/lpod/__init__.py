"""Lagrangian Proper Orthogonal Decomposition, after Shnapp and Brizzolara.

`run` and `open` work with tracks in files or tables, and `LPOD` with arrays. Every other command of `lpod` that
works on one machine is a function here too.
"""

from typing import TYPE_CHECKING

from . import _native
from ._commands import (
    Comparison,
    Inspection,
    Report,
    Status,
    Sweep,
    TrackFile,
    compare,
    convert,
    inspect,
    report,
    sample,
    status,
    sweep,
)
from ._compressed import Archive, CompressedTracks, compress, decompress, verify
from ._errors import ConfigError, InputError, LpodError, LpodWarning, StorageError
from ._estimator import LPOD
from ._plot import Plots
from ._repair import Repair, RepairedArrays, repair, repair_arrays
from ._run import Run, open, run
from ._tracks import Coefficients, Origins, Signals, Tracks

if TYPE_CHECKING:
    from ._errors import NotFittedError
else:
    from ._errors import __getattr__  # noqa: F401  It makes NotFittedError when that is asked for.

__version__: str = _native.VERSION

__all__ = [
    "LPOD",
    "Archive",
    "Coefficients",
    "Comparison",
    "CompressedTracks",
    "ConfigError",
    "InputError",
    "Inspection",
    "LpodError",
    "LpodWarning",
    "NotFittedError",
    "Origins",
    "Plots",
    "Repair",
    "RepairedArrays",
    "Report",
    "Run",
    "Signals",
    "Status",
    "StorageError",
    "Sweep",
    "TrackFile",
    "Tracks",
    "compare",
    "compress",
    "convert",
    "decompress",
    "inspect",
    "open",
    "repair",
    "repair_arrays",
    "report",
    "run",
    "sample",
    "status",
    "sweep",
    "verify",
]
