"""Smooths measured tracks as one would with SciPy, into a table that reference.py takes.

Whole columns go through a Savitzky-Golay filter at once, and the rows whose filter spans two tracks are left out.

    filtered.py OUT.parquet FILE...
"""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.signal import savgol_filter

WIDTH, ORDER = 31, 4


def filtered(table: pa.Table) -> pa.Table:
    ids, dt = table["id"].to_numpy(), np.median(np.diff(table["t"][:1000]))
    columns = {"id": ids, "t": table["t"].to_numpy()}
    for position, velocity in zip("xyz", "uvw"):
        measured = table[position].to_numpy().astype("f8")
        columns[position] = savgol_filter(measured, WIDTH, ORDER)
        columns[velocity] = savgol_filter(measured, WIDTH, ORDER, deriv=1, delta=dt)
    return pa.table(columns).filter(np.roll(ids, WIDTH // 2) == np.roll(ids, -(WIDTH // 2)))


if __name__ == "__main__":
    output, *files = sys.argv[1:]
    pq.write_table(pa.concat_tables(filtered(pq.read_table(file)) for file in files), output, use_dictionary=False)
