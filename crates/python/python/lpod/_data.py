"""Data that is already in Python, written piece by piece to a file, so that the engine reads it by its usual rules."""

import hashlib
import itertools
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from . import _exact
from ._errors import InputError, StorageError

FOLDER = ".lpod-data"
_ROWS = 1 << 18
_NO_INTEGER = -(1 << 63)


def _is(data: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def stage(data: Any, output: Path, *, exact: bool = False) -> Path:
    """Writes `data` below the run directory. Its name follows from its content, so only the same data resumes a run.

    With `exact` it is written for an archive, which must also get what no run uses.
    """
    if _is(data, "xarray", "DataArray"):
        data = data.to_dataset(name=data.name or "data")
    is_dataset = _is(data, "xarray", "Dataset")
    if not (is_dataset or _is(data, "pandas", "DataFrame") or hasattr(data, "__arrow_c_stream__")):
        raise TypeError(
            f"data must be a pandas or polars table, an Arrow stream or an xarray Dataset, not {type(data).__name__}"
        )
    try:
        (folder := output.absolute() / FOLDER).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as unfinished:
            written = Path(unfinished, "data.zarr" if is_dataset else "data.parquet")
            (_write_store if is_dataset else _write_table)(data, written, exact)
            staged = written.with_stem(f"data-{_seal(written)}").name
            if not (folder / staged).exists():
                written.rename(folder / staged)
    except OSError as error:
        raise StorageError(f"cannot write the data below {output}: {error}") from error
    except pa.ArrowException as error:
        raise InputError(
            f"the data cannot be read as a table ({error}). Pass only the columns that are needed"
        ) from error
    return folder / staged


def discard(output: Path) -> None:
    shutil.rmtree(output / FOLDER, ignore_errors=True)


def _seal(path: Path) -> str:
    """Hashes a file or a store, and gives it a fixed time, by which the engine knows it again."""
    digest = hashlib.sha256()
    for part in sorted(part for part in [path, *path.rglob("*")] if part.is_file()):
        with part.open("rb") as content:
            digest.update(bytes(part.relative_to(path)) + hashlib.file_digest(content, "sha256").digest())
        os.utime(part, ns=(0, 0))
    return digest.hexdigest()[:16]


def _pandas_batches(frame: Any, exact: bool) -> pa.RecordBatchReader:
    keeps_index = exact and _exact.has_own_index(frame)
    levels = [name for name in frame.index.names if not (keeps_index or name is None or name in frame.columns)]

    def piece(start: int) -> Any:
        rows = frame.iloc[start : start + _ROWS]
        return (rows.reset_index(levels) if levels else rows).rename(columns=str)

    def batch(start: int, schema: pa.Schema | None) -> pa.RecordBatch:
        return pa.RecordBatch.from_pandas(piece(start), schema=schema, preserve_index=keeps_index)

    # A column of objects may show its type only in a later piece.
    schema, starts = batch(0, None).schema, range(0, len(frame), _ROWS)
    for start in starts[1:]:
        if pa.null() in schema.types:
            schema = pa.unify_schemas([schema, batch(start, None).schema])
    noted = _exact.with_attributes(schema, frame.attrs) if exact else schema
    return pa.RecordBatchReader.from_batches(noted, (batch(start, schema) for start in starts))


def _writable(kind: pa.DataType) -> pa.DataType:
    """polars' categories are views of strings, which Parquet's writer does not take."""
    is_of_views = pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type)
    return pa.dictionary(pa.int32(), pa.string(), kind.ordered) if is_of_views else kind


def _write_table(data: Any, path: Path, exact: bool) -> None:
    if _is(data, "polars", "DataFrame"):
        # Arrow has no integers of 128 bits.
        data = data.cast(
            {name: sys.modules["polars"].String for name, kind in data.schema.items() if "Int128" in str(kind)}
        )
    is_pandas = _is(data, "pandas", "DataFrame")
    batches = _pandas_batches(data, exact) if is_pandas else pa.RecordBatchReader.from_stream(data)
    if any(map(pa.types.is_dictionary, batches.schema.types)):
        fields = [field.with_type(_writable(field.type)) for field in batches.schema]
        batches = batches.cast(pa.schema(fields, batches.schema.metadata))
    # Only a dictionary page keeps the order of categories, and those that no row has.
    categorical = [field.name for field in batches.schema if exact and pa.types.is_dictionary(field.type)]
    with pq.ParquetWriter(path, batches.schema, compression="none", use_dictionary=categorical or False) as writer:
        for pieces in _row_groups(batches):
            writer.write_table(pa.Table.from_batches(pieces))


