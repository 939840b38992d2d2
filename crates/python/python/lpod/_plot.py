"""The figures of a report in matplotlib, from the same descriptions that the report is drawn from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._errors import ConfigError
from ._labelled import optional

Description = dict[str, Any]

_POINTS_A_PIXEL = 0.75
_DOT_POINTS = 3.5
_STYLES = {
    "line": {},
    "dashes": {"linestyle": "--"},
    "dots": {"linestyle": "none", "marker": "o"},
    "line_and_dots": {"marker": "o"},
}
_LONGEST_LABEL = 48
# An attribute of the axes.
_RUNS_DRAWN = "_lpod_runs_drawn"


class Plots:
    """A function for each figure of a report. It draws into `ax`, or into a new figure, and returns the axes.

    Each takes `ax=None`, `legend=True`, and for a run `truncations`: the numbers of modes to show. `label` names the
    run in the legend, and other keywords, such as `color` or `linestyle`, go to matplotlib's `plot` for its curves.
    A second run in the same axes gets other colours, and widens the limits as far as it needs.

    Examples:
        >>> run = lpod.run(lpod.sample(), window=100)
        >>> "msd" in run.plot.names
        True
        >>> run.plot.msd(truncations=[4, 16]).get_legend_handles_labels()[1]
        ['original', 'K = 4', 'K = 16']
    """

    def __init__(self, describe: Callable[[Sequence[int] | None], list[Description]]) -> None:
        self._describe = describe
        self._figures = {figure["name"]: figure for figure in describe(None)}

    @property
    def names(self) -> list[str]:
        """The figures that there are."""
        return list(self._figures)

    def __dir__(self) -> list[str]:
        return ["names", *self._figures]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in vars(self).get("_figures", {}):
            raise AttributeError(f"there is no figure {name!r}, but only {', '.join(vars(self).get('_figures', {}))}")

        def plot(
            ax: Any = None,
            *,
            legend: bool = True,
            truncations: Sequence[int] | None = None,
            label: str | None = None,
            **style: Any,
        ) -> Any:
            figures = self._figures.values() if truncations is None else self._describe(truncations)
            return _draw(next(figure for figure in figures if figure["name"] == name), ax, legend, label, style)

        plot.__doc__ = f"{self._figures[name]['title']}. {self._figures[name]['caption']}"
        return plot

    def __repr__(self) -> str:
        return f"<lpod.Plots: {len(self._figures)} figures, listed in .names>"


def fixed(figures: list[Description]) -> Plots:
    def describe(truncations: Sequence[int] | None) -> list[Description]:
        if truncations is not None:
            raise ConfigError("these figures show no truncations")
        return figures

    return Plots(describe)


def _text(label: str) -> str:
    """Users' text stays text, and matplotlib hides a label that starts with an underscore."""
    label = label if len(label) <= _LONGEST_LABEL else "…" + label[1 - _LONGEST_LABEL :]
    return (" " * label.startswith("_") + label).replace("$", r"\$").replace("_η", r"$_\eta$")


def _beside_earlier(all_series: list[Description], ax: Any, run_label: str | None) -> list[Description]:
    """The series with colours and labels that tell them from those that the axes hold already."""
    colours = optional("matplotlib.colors")
    taken = {colours.to_hex(line.get_color()) for line in ax.lines}
    listed = set(ax.get_legend_handles_labels()[1])
    own = [colours.to_hex(np.divide(series["colour"], 255)) for series in all_series]
    spare = [colours.to_hex(colour) for colour in optional("matplotlib").colormaps["tab20"].colors]
    spare = [colour for colour in spare[::2] + spare[1::2] if colour not in taken.union(own)]
    curves = [colour for colour, series in zip(own, all_series) if _is_curve(series)]
    others = dict(zip([colour for colour in dict.fromkeys(curves) if colour in taken], spare))
    number = 1 + getattr(ax, _RUNS_DRAWN, 0)
    name = run_label or (f"run {number}" if number > 1 else None)
    named = [series for series in all_series if _is_curve(series) and series["label"]]
    named = named or [series for series in all_series if _is_curve(series)][:1]
    done = []
    for series, colour in zip(all_series, own):
        label = series["label"]
        if not _is_curve(series):
            label = "" if _text(label) in listed else label
        elif name and any(series is other for other in named):
            label = name if len(named) == 1 else f"{name}: {label}"
        done.append(series | {"label": label, "colour": others.get(colour, colour) if _is_curve(series) else colour})
    return done


