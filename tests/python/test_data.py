"""`lpod.run(config, data=...)`."""

import lpod
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from conftest import Result, cube, make_tracks

TABLE = make_tracks()
CONFIG = {"output": {"dir": "out"}}
DATES = np.datetime64("2024-01-01") + np.arange(30) * np.timedelta64(10, "ms")
FORMS = {
    "pandas": lambda: TABLE,
    "pandas with an index": lambda: TABLE.set_index(["id", "t"]),
    "pandas with a kept index": lambda: TABLE.set_index("id", drop=False),
    "polars": lambda: pl.from_pandas(TABLE).with_columns(pl.col("id").cast(pl.String), tag=pl.lit(1, pl.Int128)),
    "stream": lambda: pa.Table.from_pandas(TABLE).to_reader(7),
    "xarray": lambda: TABLE.set_index(["t", "id"]).to_xarray(),
    "xarray with dates and names": lambda: xr.Dataset(
        {"velocity": (["particle", "time", "axis"], cube(TABLE, "uvw"))},
        {"time": DATES, "particle": np.array(list("abcdefghijkl"), object)},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_data_gives_the_results_of_a_file(cli, form):
    run = lpod.run(CONFIG, data=FORMS[form](), progress=False)
    Result(run.path).assert_spectrum_of(cube(TABLE, "uvw"))
    assert run.summary["dt"] == pytest.approx(0.01, rel=1e-4) and not (run.path / ".lpod-data").exists()


def test_only_the_same_data_resumes(cli):
    (cli.folder / "lpod.toml").write_text('[output]\ndir = "out"\n')
    first = lpod.run("lpod.toml", data=TABLE).spectrum
    assert lpod.run("lpod.toml", data=TABLE.copy()).spectrum == first
    with pytest.raises(lpod.ConfigError, match="restart"):
        lpod.run("lpod.toml", data=make_tracks(seed=1))
    assert lpod.run("lpod.toml", data=make_tracks(seed=1), restart=True).spectrum != first


def test_bad_data_is_refused(cli):
    with pytest.raises(TypeError, match="not ndarray"):
        lpod.run(CONFIG, data=np.zeros(3))
    with pytest.raises(lpod.InputError, match="no position column"):
        lpod.run(CONFIG, data=pd.DataFrame({"id": [1], "t": [0]}))
