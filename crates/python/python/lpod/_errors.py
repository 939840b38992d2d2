class LpodError(Exception):
    """The base of lpod's errors."""


class ConfigError(LpodError, ValueError):
    """The configuration or an argument must change."""


class InputError(LpodError):
    """An input file cannot be read."""


class StorageError(LpodError, OSError):
    """The file system refused."""


class NotFittedError(LpodError, ValueError, AttributeError):
    """An `LPOD` was used before it was fitted."""


class LpodWarning(UserWarning):
    """Something about the data that the results depend on."""
