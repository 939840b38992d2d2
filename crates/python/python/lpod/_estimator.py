"""The method on arrays, with scikit-learn's conventions and without needing it."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._axes import USUAL, Axes, axes_of
from ._errors import LpodError, not_fitted_error
from ._labelled import optional
from ._tracks import Coefficients

Array = NDArray[np.float64]

_CHUNK_VALUES = 1 << 21
# Version 2 has `flatten`, and version 3 a share as `n_modes` and other axes. The lowest that will do is written.
_PICKLE_VERSION = 3


class _TrackArray:
    """An array as (tracks, time, components). Memory maps, HDF5 datasets and lazy DataArrays stay where they are."""

    def __init__(self, X: Any, given: Sequence[str] | None, fitted: Axes | None) -> None:
        if hasattr(X, "nnz"):
            raise TypeError("sparse input is not supported; pass a dense array")
        array = X if hasattr(X, "shape") and hasattr(X, "dtype") else np.asarray(X)
        array = np.asarray(array, dtype=np.float64) if array.dtype.kind == "O" else array
        shaped = f"X must be shaped (tracks, time) or (tracks, time, 1 to 3 components), not {tuple(array.shape)}"
        if array.dtype.kind not in "fiu":
            complex_data = "Complex data not supported: " * (array.dtype.kind == "c")
            raise ValueError(f"{complex_data}X must hold real numbers, not {array.dtype}")
        # scikit-learn's conventions fix the wording of these.
        if len(array.shape) not in (2, 3):
            raise ValueError(f"{shaped}. Reshape your data")
        if 0 in array.shape:
            empty = "feature(s)" if array.shape[0] else "sample(s)"
            raise ValueError(f"X has 0 {empty} (shape={tuple(array.shape)}) while a minimum of 1 is required.")
        self.axes = axes_of(array, given, fitted)
        sizes = dict(zip(self.axes, array.shape))
        self.count, self.length, self.dims = sizes["track"], sizes["time"], sizes.get("component", 1)
        if self.dims > 3:
            raise ValueError(f"{shaped}. For another order, give fit its axes=")
        self._array = array

    def chunks(self) -> Iterator[tuple[slice, Array]]:
        """Yields some tracks at a time, shaped (tracks, components, time)."""
        order = [self.axes.index(role) for role in ("track", "component", "time") if role in self.axes]
        for rows in _slices(self.count, self.length * self.dims):
            stored = self._array[(slice(None),) * order[0] + (rows,)]
            values = (
                np.ma.filled(stored.astype(np.float64), np.nan) if np.ma.isMaskedArray(stored) else np.asarray(stored)
            )
            chunk = np.ascontiguousarray(values.transpose(order), dtype=np.float64).reshape(-1, self.dims, self.length)
            usable = np.isfinite(chunk).all(axis=(1, 2))
            if not usable.all():
                track = rows.start + int(np.argmin(usable))
                raise ValueError(f"track {track} holds NaN, infinity or masked values; lpod.run splits tracks at those")
            yield rows, chunk


def _slices(tracks: int, values_a_track: int) -> Iterator[slice]:
    step = max(1, _CHUNK_VALUES // values_a_track)
    return (slice(start, min(start + step, tracks)) for start in range(0, tracks, step))


def _column_names(X: Any) -> NDArray[np.object_] | None:
    """Those of a table whose columns all have names."""
    names = list(getattr(X, "columns", []))
    return np.array(names, dtype=object) if names and all(isinstance(name, str) for name in names) else None


def _check_length(length: int, fitted: int) -> None:
    if length != fitted:
        raise ValueError(
            f"X has {length} features, but LPOD is expecting {fitted} features as input: "
            f"its tracks have {length} samples"
        )


def project(X: Any, modes: Array, normalize: str, axes: Axes | None) -> Coefficients:
    tracks = _TrackArray(X, None, axes)
    _check_length(tracks.length, modes.shape[1])
    shape = (tracks.count, tracks.dims)
    parts = np.empty((*shape, len(modes))), np.empty(shape), np.empty(shape)
    for rows, chunk in tracks.chunks():
        for part, raw in zip(parts, _native.project(modes, tracks.length, chunk, normalize)):
            part[rows] = np.frombuffer(raw).reshape(part[rows].shape)
    return Coefficients(*parts)


class LPOD:
    """Lagrangian POD of velocities in an array, with scikit-learn's conventions.

    The array is shaped (tracks, time, components) or (tracks, time). A DataArray may have any order, which the names of
    its dimensions tell.

    Args:
        n_modes: How many modes to keep, or a share such as 0.99 of the energy that they must hold. By default it is
            64, or one less than the samples in a track.
        normalize: "standardize", as in the paper, or "demean".
        flatten: Whether `transform` gives a plain array with one row for each track, as a classifier takes it.

    Examples:
        >>> model = lpod.LPOD(n_modes=0.9).fit(velocities)
        >>> model.n_modes_
        7
        >>> model.inverse_transform(model.transform(velocities)).shape
        (256, 688, 3)
    """

    # Pickles of earlier releases lack these.
    _axes: Axes = USUAL
    _dims: int | None = None
    flatten: bool = False

    n_features_in_: int
    """Samples in a track."""
    feature_names_in_: NDArray[np.object_]
    """The columns that were fitted, if they had names."""
    n_samples_seen_: int
    """Tracks fitted so far."""

    def __init__(
        self,
        n_modes: float | None = None,
        *,
        normalize: Literal["standardize", "demean"] = "standardize",
        flatten: bool = False,
    ) -> None:
        self.n_modes = n_modes
        self.normalize = normalize
        self.flatten = flatten

    def fit(self, X: ArrayLike, y: object = None, *, axes: Sequence[str] | None = None) -> Self:
        """Finds the modes of X alone.

        Args:
            X: The velocities.
            y: It is ignored.
            axes: The order of the axes, such as ("time", "track", "component"), for this and all later arrays. Without
                it, an array is refused if it is far smoother along another axis than along the one taken for time.
        """
        fresh = LPOD(self.n_modes, normalize=self.normalize, flatten=self.flatten).partial_fit(X, axes=axes)
        fresh._solution()
        vars(self).pop("feature_names_in_", None)
        vars(self).update(vars(fresh))
        return self

    def partial_fit(self, X: ArrayLike, y: object = None, *, axes: Sequence[str] | None = None) -> Self:
        """Adds X to what was fitted. The result is that of one `fit` on everything, to rounding."""
        fitted = self.__sklearn_is_fitted__()
        tracks = _TrackArray(X, axes, self._axes if fitted else None)
        length = tracks.length
        if self.normalize not in ("standardize", "demean"):
            raise ValueError(f'normalize must be "standardize" or "demean", not {self.normalize!r}')
        if fitted:
            self._check_names(X)
            _check_length(length, self.n_features_in_)
            if self._demean != (self.normalize == "demean"):
                raise ValueError("normalize has changed since the last fit; start again with fit")
        added, count = _native.Covariance(length), self._mode_count(length)
        for _, chunk in tracks.chunks():
            added.add(chunk, self.normalize)
        # Only now is anything changed, so an error or Ctrl-C above leaves the estimator as it was.
        if fitted:
            added.merge(self._covariance)
        self._covariance: _native.Covariance = added
        self._demean: bool = self.normalize == "demean"
        self._count = count
        self._axes, self._dims = tracks.axes, tracks.dims
        self._solved: list[tuple[Array, Array]] = []
        self.n_features_in_ = length
        if not fitted and (names := _column_names(X)) is not None:
            self.feature_names_in_ = names
        self.n_samples_seen_ = tracks.count + (self.n_samples_seen_ if fitted else 0)
        return self

    def coefficients(self, X: ArrayLike) -> Coefficients:
        """The coefficients of X, with the means and scales that `inverse_transform` needs for velocities.

        Examples:
            >>> model = lpod.LPOD(n_modes=4, flatten=True).fit(velocities)
            >>> model.inverse_transform(model.coefficients(velocities)).shape
            (256, 688, 3)
        """
        modes = self.components_
        self._check_names(X)
        return project(X, modes, "demean" if self._demean else "standardize", self._axes)

    def _check_names(self, X: Any) -> None:
        names, fitted = _column_names(X), getattr(self, "feature_names_in_", None)
        if names is not None and fitted is not None and not np.array_equal(names, fitted):
            # scikit-learn's conventions fix the first sentence.
            raise ValueError(
                "The feature names should match those that were passed during fit.\n"
                "Give the same columns in the same order, since they are the samples of a track"
            )

    def transform(self, X: ArrayLike) -> Coefficients | Any:
        """The same, or with `flatten` only their values, in a row for each track."""
        found = self.coefficients(X)
        container = self._container()
        if not self.flatten:
            return found
        flat = found.values.reshape(len(found), -1)
        if container == "default":
            return flat
        columns = dict(zip(self._feature_names(found.shape[1]), flat.T))
        keeps_index = container == "pandas" and hasattr(X, "iloc")
        return optional(container).DataFrame(columns, **({"index": getattr(X, "index", None)} if keeps_index else {}))

    def fit_transform(self, X: ArrayLike, y: object = None, *, axes: Sequence[str] | None = None) -> Coefficients | Any:
        """`fit`, and then `transform`."""
        return self.fit(X, axes=axes).transform(X)

    def set_output(self, *, transform: Literal["default", "pandas", "polars"] | None = None) -> Self:
        """Makes `transform` give a table. That needs `flatten=True`."""
        if transform not in (None, "default", "pandas", "polars"):
            raise ValueError(f'transform must be "default", "pandas" or "polars", not {transform!r}')
        if transform is not None:
            # scikit-learn's `clone` copies an attribute of this name.
            self._sklearn_output_config = {"transform": transform}
        return self

    def _container(self) -> str:
        own = vars(self).get("_sklearn_output_config", {}).get("transform")
        if own not in (None, "default") and not self.flatten:
            raise ValueError(f"a {own} table has a row for each track, so it needs flatten=True")
        sklearn = sys.modules.get("sklearn")
        return own or (sklearn.get_config()["transform_output"] if sklearn else "default")

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The names of the flattened coefficients, such as `u_mode_1`."""
        self._solution()
        if self._dims is None:
            raise ValueError("this LPOD was stored without its number of components; fit it again")
        if input_features is not None and np.size(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to number of features ({self.n_features_in_})")
        return np.array(self._feature_names(self._dims), dtype=object)

    def _feature_names(self, dims: int) -> list[str]:
        prefixes = ["u_", "v_", "w_"][:dims] if dims > 1 else [""]
        return [f"{prefix}mode_{k}" for prefix in prefixes for k in range(1, self.n_modes_ + 1)]

    def _unflattened(self, X: Any) -> Coefficients:
        flat, count = np.asarray(X, dtype=np.float64), self.n_modes_
        if flat.ndim != 2 or flat.shape[1] not in (count, 2 * count, 3 * count):
            raise ValueError(
                f"X must have a row for each track, with {count} modes for each component, not {flat.shape}"
            )
        values = flat.reshape(len(flat), -1, count)
        return Coefficients(values, np.zeros(values.shape[:2]), np.ones(values.shape[:2]))

    def inverse_transform(self, X: Coefficients | ArrayLike) -> Array:
        """Velocities with the axes that were fitted, from as many modes as X has.

        Flattened coefficients have no means and scales, so they give the normalised signals.
        `coefficients` keeps those.
        """
        modes, length = self.components_, self.n_features_in_
        if not isinstance(X, Coefficients):
            if not self.flatten:
                raise TypeError("inverse_transform takes the Coefficients that transform returns")
            X = self._unflattened(X)
        if len(X.shape) != 3 or X.shape[2] > len(modes) or not X.mean.shape == X.scale.shape == X.shape[:2]:
            raise ValueError(f"coefficients shaped {X.shape} fit neither their means and scales nor {len(modes)} modes")
        count, dims, used = X.shape
        velocities = np.empty((count, length, dims))
        for rows in _slices(count, length * dims):
            parts = [np.ascontiguousarray(part[rows], dtype=np.float64) for part in (X.values, X.mean, X.scale)]
            raw = _native.velocities(modes[:used], length, parts)
            velocities[rows] = np.frombuffer(raw).reshape(-1, dims, length).transpose(0, 2, 1)
        if len(self._axes) == 2 and dims > 1:
            return velocities
        ordered = velocities if len(self._axes) == 3 else velocities[..., 0]
        return ordered.transpose([USUAL.index(role) for role in self._axes])

    @property
    def n_modes_(self) -> int:
        """How many modes are kept."""
        return len(self.components_)

    @property
    def components_(self) -> Array:
        """The modes, shaped (modes, time)."""
        return self._solution()[1]

    @property
    def explained_variance_(self) -> Array:
        """Their eigenvalues."""
        return self._solution()[0][: self.n_modes_]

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
            count = self._count if isinstance(self._count, int) else self._modes_for(self._count)
            values, modes = self._covariance.solve(count)
            self._solved.append((np.frombuffer(values), np.frombuffer(modes).reshape(count, -1)))
        return self._solved[0]

    def _modes_for(self, share: float) -> int:
        energies = np.frombuffer(self._covariance.solve(1)[0]).cumsum()
        return int(np.searchsorted(energies, share * energies[-1])) + 1

    def _mode_count(self, length: int) -> int | float:
        if self.n_modes is None:
            return min(64, length - 1)
        if isinstance(self.n_modes, float | np.floating) and 0 < self.n_modes < 1:
            return float(self.n_modes)
        if not isinstance(self.n_modes, int | np.integer) or not 1 <= self.n_modes <= length:
            raise ValueError(
                f"n_modes must be a whole number from 1 to {length}, or a share below 1, not {self.n_modes!r}"
            )
        return int(self.n_modes)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments of the constructor."""
        return {"n_modes": self.n_modes, "normalize": self.normalize, "flatten": self.flatten}

    def set_params(self, **params: Any) -> Self:
        """Changes some of those, for the next `fit`."""
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"LPOD has no parameter {min(unknown)!r}; it has n_modes, normalize and flatten")
        vars(self).update(params)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "_covariance" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        shapes = InputTags(two_d_array=True, three_d_array=True)
        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags(), input_tags=shapes)

    def __getstate__(self) -> dict[str, Any]:
        is_new = isinstance(self.n_modes, float | np.floating) or self._axes != USUAL
        state = {**vars(self), "format_version": _PICKLE_VERSION if is_new else 2 if self.flatten else 1}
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
