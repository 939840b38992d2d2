"""`lpod shard slurm` against stand-ins for Slurm's commands, at a site with a banner and several clusters."""

import os
import subprocess
from pathlib import Path

import pytest
from conftest import make_tracks

SBATCH = """
n=$(($(ls job-* 2>/dev/null | wc -l) + 1))
[ "$n" = "$FAILING_JOB" ] && echo refused >&2 && exit 1
cat > job-$n
printf 'Welcome to the cluster; 3 nodes are down\\n10%s;north\\nGoodbye\\n' $n
"""


@pytest.fixture
def site(cli, monkeypatch):
    Path("bin").mkdir()
    for name, body in {"sbatch": SBATCH, "scancel": "", "scontrol": "echo MaxArraySize = 4"}.items():
        Path("bin", name).write_text(f'#!/bin/sh\necho "$@" >> {name}.calls\n{body}\n')
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", str(cli.folder / "bin"), prepend=os.pathsep)
    make_tracks().to_parquet("in.parquet")


def test_a_banner_hides_no_job_and_the_jobs_need_no_path(cli, site):
    assert "merge-2: job 105" in cli.ok("shard", "slurm", "in.parquet", "-o", "out", "--", "-M", "north")
    assert "afterok:104" in Path("sbatch.calls").read_text()
    assert Path("scontrol.calls").read_text() == "-M north show config\n"
    subprocess.run(["/bin/sh", "job-1"], env={"PATH": "/nowhere"}, check=True)
    assert Path("out/.lpod/shards/plan").exists()


def test_half_a_chain_is_cancelled_on_its_own_cluster(cli, site, monkeypatch):
    monkeypatch.setenv("FAILING_JOB", "3")
    said = cli.call("shard", "slurm", "in.parquet", "-o", "out", "--", "--clusters=north,south").stderr
    assert "`merge-1` was not submitted: refused" in said
    assert Path("scancel.calls").read_text() == "-M north 101 102\n"
