"""All tables of a run on the sample against the method as plain NumPy computes it."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("normalize", ["standardize", "demean"])
def test_the_sample_gives_the_tables_of_the_reference(cli, project, normalize):
    sample, scripts = project / "config/sample.parquet", project / "scripts/benchmarks"
    result = cli.run(sample, "--window", 688, pod__normalize=normalize)
    reference = [scripts / "reference.py", sample, "--window", "688", "--normalize", normalize, "-o", "reference"]
    subprocess.run([sys.executable, *reference], check=True)
    done = subprocess.run([sys.executable, scripts / "conform.py", result.folder, "reference"], capture_output=True)
    assert done.returncode == 0, done.stdout.decode() + done.stderr.decode()
