"""Results as xarray Datasets. xarray and pandas are imported only here, and only when they are asked for."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import LpodError

_STANDARD_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_EPOCH = "seconds since 1970-01-01"

# Each table of statistics, with the dimensions of its keys and the names of its variables.
_TABLES: dict[str, tuple[dict[str, str], str]] = {
    "lags": ({"modes": "truncation", "tau": "tau"}, "{}"),
    "convergence": ({"modes": "modes_kept"}, "{}"),
    "structure": ({"modes": "truncation", "component": "component", "tau": "tau"}, "{}"),
    "autocorrelation": ({"modes": "truncation", "component": "component", "tau": "tau"}, "autocorrelation_{}"),
    "scales": ({"modes": "truncation", "component": "component"}, "{}"),
    "all_tracks": ({"component": "component", "tau": "tau_all_tracks"}, "all_tracks_{}"),
    "diffusivity": ({"component": "component", "tau": "tau_all_tracks"}, "{}"),
    "frequency_spectrum": ({"component": "component", "frequency": "frequency"}, "frequency_{}"),
    "carried": ({"column": "carried", "mode": "mode"}, "carried_{}"),
}
# A null in these keys is the original, and all components together. The other rows get variables with this ending.
_ENDINGS = {"modes": "_truncated", "component": "_by_component"}


def optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        name = package.partition(".")[0]
        raise ImportError(f"this needs {name}. Install it with `pip install {name}`") from error


def with_unit(unit: str | None) -> dict[str, str]:
    return {"units": unit} if unit else {}


def as_dates(seconds: NDArray[np.float64], calendar: str | None) -> NDArray[Any]:
    """Times of the input: numbers as they were, and dates to the microsecond that f64 holds of them."""
    if calendar is None:
        return seconds
    if calendar in _STANDARD_CALENDARS:
        return np.rint(seconds * 1e6).astype(np.int64).astype("datetime64[us]")
    # The engine counts real days from the Gregorian 1970, which began on this Julian date.
    epoch = "seconds since 1969-12-19" if calendar == "julian" else _EPOCH
    return optional("cftime").num2date(seconds, epoch, calendar)


def _variables(path: Path, keys: Mapping[str, str], names: str, dt: float) -> list[Any]:
    """A Dataset for each kind of row of a table."""
    import pyarrow.parquet as pq

    table = pq.ParquetFile(path).read()
    units = {field.name: (field.metadata or {}).get(b"units", b"").decode() for field in table.schema}
    frame = table.to_pandas()
    if "lag" in frame:
        # The same lag must be the same number in all tables.
        frame["tau"] = frame.pop("lag") * dt
    nullable = [key for key in _ENDINGS if key in keys]
    parts = []
    for are_set, rows in frame.groupby([frame[key].notna() for key in nullable]) if nullable else [((), frame)]:
        unset = [key for key, is_set in zip(nullable, are_set) if not is_set]
        ending = "".join(_ENDINGS[key] for key in nullable if key not in unset)
        rows = rows.drop(columns=unset).astype({key: int for key in nullable if key not in unset})
        index = [key for key in keys if key not in unset]
        part = rows.set_index(index).to_xarray() if index else rows.to_xarray().squeeze(drop=True)
        for name in [*part.data_vars, *index]:
            part[name].attrs = with_unit(units[name])
        part = part.rename({name: names.format(name) + ending for name in part.data_vars})
        parts.append(part.rename({key: keys[key] for key in index if key != keys[key]}))
    return parts


def run_as_dataset(folder: Path, summary: Mapping[str, Any], modes: NDArray[np.float64]) -> Any:
    xarray, dt = optional("xarray"), summary["dt"]
    tau = ("tau", dt * np.arange(summary["length"]), with_unit(summary.get("units", {}).get("time")))
    parts = [xarray.Dataset({"modes": (("mode", "tau"), modes)}, {"mode": 1 + np.arange(len(modes)), "tau": tau})]
    parts += _variables(folder / "spectrum.parquet", {"mode": "mode"}, "{}", dt)
    if (path := folder / "groups/spectrum.parquet").exists():
        parts += _variables(path, {"group": "group", "mode": "mode"}, "group_{}", dt)
    for name, (keys, names) in _TABLES.items():
        if (path := folder / f"stats/{name}.parquet").exists():
            parts += _variables(path, keys, names, dt)
    dataset = xarray.merge(parts, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")
    dataset.attrs = {key: summary[key] for key in ("windows", "signals", "dt", "normalize", "lpod_version")}
    dataset.attrs |= {f"withheld_{result}": reason for result, reason in summary.get("withheld", {}).items()}
    if not np.array_equal(dataset["tau"], tau[1]):
        raise LpodError(f"the tables of {folder} disagree on their lags. Repeat the run")
    return dataset
