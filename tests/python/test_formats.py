"""One data set, written as each program writes it, gives one spectrum."""

import gzip
import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import DT, cube, make_tracks

TRACKS = make_tracks().assign(frame=lambda table: (table["t"] / DT).round().astype(int))
PLAIN = TRACKS.drop(columns="frame")
X, U = cube(TRACKS, "xyz"), cube(TRACKS, "uvw")
DERIVED = np.gradient(X, DT, axis=1, edge_order=2)
BY_FRAME = TRACKS.sort_values(["frame", "id"])
SHUFFLED = TRACKS.sample(frac=1, random_state=1)

with_velocities, positions_only = [], []


def parquet(table, **options):
    pq.write_table(pa.Table.from_pandas(table, preserve_index=False), "in", **options)


def register(formats, name, write):
    formats.append(pytest.param(write, id=name))


def among(formats):
    """Registers a function that writes `in`, and returns the settings that it needs, if any."""
    return lambda write: register(formats, write.__name__, write) or write


for codec in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]:
    register(with_velocities, codec, lambda codec=codec: parquet(PLAIN, compression=codec, row_group_size=47))
for name, write in {
    "pages-v2": lambda: parquet(PLAIN, data_page_version="2.0", data_page_size=200, write_batch_size=16),
    "split-streams": lambda: parquet(PLAIN, use_dictionary=False, use_byte_stream_split=True, write_page_checksum=True),
    "by-frame": lambda: parquet(BY_FRAME),
    "shuffled": lambda: parquet(SHUFFLED),
    "backwards": lambda: parquet(PLAIN[::-1]),
    "other-names": lambda: parquet(PLAIN.set_axis(["Particle_ID", "TIME", *"XYZ", "Vx", "Vy", "Vz"], axis=1)),
    "text-ids": lambda: parquet(SHUFFLED.assign(id="p" + SHUFFLED["id"].astype(str))),
    "categorical-ids": lambda: parquet(PLAIN.assign(id=("p" + PLAIN["id"].astype(str)).astype("category"))),
    "float-ids": lambda: parquet(PLAIN.astype({"id": "f4"})),
    "huge-ids": lambda: parquet(PLAIN.assign(id=PLAIN["id"].astype("u8") + np.uint64(2**63))),
    "timestamps": lambda: parquet(
        PLAIN.assign(t=pd.Timestamp("2024-05-01") + pd.to_timedelta(TRACKS["frame"] * 10, "ms"))
    ),
    "durations": lambda: parquet(PLAIN.assign(t=pd.to_timedelta(TRACKS["frame"] * 10, "ms"))),
    "velocities-only": lambda: parquet(PLAIN.drop(columns=list("xyz"))),
    "lists": lambda: parquet(PLAIN.groupby("id").agg(list).reset_index(), row_group_size=5),
    "csv": lambda: PLAIN.to_csv("in", index=False),
    "tsv-shuffled": lambda: SHUFFLED.to_csv("in", sep="\t"),
    "gzip-csv": lambda: Path("in").write_bytes(gzip.compress(PLAIN.to_csv().encode())),
    "units": lambda: PLAIN.rename(columns={"x": "X [m]", "t": "t (s)"}).to_csv("in", index=False),
    "utf-16-semicolons": lambda: PLAIN.to_csv("in", sep=";", decimal=",", encoding="utf-16", lineterminator="\r\n"),
    "title-and-comments": lambda: Path("in").write_text(
        "\ufeffRun 3: x y z by id and time\n\n" + PLAIN.to_csv(index=False).replace("\n3,", "\n# note\n,,,\n\n3,")
    ),
    "savetxt": lambda: np.savetxt("in", PLAIN, header=" ".join(PLAIN.columns)),
    "quoted-line-breaks": lambda: PLAIN.assign(note='a "b",\nc').to_csv("in", index=False),
}.items():
    register(with_velocities, name, write)


@among(with_velocities)
def small_integer_types():
    parquet(TRACKS.drop(columns="t").astype({"id": "u1", "frame": "i2"}))
    return {"input__dt": DT}


