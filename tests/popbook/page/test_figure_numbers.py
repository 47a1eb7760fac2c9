import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from popbook.page.figure_numbers import figure_numbers
from popmodel import plots


def numbers(ax):
    return pd.read_csv(io.StringIO(figure_numbers(ax.figure)))


def test_a_fan_gives_back_the_forecasts_table(forecast):
    table = numbers(plots.fan_chart(forecast, ax=Figure().subplots())).set_index("series")
    expected = forecast.table() / 1e6
    assert set(table["y_axis"]) == {"Population (millions)"}
    np.testing.assert_allclose(table.loc["Median", "y"], expected["median"], rtol=1e-5)
    band = table.loc["90% interval", ["y", "y_to"]]
    np.testing.assert_allclose(band, expected[["lower", "upper"]], rtol=1e-5)


def test_bars_have_their_names_and_guides_are_left_out():
    ax = Figure().subplots()
    ax.barh(["=north", "south"], [3, 4], left=1, label="sales")
    ax.axvline(2)
    ax.axhspan(0, 1)
    table = numbers(ax)
    assert table[["series", "y", "x", "x_to"]].values.tolist() == [
        ["sales", "'=north", 1, 4],
        ["sales", "south", 1, 5],
    ]


@pytest.mark.parametrize("method", ["pcolormesh", "imshow"])
def test_a_map_has_a_row_for_each_cell(method):
    ax = Figure().subplots()
    values = 10 * np.arange(2)[:, None] + np.arange(3)
    drawn = ax.imshow(values) if method == "imshow" else ax.pcolormesh(range(3), range(2), values)
    ax.figure.colorbar(drawn)
    table = numbers(ax)
    assert len(table) == 6
    assert (table["value"] == 10 * table["y"] + table["x"]).all()


def test_a_diagram_has_no_numbers():
    ax = Figure().subplots()
    ax.plot([0, 1])
    ax.axis("off")
    assert figure_numbers(ax.figure) is None
