"""What an archive must keep of data in memory, beyond the values that a run uses."""

import json
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

_LARGEST_EXACT_INTEGER = 1 << 53


def as_json(value: Any) -> Any:
    """An attribute, or a dict of them, in JSON's types. Whatever has no such type is kept as its text."""
    if isinstance(value, np.ndarray | np.generic):
        return as_json((value.astype(str) if value.dtype.kind in "Mm" else value).tolist())
    if isinstance(value, Mapping):
        return {str(key): as_json(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(own) for own in value]
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value if value is None or isinstance(value, str | int | float) else str(value)


def has_own_index(frame: Any) -> bool:
    """Whether a table's index is more than the count of its rows."""
    return frame.index.names != [None] or not frame.index.equals(sys.modules["pandas"].RangeIndex(len(frame)))


def with_attributes(schema: pa.Schema, attributes: Mapping[Any, Any]) -> pa.Schema:
    """They go where pandas looks for them."""
    noted = {b"PANDAS_ATTRS": json.dumps(as_json(attributes))} if attributes else {}
    return schema.with_metadata((schema.metadata or {}) | noted)


def _would_change(value: object) -> bool:
    is_long = isinstance(value, int | np.integer) and abs(int(value)) > _LARGEST_EXACT_INTEGER
    return is_long or isinstance(value, Decimal | bytes)


def without_rounding(variable: Any) -> Any:
    """A variable of objects or of one of pandas' types, with its categories and its time zone as attributes.

    Values that f64 would round become texts.
    """
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind != "O":
        return variable
    pandas = sys.modules["pandas"]
    variable = variable.copy(deep=False)
    if isinstance(variable.dtype, pandas.CategoricalDtype):
        variable.attrs |= {"categories": list(variable.dtype.categories), "ordered": variable.dtype.ordered}
    if isinstance(variable.dtype, pandas.DatetimeTZDtype):
        variable.attrs |= {"time_zone": str(variable.dtype.tz)}
    column = pandas.Series(variable.data if variable.ndim == 1 else variable.values.ravel()).astype(object)
    if pandas.api.types.infer_dtype(column, skipna=True) == "integer" or not column.map(_would_change).any():
        return variable
    texts = column.map(lambda value: str(as_json(value)), na_action="ignore").to_numpy(object)
    return type(variable)(variable.dims, texts.reshape(variable.shape), variable.attrs)
