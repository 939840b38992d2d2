"""What an installed package must do, from the command and from Python. It needs nothing but that package."""

import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import lpod

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    command = shutil.which("lpod", path=sysconfig.get_path("scripts"))
    subprocess.run([command, "demo", "--quiet", folder / "demo"], check=True, stdout=subprocess.DEVNULL)
    demo = lpod.open(folder / "demo")
    assert demo.summary["windows"] == 256 and (demo.path / "report.html").exists()

    # Text is imported, a glob is matched, and an archive is read by position.
    table = lpod.convert(folder / "demo/sample.parquet", folder / "day-1/tracks.csv", progress=False)
    archive = lpod.compress(folder / "day-*/*.csv", folder / "tracks.lpod", progress=False)
    assert lpod.verify(archive, table, progress=False) == table.rows
    for tracks in lpod.sample(), archive:
        run = lpod.run(tracks, progress=False)
        assert abs(run.modes[:10] - demo.modes[:10]).max() < 1e-9
    del archive, tracks
print(f"lpod {lpod.__version__} works")
