"""Which axis of an array runs over tracks, over time and over components, by the rules for files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native

Axes = tuple[str, ...]

USUAL: Axes = ("track", "time", "component")
_SLAB_EDGE = 48


def _from_names(names: Sequence[Any], shape: Sequence[int]) -> Axes | None:
    """None unless some name tells."""
    meanings = [_native.meaning_of_dimension(str(name)) for name in names]
    known = {meanings.index(role): role for role in USUAL[:2] if meanings.count(role) == 1}
    rest = [axis for axis in range(len(names)) if axis not in known]
    if not known:
        return None
    if len(names) == 3:
        known[min(reversed(rest), key=lambda axis: max(shape[axis], 3))] = "component"
    lacking = (role for role in USUAL if role not in known.values())
    return tuple(known.get(axis) or next(lacking) for axis in range(len(names)))


def _check_smoothness(array: Any, axes: Axes) -> None:
    """Tracks are smooth in time, and unrelated from one to the next."""
    starts = [max(0, size - _SLAB_EDGE) // 2 for size in array.shape]
    slab = array[tuple(slice(start, start + _SLAB_EDGE) for start in starts)]
    values = np.ascontiguousarray(np.ma.filled(np.ma.asarray(slab, dtype=np.float64), np.nan))
    time = axes.index("time")
    smoother = _native.far_smoother_axis(values, values.shape, time)
    # Copies of one track are smooth across the tracks, but would be constant if that were time.
    if smoother is not None and np.ptp(values, axis=smoother).any():
        swapped = list(axes)
        swapped[time], swapped[smoother] = swapped[smoother], swapped[time]
        raise ValueError(
            f"X is shaped {tuple(array.shape)}, and nothing says which axis is time. Its values are far smoother with "
            f"axes={tuple(swapped)} than with the usual {axes}. Give fit the one that is right"
        )


def axes_of(array: Any, given: Sequence[str] | None, fitted: Axes | None) -> Axes:
    """What the user gives comes first, then the names of the dimensions, and then the order that was fitted."""
    usual = USUAL[: len(array.shape)]
    if given is not None:
        if sorted(given) != sorted(usual):
            raise ValueError(f"axes must name each of {usual} once, not {given!r}")
        return tuple(given)
    if named := _from_names(getattr(array, "dims", ()) if hasattr(array, "coords") else (), array.shape):
        return named
    if fitted is not None and len(fitted) == len(usual):
        return fitted
    if len(array.shape) == 2 or array.shape[2] <= 3:
        _check_smoothness(array, usual)
    return usual
