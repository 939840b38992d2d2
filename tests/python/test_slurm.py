"""scripts/slurm.sh against a stand-in for sbatch that runs each job at once."""

import os
import subprocess
import sys
from pathlib import Path

from conftest import Result, cube, make_tracks

SBATCH = r"""#!/usr/bin/env bash
script=$(cat) last=0
[[ $* =~ --array\ 0-([0-9]+) ]] && last=${BASH_REMATCH[1]}
echo "$*" >> submitted
for task in $(seq 0 "$last"); do SLURM_ARRAY_TASK_ID=$task bash -c "$script" >&2 || exit 1; done
echo "$(wc -l < submitted);cluster"
"""


def test_the_job_chain_finishes_a_run_whatever_its_folder_is_called(cli, project):
    tracks, folder = make_tracks(500, 30), "out; $(touch oops) 'x'"
    tracks.to_parquet("in.parquet")
    Path("lpod.toml").write_text('[input]\npaths = ["in.parquet"]')
    Path("sbatch").write_text(SBATCH)
    Path("sbatch").chmod(0o755)
    path = os.pathsep.join([str(cli.folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        [project / "scripts/slurm.sh", "lpod.toml", folder, "3"], check=True, env={**os.environ, "PATH": path}
    )
    Result(cli.folder / folder).assert_spectrum_of(cube(tracks, "uvw"))
    assert "--dependency afterok:4 " in Path("submitted").read_text() and not Path("oops").exists()
