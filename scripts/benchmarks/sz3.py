"""Prints the bytes that SZ3 takes for equally long tracks, at its best setting for each column.

sz3.py TRACKS.parquet LENGTH POSITION_ERROR VELOCITY_ERROR
"""

import sys
from itertools import product

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pysz import sz, szAlgorithm, szConfig, szErrorBoundMode

PREDICTORS = (szAlgorithm.INTERP_LORENZO, szAlgorithm.INTERP, szAlgorithm.LORENZO_REG)


def size(values: NDArray[np.float32], bound: float, predictor: int) -> int:
    settings = szConfig()
    settings.errorBoundMode = szErrorBoundMode.ABS
    settings.absErrorBound = bound
    settings.cmprAlgo = predictor
    return len(sz.compress(values.copy(), settings)[0])


if __name__ == "__main__":
    table, length, total = pq.read_table(sys.argv[1]), int(sys.argv[2]), 0
    for names, bound in ("xyz", sys.argv[3]), ("uvw", sys.argv[4]):
        for name in names:
            column = table[name].to_numpy().astype("f4")
            attempts = product((column, column.reshape(-1, length)), PREDICTORS)
            total += min(size(shaped, float(bound), predictor) for shaped, predictor in attempts)
    print(total)