def _is_curve(series: Description) -> bool:
    """Whether it shows the run's own numbers, unlike a guide, a shaded region or a key of the legend."""
    return bool(series["points"]) and not series["is_guide"] and series["mark"] != "cells"


def _draw_series(ax: Any, series: Description, figure: Description, keywords: dict[str, Any]) -> None:
    colour, label = keywords.get("color", series["colour"]), _text(series["label"]) or None
    x, y = np.array(series["points"], dtype=float).reshape(-1, 2).T
    if series["mark"] == "cells":
        corners = [[(a, c), (b, c), (b, d), (a, d)] for a, b, c, d in zip(x[::2], x[1::2], y[::2], y[1::2])]
        cells = optional("matplotlib.collections").PolyCollection
        ax.add_collection(cells(corners, facecolor=colour, linewidth=0, antialiased=False, label=label))
        return
    for values, axis in (x, figure["x"]), (y, figure["y"]):
        values[(values <= 0) & axis["log"]] = np.nan
    style: dict[str, Any] = {"markersize": _DOT_POINTS, "markeredgewidth": 0} | _STYLES[series["mark"]]
    style |= {"color": colour, "linewidth": series["width"] * _POINTS_A_PIXEL} | keywords
    if "marker" not in style:
        # A point between two gaps would not be seen as a line.
        is_there = np.pad(np.isfinite(x + y), 1)
        if (alone := is_there[1:-1] & ~is_there[:-2] & ~is_there[2:]).any():
            ax.plot(x[alone], y[alone], **style | _STYLES["dots"])
    ax.plot(x, y, label=label, **style)
    errors = np.array(series["errors"][: len(x)], dtype=float)
    x, y = x[: len(errors)], y[: len(errors)]
    if series["has_bars"]:
        ax.errorbar(x, y, errors, fmt="none", ecolor=colour, elinewidth=0.75, capsize=2)
    elif len(errors):
        ax.fill_between(x, y - errors, y + errors, color=colour, alpha=0.25, linewidth=0)


def _set_ticks(own: Any, axis: Description, low: float, high: float) -> None:
    """matplotlib's own labels overlap on a short logarithmic axis, and its common factor would lie under the legend."""
    ticker = optional("matplotlib.ticker")
    if axis["log"] and high >= 100 * low:
        return
    if axis["log"] and high >= 6 * low:
        own.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        own.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=axis["whole"]))
    own.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    own.set_minor_formatter(ticker.NullFormatter())


def _draw(figure: Description, ax: Any, legend: bool, label: str | None, style: dict[str, Any]) -> Any:
    if ax is None:
        ax = optional("matplotlib.pyplot").subplots(layout="constrained")[1]
    style = optional("matplotlib.cbook").normalize_kwargs(style, optional("matplotlib.lines").Line2D)
    earlier_runs, limits = getattr(ax, _RUNS_DRAWN, 0) if ax.has_data() else 0, {}
    setattr(ax, _RUNS_DRAWN, earlier_runs)
    for name, own in ("x", ax.xaxis), ("y", ax.yaxis):
        axis = figure[name]
        ends = [*axis["limits"], *(own.get_view_interval() if earlier_runs else [])]
        limits[f"{name}lim"] = min(ends), max(ends)
        ax.set(**{f"{name}scale": "log" if axis["log"] else "linear"})
        own.set_label_text(axis["label"].replace("$", r"\$").replace("_η", r"$_\eta$"))
        _set_ticks(own, axis, min(ends), max(ends))
    for series in _beside_earlier(figure["series"], ax, label):
        _draw_series(ax, series, figure, style if _is_curve(series) else {})
    setattr(ax, _RUNS_DRAWN, earlier_runs + 1)
    for text, point, side in figure["notes"]:
        ax.text(*point, _text(text), ha=["right", "center", "left"][side + 1], va="center")
    if figure["in_place_of_data"]:
        ax.text(0.5, 0.5, figure["in_place_of_data"], ha="center", va="center", transform=ax.transAxes)
    ax.set(**limits)
    if figure["frame"] != "axes":
        ax.set_aspect("equal")
    if figure["frame"] == "bare":
        ax.set_axis_off()
    if legend and (labels := ax.get_legend_handles_labels()[1]):
        # Above the plot it cannot cover any data.
        columns = max(1, 70 // (8 + max(map(len, labels))))
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0, fontsize="small"
        )
    return ax
