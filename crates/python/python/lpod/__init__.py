"""Lagrangian Proper Orthogonal Decomposition, after Shnapp and Brizzolara.

`run` and `open` work with archives on disk, and `LPOD` with arrays.
"""

from . import _native
from ._errors import ConfigError, InputError, LpodError, LpodWarning, NotFittedError, StorageError
from ._estimator import LPOD, Coefficients
from ._run import Run, Tracks, open, run

__version__: str = _native.VERSION

__all__ = [
    "LPOD",
    "Coefficients",
    "ConfigError",
    "InputError",
    "LpodError",
    "LpodWarning",
    "NotFittedError",
    "Run",
    "StorageError",
    "Tracks",
    "open",
    "run",
]
