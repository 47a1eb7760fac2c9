"""The figures behind each result's ``plot`` method."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from popmodel import InputError, project
from popmodel._plotting import draw
from popmodel.forecast import Backtest

AWKWARD = r"_50% & more_ <b>$x \frac$"


@pytest.fixture
def ax():
    return Figure().subplots()


def backtest_of(*rows, country="BGR"):
    cases = pd.DataFrame(rows, columns=["horizon", "actual", "lower", "median", "upper"])
    cases = cases.assign(model="calibrated", country=country, base_year=2000, measure="total")
    rival = cases.assign(model="thesis", median=0)
    return Backtest("calibrated", 80, pd.concat([cases, rival], ignore_index=True), "made up")


def as_svg(ax):
    image = io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image, format="svg")
    return image.getvalue()


def test_a_backtest_shows_errors_in_per_cent_by_horizon_and_marks_the_misses(ax):
    test = backtest_of(
        (10, 200, 210, 220, 240), (5, 50, 45, 51, 55), (10, 100, 70, 80, 90), (10, 10, 10, 11, 13)
    )
    assert draw("backtest", test, "total", ax) is ax
    held, missed = ax.lines[:2]
    assert held.get_ydata() == pytest.approx([2, 10])
    assert missed.get_ydata() == pytest.approx([-20, 10])
    assert held.get_marker() != missed.get_marker()
    assert np.round(held.get_xdata()).tolist() == [0, 1]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["5", "10"]
    ends = np.array(ax.collections[1].get_segments())[..., 1]
    assert ends == pytest.approx(np.array([[-30, -10], [5, 20]]))
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["80% interval held (2)", "80% interval missed (2)"]


def test_hundreds_of_cases_stay_apart_and_unnamed(ax):
    draw("backtest", backtest_of(*[(5, 100, 90, 99, 110)] * 300), "total", ax)
    positions = ax.lines[0].get_xdata()
    assert len(set(positions)) == 300 and np.abs(positions).max() < 0.5
    assert not ax.texts


@pytest.mark.parametrize("measure", ["total", "65+"])
def test_a_backtest_with_nothing_to_draw_says_so(measure, ax):
    with pytest.raises(InputError, match="no case"):
        draw("backtest", backtest_of((5, 0, 0, 1, 2)), measure, ax)


def test_projections_of_any_size_share_one_unit(bulgaria, ax):
    large = project(bulgaria, to=2022)
    small = replace(large, population=large.population / 10_000)
    for each in (large, small):
        assert draw("projection", each, ax) is ax
    assert ax.lines[0].get_xdata().tolist() == [2020, 2021, 2022]
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx([6_933_652, 693.3652])
    assert len(ax.get_legend().get_texts()) == 2


def test_a_name_is_drawn_as_it_is_written(bulgaria):
    projection = replace(project(bulgaria, to=2022), name=AWKWARD)
    backtest = backtest_of((5, 50, 45, 51, 55), country=AWKWARD)
    for kind, result in (("projection", projection), ("backtest", backtest)):
        ax = draw(kind, result, ax=Figure().subplots())
        assert r"_50% &amp; more_ &lt;b&gt;$x \frac$" in as_svg(ax)


def test_a_forecast_is_drawn_as_its_fan_chart(forecast, ax):
    assert draw("forecast", forecast, "65+", ax).get_ylabel().startswith("Aged 65+")


def test_the_names_of_cases_are_clear_of_the_intervals_and_the_legend():
    ax = backtest_of(*[(5, 100, 60, 99, 110)] * 3, country="Long " * 40).plot()
    ax.figure.draw_without_rendering()
    names = [label.get_window_extent() for label in ax.get_xticklabels(minor=True)]
    assert len(names) == 3 and all(name.y0 >= ax.bbox.y1 for name in names)
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize(
    ("measure", "unit"),
    [
        ("total_fertility", "children a woman"),
        ("life_expectancy_male", "Men's life expectancy at birth (years)"),
        ("median_age", "years"),
        ("old_age_ratio", "per person aged 15-64"),
    ],
)
def test_an_indicator_is_drawn_in_its_own_unit(forecast, ax, measure, unit):
    assert unit in forecast.plot(measure, ax).get_ylabel()
    median, data = ax.lines[:2]
    assert median.get_ydata() == pytest.approx(forecast.table(measure)["median"].to_numpy())
    assert data.get_xdata()[-1] == 2020