def _row_groups(batches: pa.RecordBatchReader) -> Iterator[list[pa.RecordBatch]]:
    """Groups of one size, however the stream is cut."""
    pieces, room = [], _ROWS
    for batch in batches:
        while len(batch):
            pieces.append(batch.slice(0, room))
            batch, room = batch.slice(len(pieces[-1])), room - len(pieces[-1])
            if room == 0:
                yield pieces
                pieces, room = [], _ROWS
    if pieces:
        yield pieces


def _write_store(dataset: Any, path: Path, exact: bool) -> None:
    """Zarr 2 without compression, which takes no further package."""
    path.mkdir()
    (path / ".zgroup").write_text('{"zarr_format": 2}')
    attributes = {str(key): value for key, value in dataset.attrs.items() if isinstance(value, str)}
    (path / ".zattrs").write_text(json.dumps(_exact.as_json(dataset.attrs) if exact else attributes))
    for name, variable in dataset.variables.items():
        plain = _as_plain_array(_exact.without_rounding(variable) if exact else variable, exact)
        own = {str(key): np.asarray(value).tolist() for key, value in plain.attrs.items() if not exact}
        _write_array(plain, _exact.as_json(plain.attrs) if exact else own, path / str(name).replace("/", "_"))


def _as_plain_array(variable: Any, exact: bool) -> Any:
    """The variable in a type that Zarr has, without the limits that held only for the values as they were stored."""
    is_calendar = variable.dtype.kind == "O" and variable.size and hasattr(variable.values.flat[0], "calendar")
    is_unpacked = bool(variable.encoding.keys() & {"scale_factor", "add_offset", "_Unsigned"})
    if is_calendar:
        variable = sys.modules["xarray"].coders.CFDatetimeCoder().encode(variable)
    elif not isinstance(variable.dtype, np.dtype) or variable.dtype.kind in ("OT" if exact else "OTb"):
        values, attributes = _plain_values(variable.data if variable.ndim == 1 else variable.values.ravel())
        values = values.reshape(variable.shape)
        variable = sys.modules["xarray"].Variable(variable.dims, values, variable.attrs | attributes)
    if is_calendar or is_unpacked or variable.dtype.kind in "Mm":
        variable = variable.copy(deep=False)
        for key in [key for key in variable.attrs if str(key).startswith("valid_")]:
            limit = variable.attrs.pop(key)
            if exact:
                variable.attrs[f"stored_{key}"] = limit
    return variable


def _plain_values(values: Any) -> tuple[Any, dict[str, int]]:
    """Objects, or one of pandas' own types, as a NumPy array. The attributes say how it marks missing values."""
    pandas = sys.modules["pandas"]
    column = pandas.Series(values)
    if isinstance(column.dtype, pandas.CategoricalDtype):
        column = column.astype(object)
    kind = pandas.api.types.infer_dtype(column, skipna=True)
    if kind in ("datetime", "datetime64", "date"):
        return pandas.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy(), {}
    if kind in ("timedelta", "timedelta64"):
        return pandas.to_timedelta(column).to_numpy(), {}
    if kind in ("floating", "mixed-integer-float", "decimal"):
        return column.to_numpy("f8", na_value=np.nan), {}
    if kind == "integer" and column.dropna().min() > _NO_INTEGER and column.dropna().max() < -_NO_INTEGER:
        return column.astype("Int64").to_numpy("i8", na_value=_NO_INTEGER), {"_FillValue": _NO_INTEGER}
    texts = ["" if is_missing else _as_text(value) for value, is_missing in zip(column, column.isna())]
    return np.array(texts, "U"), {}


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _write_array(variable: Any, attributes: dict[str, Any], folder: Path) -> None:
    chunks: list[int] = []
    for size in reversed(variable.shape):
        chunks.insert(0, max(1, min(size, _ROWS // int(np.prod(chunks)))))
    about = {"zarr_format": 2, "shape": variable.shape, "chunks": chunks, "dtype": variable.dtype.str, "order": "C"}
    folder.mkdir()
    (folder / ".zarray").write_text(json.dumps(about | dict.fromkeys(["compressor", "filters", "fill_value"])))
    (folder / ".zattrs").write_text(
        json.dumps(attributes | {"_ARRAY_DIMENSIONS": variable.dims}, default=str, indent=1)
    )
    for index in itertools.product(*(range(-(-size // chunk)) for size, chunk in zip(variable.shape, chunks))):
        values = variable[tuple(slice(at * chunk, (at + 1) * chunk) for at, chunk in zip(index, chunks))].values
        padded = np.zeros(chunks, variable.dtype)
        padded[tuple(map(slice, values.shape))] = values
        (folder / (".".join(map(str, index)) or "0")).write_bytes(padded.tobytes())
