"""Fan charts: a median in bands that widen with the years; for a place, regions or variants."""

import math
import textwrap
from itertools import cycle

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from popmodel.forecast import Forecast, RegionalForecast, Variants
from popmodel.forecast.measures.chosen import check_measure
from popmodel.forecast.measures.usual import OF_RATES
from popmodel.forecast.simulation.summaries import summarise
from popmodel.forecast.simulation.totals import moment
from popmodel.observed.counts import last_known_year
from popmodel.plots.fonts import make_legible
from popmodel.plots.style import (
    BLUE,
    INK,
    STYLE,
    VERMILION,
    axes_or_new,
    label_years,
    new_figure,
    people_unit,
    plain,
    shortened,
)

_YEARS_OF_HISTORY = 30
_LONGEST_LABEL = 44
_YEARLY = "Yearly (UN 2022, reconciled)"
_LABELS = {
    "correction": "Correction at a break",
    "total": "Population",
    "working_age": "Of working age",
    "births": "Births a year",
    "deaths": "Deaths a year",
    "net_migration": "Net migrants a year",
}
# For the measures that are not people: what to divide each by, and the words for its axis.
_OTHER_UNITS = {
    "working_age_share": (0.01, "Share of working age (%)"),
    "working_age_ratio": (1, "Of working age, per other person"),
    "total_fertility": (1, "Total fertility (children a woman)"),
    "life_expectancy_female": (1, "Women's life expectancy at birth (years)"),
    "life_expectancy_male": (1, "Men's life expectancy at birth (years)"),
    "median_age": (1, "Median age (years)"),
    "old_age_ratio": (1, "Aged 65+, per person aged 15-64"),
}

_MOST_REGIONS = 47  # with the whole, they fill eight rows of six
_YEARS_IN_A_PANEL = 20  # of history
_PANEL_WIDTH, _PANEL_HEIGHT = 2.3, 1.55  # inches


def fan(
    years: ArrayLike,
    draws: ArrayLike,
    ax: Axes | None = None,
    *,
    level: float = 90,
    color: str = BLUE,
    linestyle: str = "-",
    label: str | None = None,
) -> Axes:
    """The median of simulated paths, inside a band at ``level`` and, within that, one at 50%.

    Parameters
    ----------
    years
        The calendar years.
    draws
        Values by path and year.
    ax
        Where to draw; by default a new figure.
    level
        The per cent of paths inside the outer band. At 50 or less it is the only band.
    color
        The colour of the line and the bands.
    linestyle
        The dashes of the median's line.
    label
        The fan's one entry in a legend. Without it, the legend explains the bands.

    Returns
    -------
    The Axes drawn on.
    """
    ax = axes_or_new(ax)
    draws = np.asarray(draws)
    opacities = {level: 0.2}
    if level > 50:
        opacities[50] = 0.4
    for width, opacity in opacities.items():
        band = summarise(draws, width)
        name = None if label else f"{width:g}% interval"
        ax.fill_between(
            years, band["lower"], band["upper"], color=color, alpha=opacity, lw=0, label=name
        )
    ax.plot(years, band["median"], color=color, linestyle=linestyle, label=label or "Median")
    label_years(ax)
    return ax


def fan_chart(forecast: Forecast, measure: str = "total", ax: Axes | None = None) -> Axes:
    """One measure of a forecast, with what the data record before and after the base year.

    The bundled tables have a count for every tenth year only. Where the measure allows, a line
    joins them year by year, from :func:`~popmodel.sources.un_yearly_population`.

    Parameters
    ----------
    forecast
        The simulated futures. Their ``level`` sets the outer band.
    measure
        A key of ``forecast.draws``, such as "total", "65+" or "births".
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    The Axes drawn on.
    """
    unit, label = unit_and_label(forecast, measure)
    ax = fan(forecast.years, forecast.draws[measure] / unit, ax, level=forecast.level)

    base_year = forecast.years[0]
    last_used = base_year
    if forecast._is_of_rates(measure):
        last_used = last_known_year(forecast.model.dataset, base_year)
    observed = forecast.observed(measure) / unit
    earlier = observed.loc[base_year - _YEARS_OF_HISTORY : last_used]
    later = observed.loc[last_used + 1 : forecast.years[-1]]
    yearly = forecast._yearly_past(measure) / unit
    yearly = yearly.loc[base_year - _YEARS_OF_HISTORY : forecast.years[-1]]
    if len(yearly):
        ax.plot(yearly.index, yearly, ".-", color=INK, lw=0.6, markersize=2.5, label=_YEARLY)
    for values, face, name in ((earlier, INK, "Data"), (later, "white", "Later data, not used")):
        if len(values):
            ax.plot(values.index, values, "o", color=INK, markerfacecolor=face, label=name)
    known = known_totals(forecast, measure) / unit
    if len(known):
        ax.plot(known.index, known, "D", color=VERMILION, markersize=3, label="Known totals")
    ax.set_ylabel(label)
    ax.legend()
    make_legible(ax)
    return ax


