"""`lpod shard slurm` on a real Slurm of one node, which listens on loopback alone."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from conftest import Result, cube, make_tracks, write_frames

pytestmark = pytest.mark.skipif(
    not shutil.which("slurmctld") or os.geteuid() != 0, reason="needs slurm-wlm and munge, as root"
)

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MaxArraySize=3
NodeName=localhost NodeAddr=127.0.0.1 CPUs=3
PartitionName=all Nodes=localhost Default=YES
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_until(is_so):
    deadline = time.monotonic() + 180
    while not is_so():
        assert time.monotonic() < deadline, output("squeue")
        time.sleep(0.2)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def slurm():
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        (folder := Path(name)).chmod(0o755)
        (folder / "slurm.conf").write_text(
            CONFIG.format(host="localhost", ports=[free_port(), free_port()], folder=folder)
        )
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(128))
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
        daemons = [subprocess.Popen(["munged", "-F", *(f"--{flag}={folder}/{file}" for flag, file in files.items())])]
        try:
            wait_until((folder / "munge").exists)
            daemons += [subprocess.Popen(["slurmctld", "-D"]), subprocess.Popen(["slurmd", "-D", "-N", "localhost"])]
            wait_until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle")
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


def test_the_chain_imports_frames_and_finishes_with_more_shards_than_tasks(cli, slurm):
    tracks, folder = make_tracks(500, 30), "out; $(touch oops) 'x' %j"
    write_frames(tracks, "frames")
    # Its paths hold beside the link, as they do for `lpod run`.
    Path("elsewhere").mkdir()
    Path("elsewhere/lpod.toml").write_text('[input]\npaths = ["frames"]\nids = "global"')
    Path("lpod.toml").symlink_to("elsewhere/lpod.toml")
    first = output("sbatch", "--parsable", "--output=/dev/null", "--wrap=sleep 1")
    said = cli.ok("shard", "slurm", "lpod.toml", "-o", folder, "--shards", 10, "--", f"--dependency=afterok:{first}")
    assert re.findall(r"(\S+): job", said) == ["import", "plan", "work-1", "merge-1", "work-2", "merge-2"]
    wait_until(lambda: output("squeue", "--noheader") == "")
    Result(cli.folder / folder).assert_spectrum_of(cube(tracks, "uvw"))
    logs = [log.read_text() for log in Path(folder, ".lpod/slurm").glob("import-*")]
    assert len(logs) == 3 and all(re.search("has [1-9]", log) for log in logs)
    assert {path.name for path in cli.folder.iterdir()} == {"frames", "elsewhere", "lpod.toml", folder}


def test_a_refused_job_is_explained(cli, slurm):
    make_tracks().to_parquet("in.parquet")
    assert (
        "`plan` was not submitted" in cli.call("shard", "slurm", "in.parquet", "-o", "out", "--", "-p", "none").stderr
    )
