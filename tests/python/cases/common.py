"""What the cases share. A case writes one file or folder, and says what lpod must make of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

RADIUS = 6_371_000.0
EPOCH = pd.Timestamp("2020-01-01", tz="UTC")
DT = ["input.dt=0.01"]


@dataclass
class Expect:
    """The result of `twin`, with only the keys `given`. Failing that, `advice` or `told` may say what else will do."""

    twin: pd.DataFrame
    given: list[str] = field(default_factory=list)
    advice: str = ""  # An error or warning names this key, and with it the result is the twin's.
    told: str = ""  # An error or warning matches this pattern.
    tolerance: float = 1e-4


CASES: dict[str, Callable[[Path], Expect]] = {}


def case(function: Callable[[Path], Expect]) -> Callable[[Path], Expect]:
    CASES[function.__name__] = function
    return function


def tracks(
    count: int = 24, length: int = 60, dims: int = 3, dt: float = 0.01, speed: float = 1.0, fine: int = 1
) -> pd.DataFrame:
    """Sums of sines with their exact derivatives, sampled `fine` times in each `dt`."""
    rng = np.random.default_rng(0)
    t = np.arange((length - 1) * fine + 1) * dt / fine
    omega = rng.uniform(0.02, 0.35, (count, 1, dims, 6)) / dt
    size = speed * rng.normal(size=omega.shape) / 2
    phase = omega * t[None, :, None, None] + rng.uniform(0, 2 * np.pi, omega.shape)
    u = (size * np.cos(phase)).sum(-1)
    x = (size / omega * np.sin(phase)).sum(-1) + rng.uniform(-30, 30, (count, 1, dims)) * speed * dt
    table = {"id": np.repeat(np.arange(count), len(t)), "t": np.tile(t, count)}
    table |= {name: x[..., k].ravel() for k, name in enumerate("xyz"[:dims])}
    table |= {name: u[..., k].ravel() for k, name in enumerate("uvw"[:dims])}
    return pd.DataFrame(table)


def positions(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=list("uvw"), errors="ignore")


def velocities(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=list("xyz"), errors="ignore")


def step(table: pd.DataFrame) -> pd.Series:
    return table.groupby("id").cumcount()


def ended(table: pd.DataFrame) -> pd.Series:
    """The rows after the early end of every third track."""
    return (table.id % 3 == 0) & (step(table) >= 31 + table.id)


def grid(table: pd.DataFrame, name: str) -> np.ndarray:
    return table.pivot(index="id", columns="t", values=name).to_numpy()


def cube(table: pd.DataFrame, names: str) -> np.ndarray:
    """Tracks x time x components, NaN where a track has no row."""
    return np.stack([grid(table, name) for name in names], -1)


def drifters(lon: float = -30.0, lat: float | pd.Series = 45.0, dt: float = 3600.0) -> pd.DataFrame:
    """Tracks with x and y in metres east and north along the way, u and v in m/s, and lon and lat in degrees."""
    table = tracks(dims=2, dt=dt, speed=0.3)
    table["lat"] = lat + np.degrees(table.y / RADIUS)
    midway = table.lat - table.groupby("id").lat.diff() / 2
    east = (table.groupby("id").x.diff() / np.cos(np.radians(midway))).fillna(0)
    return table.assign(lon=lon + np.degrees(east.groupby(table.id).cumsum() / RADIUS))


def metres(table: pd.DataFrame) -> pd.DataFrame:
    return table[["id", "t", "x", "y"]]


def dates(seconds: pd.Series, spelling: str = "%Y-%m-%dT%H:%M:%SZ") -> pd.Series:
    return (EPOCH + pd.to_timedelta(seconds, unit="s")).dt.strftime(spelling)


def degrees(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"id": table.id, "time": dates(table.t), "lon": table.lon, "lat": table.lat})
