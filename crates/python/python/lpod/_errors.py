from functools import cache
from typing import TYPE_CHECKING


class LpodError(Exception):
    """The base of lpod's errors.

    Examples:
        >>> issubclass(lpod.ConfigError, lpod.LpodError)
        True
    """


class ConfigError(LpodError, ValueError):
    """The configuration or an argument must change.

    Examples:
        >>> lpod.run(lpod.sample(), windw=100)
        Traceback (most recent call last):
        lpod._errors.ConfigError: unknown keyword `windw`; did you mean `window`?
    """


class InputError(LpodError):
    """An input file cannot be read."""


class StorageError(LpodError, OSError):
    """The file system refused."""


class LpodWarning(UserWarning):
    """Something about the data that the results depend on."""


@cache
def not_fitted_error() -> type[LpodError]:
    """Made on first use, since importing scikit-learn takes longer than many a command."""
    try:
        from sklearn.exceptions import NotFittedError as Theirs

        bases: tuple[type, ...] = (LpodError, Theirs)
    except ImportError:
        bases = (LpodError, ValueError, AttributeError)
    return type("NotFittedError", bases, {"__doc__": "An `LPOD` was used before it was fitted.", "__module__": "lpod"})


if TYPE_CHECKING:

    class NotFittedError(LpodError, ValueError, AttributeError):
        """An `LPOD` was used before it was fitted."""

else:

    def __getattr__(name: str) -> type[LpodError]:
        if name == "NotFittedError":
            return not_fitted_error()
        raise AttributeError(f"module 'lpod' has no attribute {name!r}")