@among(with_velocities)
def fixed_lists_without_id_or_time():
    lists = {name: pa.FixedSizeListArray.from_arrays(TRACKS[name].to_numpy(), 30) for name in "xyzuvw"}
    pq.write_table(pa.table(lists), "in")
    return {"input__dt": DT}


@among(with_velocities)
def hive_folders():
    PLAIN.to_parquet("in", partition_cols=["id"])
    Path("in/_SUCCESS").touch()


@among(with_velocities)
def files_by_time():
    Path("in").mkdir()
    for frame, rows in TRACKS.groupby("frame"):
        rows.to_parquet(f"in/{frame}.parquet")
    return {"input__ids": "global"}


@among(with_velocities)
def numbered_columns():
    PLAIN.to_csv("in", header=False, index=False)
    return {"input__columns__id": 0, "input__columns__time": 1, "input__columns__velocity": [5, 6, 7]}


@among(with_velocities)
def myptv_smoothed():
    rows = np.c_[TRACKS[["id", *"xyz"]], TRACKS[list("uvw")] * DT, np.full((len(TRACKS), 3), 0.5), TRACKS["frame"]]
    np.savetxt("in", np.r_[rows, [[-1, *[0.5] * 9, 3]] * 2], delimiter="\t")
    return {"input__dt": DT}


@among(with_velocities)
def tecplot():
    lines = [
        'TITLE = "STB"',
        'VARIABLES = "x[mm]" "y[mm]" "z[mm]"',
        '"Vx[m/s]" "Vy[m/s]" "Vz[m/s]" "|V|[m/s]" "trackID"',
    ]
    for frame, rows in BY_FRAME.groupby("frame"):
        lines += [f'ZONE T="Snapshot {frame}"', f"STRANDID=1, SOLUTIONTIME={frame * DT}", f"I={len(rows)}, J=1, K=1"]
        values = np.c_[rows[list("xyz")] * 1000, rows[list("uvw")], np.ones(len(rows)), rows["id"]]
        lines += ["DATAPACKING=POINT", *(" ".join(map(str, row)) for row in values)]
    Path("in").write_text("\n".join(lines))
    return {"input__position_scale": 0.001}


@among(with_velocities)
def flowtracks():
    ends = [TRACKS[TRACKS["frame"] == 0].assign(frame=frame, u=0.0, v=0.0, w=0.0) for frame in (-1, 30)]
    rows = pd.concat([SHUFFLED, *ends])
    table = np.zeros(
        len(rows), [("velocity", "f8", 3), ("trajid", "i4"), ("accel", "f8", 3), ("pos", "f8", 3), ("time", "i8")]
    )
    table["trajid"], table["time"] = rows["id"], rows["frame"]
    table["pos"], table["velocity"] = rows[list("xyz")], rows[list("uvw")]
    with h5py.File("in", "w") as file:
        file.create_dataset("particles", data=table, chunks=(50,), compression="gzip")
    return {"input__dt": DT, "window__length": 30}


@among(with_velocities)
def turb_lagr_train():
    low, high = U.min((0, 1)), U.max((0, 1))
    with h5py.File("in", "w") as file:
        file.update(train=2 * (U - low) / (high - low) - 1, min=low, max=high)
    return {"input__dt": DT}


@among(with_velocities)
def turb_lagr_traj3d():
    with h5py.File("in", "w") as file:
        file.create_dataset(
            "traj3d", data=np.concatenate([X, U, X], 2), chunks=(5, 7, 4), shuffle=True, compression="gzip"
        )
    return {"input__dt": DT}


