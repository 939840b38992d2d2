"""Every command in the manual runs as it is written, unless its block says what else it needs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import lpod
import numpy as np
import pytest
from conftest import make_tracks

PROJECT = Path(__file__).resolve().parents[2]
# The tutorials have tests of their own, which also check what they print.
PAGES = [path for path in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))] if "tutorial" not in path.name]
MARKS = ("# This needs a cluster.", "# This builds lpod, in a checkout.")


def blocks_of(page):
    blocks = re.findall(r"```(sh|python|toml)\n(.*?)```", page.read_text(), re.S)
    return [(kind, block) for kind, block in blocks if not block.startswith(MARKS)]


def write_what_the_pages_assume():
    tracks = lpod.sample().to_pandas().query("id < 40")
    tracks = tracks.assign(temp=285 + 5 * tracks.u, stokes=0.5 * (tracks["id"] % 3))
    Path("tracks").mkdir()
    tracks.to_parquet("tracks/all.parquet")
    Path("lpod.toml").write_text('input.paths = ["tracks"]\nwindow.length = 20\noutput.dir = "out"\n')
    drifters = make_tracks(20, 100)
    drifters = drifters[["id"]].assign(t=np.rint(drifters.t * 360_000), lon=drifters.x, lat=drifters.y)
    drifters.to_csv("drifters.csv", index=False)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page(cli, page):
    write_what_the_pages_assume()
    if page.name == "generator.md":
        cli.ok("run", "lpod.toml")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = blocks_of(page)
    for command, language in (["bash", "-e", "-c"], "sh"), ([sys.executable, "-c"], "python"):
        script = "".join(block for kind, block in blocks if kind == language)
        # The flow is trained only briefly here. Its own tests judge what it draws.
        script = script.replace("--model flow", "--model flow --effort 0.01").replace("--count 20000", "--count 200")
        done = subprocess.run(
            [*command, script], env=environment | {"MPLBACKEND": "agg"}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    for block in (block for kind, block in blocks if kind == "toml"):
        Path("part.toml").write_text(block)
        lpod._native.Config("part.toml", '{"input": {"paths": ["tracks"], "carry": ["temp"]}}')


def test_the_tutorials_that_need_other_peoples_data_say_so():
    for name in "flows", "repair":
        assert "needs other people's data" in (PROJECT / f"docs/tutorial-{name}.md").read_text()


def test_the_citation_names_this_version():
    assert f"\nversion: {lpod.__version__}\n" in (PROJECT / "CITATION.cff").read_text()
