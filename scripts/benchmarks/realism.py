"""Judges drawn tracks of 688 samples by NumPy and scikit-learn, without any of lpod's own measures.

realism.py split TRACKS FIRST_HALF SECOND_HALF
realism.py judge DRAWN FITTED OTHER
"""

import sys

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score

Array = NDArray[np.float64]
LENGTH, LAGS = 688, (22, 66, 222)


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...c,...c", a, b))


class Tracks:
    """Vectors are shaped (tracks, time, components)."""

    def __init__(self, path: str) -> None:
        self.u = np.array(pq.read_table(path, columns=["u", "v", "w"]).columns, "f8").T.reshape(-1, LENGTH, 3)
        self.a: Array = np.asarray(np.gradient(self.u, axis=1, edge_order=2))
        self.u2, self.a2, self.power = dot(self.u, self.u), dot(self.a, self.a), dot(self.u, self.a)
        self.spin = np.cross(self.a[:, : -LAGS[0]], self.a[:, LAGS[0] :])

    def increments(self, lag: int) -> Array:
        return np.asarray(self.u[:, lag:] - self.u[:, :-lag])

    def measures(self) -> dict[str, float]:
        found = {
            "power skewness": np.mean(self.power**2 * self.power) / np.mean(self.power**2) ** 1.5,
            "persistence of spin": dot(self.spin[:, LAGS[1] :], self.spin[:, : -LAGS[1]]).mean()
            / dot(self.spin, self.spin).mean(),
            "share of acceleration along the path": np.mean(self.power**2 / self.u2) / self.a2.mean(),
        }
        signals: dict[str, Array] = {"velocity": self.u, "acceleration": self.a}
        signals |= {f"lag {lag}": self.increments(lag) for lag in LAGS}
        for name, values in signals.items():
            squares = values**2 / (variance := np.mean(values**2))
            found |= {f"{name}, variance": variance, f"{name}, flatness": np.mean(squares**2)}
            found |= {f"{name}, sixth-order flatness": np.mean(squares**2 * squares)} if "lag" in name else {}
        return found

    def features(self) -> Array:
        """For each track, numbers that no rotation changes."""
        energy, force, net_spin = self.u2.mean(1), self.a2.mean(1), self.spin.mean(1)
        found = [energy, force, self.u2.std(1) / energy, self.a2.max(1) / force, np.log(self.a2).std(1)]
        found.append(np.mean(self.power**2 / self.u2, 1) / force)
        found.append(np.mean(self.power**2 * self.power, 1) / np.mean(self.power**2, 1) ** 1.5)
        found.append(np.sqrt(dot(net_spin, net_spin)) / np.sqrt(dot(self.spin, self.spin)).mean(1))
        for squares in (dot(step, step) for step in map(self.increments, LAGS)):
            found += [squares.mean(1) / force, np.mean(squares**2, 1) / squares.mean(1) ** 2]
        return np.column_stack(found)

    def shapes(self) -> Array:
        centred = (self.u - self.u.mean(1, keepdims=True)).reshape(len(self.u), -1)
        return np.asarray(centred / np.linalg.norm(centred, axis=1, keepdims=True))


def judge(drawn: Tracks, fitted: Tracks, other: Tracks) -> None:
    unseen, real = other.measures(), other.features()
    for name, value in drawn.measures().items():
        print(f"{name:40}{value / unseen[name]:6.2f} of the other tracks'")
    # Each part of the drawn tracks is as large as the real set, and their mean has less noise than one.
    features, scores = drawn.features(), []
    for first in range(0, len(features) - len(real) + 1, len(real)):
        both, is_real = np.vstack([real, features[first : first + len(real)]]), np.repeat([1, 0], len(real))
        classifier = HistGradientBoostingClassifier(max_depth=4, random_state=0)
        scores.append(cross_val_score(classifier, both, is_real, scoring="roc_auc", cv=4).mean())
    print(f"{'detection':40}{np.mean(scores):6.2f} ({min(scores):.2f} to {max(scores):.2f})")
    nearest = np.abs(drawn.shapes() @ fitted.shapes().T).max(1)
    print(f"{'99 % correlate with a fitted track below':40}{np.quantile(nearest, 0.99):6.2f}")


if __name__ == "__main__":
    if sys.argv[1] == "judge":
        judge(*map(Tracks, sys.argv[2:]))
    else:
        table = pq.read_table(sys.argv[2])
        middle = len(table) // LENGTH // 2 * LENGTH
        pq.write_table(table[:middle], sys.argv[3])
        pq.write_table(table[middle:], sys.argv[4])
