"""Pyramids, and the figure that each result's ``plot`` method draws."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from popmodel._types import MAX_AGE, SEXES
from popmodel.errors import InputError
from popmodel.forecast import Backtest, Forecast, Projection
from popmodel.forecast.evaluation.scores import measure_in_words
from popmodel.plots.fans import fan_chart, region_fans, variant_fans
from popmodel.plots.fonts import make_legible
from popmodel.plots.style import (
    BLUE,
    INK,
    STYLE,
    VERMILION,
    axes_or_new,
    label_years,
    people_unit,
    plain,
    shortened,
)
from popmodel.sources import bundled_countries

_GROUP_WIDTH = 0.85  # of the space between two horizons
_MOST_NAMED_CASES = 15


def pyramid(forecast: Forecast, year: int | None = None, ax: Axes | None = None) -> Axes:
    """A year's median population and its interval, age by age, over the base year's outline.

    Parameters
    ----------
    forecast
        The simulated futures.
    year
        A year in ``forecast.pyramids``; by default the last.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    The Axes drawn on.
    """
    table = forecast.pyramid(year)
    year = max(forecast.pyramids) if year is None else year
    base_population = forecast.model.population  # by sex and age
    widest = max(table["upper"].max(), base_population.max())
    unit, words = people_unit(widest)

    ax = axes_or_new(ax)
    edges = np.arange(MAX_AGE + 2)
    outline = partial(ax.stairs, edges=edges, orientation="horizontal", linestyle="-")
    sides = (1 / unit, -1 / unit)  # women to the right, men to the left
    for sex, before, side in zip(SEXES, base_population, sides, strict=True):
        after = side * table.loc[sex]
        base = outline(side * before, color=INK, linewidth=0.6)
        median = outline(after["median"], color=BLUE, linewidth=1.4)
        band = outline(
            after["upper"], baseline=after["lower"], fill=True, color=BLUE, alpha=0.3, linewidth=0
        )

    labels = [f"{forecast.years[0]}", f"{year}, median", f"{forecast.level:g}% interval"]
    ax.legend([base, median, band], labels, loc="upper right")
    ax.xaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    ax.set_xlim(-1.05 * widest / unit, 1.05 * widest / unit)
    ax.set_ylim(0, MAX_AGE + 1)
    ax.set_xlabel(f"Men (left) and women (right) at each age ({words})")
    ax.set_ylabel("Age (years)")
    return ax


def backtest_chart(backtest: Backtest, measure: str = "total", ax: Axes | None = None) -> Axes:
    """Each case's interval and median against the actual number, by horizon, misses marked."""
    cases = _relative_cases(backtest, measure)
    horizons = cases["horizon"].unique()
    ax = axes_or_new(ax)
    # Lines and dots shrink as the cases crowd together.
    crowd = cases["horizon"].value_counts().max() * len(horizons)
    linewidth = np.clip(200 / crowd, 0.4, 2)
    dot_size = np.clip(3 * linewidth, 2, 5)

    for chosen, color, marker, size, words in (
        (cases[~cases["missed"]], BLUE, "o", dot_size, "held"),
        (cases[cases["missed"]], VERMILION, "x", 5, "missed"),
    ):
        x = chosen["position"]
        label = f"{backtest.level:g}% interval {words} ({len(chosen):,})"
        ax.vlines(x, chosen["lower"], chosen["upper"], color, linewidth=linewidth, alpha=0.5)
        ax.plot(x, chosen["median"], marker, color=color, markersize=size, label=label)
    ax.axhline(0, color=INK, linewidth=0.8, linestyle="-")
    if len(cases) <= _MOST_NAMED_CASES:
        _name_cases(cases, ax)

    ax.set_xticks(range(len(horizons)), [str(horizon) for horizon in horizons])
    ax.set_xlim(-0.5, len(horizons) - 0.5)
    ax.xaxis.grid(False)
    ax.set_xlabel("Years ahead, with the cases in order of their median's error")
    subject = measure_in_words(measure).replace("Ages", "Aged")
    ax.set_ylabel(f"{subject}: forecast less actual (%)")
    # The padding, in heights of text, takes the legend below the axis's label.
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2, ncols=2, frameon=False
    )
    make_legible(ax)
    return ax


