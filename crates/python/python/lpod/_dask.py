"""The shard steps on a Dask cluster. All state is in the run directory, so either side may die."""

import json
from collections.abc import Callable
from functools import partial
from uuid import uuid4

from distributed import Client, as_completed

from . import _native
from ._observer import Observer

_RETRIES = 3
_SHARDS_A_THREAD = 4
_FEWEST_SHARDS = 16


# Both use one thread, since Dask runs a task on each of a worker's threads.
def _work(folder: str, shard: int) -> None:
    _native.shard_work(folder, shard, 1, Observer())


def _import(keys: str, count: int, restart: bool, shard: int) -> None:
    config = json.loads(keys)
    config["run"] = config.get("run", {}) | {"threads": 1}
    _native.Config(None, json.dumps(config)).shard_import(shard, count, restart, Observer())


def _do_all(
    client: Client, stage: str, task: Callable[[int], None], missing: list[int], count: int, observer: Observer
) -> None:
    name = f"lpod-{stage.replace(' ', '')}-{uuid4().hex}"
    futures = [client.submit(task, shard, key=(name, shard), retries=_RETRIES) for shard in missing]
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), count - len(missing) + 1):
            future.result()
            observer("progress", stage, done, count)
    finally:
        client.cancel(futures)


def run_on(client: Client, config: _native.Config, shards: int | None, restart: bool, observer: Observer) -> None:
    folder, threads = config.output_dir(), sum(client.nthreads().values())
    # A plan that is under way keeps its count, and so its finished shards.
    is_new = restart or not _native.has_shard_plan(folder)
    if is_new and config.has_imports():
        importers = max(_FEWEST_SHARDS, threads)
        _do_all(
            client,
            "import",
            partial(_import, config.to_json(), importers, restart),
            [*range(importers)],
            importers,
            observer,
        )
    if is_new and shards is None:
        shards = max(_FEWEST_SHARDS, _SHARDS_A_THREAD * threads)
    todo = config.shard_plan(shards, restart, observer)
    while todo is not None:
        open_pass, count, missing = todo
        _do_all(client, f"pass {open_pass}", partial(_work, str(folder)), missing, count, observer)
        todo = _native.shard_merge(folder, open_pass, observer)
