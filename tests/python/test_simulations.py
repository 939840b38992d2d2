"""Files that VTK and LAMMPS themselves write."""

import gzip
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import DT, cube, make_tracks
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk

TRACKS = make_tracks(12, 30)
U = cube(TRACKS, "uvw")


def cloud(rows, is_grid=False, time=None, **arrays):
    def named(name, values):
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        return array

    data = vtkCommonDataModel.vtkUnstructuredGrid() if is_grid else vtkCommonDataModel.vtkPolyData()
    points, cells = vtkCommonCore.vtkPoints(), vtkCommonDataModel.vtkCellArray()
    points.SetData(named("Points", rows[list("xyz")].to_numpy()))
    data.SetPoints(points)
    for point in range(len(rows)):
        cells.InsertNextCell(1, [point])
    data.SetCells(1, cells) if is_grid else data.SetVerts(cells)
    data.GetPointData().SetVectors(named("U", rows[list("uvw")].to_numpy()))
    data.GetPointData().SetScalars(named("grain size", rows["id"].to_numpy("f4")))
    for name, values in (arrays or {"id": rows["id"].to_numpy()}).items():
        data.GetPointData().AddArray(named(name, values))
    if time is not None:
        data.GetFieldData().AddArray(named("TimeValue", np.array([time])))
    return data


def steps():
    Path("in").mkdir()
    return [(n, t, rows.sample(frac=1, random_state=n)) for n, (t, rows) in enumerate(TRACKS.groupby("t"))]


def save(data, path, **settings):
    kind = "UnstructuredGrid" if data.IsA("vtkUnstructuredGrid") else "PolyData"
    module, prefix = (vtkIOLegacy, "vtk") if path.endswith(".vtk") else (vtkIOXML, "vtkXML")
    writer = getattr(module, f"{prefix}{kind}Writer")()
    for name, value in ({"InputData": data, "FileName": path} | settings).items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()


XML = [
    {"DataMode": 0},
    *({"DataMode": mode, "CompressorType": compressor} for mode in (1, 2) for compressor in (0, 1, 2)),
    {"EncodeAppendedData": False, "CompressorType": 0, "ByteOrder": 0},
    {"EncodeAppendedData": False, "HeaderType": 64, "BlockSize": 64},
]
LEGACY = [{"FileType": kind, "FileVersion": version} for kind in (1, 2) for version in (42, 51)]


@pytest.mark.parametrize("is_grid", [False, True])
@pytest.mark.parametrize("settings", XML + LEGACY, ids=str)
def test_every_form_of_vtk(cli, settings, is_grid):
    ending = "vtk" if settings in LEGACY else "vtu" if is_grid else "vtp"
    for n, t, rows in steps():
        save(cloud(rows, is_grid, t), f"in/cloud_{n}.{ending}", **settings)
    result = cli.run("in", input__carry=["grain size"])
    result.assert_spectrum_of(U, 1e-5 if settings.get("FileType") == 1 else 1e-9)
    assert result.summary["dt"] == pytest.approx(DT) and result.warnings == ""
    assert (result.rows["grain size_mean"] == result.rows["id"]).all()


def test_the_time_comes_from_a_pvd_or_from_the_names(cli):
    lines = []
    for n, t, rows in steps():
        save(cloud(rows), f"in/cloud_{500 * n}.vtp")
        lines.append(f'<DataSet timestep="{t}" part="0" file="in/cloud_{500 * n}.vtp"/>')
    Path("all.pvd").write_text(f'<VTKFile type="Collection"><Collection>{"".join(lines)}</Collection></VTKFile>')
    for result in cli.run("all.pvd"), cli.run("in", input__dt=DT):
        result.assert_spectrum_of(U)
        assert result.summary["dt"] == pytest.approx(DT)
    Path("in/cloud_500.vtp").unlink()
    assert "cloud_500.vtp, which cannot be opened" in cli.error("all.pvd")


