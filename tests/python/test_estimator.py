import ast
import pickle
import re
import tracemalloc

import lpod
import numpy as np
import pytest
import xarray as xr
from conftest import cube, make_tracks, spectrum_of
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import check_is_fitted

TRACKS = make_tracks(400, 25)
U = cube(TRACKS, "uvw")


def test_it_agrees_with_numpy_and_with_the_command(cli):
    model, spectrum = lpod.LPOD(n_modes=6).fit(U), spectrum_of(U)
    np.testing.assert_allclose(model.explained_variance_ratio_, spectrum[:6] / 25, rtol=1e-10)
    TRACKS.to_parquet("in.parquet")
    result = cli.run("in.parquet", "--modes", 6)
    np.testing.assert_allclose(model.components_, lpod.open(result.folder).modes[:6], atol=1e-9)
    stored = np.stack(result.rows["coefficients"]).reshape(400, 3, 6)
    np.testing.assert_allclose(model.transform(U), stored, atol=1e-6)


def test_partial_fit_is_exact_across_a_pickle():
    whole, pieces = lpod.LPOD(8).fit(U), lpod.LPOD(8)
    for piece in np.array_split(U, [1, 150]):
        pieces = pickle.loads(pickle.dumps(pieces.partial_fit(piece)))
    np.testing.assert_allclose(pieces.components_, whole.components_, atol=1e-10)
    assert pieces.n_samples_seen_ == 400 and pieces.fit(U[:9]).n_samples_seen_ == 9


@pytest.mark.parametrize("normalize", ["standardize", "demean"])
def test_the_inverse_needs_only_what_transform_returns(normalize):
    velocities = np.concatenate([U[..., :2], np.full((400, 25, 1), 3.0)], 2)
    model = lpod.LPOD(normalize=normalize)
    coefficients = model.fit_transform(velocities)
    np.testing.assert_allclose(model.inverse_transform(coefficients), velocities, atol=1e-10)
    means = model.inverse_transform(coefficients[[7, 3]].truncate(0))
    np.testing.assert_allclose(means, velocities[[7, 3]].mean(1, keepdims=True).repeat(25, 1))


def test_scikit_learn_takes_it():
    model = make_pipeline(lpod.LPOD()).set_params(lpod__n_modes=4).fit(U)
    check_is_fitted(model[0])
    assert model.transform(U).shape == (400, 3, 4)
    copy = clone(model[0])
    assert copy.get_params() == {"n_modes": 4, "normalize": "standardize", "flatten": False} and not hasattr(
        copy, "components_"
    )


def test_bad_input_leaves_the_model_as_it_was():
    model = lpod.LPOD(3).fit(U)
    with_nan = U.copy()
    with_nan[17, 3, 1] = np.nan
    for bad, message in [
        (U[0, 0], "shaped"),
        (U[:, :9], "9 samples"),
        (with_nan, "track 17"),
        (U * 1j, "real numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(bad)
    assert model.n_samples_seen_ == 400
    with pytest.raises(ValueError, match="from 1 to 25"):
        lpod.LPOD(26).fit(U)
    with pytest.raises(lpod.NotFittedError):
        lpod.LPOD().transform(U)


def test_a_memory_map_is_read_in_chunks(tmp_path):
    tracks = np.lib.format.open_memmap(tmp_path / "u.npy", "w+", "f4", (120_000, 100, 3))
    tracks[:] = np.arange(100)[:, None] % 7
    tracemalloc.start()
    lpod.LPOD(2).fit(tracks).transform(tracks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < tracks.nbytes / 2


def test_scikit_learn_catches_its_own_error():
    from sklearn.exceptions import NotFittedError

    with pytest.raises(NotFittedError) as caught:
        lpod.LPOD().transform(np.ones((1, 5, 1)))
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), lpod.NotFittedError)


def test_flattened_coefficients_feed_a_classifier():
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import cross_val_score
    from sklearn.pipeline import make_pipeline

    rises = np.arange(40) % 2
    velocities = np.random.default_rng(0).standard_normal((40, 30, 2)) + np.outer(rises - 0.5, np.arange(30))[..., None]
    pipeline = pickle.loads(pickle.dumps(make_pipeline(lpod.LPOD(3, flatten=True), LogisticRegression())))
    assert cross_val_score(pipeline, velocities, rises).mean() == 1


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0)])
def test_the_names_of_dimensions_tell_the_axes(order):
    labelled = xr.DataArray(U, dims=["particle", "time", "component"])
    turned = labelled.transpose(*np.array(labelled.dims)[list(order)])
    model = lpod.LPOD().fit(turned)
    np.testing.assert_allclose(model.components_, lpod.LPOD().fit(U).components_, atol=1e-10)
    np.testing.assert_allclose(model.inverse_transform(model.transform(labelled)), turned, atol=1e-10)


@pytest.mark.parametrize("velocities", [U, U[..., 0]])
def test_a_bare_array_across_its_tracks_is_refused_with_advice_that_works(velocities):
    turned = velocities.swapaxes(0, 1)
    with pytest.raises(ValueError, match="far smoother") as caught:
        lpod.LPOD().fit(turned)
    axes = ast.literal_eval(re.search(r"axes=(\(.*?\))", str(caught.value))[1])
    model = pickle.loads(pickle.dumps(lpod.LPOD().fit(turned, axes=axes)))
    np.testing.assert_allclose(model.explained_variance_, spectrum_of(np.atleast_3d(velocities))[:24], atol=1e-10)
    np.testing.assert_allclose(model.inverse_transform(model.transform(turned)), turned, atol=1e-10)


def test_a_share_keeps_the_fewest_modes_that_hold_it():
    shares = lpod.LPOD(0.999).fit(U).explained_variance_ratio_
    assert shares[:-1].sum() < 0.999 <= shares.sum()


def test_flattened_coefficients_go_back_and_have_names():
    model = lpod.LPOD(flatten=True).fit(U)
    flat = model.transform(U)
    np.testing.assert_allclose(model.inverse_transform(model.coefficients(U)[[5, 2]]), U[[5, 2]], atol=1e-10)
    normalised = model.inverse_transform(flat)
    np.testing.assert_allclose(normalised, (U - U.mean(1, keepdims=True)) / U.std(1, keepdims=True), atol=1e-10)
    pipeline = clone(make_pipeline(lpod.LPOD(2, flatten=True)).set_output(transform="pandas"))
    table = pipeline.fit_transform(U)
    assert list(table) == list(pipeline.get_feature_names_out()) and list(table)[1:3] == ["u_mode_2", "v_mode_1"]
    np.testing.assert_allclose(table["w_mode_1"], flat[:, 2 * 24])


def test_scikit_learns_own_checks(project):
    """Just those fail that the manual lists, and for its reasons."""
    results = check_estimator(lpod.LPOD(flatten=True), on_fail=None, on_skip=None)
    failed = {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"}
    assert set(failed) == set(re.findall(r"`(check_\w+)`", (project / "docs/internals.md").read_text()))
    assert all(re.search("must have 3 to|far smoother", f"{error} {error.__cause__}") for error in failed.values())
