"""From a function's arguments to a checked configuration."""

from __future__ import annotations

import difflib
import json
import os
import sys
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._errors import ConfigError
from ._temporary import TemporaryFolder

PathLike = str | os.PathLike[str]
Tables = dict[str, dict[str, Any]]

# The key that a table's name stands for, if it is given anything but a dict.
_MAIN_KEYS = {"window": "length", "output": "dir", "repair": "enabled", "group": "by", "figures": "preset"}
_LARGEST_CONFIG_BYTES = 1 << 20


def _key_of(keyword: str) -> tuple[str, str]:
    """`dt`, `input__dt` and `input.dt` are one key. Of two keys with one name, the bare name is the earlier."""
    known = _native.key_names()
    name = f"{keyword}.{_MAIN_KEYS[keyword]}" if keyword in _MAIN_KEYS else keyword.replace("__", ".")
    table, _, key = name.partition(".")
    if f"{table}.{key.partition('.')[0]}" in known:
        return table, key
    by_bare_name = {own.split(".")[1]: own.split(".")[0] for own in reversed(known)}
    if table in by_bare_name:
        return by_bare_name[table], name
    nearest = difflib.get_close_matches(keyword, [*by_bare_name, *_MAIN_KEYS], n=1, cutoff=0)
    raise ConfigError(f"unknown keyword `{keyword}`; did you mean `{nearest[0]}`?")


def as_tables(keywords: Mapping[str, Any]) -> Tables:
    """Keywords in the shape of the configuration."""
    table_names = {key.split(".")[0] for key in _native.key_names()}
    tables: Tables = {}
    for keyword, value in keywords.items():
        if keyword in table_names and isinstance(value, Mapping):
            tables.setdefault(keyword, {}).update(value)
        elif value is not None:
            table, key = _key_of(keyword)
            tables.setdefault(table, {})[key] = value
    return tables


def merged(earlier: Mapping[str, Any], later: Tables) -> dict[str, Any]:
    return {**earlier, **{table: {**earlier.get(table, {}), **keys} for table, keys in later.items()}}


def _as_plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return _as_plain(value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _as_plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_plain(own) for own in value]
    if isinstance(value, float) and np.isinf(value):
        # JSON has no infinity, which an open range needs.
        return float(np.sign(value)) * sys.float_info.max
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a configuration cannot hold {value!r}")


def as_json(tables: Mapping[str, Any]) -> str:
    return json.dumps(_as_plain(tables), allow_nan=False)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_config_file(path: Any) -> bool:
    """By its name, or else by its content. No file of tracks is TOML."""
    if os.fspath(path).lower().endswith(".toml"):
        return True
    with suppress(OSError, ValueError):
        return os.path.getsize(path) < _LARGEST_CONFIG_BYTES and bool(tomllib.loads(Path(path).read_text("utf-8")))
    return False


class Job:
    """What a function was given: a configuration or tracks, perhaps more tracks as `data`, and keywords."""

    def __init__(self, source: Any, data: Any, keywords: Mapping[str, Any], *, exact: bool = False) -> None:
        """With `exact`, data in memory is staged with all that it holds, and not only with what a run can use."""
        self.exact = exact
        self.file: PathLike | None = None
        self.tables: dict[str, Any] = {}
        if isinstance(source, Mapping) and not hasattr(source, "data_vars"):
            self.tables = dict(source)
        elif _is_path(source) and _is_config_file(source):
            self.file = source
        elif source is not None and data is not None:
            raise ConfigError("the tracks are given twice. Leave out data=")
        elif source is not None:
            data = source
        self.set(**keywords)
        self.data = data
        if _is_path(data) or (isinstance(data, list | tuple) and all(map(_is_path, data))):
            self.set(paths=[data] if _is_path(data) else data)
            self.data = None

    def set(self, **keywords: Any) -> None:
        self.tables = merged(self.tables, as_tables(keywords))

    def load(self, staged: Path = Path("data")) -> _native.Config:
        """`staged` is where the data in memory is, if there is any."""
        paths: Tables = {} if self.data is None else {"input": {"paths": [staged]}}
        return _native.Config(self.file, as_json(merged(self.tables, paths)))

    def output_folder(self) -> tuple[Path, TemporaryFolder | None]:
        """The configured folder, or else a temporary one, which lasts as long as the second value."""
        checked = self.load()
        with suppress(ConfigError):
            return checked.output_dir(), None
        temporary = TemporaryFolder()
        self.set(output=temporary.path)
        return temporary.path, temporary

    @contextmanager
    def staged_in(self, folder: Path) -> Iterator[_native.Config]:
        """Data in memory is written below `folder`. It stays there after a failure, so that the job can resume."""
        checked = self.load()
        if self.data is None:
            yield checked
            return
        from . import _data

        yield self.load(_data.stage(self.data, folder, exact=self.exact))
        _data.discard(folder)

    @contextmanager
    def staged_beside(self, output: Path) -> Iterator[_native.Config]:
        """The same for a job that writes one file."""
        folder = output.with_name(f".{output.name}.lpod-input")
        with self.staged_in(folder) as checked:
            yield checked
        if self.data is not None:
            folder.rmdir()
