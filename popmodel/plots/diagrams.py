"""The chapters' diagrams: many years' curves, the Lexis diagram, and family trees in time."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from popmodel.branching import Families
from popmodel.errors import InputError
from popmodel.plots.style import BLUE, INK, axes_or_new
from popmodel.rates import Lifelines

_CORNERS = {
    "lower": [(0, 0), (1, 0), (1, 1)],
    "upper": [(0, 0), (1, 1), (0, 1)],
    "square": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "between_birthdays": [(0, 0), (1, 0), (2, 1), (1, 1)],
    "between_new_years": [(0, 0), (1, 1), (1, 2), (0, 1)],
}


def curves_by_year(
    ages: ArrayLike, curves: ArrayLike, years: ArrayLike, ax: Axes | None = None
) -> Axes:
    """One curve over age for each year, from light for the earliest to dark for the latest.

    Parameters
    ----------
    ages
        The ages, in years.
    curves
        Values by year and age.
    years
        The calendar year of each curve, for the colour bar.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    The Axes drawn on.
    """
    ax = axes_or_new(ax)
    shades = ListedColormap(colormaps["viridis"](np.linspace(0.92, 0, 256)))
    points = [np.column_stack([ages, curve]) for curve in np.asarray(curves)]
    lines = LineCollection(points, array=np.asarray(years), cmap=shades, linewidths=0.9)
    ax.add_collection(lines)
    ax.autoscale_view()
    ax.figure.colorbar(lines, ax=ax, label="Year", format="%d", aspect=30)
    ax.set_xlabel("Age (years)")
    return ax


def lexis_diagram(
    years: range, ages: range, lives: Lifelines | None = None, ax: Axes | None = None
) -> Axes:
    """The grid of years, ages and cohorts, and any lives: a cross is a death, a ring a move.

    Parameters
    ----------
    years
        The calendar years to show, a column each.
    ages
        The completed ages to show, a row each.
    lives
        Lives to draw as diagonal lines.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    The Axes drawn on.
    """
    ax = axes_or_new(ax)
    for born in range(years.start - ages.stop, years.stop - ages.start):
        ax.axline((born, 0), slope=1, color="#777777", linewidth=0.7, linestyle=":")
    if lives is not None:
        _draw_lives(lives, ax)
    ax.set_xticks(range(years.start, years.stop + 1))
    ax.set_yticks(range(ages.start, ages.stop + 1))
    ax.set(xlim=(years.start, years.stop), ylim=(ages.start, ages.stop), aspect="equal")
    ax.set(xlabel="Time (1 January of each year)", ylabel="Exact age (years)")
    ax.grid(color="#999999")
    return ax


def _draw_lives(lives: Lifelines, ax: Axes) -> None:
    """A line from each entry to its exit, with a mark for a death or a move."""
    times = np.array([lives.entry, lives.exit])  # by end of the line, and life
    ages = times - lives.birth
    ax.plot(times, ages, color=INK, linestyle="-", linewidth=1)
    ax.plot(times[1, lives.died], ages[1, lives.died], "x", color=INK, markersize=6)
    arrived = lives.entry > lives.birth
    left = ~lives.died
    moved = np.array([arrived, left])
    ax.plot(times[moved], ages[moved], "o", color=INK, markerfacecolor="white", markersize=5)


def lexis_region(
    kind: str, year: int, age: int, ax: Axes | None = None, *, label: str = "", color: str = BLUE
) -> Axes:
    """Shade and label one region of a Lexis diagram.

    Parameters
    ----------
    kind
        The triangle "lower" or "upper", the "square", or the parallelogram "between_birthdays"
        or "between_new_years".
    year
        The time at the region's lower left corner.
    age
        The exact age at that corner, in years.
    ax
        Where to draw; by default a new figure.
    label
        Text for the middle of the region.
    color
        The colour of the shading.

    Returns
    -------
    The Axes drawn on.
    """
    if kind not in _CORNERS:
        raise InputError(f"There is no region {kind!r}. Choose from {', '.join(_CORNERS)}.")
    ax = axes_or_new(ax)
    corners = np.add(_CORNERS[kind], (year, age))
    ax.add_patch(Polygon(corners, facecolor=color, edgecolor=INK, alpha=0.3))
    x, y = corners.mean(axis=0)
    ax.text(x, y, label, ha="center", va="center", fontsize="small")
    return ax


def family_tree(families: Families, ax: Axes | None = None) -> Axes:
    """A line for each life, hung from the mother's at the date of birth. A cross is a death.

    Parameters
    ----------
    families
        The women of one simulation, as ``simulate_families`` returns them.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    The Axes drawn on.
    """
    ax = axes_or_new(ax)
    rows = _rows(families)
    last_seen = np.minimum(families.death, families.horizon)
    ax.hlines(rows, families.entry, last_seen, color=BLUE)
    born = families.mother >= 0  # founders have no mother
    mothers_rows = rows[families.mother[born]]
    ax.vlines(families.birth[born], mothers_rows, rows[born], INK, linewidth=0.6)
    died = families.death <= families.horizon
    ax.plot(families.death[died], rows[died], "x", color=INK)
    ax.set(xlabel="Time (years)", ylabel="Women, one to a line", yticks=[])
    ax.set_ylim(len(rows), -1)
    return ax


def _rows(families: Families) -> np.ndarray:
    """Each woman above her descendants, and younger sisters above older, so no lines cross."""
    daughters: dict[int, list[int]] = {}
    for woman in np.argsort(families.birth, kind="stable"):
        daughters.setdefault(families.mother[woman], []).append(woman)
    founders = daughters.get(-1, [])
    waiting = founders[::-1]  # a stack, so the first founder comes off first
    rows = np.zeros(len(families.birth), int)
    for row in range(len(rows)):
        woman = waiting.pop()
        rows[woman] = row
        waiting += daughters.get(woman, [])
    return rows
