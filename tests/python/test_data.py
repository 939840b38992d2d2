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


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_a_dataset_keeps_decoded_times_and_nullable_columns(tmp_path, zone):
    table = make_tracks().drop(columns=list("xyz"))
    times = pd.Timestamp("2020-01-01", tz=zone) + pd.to_timedelta((200 * table.t).round(), unit="s")
    frame = table.assign(t=times, id=table.id.astype("Int64"), w=table.w.astype("Float64"), odd=table.id % 2 == 1)
    frame.loc[frame.id == 11, "id"] = pd.NA
    dataset = xr.Dataset.from_dataframe(frame)
    dataset["t"].attrs["valid_max"] = 30_000.0
    run = lpod.run({"output": {"dir": str(tmp_path)}, "group": {"by": "odd"}}, data=dataset)
    assert (run.summary["dt"], run.summary["dims"], run.summary["windows"]) == (2, 3, 11)
    assert [group["signals"] for group in run.summary["groups"]] == [18, 15]
