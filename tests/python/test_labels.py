"""Labels that differ are different groups, whatever their type and their spelling."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import Result, cube, make_tracks

TRACKS = make_tracks(12, 30)


def labelled(labels, dtype=object):
    return TRACKS.assign(kind=pd.Series(labels, dtype=dtype)[TRACKS.id % len(labels)].to_numpy())


def tracks_by_group(result):
    return {group["name"]: group["signals"] // 3 for group in result.summary["groups"]}


def write(table, form):
    if form == "csv":
        table.to_csv("in.csv", index=False)
    elif form == "parquet":
        table.to_parquet("in.parquet")
    elif form == "hive":
        table.to_parquet("in.hive", partition_cols=["kind", "id"])
    else:
        np.savez("in.npz", velocity=cube(table, "uvw"), kind=np.array(table.kind[::30].tolist()))
    return f"in.{form}"


@pytest.mark.parametrize("form", ["csv", "parquet", "hive", "npz"])
@pytest.mark.parametrize("labels", [["1.1", "1.10"], [2**60, 2**60 + 1], ["NA", "SA"], ["007", "7"]])
def test_labels_that_differ_stay_apart(cli, form, labels):
    result = cli.run(write(labelled(labels), form), group__by="kind")
    assert tracks_by_group(result) == {str(label): 6 for label in labels}


def test_missing_labels_have_a_group_of_their_own(cli):
    result = cli.run(write(labelled(["(missing)", None, "z"]), "parquet"), group__by="kind")
    assert tracks_by_group(result) == {"(missing)": 4, "z": 4, "((missing))": 4}
    result = cli.run(write(labelled(["1.0", "NA", "2.5"]), "csv"), group__by="kind")
    assert tracks_by_group(result) == {"1": 4, "2.5": 4, "(missing)": 4}


def test_a_single_precision_value_lies_on_its_edge(cli):
    table = labelled([0.1, 0.7], "f4")
    assert tracks_by_group(cli.run(write(table, "parquet"), group__by="kind", group__edges=[0.7])) == {
        "< 0.7": 6,
        "≥ 0.7": 6,
    }
    table["x"] = (table.x - table.groupby("id").x.transform("first") + table.kind).astype("f4")
    assert cli.run(write(table, "parquet"), window__select__x=[0.7, 1]).summary["windows"] == 6


def test_an_added_file_may_rename_a_group_also_for_shards(cli):
    Path("in").mkdir()
    labelled(["1.10"]).to_csv("in/a.csv", index=False)
    cli.ok("run", "in", "-o", "grown", group__by="kind")
    labelled(["1.1"]).to_csv("in/b.csv", index=False)
    cli.ok("run", "in", "-o", "grown", group__by="kind")
    cli.ok("shard", "plan", "in", "-o", "sharded", "--shards", 2, group__by="kind")
    for _ in range(2):
        cli.ok("shard", "work", "sharded", "--shard", 0, "--every", 1)
        cli.ok("shard", "merge", "sharded")
    for name in ("grown", "sharded"):
        assert tracks_by_group(Result(cli.folder / name)) == {"1.1": 12, "1.10": 12}


def test_ids_that_are_merged_or_dropped_by_their_spelling_are_warned_of(cli):
    assert not cli.run(write(TRACKS.astype({"id": float}), "csv")).warnings
    late = TRACKS.assign(id=TRACKS.id.astype(str) + ".0", t=TRACKS.t + 1)
    assert "`0` and `0.0` are taken as one" in cli.run(write(pd.concat([TRACKS, late]), "csv"), "--window", 30).warnings
    named = TRACKS.assign(id=np.where(TRACKS.id == 3, "NA", "p" + TRACKS.id.astype(str)))
    assert "the id `NA`" in cli.run(write(named, "csv")).warnings
