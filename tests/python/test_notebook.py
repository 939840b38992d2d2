"""What a user meets in a notebook: keywords, labels, figures, and the examples of the docstrings."""

import doctest
import gc
import html
import inspect
import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import lpod
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DT, cube, make_tracks

matplotlib.use("agg")
TRACKS = make_tracks(80, 60)


@pytest.fixture(autouse=True)
def in_a_folder(cli):
    yield
    plt.close("all")


def run(tracks=TRACKS, **keys):
    with warnings.catch_warnings(action="ignore", category=lpod.LpodWarning):
        return lpod.run(data=tracks, progress=False, **keys)


def with_units(tracks=TRACKS, step="1h"):
    """Positions alone, with text ids and dates."""
    times = pd.Timestamp("2024-05-01") + pd.Timedelta(step) * (tracks.t / DT).round()
    table = tracks[list("xyz")].add_suffix(" [m]")
    return table.assign(id="buoy " + tracks["id"].astype(str), time=times)


@pytest.mark.parametrize("name", lpod.__all__)
def test_public_names_are_documented_with_an_example_that_runs(name):
    own = getattr(lpod, name)
    if inspect.isclass(own) and issubclass(own, Exception):
        assert own.__doc__
    else:
        assert ">>>" in own.__doc__
        for parameter in inspect.signature(own).parameters if inspect.isfunction(own) else []:
            assert re.search(rf"\b{parameter}\b", own.__doc__.partition("Args:")[2]), parameter
        assert all(member.__doc__ for key, member in vars(own).items() if callable(member) and key[0] != "_")
    sample = lpod.sample().to_pandas()
    noisy = cube(sample, "xyz")[:20] + np.random.default_rng(0).normal(0, 1e-3, (20, 688, 3))
    measured = sample[["id", "t"]][: 20 * 688].assign(**dict(zip("xyz", noisy.reshape(-1, 3).T)))
    names = {"lpod": lpod, "velocities": cube(sample, "uvw"), "noisy_positions": noisy, "measured": measured}
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(own, globs=names):
        assert runner.run(example).failed == 0


