"""A report's drawings, as SVG. Most are small, so that they can stand one above another."""

import io
import warnings
from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from popbook.report.subject import AGE_GROUPS
from popmodel._types import Array
from popmodel.forecast import Forecast
from popmodel.forecast.measures.usual import EVENTS, recorded_vitals
from popmodel.forecast.simulation.summaries import summarise
from popmodel.plots.fans import known_totals
from popmodel.plots.style import BLUE, GREEN, INK, STYLE, VERMILION, people_unit, plain

WIDE, HALF, THIRD, TALL = (7, 2.7), (3.45, 2.3), (2.5, 1.75), (3.45, 3)  # inches
_YEARS_OF_PAST = 30
_LONGEST_NAME = 30
# The reader's browser sets the type, so that any alphabet will do.
_STYLE: dict[Any, Any] = STYLE | {"svg.fonttype": "none", "font.size": 8.5, "legend.fontsize": 8}

Drawing = Callable[[Axes], object]


def svg(draw: Drawing, size: tuple[float, float]) -> bytes:
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=size)
        draw(figure.subplots())
        return as_svg(figure)


def as_svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not)")
        figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return content.getvalue()


def fan(forecast: Forecast, measure: str, ax: Axes, color: str = BLUE, name: str = "") -> None:
    """The record, the median and the interval. With a ``name`` it has one entry in a legend."""
    first, last = forecast.years[[0, -1]].tolist()
    table = forecast.table(measure)
    labels = ["", name, ""] if name else [f"{forecast.level:g}% range", "Middle forecast", "Past"]
    if (table["upper"] > table["lower"]).any():
        band = table.index, table["lower"], table["upper"]
        ax.fill_between(*band, color=color, alpha=0.22, linewidth=0, label=labels[0])
    ax.plot(table["median"], color=color, linestyle="-" if color == BLUE else "--", label=labels[1])
    past = _past(forecast, measure).loc[first - _YEARS_OF_PAST : last]
    dot = color if name else INK
    if len(before := past.loc[:first]):
        ax.plot(before, "o", color=dot, markersize=2, label=labels[2])
    if len(after := past.loc[first + 1 :]):
        ax.plot(after, "o", color=dot, markersize=3, mfc="white", label="Later counts" * (not name))
    if len(known := known_totals(forecast, measure)):
        color = dot if name else GREEN
        ax.plot(known, "D", color=color, markersize=3, label="Newer totals" * (not name))
    _label_axes(ax, forecast, measure)


def _past(forecast: Forecast, measure: str) -> pd.Series:
    if measure in EVENTS:
        years = range(forecast.years[0] - _YEARS_OF_PAST, forecast.years[-1] + 1)
        return pd.Series(recorded_vitals(forecast._dataset, years).get(measure), dtype=float)
    return forecast._past(measure)


def _label_axes(ax: Axes, forecast: Forecast, measure: str) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    is_people = forecast._counts_people(measure)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=is_people, steps=[1, 2, 5, 10]))
    if is_people and max(map(abs, ax.get_ylim())) >= 2e6:
        ax.yaxis.set_major_formatter(lambda value, _: _tick(value / 1e6))
        ax.set_ylabel("Millions")
    elif measure == "working_age_share":
        ax.yaxis.set_major_formatter(lambda value, _: f"{_tick(100 * value)}%")
    else:
        ax.yaxis.set_major_formatter(lambda value, _: _tick(value))


def _tick(value: float) -> str:
    return f"{round(value, 9):z,.8g}".replace("-", "\N{MINUS SIGN}")


def _legend(ax: Axes) -> None:
    is_wide = ax.figure.bbox.width > 5 * ax.figure.dpi
    place = {"loc": "outside lower center", "ncols": 5 if is_wide else 2, "columnspacing": 1.2}
    ax.figure.legend(**place)


def total(forecast: Forecast, un: pd.Series, ax: Axes) -> None:
    fan(forecast, "total", ax)
    if len(un):
        ax.plot(un, "s", color=VERMILION, markersize=4.5, label="UN projection")
    _legend(ax)


def births_and_deaths(forecast: Forecast, ax: Axes) -> None:
    fan(forecast, "births", ax, BLUE, "Births")
    fan(forecast, "deaths", ax, VERMILION, "Deaths")
    _legend(ax)


def migration(forecast: Forecast, ax: Axes) -> None:
    ax.axhline(0, color=INK, linewidth=0.6, linestyle="-")
    fan(forecast, "net_migration", ax, GREEN, "Arrivals less departures")
    _legend(ax)


def pyramid(people: Array, level: float, widest: float, ax: Axes) -> None:
    """From people by path, sex and five-year age. Men are on the left."""
    summary = summarise(people, level)
    unit, words = people_unit(widest)
    ages = np.array([group.first + 2.5 for group in AGE_GROUPS.values()])
    for sex, (side, color) in enumerate(((1, VERMILION), (-1, BLUE))):
        lower, median, upper = (side * summary[x][sex] / unit for x in ("lower", "median", "upper"))
        ax.barh(ages, median, height=4.4, color=color, alpha=0.55)
        ax.hlines(ages, lower, upper, INK, linewidth=0.9)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=unit == 1, symmetric=True))
    ax.xaxis.set_major_formatter(lambda value, _: _tick(abs(value)))
    reach = 1.04 * max(widest, 1) / unit
    ax.set(xlim=(-reach, reach), ylim=(0, 105), ylabel="Age", xlabel=words.capitalize())
    ax.text(0.02, 0.97, "Men", transform=ax.transAxes, va="top")
    ax.text(0.98, 0.97, "Women", transform=ax.transAxes, va="top", ha="right")


def differences(baseline: Forecast, others: Mapping[str, Forecast], ax: Axes) -> None:
    """Each variant's population less the baseline's, future by future."""
    ax.axhline(0, color=INK, linewidth=0.6, linestyle="-")
    for (name, each), style in zip(others.items(), cycle(STYLE["axes.prop_cycle"]), strict=False):
        gap = summarise(each.draws["total"] - baseline.draws["total"], baseline.level)
        band = baseline.years, gap["lower"], gap["upper"]
        ax.fill_between(*band, color=style["color"], alpha=0.2, linewidth=0)
        short = "".join(filter(str.isprintable, name))[:_LONGEST_NAME]
        # The space keeps matplotlib from hiding a name that starts with an underscore.
        ax.plot(baseline.years, gap["median"], label=plain(f" {short}"), **style)
    _label_axes(ax, baseline, "total")
    _legend(ax)


def tests(forecast: Forecast, cases: pd.DataFrame, ax: Axes) -> None:
    """Each past forecast of the total, as a line from its start, over what happened."""
    past = forecast._past("total").loc[cases["base_year"].min() - 5 :]
    for k, (start, own) in enumerate(cases.groupby("base_year")):
        years = [start, *(start + own["horizon"])]
        lower, median, upper = (
            [own["population"].iloc[0], *own[end]] for end in ("lower", "median", "upper")
        )
        labels = ["", ""] if k else [f"{forecast.level:g}% ranges", "Past forecasts"]
        ax.fill_between(years, lower, upper, color=BLUE, alpha=0.13, linewidth=0, label=labels[0])
        ax.plot(years, median, color=BLUE, linestyle="-", linewidth=1.1, label=labels[1])
    ax.plot(past, "o", color=INK, markersize=2, label="What happened")
    _label_axes(ax, forecast, "total")
    _legend(ax)