@among(with_velocities)
def matlab():
    with h5py.File("in", "w", userblock_size=512) as file:
        file.create_dataset("velocity", data=U.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open("in", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return {"input__dt": DT}


def npy(array, **settings):
    with open("in", "wb") as file:
        np.save(file, array)
    return {"input__dt": DT, "input__columns__velocity": [0, 1, 2], **settings}


register(with_velocities, "npy", lambda: npy(np.ascontiguousarray(U)))
register(with_velocities, "npy-fortran", lambda: npy(np.asfortranarray(U).astype(">f8")))
register(
    with_velocities, "npy-axes", lambda: npy(U.transpose(1, 2, 0).copy(), input__axes=["time", "component", "track"])
)
register(
    positions_only, "parcels", lambda: parquet(BY_FRAME[["id", "t", *"xyz"]].rename(columns={"id": "particle_id"}))
)


@among(positions_only)
def differentiate():
    parquet(PLAIN.assign(u=0.0))
    return {"input__velocity": "differentiate"}


@among(positions_only)
def trackpy():
    rows = BY_FRAME.assign(particle=BY_FRAME["id"].astype(float), mass=1.5)[[*"zyx", "mass", "frame", "particle"]]
    rows.set_index("frame", drop=False).to_csv("in")
    return {"input__dt": DT}


@among(positions_only)
def trackmate():
    rows = SHUFFLED.assign(label="ID", spot=range(len(SHUFFLED)))[["label", "spot", "id", *"xyz", "t", "frame"]]
    header = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    header += "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n" * 2 + ",,,(µm),(µm),(µm),(sec),\n"
    Path("in").write_text(header + rows.to_csv(header=False, index=False) + "ID,999,,1.0,1.0,1.0,0.0,0\n", "cp1252")


@among(positions_only)
def openlpt():
    Path("in").mkdir()
    for part, rows in TRACKS.groupby(TRACKS["id"] // 6):
        rows = rows.assign(id=rows["id"] % 6)[["id", "t", *"xyz"]]
        rows.to_csv(f"in/{part}.csv", index=False, header=["TrackID", "FrameID", "WorldX", "WorldY", "WorldZ"])


def myptv_raw(cameras):
    np.savetxt(
        "in", np.c_[TRACKS[["id", *"xyz"]], [[*range(cameras), 0.1]] * len(TRACKS), TRACKS["frame"]], delimiter="\t"
    )
    return {"input__dt": DT}


register(positions_only, "myptv-3-cameras", lambda: myptv_raw(3))
register(positions_only, "myptv-5-cameras", lambda: myptv_raw(5))


@among(positions_only)
def openptv():
    Path("in").mkdir()
    orders = [np.random.default_rng(frame).permutation(12) for frame in range(30)]
    row_of = [np.argsort(order) for order in orders]
    for frame, order in enumerate(orders):
        previous = row_of[frame - 1][order] if frame else [-1] * 12
        following = row_of[frame + 1][order] if frame < 29 else [-2] * 12
        rows = np.c_[previous, following, X[order, frame]]
        np.savetxt(f"in/ptv_is.{frame + 95}", rows, "%d %d %.17g %.17g %.17g", header="12", comments="")
    Path("in/rt_is.95").write_text("0\n")
    return {"input__dt": DT}


def check(cli, write, velocities):
    settings = write()
    result = cli.run("in", **(settings if isinstance(settings, dict) else {}))
    assert (result.summary["windows"], result.summary["dt"]) == (12, pytest.approx(DT, rel=1e-9))
    result.assert_spectrum_of(velocities)
    means = np.stack(result.rows["mean"])
    np.testing.assert_allclose(np.sort(means, 0), np.sort(velocities.mean(1), 0), atol=1e-9)


@pytest.mark.parametrize("write", with_velocities)
def test_with_velocities(cli, write):
    check(cli, write, U)


@pytest.mark.parametrize("write", positions_only)
def test_positions_only(cli, write):
    check(cli, write, DERIVED)


@pytest.mark.parametrize("axes", [("track", "time", "component"), ("time", "track", "component")])
def test_an_array_longer_than_a_block(cli, axes):
    velocities = np.random.default_rng(0).standard_normal((2, 40_000, 3)).astype("f4")
    stored = velocities if axes[0] == "track" else velocities.transpose(1, 0, 2).copy()
    result = cli.run("in", "--window", 20, **npy(stored, input__axes=axes))
    result.assert_spectrum_of(velocities.astype("f8").reshape(-1, 20, 3))


def test_doubt_is_an_error_with_the_choices(cli):
    npy(U)
    assert "input.columns.velocity = [0, 1, 2] or input.columns.position" in cli.error("in")
    with h5py.File("in", "w") as file:
        file.update({"a/velocity": U, "b": U})
    assert "/a/velocity" in cli.error("in")
    cli.run("in", input__dataset="a/velocity").assert_spectrum_of(U)
    np.savetxt("in", np.c_[TRACKS[["id", *"xyz"]], np.zeros((len(TRACKS), 6)), TRACKS["frame"]])
    assert '"myptv-smoothed" or "myptv-raw"' in cli.error("in")


@pytest.mark.parametrize("write", [lambda: parquet(PLAIN), flowtracks, turb_lagr_traj3d, lambda: npy(U), tecplot])
def test_a_file_that_is_cut_off_is_named(cli, write):
    settings = write() or {}
    Path("in").write_bytes(Path("in").read_bytes()[:-400])
    assert f"{cli.folder}/in: " in cli.error("in", **settings)


def test_a_dataset_that_was_never_written_is_not_read_as_zeros(cli):
    with h5py.File("in", "w") as file:
        file.create_dataset("velocity", (10**9, 100, 3), "f4", chunks=(10, 100, 3))
    assert "far too small" in cli.error("in")


def test_trackmate_in_two_dimensions(cli):
    rows = SHUFFLED[["id", "x", "y", "z", "frame"]].assign(z=0.0)
    rows.to_csv("in", index=False, header=["TRACK_ID", "POSITION_X", "POSITION_Y", "POSITION_Z", "FRAME"])
    result = cli.run("in")
    assert result.summary["dims"] == 2
    result.assert_spectrum_of(DERIVED[..., :2])


def test_a_flipped_bit_is_caught_by_page_checksums(cli):
    parquet(PLAIN, compression="none", use_dictionary=False, write_page_checksum=True)
    damaged = bytearray(Path("in").read_bytes())
    damaged[damaged.index(U[5, 5, 1].tobytes())] ^= 1
    Path("in").write_bytes(damaged)
    assert "damaged" in cli.error("in")


def test_convert_writes_sorted_tracks_that_need_no_options(cli):
    trackpy()
    cli.ok("convert", "in", "-o", "clean.parquet", input__dt=DT)
    clean = pd.read_parquet("clean.parquet")
    pd.testing.assert_frame_equal(clean[["id", "t", *"xyz"]], PLAIN[["id", "t", *"xyz"]])
    cli.run("clean.parquet").assert_spectrum_of(DERIVED)

    PLAIN.to_csv("a.csv")
    cli.ok("convert", "a.csv", "clean.parquet", "-o", "both.parquet")
    origins = pd.read_parquet("both.parquet").groupby("id")[["source", "source_id"]].first()
    assert origins.loc[13].tolist() == ["clean.parquet", "1"] and len(origins) == 24


def traj_point():
    Path("in").mkdir()
    rows = PLAIN[list("xyzuvw")].assign(ax=0, ay=0, az=0, age=PLAIN.groupby("id").cumcount(), count=6)
    np.savetxt("in/trajPoint.101", rows)
    Path("in/trajPoint.100").touch()


DOCUMENTED = {
    "tracks.parquet": lambda: parquet(PLAIN),
    "lists.parquet": lambda: parquet(PLAIN.groupby("id").agg(list).reset_index()),
    "tracks.csv.gz": lambda: PLAIN.to_csv("in", compression="gzip"),
    "linked.csv": trackpy,
    "spots.csv": trackmate,
    "openlpt/": openlpt,
    "trajectories": myptv_smoothed,
    "res/": openptv,
    "post/": traj_point,
    "stb.dat": tecplot,
    "particles.h5": flowtracks,
    "turb.h5": turb_lagr_train,
    "array.npy": lambda: npy(U),
}


def test_the_examples_in_the_manual(cli, project):
    examples = [shlex.split(line) for line in re.findall(r"`lpod (run .*?)`", (project / "docs/input.md").read_text())]
    assert [example[1] for example in examples] == list(DOCUMENTED)
    for example in examples:
        DOCUMENTED[example[1]]()
        Path("in").rename(example[1])
        assert "Windows      12 of" in cli.ok(*example, "--restart")
