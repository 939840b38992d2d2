"""The method on arrays, with scikit-learn's conventions and without needing it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._errors import LpodError, not_fitted_error

Array = NDArray[np.float64]

_CHUNK_VALUES = 1 << 21
# Version 2 has `flatten`. Without it, version 1 is written.
_PICKLE_VERSION = 2


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What `LPOD.transform` returns. It indexes by track, and NumPy sees it as `values`."""

    values: Array
    """Shaped (tracks, components, modes)."""
    mean: Array
    """Shaped (tracks, components)."""
    scale: Array
    """Shaped (tracks, components); 0 for a constant signal."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, tracks: int | slice | ArrayLike) -> Coefficients:
        rows = np.atleast_1d(np.arange(len(self))[tracks if isinstance(tracks, slice) else np.asarray(tracks)])
        return Coefficients(self.values[rows], self.mean[rows], self.scale[rows])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype) if copy else np.asarray(self.values, dtype=dtype)

    def truncate(self, n_modes: int) -> Coefficients:
        """The same with the first `n_modes` modes."""
        if not 0 <= n_modes <= self.shape[-1]:
            raise ValueError(f"n_modes must be from 0 to {self.shape[-1]}, not {n_modes}")
        return Coefficients(self.values[..., :n_modes], self.mean, self.scale)


def _as_tracks(velocities: ArrayLike) -> Any:
    """Memory maps and HDF5 datasets stay where they are."""
    tracks: Any = (
        velocities if hasattr(velocities, "shape") and hasattr(velocities, "dtype") else np.asarray(velocities)
    )
    if len(tracks.shape) != 3 or not 1 <= tracks.shape[2] <= 3 or tracks.shape[0] == 0:
        raise ValueError(
            f"X must be shaped (tracks, time, 1 to 3 components), with a track or more, not {tracks.shape}"
        )
    if tracks.dtype.kind not in "fiu":
        raise ValueError(f"X must hold real numbers, not {tracks.dtype}")
    return tracks


def _slices(tracks: int, values_a_track: int) -> Iterator[slice]:
    step = max(1, _CHUNK_VALUES // values_a_track)
    return (slice(start, min(start + step, tracks)) for start in range(0, tracks, step))


def _chunks(tracks: Any) -> Iterator[tuple[slice, Array]]:
    """Yields some tracks at a time, shaped (tracks, components, time)."""
    for rows in _slices(tracks.shape[0], tracks.shape[1] * tracks.shape[2]):
        stored = tracks[rows]
        chunk = np.ascontiguousarray(np.asarray(stored).transpose(0, 2, 1), dtype=np.float64)
        usable = np.isfinite(chunk).all(axis=(1, 2))
        if np.ma.isMaskedArray(stored):
            usable &= ~np.ma.getmaskarray(stored).any(axis=(1, 2))
        if not usable.all():
            track = rows.start + int(np.argmin(usable))
            raise ValueError(f"track {track} holds NaN, infinity or masked values; lpod.run splits tracks at those")
        yield rows, chunk


class LPOD:
    """Lagrangian POD of velocities shaped (tracks, time, components).

    `n_modes` is min(64, time - 1) by default. `normalize` is "standardize", as in the paper, or "demean".
    With `flatten`, `transform` gives a plain array with one row for each track, as a classifier takes it.
    """

    flatten: bool = False

    n_features_in_: int
    """Samples in a track."""
    n_samples_seen_: int
    """Tracks fitted so far."""

    def __init__(
        self,
        n_modes: int | None = None,
        *,
        normalize: Literal["standardize", "demean"] = "standardize",
        flatten: bool = False,
    ) -> None:
        self.n_modes = n_modes
        self.normalize = normalize
        self.flatten = flatten

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Finds the modes of X alone."""
        fresh = LPOD(self.n_modes, normalize=self.normalize, flatten=self.flatten).partial_fit(X)
        fresh._solution()
        vars(self).update(vars(fresh))
        return self

    def partial_fit(self, X: ArrayLike, y: object = None) -> Self:
        """Adds X to what was fitted. The result is that of one `fit` on everything, to rounding."""
        tracks, fitted = _as_tracks(X), self.__sklearn_is_fitted__()
        length = tracks.shape[1]
        if self.normalize not in ("standardize", "demean"):
            raise ValueError(f'normalize must be "standardize" or "demean", not {self.normalize!r}')
        if fitted:
            self._check_length(length)
            if self._demean != (self.normalize == "demean"):
                raise ValueError("normalize has changed since the last fit; start again with fit")
        added, count = _native.Covariance(length), self._mode_count(length)
        for _, chunk in _chunks(tracks):
            added.add(chunk, self.normalize)
        # Only now is anything changed, so an error or Ctrl-C above leaves the estimator as it was.
        if fitted:
            added.merge(self._covariance)
        self._covariance: _native.Covariance = added
        self._demean: bool = self.normalize == "demean"
        self._count = count
        self._solved: list[tuple[Array, Array]] = []
        self.n_features_in_ = length
        self.n_samples_seen_ = tracks.shape[0] + (self.n_samples_seen_ if fitted else 0)
        return self

    def transform(self, X: ArrayLike) -> Coefficients | Any:
        """The coefficients of X, with the means and scales that `inverse_transform` needs unless they are flattened."""
        modes, tracks = self.components_, _as_tracks(X)
        count, length, dims = tracks.shape
        self._check_length(length)
        parts = np.empty((count, dims, len(modes))), np.empty((count, dims)), np.empty((count, dims))
        for rows, chunk in _chunks(tracks):
            for part, raw in zip(
                parts, _native.project(modes, length, chunk, "demean" if self._demean else "standardize")
            ):
                part[rows] = np.frombuffer(raw).reshape(part[rows].shape)
        return parts[0].reshape(count, -1) if self.flatten else Coefficients(*parts)

    def fit_transform(self, X: ArrayLike, y: object = None) -> Coefficients | Any:
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Coefficients) -> Array:
        """Velocities shaped (tracks, time, components), from as many modes as X has."""
        modes, length = self.components_, self.n_features_in_
        if not isinstance(X, Coefficients):
            raise TypeError("inverse_transform takes the Coefficients that transform returns without flatten")
        if len(X.shape) != 3 or X.shape[2] > len(modes) or not X.mean.shape == X.scale.shape == X.shape[:2]:
            raise ValueError(f"coefficients shaped {X.shape} fit neither their means and scales nor {len(modes)} modes")
        count, dims, used = X.shape
        velocities = np.empty((count, length, dims))
        for rows in _slices(count, length * dims):
            parts = [np.ascontiguousarray(part[rows], dtype=np.float64) for part in (X.values, X.mean, X.scale)]
            raw = _native.velocities(modes[:used], length, parts)
            velocities[rows] = np.frombuffer(raw).reshape(-1, dims, length).transpose(0, 2, 1)
        return velocities

    @property
    def components_(self) -> Array:
        """The modes, shaped (modes, time)."""
        return self._solution()[1]

    @property
    def explained_variance_(self) -> Array:
        """Their eigenvalues."""
        return self._solution()[0][: self._count]

    @property
    def explained_variance_ratio_(self) -> Array:
        """Their shares of the energy."""
        return self.explained_variance_ / float(self._solution()[0].sum())

    def _solution(self) -> tuple[Array, Array]:
        """Solved on first use, so that many calls of `partial_fit` cost one eigenproblem."""
        if not self.__sklearn_is_fitted__():
            raise not_fitted_error()("this LPOD is not fitted yet; call fit or partial_fit first")
        if not self._solved:
            if self._covariance.signals() == 0:
                raise ValueError("every signal is constant, so there are no modes")
            values, modes = self._covariance.solve(self._count)
            self._solved.append((np.frombuffer(values), np.frombuffer(modes).reshape(self._count, -1)))
        return self._solved[0]

    def _mode_count(self, length: int) -> int:
        if self.n_modes is None:
            return min(64, length - 1)
        if not isinstance(self.n_modes, int | np.integer) or not 1 <= self.n_modes <= length:
            raise ValueError(f"n_modes must be a whole number from 1 to {length}, not {self.n_modes!r}")
        return int(self.n_modes)

    def _check_length(self, length: int) -> None:
        if length != self.n_features_in_:
            raise ValueError(f"X has tracks of {length} samples, but this LPOD was fitted on {self.n_features_in_}")

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"n_modes": self.n_modes, "normalize": self.normalize, "flatten": self.flatten}

    def set_params(self, **params: Any) -> Self:
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"LPOD has no parameter {min(unknown)!r}; it has n_modes, normalize and flatten")
        vars(self).update(params)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "_covariance" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        shapes = InputTags(two_d_array=False, three_d_array=True)
        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags(), input_tags=shapes)

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "format_version": _PICKLE_VERSION if self.flatten else 1}
        if self.__sklearn_is_fitted__():
            state["_covariance"] = self._covariance.to_bytes()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format_version"] > _PICKLE_VERSION:
            raise LpodError(
                f"this LPOD has format version {state['format_version']}, newer than this lpod. Upgrade lpod"
            )
        vars(self).update({key: value for key, value in state.items() if key != "format_version"})
        if self.__sklearn_is_fitted__():
            self._covariance = _native.Covariance(self.n_features_in_, state["_covariance"])

    def __repr__(self) -> str:
        return f"LPOD(n_modes={self.n_modes!r}, normalize={self.normalize!r}{', flatten=True' * bool(self.flatten)})"