def test_the_notebook_goes_from_a_dataset_to_a_figure(project):
    cells = json.loads((project / "docs/notebook.ipynb").read_text())["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
    assert names["right"].get_ylabel() == "S₂∥ (m² s⁻²)" and len(names["left"].lines) == 4


def test_every_key_is_a_keyword_and_the_folder_is_temporary():
    TRACKS.to_parquet("in.parquet")
    spelled_out = lpod.run(
        {"input": {"paths": ["in.parquet"], "dt": DT}, "window": {"length": 20, "stride": 10}, "output": {"dir": "out"}}
    )
    ways = [
        lpod.run("in.parquet", window=20, stride=10),
        lpod.run(data=[Path("in.parquet")], window__length=20, **{"window.stride": 10}),
        lpod.run(TRACKS, window={"length": np.int64(20), "stride": 10}, select={"t": [0, np.inf]}),
        lpod.run("out/config.toml", output="again"),
    ]
    assert all(np.allclose(other.modes[:5], spelled_out.modes[:5]) for other in ways)
    folder, kept = ways[0].path, ways[0].save("kept")
    del ways
    gc.collect()
    assert not folder.exists() and kept.summary["windows"] == 400

    from lpod._config import as_tables

    for key in lpod._native.key_names():
        table, name = key.split(".")
        keyword = name if key != "figures.truncations" else "figures__truncations"
        assert as_tables({keyword: 1}) == {table: {name: 1}}


def test_errors_and_warnings_advise_pythons_spelling():
    run(output="out", window=20)
    with pytest.raises(lpod.ConfigError, match="restart=True") as caught:
        run(make_tracks(seed=1), output="out", window=20)
    assert "--" not in str(caught.value).replace("pytest-", "")
    assert run(make_tracks(seed=1), output="out", window=20, restart=True).summary["windows"] == 12
    with pytest.raises(lpod.ConfigError, match=r'memory="(\w+)"') as caught:
        run(memory="1MiB")
    assert run(memory=re.search(r'memory="(\w+)"', str(caught.value))[1]).summary["windows"] == 80
    with pytest.raises(lpod.ConfigError, match="in Python: dt="):
        run(dt=-1)


def test_a_run_as_a_dataset_has_its_tables_with_units():
    done = run(with_units().assign(heat=TRACKS.u, kind=TRACKS["id"] % 2), extended=True, carry=["heat"], group="kind")
    data = done.to_xarray()
    np.testing.assert_array_equal(data.modes, done.modes)
    np.testing.assert_array_equal(data.energy, done.spectrum["energy"])
    lags, structure = done.lags.to_pandas(), done.structure.to_pandas()
    np.testing.assert_array_equal(data.msd, lags.msd[lags.modes.isna()])
    np.testing.assert_array_equal(data.msd_truncated.sel(truncation=8), lags.msd[lags.modes == 8])
    rows = structure.query("modes == 4 and component == 2")
    np.testing.assert_array_equal(
        data.s4_truncated_by_component.sel(truncation=4, component=2, tau=rows.tau.values), rows.s4
    )
    assert (data.tau.units, data.msd.units, data.s2.units) == ("s", "m^2", "(m/s)^2")
    assert data.acceleration_flatness.item() == pytest.approx(done.summary["acceleration"]["flatness"])
    assert data.group_energy.dims == ("group", "mode") and data.carried_correlation.dims == ("carried", "mode")
    data.to_netcdf("run.nc")


def test_rebuilt_tracks_have_the_users_ids_and_times():
    table = with_units()
    tracks = run(table, window=30).reconstruct()
    frame = tracks.to_pandas()
    assert list(frame["id"]) == list(table["id"]) and list(frame["t"]) == list(table["time"])
    np.testing.assert_allclose(frame["x"], table["x [m]"], atol=1e-3)
    some = tracks[[5, 2]].to_xarray()
    assert len(tracks) == 160 and len(tracks[3]) == 1 and list(some.id.values) == ["buoy 2", "buoy 1"]
    assert some.t[0, 0] == table["time"][150] and some.u.units == "m/s"
    np.testing.assert_array_equal(some.v, tracks.velocity[[5, 2], :, 1])

    days = xr.date_range("2001-02-01", periods=60, calendar="360_day", use_cftime=True)
    model = xr.Dataset({"x": (("particle", "time"), cube(TRACKS, "x")[..., 0])}, {"time": days})
    assert list(run(model).reconstruct([0]).to_xarray().t.values[0]) == list(days)


def test_other_tracks_are_projected_on_a_runs_modes():
    done, other = run(window=30, modes=6), make_tracks(7, 60, seed=3)
    windows = cube(other, "uvw").reshape(14, 30, 3)
    normalised = (windows - windows.mean(1, keepdims=True)) / windows.std(1, keepdims=True)
    want = np.einsum("wnc,kn->wck", normalised, done.modes[:6])
    np.testing.assert_allclose(done.transform(windows), want, atol=1e-10)
    found = done.transform(other)
    np.testing.assert_allclose(found, want, atol=1e-5)
    assert list(found.to_xarray().id.values[:4]) == [0, 0, 1, 1]
    with pytest.raises(lpod.LpodError, match="time step"):
        done.transform(other.assign(t=2 * other.t))


def texts_in(svg):
    return {html.unescape(text.strip()) for text in re.findall(r"<text[^>]*>([^<]*)", Path(svg).read_text())}


def test_matplotlib_draws_what_the_report_does():
    done = run(with_units().assign(kind=np.where(TRACKS["id"] % 2, "_a $x^", "b")), extended=True, group="kind")
    assert sorted(done.plot.names) == sorted(path.stem for path in done.path.glob("figures/*.svg"))
    plots = done.plot
    for name in plots.names:
        ax = getattr(plots, name)()
        said = texts_in(done.path / f"figures/{name}.svg")
        labels = [label.strip().replace("\\$", "$") for label in ax.get_legend_handles_labels()[1]]
        assert {*labels, *([ax.get_xlabel(), ax.get_ylabel()] if ax.axison else [])} <= said, name
        if name == "group_energy":
            ax.figure.canvas.draw()
            assert labels == ["_a $x^", "b"]
        plt.close()
    ax, lags = plots.msd(plt.subplots()[1], truncations=[8]), done.lags.to_pandas()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("τ (h)", "⟨δx²⟩ (m²)") and len(ax.collections) == 1
    np.testing.assert_allclose(ax.lines[1].get_xydata(), np.c_[1:60, lags.msd[lags.modes == 8][1:]])
    assert run(with_units(step="6h")).plot.msd().get_xlabel() == "τ (d)"
    assert plots.energy().containers


def test_modes_of_noise_are_not_divided_by_their_first_value():
    noise = TRACKS[["id", "t"]].assign(u=np.random.default_rng(0).normal(size=len(TRACKS)))
    ax = run(noise).plot.modes()
    assert "unit mean square" in ax.get_ylabel() and max(map(abs, ax.get_ylim())) < 5


def test_figures_take_a_width_a_font_size_and_truncations(cli):
    TRACKS.to_parquet("in.parquet")
    cli.draws_all_formats = True
    folder = cli.run("in.parquet", figures__preset="column", figures__truncations=[8]).folder

    def sizes():
        svg, pdf = (folder / "figures/msd.svg").read_text(), (folder / "figures/msd.pdf").read_bytes()
        width, inner = map(float, re.search(r'width="([\d.]+)".*viewBox="0 0 ([\d.]+)', svg).groups())
        font = float(re.search(r'font-size="([\d.]+)"', svg)[1]) * width / inner * 0.75
        return width * 25.4 / 96, float(re.search(rb"MediaBox ?\[0 0 ([\d.]+)", pdf)[1]) * 25.4 / 72, font

    assert sizes() == pytest.approx((86, 86, 8), rel=0.002)
    assert {text for text in texts_in(folder / "figures/msd.svg") if text.startswith("K")} == {"K = 8"}
    cli.ok("report", folder, figures__width="5in", figures__font_size=11)
    assert sizes() == pytest.approx((127, 127, 11), rel=0.002)
    wrong = {"figures__font_size": (40, "must be from"), "figures__width": ("3 kg", "must be a length")}
    for key, (value, advice) in (wrong | {"figures__truncations": ([5], "stats.truncations")}).items():
        assert advice in cli.call("report", folder, **{key: value}).stderr
        assert advice in cli.error("in.parquet", **{key: value})


def test_a_comparison_overlays_modes_and_statistics_under_its_labels(cli):
    first, second = run(with_units(), output="a"), run(output="b")
    both = lpod.compare({"ocean": first, "lab": second}, "both")
    ax = both.plot.modes()
    assert ax.get_legend_handles_labels()[1][:3] == ["ocean", "lab", "k = 1"]
    assert sum(len(line.get_xdata()) == 60 for line in ax.lines) == 20
    assert both.plot.structure_function().get_ylabel() == "S₂∥(τ) / S₂∥(T)"
    x, density = both.plot.acceleration().lines[0].get_xydata().T
    assert np.trapezoid(x**2 * density, x) / np.trapezoid(density, x) == pytest.approx(1)
    assert lpod.compare([first, first]).plot.structure_function().get_ylabel() == "S₂∥ (m² s⁻²)"
    assert "ocean and lab" in cli.ok("compare", "a", "b", "-o", "both", "--label", "ocean", "--label", "lab")
    assert "one label for each" in cli.call("compare", "a", "b", "-o", "both", "--label", "ocean").stderr


def test_the_report_answers_first_and_ends_with_its_methods():
    table = TRACKS[["id", "t", "x"]].assign(x=TRACKS.x.mask(TRACKS.index == 100, -999))
    done = run(table, window=40, missing=[-999], smooth={"window": 5, "order": 2})
    page = (done.path / "report.html").read_text()
    headings = re.findall("<h2>(.*)</h2>", page)
    assert headings[0] == "Modes needed" and headings[-1] == "Methods"
    parts = ["4,800 rows in 80 tracks", "1 row with a missing value", "missing: -999", "Savitzky", "Shnapp"]
    for part in [*parts, f"lpod {lpod.__version__}", "80 windows of 40 samples"]:
        assert part in done.methods and part in page


def test_the_package_needs_no_optional_one():
    code = """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name in ("pandas", "xarray", "matplotlib", "sklearn"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
import lpod
run = lpod.run(lpod.sample(), window=50)
lpod.LPOD(2, flatten=True).fit_transform(run.reconstruct().velocity)
for attempt in run.to_xarray, run.plot.modes, run.reconstruct([0]).to_pandas:
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert re.findall(r"pip install (\w+)", said) == ["xarray", "matplotlib", "pandas"]
