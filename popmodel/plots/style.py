"""One look for every figure: colour-blind-safe colours, and dashes that survive grey print."""

from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

# From Okabe and Ito's palette.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
INK = "#222222"

_LONGEST_NAME = 28

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(
        color=[BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY],
        linestyle=["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2))],
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.grid": True,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (6.6, 3.5),
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "popmodel",
}


def use_style() -> None:
    """Make the book's style matplotlib's default."""
    mpl.rcParams.update(STYLE)


def new_figure() -> Figure:
    """One that pyplot will show. It is imported only now, since a saved figure does not need it."""
    import matplotlib.pyplot as plt

    return plt.figure()


def axes_or_new(ax: Axes | None) -> Axes:
    """The Axes given, or those of a new figure in the book's style."""
    if ax is not None:
        return ax
    with mpl.rc_context(STYLE):
        return new_figure().subplots()


def label_years(ax: Axes) -> None:
    """Mark the horizontal axis in whole years."""
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Year")


def people_unit(largest: float) -> tuple[float, str]:
    """A unit that keeps the numbers on an axis of people short.

    Parameters
    ----------
    largest
        The most people that the axis will show.

    Returns
    -------
    The number to divide by, and the word for it.

    Examples
    --------
    >>> people_unit(45_000)
    (1000.0, 'thousands')
    """
    if largest >= 2e6:
        return 1e6, "millions"
    if largest >= 2e3:
        return 1e3, "thousands"
    return 1, "people"


def rounded_people(number: float, digits: int = 3) -> str:
    """A number of people for a sentence, with no more digits than a forecast can know.

    Parameters
    ----------
    number
        People, or a change in their number.
    digits
        How many significant digits to keep.

    Returns
    -------
    The number in whole people or, from a million, in words.

    Examples
    --------
    >>> rounded_people(6_053_610), rounded_people(-30_819), rounded_people(78.6)
    ('6.05 million', '-30,800', '79')
    """
    rounded = float(f"{number:.{digits}g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            whole_digits = len(f"{abs(rounded) // size:.0f}")
            return f"{rounded / size:.{max(digits - whole_digits, 0)}f} {word}"
    return f"{rounded:z,.0f}"


def plain_log_ticks(ax: Axes) -> Axes:
    """Label logarithmic axes with ordinary numbers, at 1, 2 and 5 where there is room.

    Parameters
    ----------
    ax
        Axes that already hold their data. A linear axis is left alone.

    Returns
    -------
    The same Axes.
    """
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            multiples = (1, 2, 5) if high < 1000 * low else (1,)
            axis.set_major_locator(LogLocator(subs=multiples))
            axis.set_major_formatter("{x:,.10g}")
            axis.set_minor_formatter(NullFormatter())
    return ax


def shortened(name: str) -> str:
    """A place's name, cut so that it cannot squeeze the axes."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics.

    Parameters
    ----------
    text
        Any words, such as the name of a place in a user's file.

    Returns
    -------
    The text with its dollar signs escaped.
    """
    return text.replace("$", r"\$")