def _relative_cases(backtest: Backtest, measure: str) -> pd.DataFrame:
    """The cases as errors in per cent, with whether each ``missed`` and its ``position`` across."""
    cases = backtest.table(measure)
    cases = cases[cases["actual"] > 0].copy()  # nothing is relative to zero
    if cases.empty:
        raise InputError(f"This backtest has no case with an actual number above 0 for {measure}.")
    cases["missed"] = ~cases["actual"].between(cases["lower"], cases["upper"])
    for column in ("lower", "median", "upper"):
        cases[column] = 100 * (cases[column] / cases["actual"] - 1)

    cases = cases.sort_values(["horizon", "median"])
    by_horizon = cases.groupby("horizon")
    share_before = (by_horizon.cumcount() + 0.5) / by_horizon["median"].transform("size")
    cases["position"] = by_horizon.ngroup() + _GROUP_WIDTH * (share_before - 0.5)
    return cases


def _name_cases(cases: pd.DataFrame, ax: Axes) -> None:
    """Write the place and the base year above each interval, outside the axes."""
    names = []
    countries = {country.code: country.name for country in bundled_countries()}
    # A region's code may look like a country's.
    known = set(cases["country"]) <= set(countries)
    for code, base_year in zip(cases["country"], cases["base_year"], strict=True):
        place = countries[code] if known else code
        names.append(plain(f"{shortened(place)} {base_year}"))
    ax.xaxis.remove_overlapping_locs = False  # a case may stand on its horizon's own tick
    ax.set_xticks(cases["position"], names, minor=True, rotation=90, fontsize="x-small")
    ax.xaxis.set_tick_params("minor", bottom=False, labelbottom=False, labeltop=True)


def projection_chart(projection: Projection, ax: Axes | None = None) -> Axes:
    """The total population by year. Several projections can share an Axes."""
    ax = axes_or_new(ax)
    total = projection.table()["population"]
    # matplotlib hides a label that starts with an underscore, so a user's word never comes first.
    label = plain(f"Scenario {projection.scenario.name}, {projection.name}")
    # In people, not thousands or millions, so that the next line drawn has the same unit.
    ax.plot(total.index, total, label=label)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.set_ylabel("Population")
    label_years(ax)
    ax.legend()
    make_legible(ax)
    return ax


def picture(name: str, forecast: Any) -> bytes:
    """A saved forecast's "fan", "pyramid", "regions" or "variants", as PNG."""
    image = io.BytesIO()
    with mpl.rc_context(STYLE):
        if name == "regions":
            figure = Figure()
            region_fans(forecast, figure=figure)
        elif name == "variants":
            figure = Figure()
            variant_fans(forecast, figure=figure)
            figure.supxlabel(plain(f"Data: {forecast._whole.credit()}"), fontsize="x-small")
        else:
            figure = _with_title_and_source(name, forecast)
        make_legible(figure)
        figure.savefig(image, format="png", dpi=160)
    return image.getvalue()


def _with_title_and_source(name: str, forecast: Forecast) -> Figure:
    dataset = forecast.model.dataset
    figure = Figure(figsize=(7, 4 if name == "fan" else 5))
    ax = figure.subplots()
    if name == "fan":
        fan_chart(forecast, ax=ax)
    else:
        pyramid(forecast, ax=ax)
    ax.set_title(plain(f"{dataset.country.name}: {forecast.model.name} model"))
    figure.supxlabel(plain(f"Data: {forecast.credit()}"), fontsize="x-small")
    return figure


FIGURES: dict[str, Callable[..., Axes]] = {
    "forecast": fan_chart,
    "backtest": backtest_chart,
    "projection": projection_chart,
    "regions": region_fans,
    "variants": variant_fans,
}
