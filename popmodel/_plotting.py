"""The one way up: results reach ``popmodel.plots`` through these two functions.

As in pandas, the figures are imported only when one is asked for. So results do not depend on
matplotlib, and ``plots`` can import them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(name: str, *args: Any, **kwargs: Any) -> "Axes":
    """Draw a figure that ``plots/results.py`` names, such as "forecast", and return its Axes."""
    figures = import_module("popmodel.plots.results").FIGURES
    return figures[name](*args, **kwargs)


def picture(name: str, forecast: Any) -> bytes:
    """One of a saved forecast's figures, as PNG: its "fan", "pyramid" or "regions"."""
    return import_module("popmodel.plots.results").picture(name, forecast)
