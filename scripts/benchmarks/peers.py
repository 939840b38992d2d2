"""The modes alone, as one would find them with other tools. Prints the seconds taken, imports aside.

peers.py numpy|numpy-longest|scikit-learn|dask|pandas|polars|limit FILE...
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

LENGTH = 688
LONGEST = 8192
MODES = 64


def signals(file: str, length: int = LENGTH) -> Iterator[NDArray[np.float64]]:
    table = pq.read_table(file, columns=list("uvw"))
    for name in "uvw":
        z = table[name].to_numpy().reshape(-1, length).astype("f8")
        z -= z.mean(1, keepdims=True)
        z /= np.sqrt(np.einsum("sn,sn->s", z, z) / length)[:, None]
        yield z


def with_numpy(files: list[str]) -> Any:
    # NumPy sees that z.T @ z is symmetric, and computes one triangle.
    return np.linalg.eigh(sum((z.T @ z for file in files for z in signals(file)), np.zeros((LENGTH, LENGTH))))


def with_numpy_longest(files: list[str]) -> Any:
    z = np.vstack(list(signals(files[0], LONGEST)))
    return np.linalg.eigh(z.T @ z)


def with_scikit_learn(files: list[str]) -> Any:
    model = IncrementalPCA(MODES)
    for file in files:
        for z in signals(file):
            model.partial_fit(z)
    return model.components_


def with_dask(files: list[str]) -> Any:
    load = dask.delayed(lambda file: np.vstack(list(signals(file))))
    shapes = [(3 * pq.read_metadata(file).num_rows // LENGTH, LENGTH) for file in files]
    z = dask.array.concatenate([dask.array.from_delayed(load(file), shape, "f8") for file, shape in zip(files, shapes)])
    return dask.compute(*dask.array.linalg.svd(z, coerce_signs=False)[1:])


def with_pandas(files: list[str]) -> Any:
    """Only reads CSV."""
    return [pandas.read_csv(file) for file in files]


def with_polars(files: list[str]) -> Any:
    """Only reads CSV."""
    return [polars.read_csv(file) for file in files]


def limit(files: list[str]) -> float:
    """The seconds that the job's products would take at OpenBLAS's best rate, with reading its files twice."""

    def seconds(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    def read(file: str) -> None:
        buffer = bytearray(1 << 20)
        with open(file, "rb", buffering=0) as stream:
            while stream.readinto(buffer):
                pass

    def rate(precision: str) -> float:
        square = np.ones((2048, 2048), precision)
        return 2 * len(square) ** 3 / min(seconds(lambda: square @ square) for _ in range(5))

    samples = 3 * sum(pq.read_metadata(file).num_rows for file in files)
    # The covariance's triangle in f32, and then the projection and rebuilding the truncations.
    products = samples * (LENGTH / rate("f4") + (2 * MODES + 2 * MODES) / rate("f8"))
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return products + seconds(lambda: list(threads.map(read, 2 * files)))


if __name__ == "__main__":
    import dask.array
    import pandas
    import polars
    from sklearn.decomposition import IncrementalPCA

    start = time.perf_counter()
    peers = {"numpy": with_numpy, "scikit-learn": with_scikit_learn, "dask": with_dask, "pandas": with_pandas}
    peers |= {"numpy-longest": with_numpy_longest, "polars": with_polars, "limit": limit}
    result = peers[sys.argv[1]](sys.argv[2:])
    print(result if sys.argv[1] == "limit" else time.perf_counter() - start)
