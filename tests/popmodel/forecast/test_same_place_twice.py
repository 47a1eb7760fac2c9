"""Datasets with one code or one name each keep their own result."""

from dataclasses import replace

import pytest

from popmodel import backtest
from popmodel.forecast import forecast_countries, project_districts
from popmodel.forecast.official.projection import report
from popmodel.sources import Country
from poptables.countries import distinct_labels


@pytest.fixture(scope="module")
def doubled(bulgaria):
    arrays = bulgaria.arrays.assign(population=2 * bulgaria.arrays["population"])
    return replace(bulgaria, arrays=arrays)


def test_a_number_never_takes_another_places_name():
    assert distinct_labels(["A", "A", "A (2)", "A"]) == ["A", "A (3)", "A (2)", "A (4)"]


def test_forecasts(bulgaria, doubled):
    forecasts = forecast_countries(["BG", doubled], paths=2, horizon=1)
    starts = {code: each.draws["total"][0, 0] for code, each in forecasts.items()}
    total = bulgaria.values("population", 2020).sum()
    assert starts == pytest.approx({"BGR": total, "BGR (2)": 2 * total}, abs=1)


def test_backtests(bulgaria, doubled):
    result = backtest([bulgaria, doubled], base_years=[2000], horizons=[5, 10], paths=2)
    actual = result.table().set_index("country")["actual"].to_dict()
    total = bulgaria.values("population", 2010).sum()
    assert actual == pytest.approx({"BGR": total, "BGR (2)": 2 * total})
    assert [note.split(":")[0] for note in result.notes] == ["Bulgaria", "Bulgaria (2)"]


def test_districts(bulgaria, doubled):
    one = replace(bulgaria, country=Country("N1", "North"))
    other = replace(doubled, country=Country("N2", "North"))
    union = project_districts([one, other], to=2022)
    starts = {name: part.population[0].sum() for name, part in union.districts.items()}
    total = bulgaria.values("population", 2020).sum()
    assert starts == pytest.approx({"North": total, "North (2)": 2 * total}, abs=1)
    assert "Starting rates for North (2):" in report([union], [one, other])