def known_totals(forecast: Forecast, measure: str) -> pd.Series:
    """The totals that a measure passes through, by their place on the axis of years."""
    window = forecast._steering.window(forecast._place)
    column = "population" if measure == "total" else measure
    totals = [each.total for each in window.known if each.total.column == column] if window else []
    # A tick stands for the reference date, and for the events of the twelve months before it.
    lag = bool(window and window.mid_year) / 2
    years = [each.year if column in OF_RATES else moment(each) - lag for each in totals]
    known = pd.Series([each.value for each in totals], years, dtype=float)
    return known[known.index <= forecast.years[-1]]


def unit_and_label(forecast: Forecast, measure: str) -> tuple[float, str]:
    """What to divide a measure by, and the words for its axis."""
    if measure in _OTHER_UNITS and measure not in forecast.groups:
        return _OTHER_UNITS[measure]
    chosen = forecast._measures.by_name.get(measure)
    largest = forecast.table(measure).abs().max(axis=None)
    unit, words = people_unit(largest)
    if chosen:
        if not forecast._counts_people(measure):
            unit = 1
        words = words if unit > 1 else chosen.unit
        label = f"{chosen.words(measure)} ({words})".removesuffix(" ()")
        return unit, plain(textwrap.fill(label, _LONGEST_LABEL))
    subject = _LABELS.get(measure, f"Aged {plain(measure)}")
    return unit, f"{subject} ({words})"


def region_fans(
    forecast: RegionalForecast, measure: str = "total", figure: Figure | None = None
) -> Axes:
    """The whole and then the regions, largest first. It returns the whole's Axes."""
    check_measure(measure, forecast.whole.draws)
    regions = {**forecast.levels, **forecast.regions}
    by_size = sorted(regions, key=lambda name: -regions[name].model.population.sum())
    shown = [forecast.name, *by_size[:_MOST_REGIONS]]
    columns = min(max(math.ceil(math.sqrt(len(shown))), 3), 6)
    rows = math.ceil(len(shown) / columns)

    with mpl.rc_context(STYLE):
        figure = figure or new_figure()
        figure.set_size_inches(columns * _PANEL_WIDTH, rows * _PANEL_HEIGHT + 0.7)
        places = forecast.places
        for k, name in enumerate(shown):
            ax = figure.add_subplot(rows, columns, k + 1)
            _panel(places[name], measure, ax, color=BLUE if name in forecast.regions else VERMILION)
            on_one_line = " ".join(name.split())
            ax.set_title(plain(shortened(on_one_line)), fontsize="small")

        level = forecast.whole.level
        bands = f"50% and {level:g}% intervals" if level > 50 else f"{level:g}% interval"
        subject = forecast.whole._subject(measure).replace("_", " ")
        title = f"{subject[0].upper()}{subject[1:]}: data, median, {bands}"
        if len(regions) > _MOST_REGIONS:
            kind = "places" if forecast.levels else "regions"
            title += f". The {_MOST_REGIONS} largest of {len(regions)} {kind}"
        figure.suptitle(plain(title), fontsize="medium")
        credit = forecast.whole.model.dataset.credit()
        figure.supxlabel(plain(f"Each panel has its own scale. Data: {credit}"), fontsize="x-small")
    make_legible(figure)
    return figure.axes[0]


def _panel(forecast: Forecast, measure: str, ax: Axes, color: str) -> None:
    years = forecast.years
    fan(years, forecast.draws[measure], ax, level=forecast.level, color=color)
    observed = forecast.observed(measure).loc[years[0] - _YEARS_IN_A_PANEL : years[-1]]
    ax.plot(observed.index, observed, ".", color=INK, markersize=2.5)
    ax.set_xlabel("")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.tick_params(labelsize="x-small")


@mpl.rc_context(STYLE)
def variant_fans(variants: Variants, measure: str = "total", figure: Figure | None = None) -> Axes:
    """On the left each variant's median in the baseline's fan. On the right, less the baseline."""
    figure = figure or new_figure()
    figure.set_size_inches(7.6, 3.8)
    levels, gaps = figure.subplots(1, 2)
    baseline = variants._whole
    years, level = baseline.years, baseline.level
    unit, label = unit_and_label(baseline, measure)
    usual = baseline.draws[measure] / unit
    fan(years, usual, levels, level=level, label=" baseline")
    styles = cycle(STYLE["axes.prop_cycle"][1:])
    for (name, variant), style in zip(variants.variants.items(), styles, strict=False):
        draws = variant._whole.draws[measure] / unit
        # The space keeps matplotlib from hiding a name that starts with an underscore.
        levels.plot(years, summarise(draws, level)["median"], label=plain(f" {name}"), **style)
        gap = summarise(draws - usual, level)
        gaps.fill_between(years, gap["lower"], gap["upper"], color=style["color"], alpha=0.2, lw=0)
        gaps.plot(years, gap["median"], **style)
    gaps.axhline(0, color=INK, linewidth=0.6, linestyle="-")
    levels.set(ylabel=label, title=f"Medians, and the baseline's {level:g}% interval")
    gaps.set(title=f"Less the baseline, with {level:g}% intervals")
    label_years(gaps)
    levels.legend()
    make_legible(levels)
    return levels
