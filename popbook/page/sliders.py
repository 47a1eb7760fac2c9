"""A figure with a slider: drawn once for each value, with ordinary matplotlib code.

The cell's output is the still figure. The lines of every drawing travel in its metadata, and the
web page redraws them as the slider moves. So the page computes nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from popmodel.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GRID = "slider"
_SIZE = (6.8, 3.2)  # inches
_DIGITS = 4  # finer than a screen can show


@dataclass(frozen=True)
class Slider:
    """A still figure, and the grid from which a web page draws the others."""

    figure: "Figure"
    grid: dict[str, Any]

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.figure, metadata={GRID: self.grid})


def slider(
    draw: Callable[..., Mapping[str, str]],
    label: str,
    values: Mapping[str, Any],
    *,
    start: str,
    panels: int = 1,
) -> Slider:
    """A figure that the reader of a web page changes with a slider. Elsewhere it stands still.

    Parameters
    ----------
    draw
        Called with a value, and an Axes for each panel. It draws with ``plot``, ``hlines`` and
        ``vlines``, and returns the numbers to show, as text under their names. An axis whose
        limits it does not set is wide enough for every value.
    label
        What the slider changes.
    values
        The slider's stops in order, each under the words that are shown for it.
    start
        The words of the stop at which the slider starts, and which the still figure shows.
    panels
        The number of Axes, side by side.

    Returns
    -------
    The figure, which shows itself as the last line of a cell.

    Examples
    --------
    >>> def draw(rate, ax):
    ...     ax.plot([0, 10], [1, (1 + rate) ** 10])
    ...     return {"After ten years": f"{(1 + rate) ** 10:.2f}"}
    >>> growth = slider(draw, "Growth", {"0%": 0, "5%": 0.05}, start="5%")
    >>> growth.grid["frames"][1]["numbers"]
    [('After ten years', '1.63')]
    """
    from matplotlib.figure import Figure

    if start not in values:
        raise InputError(f"The slider cannot start at {start!r}. It has {', '.join(values)}.")
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    arrays: dict[tuple[float | None, ...], int] = {}  # most are the same in every frame

    def redraw(words: str) -> list[tuple[str, str]]:
        for ax in axes:
            ax.clear()
        return list(draw(values[words], *axes).items())

    frames: list[dict[str, Any]] = []
    for words in values:
        numbers = redraw(words)
        drawn = [_panel(ax, arrays) for ax in axes]
        frames.append({"value": words, "numbers": numbers, "panels": drawn})

    numbers = redraw(start)
    for number, ax in enumerate(axes):
        _share_limits(ax, [frame["panels"][number] for frame in frames])
    readings = ";  ".join(f"{name}: {text}" for name, text in numbers)
    figure.suptitle(f"{label}: {start}\n{readings}", fontsize="medium", parse_math=False)
    position = list(values).index(start)
    grid = {"label": label, "start": position, "frames": frames, "arrays": list(arrays)}
    return Slider(figure, grid)


def _panel(ax: "Axes", arrays: dict[tuple[float | None, ...], int]) -> dict[str, Any]:
    """What is drawn on an Axes. Coordinates go into ``arrays``, and are known by their place."""
    lines = []
    for x, y, style in _lines(ax):
        places = [arrays.setdefault(_rounded(each), len(arrays)) for each in (x, y)]
        lines.append({"x": places[0], "y": places[1], **style})
    panel: dict[str, Any] = {"lines": lines}
    for name, axis, limits in (("x", ax.xaxis, ax.get_xlim()), ("y", ax.yaxis, ax.get_ylim())):
        panel[name] = {
            "label": axis.get_label_text(),
            "limits": [float(each) for each in limits],
            "ticks": len(axis.get_majorticklocs()) > 0,
        }
    return panel


def _lines(ax: "Axes") -> Iterator[tuple[ArrayLike, ArrayLike, dict[str, Any]]]:
    """Each line, and each set of segments as one line with gaps."""
    from matplotlib.collections import LineCollection

    in_data = all(line.get_transform() is ax.transData for line in ax.lines)
    only_segments = all(isinstance(each, LineCollection) for each in ax.collections)
    is_linear = ax.get_xscale() == ax.get_yscale() == "linear"
    if ax.patches or ax.texts or ax.images or not (in_data and only_segments and is_linear):
        raise InputError("A slider can redraw only plot, hlines and vlines, on linear axes.")
    for each in ax.collections:
        assert isinstance(each, LineCollection)
        gap = np.full((1, 2), np.nan)
        x, y = np.vstack([gap, *(np.vstack([ends, gap]) for ends in each.get_segments())]).T
        width = np.ravel(each.get_linewidth())[0]
        yield x, y, _style(each.get_label(), each.get_color()[0], width, "-", "None")
    for line in ax.lines:
        look = line.get_color(), line.get_linewidth(), line.get_linestyle(), line.get_marker()
        x, y = np.transpose(line.get_path().vertices)  # with the corners of a staircase
        yield x, y, _style(line.get_label(), *look)


def _style(label: object, colour: Any, width: float, dashes: Any, marker: Any) -> dict[str, Any]:
    from matplotlib.colors import to_hex

    return {
        "label": "" if str(label).startswith("_") else str(label),
        "colour": to_hex(colour),
        "width": float(width),
        "dashes": dashes,
        "marker": marker,
    }


def _rounded(values: ArrayLike) -> tuple[float | None, ...]:
    numbers = np.asarray(values, dtype=float)
    return tuple(float(f"{each:.{_DIGITS}g}") if np.isfinite(each) else None for each in numbers)


def _share_limits(ax: "Axes", panels: list[dict[str, Any]]) -> None:
    """Hold a free axis still as the slider moves, so that the eye can compare."""
    free = {"x": ax.get_autoscalex_on(), "y": ax.get_autoscaley_on()}
    for name in filter(free.get, free):
        ends = [panel[name]["limits"] for panel in panels]
        limits = [float(np.min(ends)), float(np.max(ends))]
        ax.set(**{f"{name}lim": limits})
        for panel in panels:
            panel[name]["limits"] = limits
