"""Tracks and signals in memory, with their labels."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._labelled import as_dates, optional, with_unit

Array = NDArray[np.float64]
Rows = int | slice | ArrayLike


def rows_of(rows: Rows, count: int) -> NDArray[np.intp]:
    return np.atleast_1d(np.arange(count)[rows if isinstance(rows, slice) else np.asarray(rows)])


@dataclass(frozen=True, eq=False, repr=False)
class Origins:
    """Where windows were cut from.

    Attributes:
        source: The file of each.
        id: Its id there.
        t: The input's time column at its samples, shaped (windows, time). Dates are seconds since 1970.
        calendar: That of the dates, or None if the times are plain numbers.

    Examples:
        >>> lpod.run(lpod.sample(), window=100).reconstruct([6, 7]).origins.id
        array([1, 1])
    """

    source: NDArray[Any]
    id: NDArray[Any]
    t: Array
    calendar: str | None = None

    def __getitem__(self, windows: Rows) -> Origins:
        rows = rows_of(windows, len(self.id))
        return Origins(self.source[rows], self.id[rows], self.t[rows], self.calendar)

    def __repr__(self) -> str:
        return f"<lpod.Origins of {len(self.id)} windows>"


class _Windows:
    """What tracks and signals share."""

    tau: Array
    origins: Origins | None
    units: Mapping[str, str | None]

    def _columns(self) -> dict[str, tuple[Array, str | None]]:
        """Each column's values, shaped (windows, time), and its unit."""
        raise NotImplementedError

    def __len__(self) -> int:
        return len(next(iter(self._columns().values()))[0])

    def __getitem__(self, windows: Rows) -> Self:
        """Some of them, by a number, a slice, numbers or a mask. The first axis stays."""
        rows, own = rows_of(windows, len(self)), vars(self)
        names = [name for name in ("position", "velocity", "degrees", "values", "origins") if own.get(name) is not None]
        return dataclasses.replace(self, **{name: own[name][rows] for name in names})  # type: ignore[type-var]

    def _labels(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The id of each, and the time of each sample."""
        if self.origins is None:
            return np.arange(len(self)), np.broadcast_to(self.tau, (len(self), len(self.tau)))
        return self.origins.id, as_dates(self.origins.t, self.origins.calendar)

    def to_xarray(self) -> Any:
        """A Dataset with a variable for each column, along `window` and `tau`. `id` and `t` are the input's."""
        ids, times = self._labels()
        axes = ("window", "tau")
        coordinates: dict[str, Any] = {
            "tau": ("tau", self.tau, with_unit(self.units.get("time"))),
            "id": ("window", ids),
        }
        coordinates |= {"t": (axes, times)} | ({"source": ("window", self.origins.source)} if self.origins else {})
        variables = {name: (axes, values, with_unit(unit)) for name, (values, unit) in self._columns().items()}
        return optional("xarray").Dataset(variables, coordinates)

    def to_pandas(self) -> Any:
        """A table with a row for each sample. `id` and `t` are the input's, and `attrs["units"]` has the units."""
        (ids, times), length = self._labels(), len(self.tau)
        labels = {"id": ids.repeat(length), "t": times.ravel()}
        columns = {name: values.ravel() for name, (values, _) in self._columns().items()}
        places = {"window": np.arange(len(self)).repeat(length)}
        places |= {"source": self.origins.source.repeat(length)} if self.origins else {}
        frame = optional("pandas").DataFrame(labels | columns | places)
        frame.attrs["units"] = {name: unit for name, (_, unit) in self._columns().items() if unit}
        return frame


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(_Windows):
    """Equally long tracks. They have a length, and can be indexed.

    Attributes:
        tau: The time since a track's start, at each sample.
        position: Shaped (tracks, time, components).
        velocity: Shaped likewise.
        degrees: The longitude and the latitude, shaped (tracks, time, 2), of tracks on the globe.
        origins: Where rebuilt windows were cut from.
        units: Those of the `time`, the `position` and the `velocity`, as far as they are known.

    Examples:
        >>> tracks = lpod.run(lpod.sample(), window=100).reconstruct(modes=8)
        >>> tracks[:10]
        <lpod.Tracks: 10 of 100 samples in 3-D>
        >>> list(tracks.to_xarray())
        ['x', 'y', 'z', 'u', 'v', 'w']
    """

    tau: Array
    position: Array
    velocity: Array
    degrees: Array | None = None
    origins: Origins | None = None
    units: Mapping[str, str | None] = field(default_factory=dict)

    def _columns(self) -> dict[str, tuple[Array, str | None]]:
        dims = range(self.velocity.shape[2])
        columns = {"xyz"[c]: (self.position[..., c], self.units.get("position")) for c in dims}
        columns |= {"uvw"[c]: (self.velocity[..., c], self.units.get("velocity")) for c in dims}
        if self.degrees is not None:
            columns |= {"lon": (self.degrees[..., 0], "degrees_east"), "lat": (self.degrees[..., 1], "degrees_north")}
        return columns

    def __repr__(self) -> str:
        return "<lpod.Tracks: {} of {} samples in {}-D>".format(*self.velocity.shape)


@dataclass(frozen=True, eq=False, repr=False)
class Signals(_Windows):
    """What was decomposed in some windows. They have a length, and can be indexed.

    Attributes:
        tau: The time since a window's start, at each sample.
        columns: The name of each signal.
        values: Shaped (windows, time, columns).
        origins: Where the windows were cut from.
        units: Those of the `time` and of the `signal`, as far as they are known.

    Examples:
        >>> lpod.run(lpod.sample(), window=100, signal="acceleration").reconstruct_signals([0, 1])
        <lpod.Signals: 2 windows of ax, ay, az>
    """

    tau: Array
    columns: list[str]
    values: Array
    origins: Origins
    units: Mapping[str, str | None] = field(default_factory=dict)

    def _columns(self) -> dict[str, tuple[Array, str | None]]:
        def free(name: str) -> str:
            return f"carried_{name}" if name in ("id", "t", "tau", "window", "source") else name

        return {free(name): (self.values[..., c], self.units.get("signal")) for c, name in enumerate(self.columns)}

    def __repr__(self) -> str:
        return f"<lpod.Signals: {len(self)} windows of {', '.join(self.columns)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients:
    """What `LPOD.transform` and `Run.transform` return. It indexes by track, and NumPy sees it as `values`.

    Attributes:
        values: Shaped (tracks, components, modes).
        mean: What was taken off each signal, shaped (tracks, components).
        scale: What each was then divided by. It is 0 for a constant signal.
        origins: Where the windows were cut from, if they come from a table or from files.

    Examples:
        >>> lpod.LPOD(8).fit_transform(velocities).truncate(4)
        <lpod.Coefficients: 256 tracks, 3 components, 4 modes>
    """

    values: Array
    mean: Array
    scale: Array
    origins: Origins | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `values`."""
        return self.values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, tracks: Rows) -> Coefficients:
        rows = rows_of(tracks, len(self))
        return Coefficients(self.values[rows], self.mean[rows], self.scale[rows], self.origins and self.origins[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype) if copy else np.asarray(self.values, dtype=dtype)

    def truncate(self, n_modes: int) -> Coefficients:
        """The same with the first `n_modes` modes."""
        if not 0 <= n_modes <= self.shape[-1]:
            raise ValueError(f"n_modes must be from 0 to {self.shape[-1]}, not {n_modes}")
        return dataclasses.replace(self, values=self.values[..., :n_modes])

    def to_xarray(self) -> Any:
        """A Dataset along `window`, `component` and `mode`, with the input's `id` and `t0` if they are known."""
        axes = ("window", "component", "mode")
        coordinates: dict[str, Any] = {"component": np.arange(self.shape[1]), "mode": 1 + np.arange(self.shape[2])}
        if origins := self.origins:
            labels = {"source": origins.source, "id": origins.id, "t0": as_dates(origins.t[:, 0], origins.calendar)}
            coordinates |= {name: ("window", values) for name, values in labels.items()}
        variables = {
            "coefficients": (axes, self.values),
            "mean": (axes[:2], self.mean),
            "scale": (axes[:2], self.scale),
        }
        return optional("xarray").Dataset(variables, coordinates)

    def __repr__(self) -> str:
        return "<lpod.Coefficients: {} tracks, {} components, {} modes>".format(*self.shape)
