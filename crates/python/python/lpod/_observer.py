import sys
import warnings
from pathlib import Path
from typing import Self

from ._errors import LpodWarning
from ._spelling import for_python


class Observer:
    """Turns the engine's events into warnings and, if asked, a progress line on standard error."""

    def __init__(self, progress: bool = False) -> None:
        self._progress = progress
        self._shown = False
        self._stage = ""

    def __call__(self, kind: str, text: str, done: int, total: int) -> None:
        if kind == "warning":
            self._end_line()
            warnings.warn(for_python(text), LpodWarning, stacklevel=_depth_of_caller())
        elif self._progress and not _can_rewrite_a_line():
            if text != self._stage:
                print(text, file=sys.stderr, flush=True)
            self._stage = text
        elif self._progress:
            print(f"\r{text:<16}{done / max(total, 1):5.0%}", end="", file=sys.stderr, flush=True)
            self._shown = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end_line()

    def _end_line(self) -> None:
        if self._shown:
            print(file=sys.stderr)
        self._shown = False


def _can_rewrite_a_line() -> bool:
    """A terminal and a notebook can, while a log would keep every piece."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


def _depth_of_caller() -> int:
    """The stack level of the first frame outside this package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, depth = frame.f_back, depth + 1
    return depth
