"""Inputs as users bring them, from `cases/`. Each must give the results of its clean twin."""

import re

import containers  # noqa: F401  Importing registers its cases.
import conventions  # noqa: F401
import fluids  # noqa: F401
import imperfect  # noqa: F401
import meaning  # noqa: F401
import numpy as np
import pandas as pd
import pytest
from common import CASES
from conftest import Result


def run(cli, source, keys, name):
    """What lpod said, and its windows, time step, leading energies and last MSD if it finished."""
    done = cli.call("run", source, "--window", 20, "-o", name, "--quiet", *(f"--set={key}" for key in keys))
    if done.returncode:
        return done.stderr, None
    result, lags = Result(cli.folder / name), pd.read_parquet(f"{name}/stats/lags.parquet")
    energy = result.spectrum[:3] / result.spectrum.sum()
    return done.stderr, [result.summary["windows"], result.summary["dt"], *energy, lags[lags.modes.isna()].msd.iloc[-1]]


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_twins_results(cli, name):
    (folder := cli.folder / "case").mkdir()
    expect = CASES[name](folder)
    (source,) = folder.iterdir()
    expect.twin.sort_values(["id", "t"]).to_parquet("twin.parquet", index=False)
    said, want = run(cli, "twin.parquet", [], "twin")
    assert want and not re.search(r"clean\.|input\.smooth|differentiate", said), said

    said, got = run(cli, source, expect.given, "plain")
    if not (got and got[0] == want[0] and np.allclose(got, want, rtol=expect.tolerance, atol=0)):
        assert got is None, (said, got, want)
        if expect.told:
            assert re.search(expect.told, said), said
            return
        assert expect.advice and expect.advice.split("=")[0] in said, (said, got, want)
        said, got = run(cli, source, [*expect.given, expect.advice], "advised")
    assert got and got[0] == want[0], said
    np.testing.assert_allclose(got, want, rtol=expect.tolerance)
