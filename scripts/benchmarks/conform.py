"""Compares a run's tables with those of reference.py; exits 1 where they differ.

    conform.py RUN_DIR REFERENCE_DIR [--single] [--loosen FACTOR]

--single allows for the products in single precision that a large input of f32 gets.
--loosen widens every tolerance, for a run whose input was rounded or differentiated.
"""

import argparse
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

Array = np.ndarray
Histograms = dict[tuple[str, int | None, int | None], Counter[tuple[float, float]]]


def load(run: Path, name: str, *keys: str) -> pa.Table:
    return pq.read_table(run / name).sort_by([(key, "ascending") for key in keys])


def column(table: pa.Table, name: str) -> Array:
    return np.array(table[name].to_pylist(), dtype="f8")


def error(got: Array, want: Array, floor: float) -> float:
    """Largest relative error; values under `floor` times the largest count as that size."""
    if got.shape != want.shape or (np.isnan(got) != np.isnan(want)).any():
        return np.inf
    return float(np.nanmax(abs(got - want) / np.maximum(abs(want), floor * np.nanmax(abs(want)) + 1e-300)))


def histograms(run: Path) -> Histograms:
    found: Histograms = defaultdict(Counter)
    for row in pq.read_table(run / "stats/pdf.parquet").to_pylist():
        found[row["quantity"], row["modes"], row["lag"]][row["lower"], row["upper"]] += row["count"]
    return found


def checks(run: Path, ref: Path, single: bool) -> Iterator[tuple[str, float, float]]:
    """Yields each check's name, error and tolerance."""
    got, want = (json.loads((d / "summary.json").read_text()) for d in (run, ref))
    for key in ("windows", "signals", "length", "dims", "dt"):
        yield f"summary.{key}", abs(got[key] / want[key] - 1), 1e-9 if key == "dt" else 0

    energy = (1e-6, 1e-7) if single else (1e-8, 1e-5)
    for name, keys, columns in [
        (
            "spectrum.parquet",
            ["mode"],
            {"eigenvalue": energy, "energy": energy, "cumulative": (1e-8 if single else 1e-9, 1)},
        ),
        (
            "stats/lags.parquet",
            ["modes", "lag"],
            {c: (1e-5, 1e-12) for c in ("tau", "msd", "ballistic_deviation", "s2_longitudinal")},
        ),
        ("stats/ballistic.parquet", ["modes", "lag"], {"ballistic_deviation": (1e-5, 1e-9)}),
        (
            "stats/convergence.parquet",
            ["modes"],
            {
                c: (1e-4, 1e-2)
                for c in ("velocity_error", "acceleration_variance", "acceleration_flatness", "acceleration_kurtosis")
            },
        ),
    ]:
        a, b = load(run, name, *keys), load(ref, name, *keys)
        for key, (tolerance, floor) in ({k: (0, 1) for k in keys} | columns).items():
            yield f"{name}: {key}", error(column(a, key), column(b, key), floor), tolerance

    # A mode is determined only as well as its eigenvalue stands apart from its neighbours.
    values = column(load(ref, "spectrum.parquet", "mode"), "eigenvalue")
    gaps = -np.diff(values)
    clear = np.flatnonzero(np.minimum(np.r_[np.inf, gaps], np.r_[gaps, 0]) > 1e-8 * values[0])
    a, b = (column(load(d, "modes.parquet", "mode"), "values") for d in (run, ref))
    yield "modes.parquet: values", error(a[clear], b[clear], 1), 1e-4 if single else 1e-6

    a, b = (pq.read_table(d / "coefficients") for d in (run, ref))
    a, b = (t.take(np.lexsort(np.c_[column(t, "x0"), column(t, "x1")].T)) for t in (a, b))
    for key in ("id", "t0", "x0", "x1", "mean", "scale"):
        yield f"coefficients: {key}", error(column(a, key), column(b, key), 1), 1e-9
    a, b = (column(t, "coefficients").reshape(len(t), want["dims"], -1) for t in (a, b))
    clear = clear[clear < b.shape[-1]]
    yield "coefficients: coefficients", error(a[..., clear], b[..., clear], 1), 1e-5 if single else 1e-6

    a, b = histograms(run), histograms(ref)
    yield "stats/pdf.parquet: which histograms", len(a.keys() ^ b.keys()), 0
    moved = (max((a[k] - b[k]).total(), (b[k] - a[k]).total(), 2) - 2 for k in b)
    yield "stats/pdf.parquet: share of counts moved", max(m / b[k].total() for m, k in zip(moved, b)), 1e-3


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--single", action="store_true")
    parser.add_argument("--loosen", type=float, default=1)
    args = parser.parse_args()
    results = list(checks(args.run, args.reference, args.single))
    failed = [(name, found, limit) for name, found, limit in results if not found <= limit * args.loosen]
    for name, found, limit in failed:
        print(f"{name}: off by {found:.3g}, allowed {limit * args.loosen:.3g}")
    print(f"{len(results) - len(failed)} of {len(results)} checks agree")
    return bool(failed)


if __name__ == "__main__":
    raise SystemExit(main())