def test_openfoam_knows_a_particle_by_two_numbers(cli):
    Path("csv").mkdir()
    for n, t, rows in steps():
        ids = {"origId": rows["id"].to_numpy("i4") % 5, "origProcId": rows["id"].to_numpy("i4") // 5}
        save(cloud(rows, time=t, **ids), f"in/cloud_{n}.vtp")
        names = {own: f"{array}:{c}" for array, all in (("Points", "xyz"), ("U", "uvw")) for c, own in enumerate(all)}
        rows.drop(columns="id").assign(**ids).rename(columns=names | {"t": "Time"}).to_csv(f"csv/{n}.csv", index=False)
    for folder in "in", "csv":
        cli.run(folder).assert_spectrum_of(U)


def test_a_series_of_vtk_files_is_archived_and_damage_is_named(cli):
    for n, t, rows in steps():
        save(cloud(rows, time=t), f"in/cloud_{n}.vtp")
    cli.ok("compress", "in", "-o", "in.lpod")
    assert "Nothing is lost" in cli.ok("verify", "in.lpod", "in")
    cli.run("in.lpod").assert_spectrum_of(U)
    Path("in/cloud_7.vtp").write_bytes(Path("in/cloud_7.vtp").read_bytes()[:-600])
    assert "cloud_7.vtp: cannot be read as particles" in cli.error("in")


SCRIPT = """
lattice fcc 0.8
region box {region}
create_box 1 box
create_atoms 1 box
mass 1 1
velocity all create 3 1
velocity all set 2 NULL NULL sum yes
pair_style lj/cut 2.5
pair_coeff 1 1 1 1
fix move all {move}
timestep 0.002
run 200
"""


def lammps(dumps, region="block 0 3 0 3 0 3", move="nve"):
    if not (shutil.which("lmp") or os.environ.get("CI")):
        pytest.skip("it needs LAMMPS")
    script = SCRIPT.format(region=region, move=move)
    for number, (path, columns) in enumerate(dumps.items()):
        Path(path).parent.mkdir(exist_ok=True)
        script += f"dump {number} all custom 2 {path} id type {columns} vx vy vz\n"
        script += f"dump_modify {number} format float %.15g {'time yes units yes' * ('timed' in path)}\n"
    subprocess.run(["lmp", "-log", "none"], input=script + "run 198\n", text=True, check=True, capture_output=True)


def test_every_kind_of_lammps_position_gives_the_same_tracks(cli, monkeypatch):
    dumps = {"unwrapped": "xu yu zu", "wrapped": "x y z", "scaled": "xs ys zs", "images": "xs ys zs ix iy iz"}
    lammps(dumps | {"both": "xsu ysu zsu", "steps/dump.*": "x y z", "timed": "x y z"})
    Path("packed.gz").write_bytes(gzip.compress(Path("wrapped").read_bytes()))
    rows = [line.split() for line in Path("unwrapped").read_text().splitlines() if line.count(" ") == 7]
    x = np.array(rows, float).reshape(100, -1, 8)
    x = np.take_along_axis(x, x[..., :1].argsort(1), 1)[..., 2:5]
    monkeypatch.setenv("LPOD_SMALL_THRESHOLDS", "1")
    for name in [*dumps, "both", "steps", "packed.gz", "timed"]:
        result = cli.run(name, **({} if name == "timed" else {"input__dt": 0.004}))
        assert result.input["rows_read"] == x[..., 0].size and result.summary["dt"] == pytest.approx(0.004)
        lags = pd.read_parquet(result.folder / "stats/lags.parquet")
        assert lags.msd[99] == pytest.approx(((x[-1] - x[0]) ** 2).sum(1).mean()), name

    Path("cut").write_text("".join(Path("wrapped").read_text().splitlines(keepends=True)[:-5]))
    assert "lacks 5 of its 108 atoms" in cli.error("cut", input__dt=0.004)


def test_a_box_that_cannot_be_unwrapped_is_refused(cli):
    lammps({"sheared": "x y z"}, region="prism 0 3 0 3 0 3 1 0 0")
    assert "triclinic" in cli.error("sheared")
    lammps({"breathing": "x y z"}, move="npt temp 1 1 0.1 iso 1 1 1")
    assert "dump xu, yu and zu" in cli.error("breathing", input__dt=0.004)
