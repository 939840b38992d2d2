"""The shard steps on a Dask cluster. All state is in the run directory, so either side may die."""

from uuid import uuid4

from distributed import Client, as_completed

from . import _native
from ._observer import Observer

_RETRIES = 3
_SHARDS_A_THREAD = 4
_FEWEST_SHARDS = 16


def _work(folder: str, shard: int) -> None:
    # One thread, since Dask runs a task on each of a worker's threads.
    _native.shard_work(folder, shard, 1, Observer())


def run_on(client: Client, config: _native.Config, shards: int | None, restart: bool, observer: Observer) -> None:
    folder = config.output_dir()
    # A plan that is under way keeps its count, and so its finished shards.
    if shards is None and (restart or not _native.has_shard_plan(folder)):
        shards = max(_FEWEST_SHARDS, _SHARDS_A_THREAD * sum(client.nthreads().values()))
    todo = config.shard_plan(shards, restart, observer)
    while todo is not None:
        open_pass, count, missing = todo
        name = f"lpod-pass{open_pass}-{uuid4().hex}"
        futures = [client.submit(_work, str(folder), shard, key=(name, shard), retries=_RETRIES) for shard in missing]
        try:
            for done, future in enumerate(as_completed(futures, loop=client.loop), count - len(missing) + 1):
                future.result()
                observer("progress", f"pass {open_pass}", done, count)
        finally:
            client.cancel(futures)
        todo = _native.shard_merge(folder, open_pass, observer)
