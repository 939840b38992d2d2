"""What happens to ragged, gapped and mislabelled tracks: each rule of docs/cleaning.md, with its value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import DT, cube, make_tracks
from scipy.signal import savgol_filter

TRACKS = make_tracks()
X, U = cube(TRACKS, "xyz"), cube(TRACKS, "uvw")


def save(table, name="in.parquet"):
    table.to_parquet(name, index=False) if name.endswith("parquet") else table.to_csv(name, index=False)
    return name


def starts(result, track):
    return (result.rows["t0"][result.rows["id"] == track] / DT).round().tolist()


def test_tracks_of_many_lengths(cli):
    save(TRACKS[TRACKS["t"] < DT * (2 * TRACKS["id"] + 4.5)])
    message = cli.error("in.parquet")
    assert "window.length" in message and "10 13 67.7 %" in " ".join(message.split())
    result = cli.run("in.parquet", "--window", 10)
    assert (result.summary["windows"], result.left_out) == (13, {"too_short": 21, "remainder": 41})
    assert "the longest stretch without a gap has 27 samples" in cli.error("in.parquet", "--window", 28)


def test_stride_and_first_only(cli):
    overlapping = cli.run(save(TRACKS), "--window", 10, window__stride=7)
    assert (starts(overlapping, 3), overlapping.left_out) == ([0, 7, 14], {"remainder": 12 * 6})
    overlapping.assert_spectrum_of(np.concatenate([U[:, start : start + 10] for start in (0, 7, 14)]))
    assert starts(cli.run("in.parquet", "--window", 5, window__stride=20), 3) == [0, 20]
    first = cli.run(save(TRACKS.drop(index=[4, 45])), "--window", 10, window__first_only=True)
    assert (starts(first, 0), starts(first, 1), first.summary["windows"]) == ([5], [0], 12)
    assert first.left_out == {"too_short": 4, "after_first_window": 234}


@pytest.mark.parametrize("name", ["in.parquet", "in.csv"])
def test_tracks_split_at_gaps_and_missing_values(cli, name):
    table = TRACKS.drop(index=[7]).astype({"id": "Int64"})
    table.loc[37, "x"], table.loc[67, "w"], table.loc[97, "u"] = np.nan, np.inf, None
    table.loc[127, "t"], table.loc[157, "id"] = np.nan, None
    result = cli.run(save(table, name), "--window", 10)
    assert [starts(result, track) for track in range(7)] == [[8, 18]] * 6 + [[0, 10, 20]]
    assert result.left_out == {"missing_value": 4, "untracked": 1, "too_short": 42, "remainder": 12}
    result.assert_spectrum_of(np.concatenate([U[:6, 8:28].reshape(-1, 10, 3), U[6:].reshape(-1, 10, 3)]))


@pytest.mark.parametrize("use_dictionary", [True, False])
@pytest.mark.parametrize("dropped", [[], [67]])
def test_both_passes_split_at_a_missing_position_of_a_file_read_in_place(cli, use_dictionary, dropped):
    table = TRACKS.astype(dict.fromkeys("xyz", "f4"))
    table.loc[7, "x"], table.loc[37, "z"] = np.nan, np.inf
    table.drop(index=dropped).to_parquet("in.parquet", index=False, use_dictionary=use_dictionary, row_group_size=100)
    result, split = cli.run("in.parquet", "--window", 10), 2 + len(dropped)
    assert [starts(result, track) for track in range(split + 1)] == [[8, 18]] * split + [[0, 10, 20]]
    result.assert_spectrum_of(np.concatenate([U[:split, 8:28].reshape(-1, 10, 3), U[split:].reshape(-1, 10, 3)]))


@pytest.mark.parametrize("stride", [1350, 5000])
def test_windows_of_long_tracks_are_the_same_wherever_the_decoder_pauses(cli, stride):
    long = make_tracks(3, 9500)
    result = cli.run(save(long), "--window", 100, window__stride=stride)
    assert starts(result, 2) == list(range(0, 9401, stride))
    result.assert_spectrum_of(np.concatenate([cube(long, "uvw")[:, at : at + 100] for at in range(0, 9401, stride)]))
    overlapping = cli.run("in.parquet", "--window", 150, window__stride=stride // 50)
    windows = [cube(long, "uvw")[:, at : at + 150] for at in range(0, 9351, stride // 50)]
    overlapping.assert_spectrum_of(np.concatenate(windows))


def test_rows_keep_the_input_order_unless_an_id_comes_back(cli):
    relabelled = TRACKS.assign(id=TRACKS["id"] * 5 % 12)
    for name in ("in.parquet", "in.csv"):
        assert cli.run(save(relabelled, name)).rows["id"].tolist() == relabelled["id"].unique().tolist()
    result = cli.run(save(pd.concat([TRACKS[15:], TRACKS[:15]])))
    assert result.rows["id"].tolist() == list(range(12))
    result.assert_spectrum_of(U)


def test_regrouping_spills_to_the_chosen_scratch_space_and_leaves_nothing(cli):
    many = make_tracks(3000, 100)
    save(many.sort_values(["t", "id"]))
    result = cli.run("in.parquet", "--memory", "72MiB", input__scratch="scratch")
    result.assert_spectrum_of(cube(many, "uvw"))
    assert list(Path("scratch").iterdir()) == []


def test_tracks_across_files(cli):
    for names, cut in [(("a.parquet", "b.parquet"), TRACKS.index < 105), (("a.csv", "b.csv"), TRACKS["t"] < 0.145)]:
        save(TRACKS[cut], names[0]), save(TRACKS[~cut], names[1])
        assert 'input.ids = "global"' in cli.error(*names, "--window", 10)
        cli.run(*names, input__ids="global").assert_spectrum_of(U)
    assert cli.run(save(TRACKS, "a.csv"), save(TRACKS, "b.csv")).warnings == ""


def test_rounded_times_pass_and_uneven_ones_do_not(cli):
    velocities = TRACKS.drop(columns=list("xyz"))
    for times in [(TRACKS["t"] * 0.9222).round(3), (TRACKS["t"] * 0.9222 + 100).astype("f4")]:
        assert cli.run(save(velocities.assign(t=times))).summary["dt"] == pytest.approx(0.009222, rel=3e-3)
    for factor in (1.3, 1.1):
        slower = velocities.assign(t=np.where(TRACKS["id"] < 6, TRACKS["t"], TRACKS["t"] * factor))
        message = cli.error(save(slower))
        assert "uneven" in message and "0.01" in message
    message = cli.error(save(velocities, "a.csv"), save(velocities.assign(t=TRACKS["t"] * 2), "b.csv"))
    assert "0.01 in" in message and "0.02 in" in message and "b.csv" in message


def test_positions_are_differentiated_over_whole_stretches(cli):
    long = make_tracks(2, 5000)
    x = cube(long, "xyz")
    save(long.drop(columns=list("uvw")))
    central = np.gradient(x, DT, axis=1, edge_order=2)
    cli.run("in.parquet", "--window", 20).assert_spectrum_of(central.reshape(-1, 20, 3), 1e-7)
    smooth = cli.run("in.parquet", "--window", 20, input__smooth__window=11, input__smooth__order=3)
    smooth.assert_spectrum_of(savgol_filter(x, 11, 3, deriv=1, delta=DT, axis=1).reshape(-1, 20, 3), 1e-7)


def test_velocities_are_integrated_from_zero(cli):
    result = cli.run(save(TRACKS.drop(columns=list("xyz"))), "--window", 15)
    np.testing.assert_allclose(np.stack(result.rows["x1"]), (X[:, [14, 29]] - X[:, :1]).reshape(-1, 3), atol=1e-12)


def test_a_constant_component_and_a_huge_mean(cli):
    result = cli.run(save(TRACKS.drop(columns=list("xyz")).assign(v=TRACKS["v"] + 1e6, w=2.5)))
    assert result.summary["signals"] == 24 and not np.stack(result.rows["scale"])[:, 2].any()
    assert "only 24 signals for 30 samples" in result.warnings
    result.assert_spectrum_of(U[..., :2], 1e-8)


def test_units_that_disagree(cli):
    save(TRACKS.assign(**{name: TRACKS[name] * 1000 for name in "xyz"}))
    assert "input.position_scale = 0.001" in cli.error("in.parquet")
    # The remedy needs no --restart, since nothing was summed.
    cli.ok("run", "in.parquet", "-o", "runs/failed", input__position_scale=0.001)
    assert cli.run("in.parquet", input__check_units=False).input["inconsistent_windows"] == 12
    save(TRACKS.assign(t=(TRACKS["t"] / DT).round()).rename(columns={"t": "frame"}))
    assert "Set input.dt = 0.01," in cli.error("in.parquet")
    assert "# dt = 0.01" in cli.ok("init", "in.parquet")


def test_mislinked_tracks(cli):
    save(TRACKS.assign(x=TRACKS["x"] + 50 * TRACKS.index.isin(range(75, 90))))
    kept = cli.run("in.parquet", clean__jumps="keep")
    assert (kept.summary["windows"], kept.input["inconsistent_windows"]) == (12, 1)
    assert "window.drop_inconsistent" in kept.warnings
    dropped = cli.run("in.parquet", window__drop_inconsistent=True, clean__jumps="keep")
    assert dropped.left_out == {"inconsistent": 30}
    dropped.assert_spectrum_of(np.delete(U, 2, 0))


@pytest.mark.parametrize("dropped", ["", "uvw"])
def test_a_periodic_box(cli, dropped):
    whole = cli.run(save(TRACKS.drop(columns=list(dropped))))
    save(TRACKS.assign(x=TRACKS["x"] % 2, y=TRACKS["y"] % 2).drop(columns=list(dropped)))
    message = cli.error("in.parquet")
    assert "jump" in message and "input.period = [2.0, 2.0, 0.0]" in message
    unwrapped = cli.run("in.parquet", input__period=[2, 2, 0])
    np.testing.assert_allclose(unwrapped.spectrum, whole.spectrum, atol=1e-9)
    assert unwrapped.warnings == ""


def test_myptv_tracks_too_short_to_smooth(cli):
    rows = np.c_[TRACKS[["id", *"xyz"]], TRACKS[list("uvw")] * DT, np.zeros((360, 3)), (TRACKS["t"] / DT).round()]
    rows[:30, 4:7] = 0
    np.savetxt("in", rows, delimiter="\t")
    result = cli.run("in", input__dt=DT)
    assert result.left_out == {"placeholder_velocity": 30}
    result.assert_spectrum_of(U[1:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "in.csv: is empty"),
        ("id,t,x\n", "0 rows"),
        ("id,t,mass\n1,0,2\n", "no position column among `id`, `t`, `mass`"),
        ("id,t,x\n1,0,2\n1,1,2 mm\n", "line 3: column `x`: `2 mm` is not a number"),
        ("id,t,x\r\n1,0,2\r\n\r\n1,1\r\n", "line 4: has 2 cells where 3 are expected"),
        ("id,t,x\n1,0,2.5\nTotal,0,2.5\n", "line 3: `Total` is no track but a row of totals"),
        ("id,t,x\n1,0,2.5\n1,1,2.5,7\n", "line 3: has 4 cells"),
        ("id,t,x\n1,0,2,5\n", "line 2: has 4 cells"),
        ("id;t;x\n1;0;2,5\n1;1;1.234\n", "line 3: column `x`: `1.234` has another decimal mark"),
        ('id,t,x\n1,0,2\n1,1,"3\n', "a quote is never closed"),
        ("\0\1\2\3binary", "in no format that lpod reads"),
    ],
)
def test_bad_text_is_named_with_its_place(cli, content, message):
    Path("in.csv").write_bytes(content.encode())
    assert message in cli.error("in.csv")
