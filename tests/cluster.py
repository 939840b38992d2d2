"""A Dask cluster on loopback, and runs on it that lose a worker or their driver."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client, LocalCluster

SHARDS = 24
DRIVER = f"""
import json, sys, distributed, lpod
with distributed.Client(sys.argv[1]) as client:
    lpod.run(json.loads(sys.argv[2]), client=client, shards={SHARDS})
"""


@contextmanager
def cluster_client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def run_on(client, inputs, folder, victim=None, **tables):
    """Kills a worker or the driver in the middle of each pass."""
    config = json.dumps({"input": {"paths": [str(inputs)]}, "output": {"dir": str(folder)}, **tables})

    def start():
        return subprocess.Popen([sys.executable, "-c", DRIVER, client.scheduler.address, config])

    def is_midway(in_second_pass):
        try:
            done = len(list(folder.glob(".lpod/shards/*/result-*")))
        except FileNotFoundError:
            return False
        return 1 <= done < SHARDS and (folder / ".lpod/parts").exists() == in_second_pass

    client.wait_for_workers(2)
    driver = start()
    for in_second_pass in (False, True) if victim else ():
        while not is_midway(in_second_pass):
            assert driver.poll() is None, "the run ended before it could be disturbed"
            time.sleep(0.002)
        if victim == "worker":
            # Not the same one twice: the first may still be starting again.
            os.kill(client.cluster.workers[int(in_second_pass)].pid, signal.SIGKILL)
        else:
            driver.kill()
            driver.wait()
            driver = start()
    assert driver.wait(300) == 0
