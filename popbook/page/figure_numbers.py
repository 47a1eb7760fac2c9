"""The numbers that a figure shows, read back from what was drawn, as CSV."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch

from poptables.writing import csv_text

CSV = "text/csv"
# A band, a bar or a step runs from x and y to x_to and y_to. A cell of a map has a value.
_COLUMNS = ["panel", "series", "x_axis", "y_axis", "x", "y", "x_to", "y_to", "value"]
_MOST_POINTS = 2000  # of a line. More than a figure can show are thinned evenly

_Columns = dict[str, Any]


def offer_numbers() -> None:
    """Let every figure that a notebook shows carry its numbers."""
    from IPython import get_ipython
    from IPython.core.formatters import BaseFormatter

    if shell := get_ipython():
        formatter = BaseFormatter(format_type=CSV, print_method="_repr_csv_")
        formatter.for_type(Figure, figure_numbers)
        shell.display_formatter.formatters[CSV] = formatter


def figure_numbers(figure: Figure) -> str | None:
    """A row for each point, in the units of the axes. Guide lines and shading are left out."""
    tables = []
    panels = [ax for ax in figure.axes if ax.axison and ax.get_label() != "<colorbar>"]
    for number, ax in enumerate(panels, 1):
        drawn: Counter[str] = Counter()
        labels = {
            "panel": ax.get_title() or ax.get_title("left") or str(number),
            "x_axis": ax.get_xlabel() or figure.get_supxlabel(),
            "y_axis": ax.get_ylabel() or figure.get_supylabel(),
        }
        for kind, artist, columns in _series(ax):
            drawn[kind] += 1
            name = str(artist.get_label()).strip()
            name = f"{kind} {drawn[kind]}" if name[:1] in ("", "_") else name
            table = pd.DataFrame({key: _unmasked(x) for key, x in columns.items()}).dropna()
            if kind == "line":
                table = table.iloc[:: 1 + len(table) // _MOST_POINTS]
            tables += [_with_names(table, ax).assign(series=name, **labels)] if len(table) else []
    if not tables:
        return None
    table = pd.concat(tables)
    return csv_text(table[[name for name in _COLUMNS if name in table]], "%.6g")


def _series(ax: Axes) -> Iterator[tuple[str, Any, _Columns]]:
    for bars in ax.containers:
        if isinstance(bars, BarContainer) and len(bars):
            x, y, width, height = np.transpose([each.get_bbox().bounds for each in bars])
            if bars.orientation == "horizontal":
                yield "bars", bars, {"y": y + height / 2, "x": x, "x_to": x + width}
            else:
                yield "bars", bars, {"x": x + width / 2, "y": y, "y_to": y + height}
    for artist in ax.get_children():
        if artist.get_visible():
            yield from ((kind, artist, columns) for kind, columns in _drawn(artist, ax))


def _drawn(artist: Artist, ax: Axes) -> Iterator[tuple[str, _Columns]]:
    if isinstance(artist, PathCollection):
        yield "points", _points(artist.get_offsets())
    elif artist.get_transform() != ax.transData:
        return
    elif isinstance(artist, Line2D):
        yield "line", _points(artist.get_xydata())
    elif isinstance(artist, LineCollection):
        yield from (("line", _points(each)) for each in artist.get_segments() if len(each))
    elif isinstance(artist, PolyCollection):
        for path in artist.get_paths():
            ends = pd.DataFrame(_points(path.vertices)).groupby("x")["y"].agg(["min", "max"])
            yield "band", {"x": ends.index, "y": ends["min"], "y_to": ends["max"]}
    elif isinstance(artist, StepPatch):
        values, edges, baseline = artist.get_data()
        along, across = "xy" if artist.orientation == "vertical" else "yx"
        steps = {along: edges[:-1], f"{along}_to": edges[1:], across: values}
        yield "steps", steps | ({f"{across}_to": baseline} if np.ndim(baseline) else {})
    elif isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        centres = (corners[:-1, :-1] + corners[1:, 1:]) / 2
        yield "map", _points(centres) | {"value": artist.get_array()}
    elif isinstance(artist, AxesImage) and len(artist.get_shape()) == 2:
        cells: Any = artist.get_array()
        left, right, bottom, top = artist.get_extent()
        first, last = (top, bottom) if artist.origin == "upper" else (bottom, top)
        x = np.linspace(left, right, 2 * cells.shape[1] + 1)[1::2]
        y = np.linspace(first, last, 2 * cells.shape[0] + 1)[1::2]
        yield "map", _points(np.stack(np.meshgrid(x, y), axis=-1)) | {"value": cells}


def _unmasked(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values, float), np.nan).ravel()


def _points(pairs: Any) -> _Columns:
    x, y = np.ma.reshape(pairs, (-1, 2)).T
    return {"x": x, "y": y}


def _with_names(table: pd.DataFrame, ax: Axes) -> pd.DataFrame:
    """On an axis of names, a position becomes the nearest name."""
    for column, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if type(axis.get_major_locator()).__name__ in ("StrCategoryLocator", "FixedLocator"):
            ticks = np.asarray(axis.get_majorticklocs())
            names = np.array(axis.get_major_formatter().format_ticks(list(ticks)))
            if len(ticks) and (np.diff(ticks) == 1).all():
                nearest = abs(table[column].to_numpy()[:, None] - ticks).argmin(axis=1)
                if any(letter.isalpha() for name in names for letter in name):
                    table = table.assign(**{column: names[nearest]})
    return table
