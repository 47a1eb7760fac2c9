import pytest
from matplotlib.figure import Figure

from popmodel import fit_model, load_data, plots, simulate
from popmodel.forecast import AgeGroup, Forecast


def briefly(model, **options):
    return simulate(model, horizon=1, paths=2, **options)


@pytest.mark.parametrize("measure", ["total", "0-14", "65+"])
def test_the_fan_draws_every_year_and_the_line_passes_through_the_counts(forecast, measure):
    lines = forecast.plot(measure, Figure().subplots()).lines
    yearly = next(line for line in lines if line.get_label().startswith("Yearly"))
    counts = next(line for line in lines if line.get_label() == "Data")
    assert list(yearly.get_xdata()) == list(range(1990, 2021))
    assert yearly.get_xydata()[::10] == pytest.approx(counts.get_xydata())


def test_no_line_for_what_five_year_ages_of_both_sexes_cannot_give(model):
    groups = {"pupils": AgeGroup(7, 19), "adults": AgeGroup(20, 59, last_male=64)}
    forecast = briefly(model, age_groups=groups)
    for measure in [*groups, "working_age", "working_age_share", "births"]:
        assert Forecast._yearly_past(forecast, measure).empty


def test_no_line_beside_other_counts_than_the_bundled_ones(model):
    assert Forecast._yearly_past(briefly(model.resized(10**7)), "total").empty
    changed = load_data("BG")
    changed.arrays["population"] = 1.01 * changed.arrays["population"]
    assert Forecast._yearly_past(briefly(fit_model(changed, "thesis")), "total").empty


def test_no_line_where_whole_thousands_are_too_coarse():
    forecast = briefly(fit_model(load_data("IS"), "thesis"))
    assert len(Forecast._yearly_past(forecast, "total")) == 71
    assert Forecast._yearly_past(forecast, "65+").empty


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (999_600, "1.00 million"),
        (-1_074_884, "-1.07 million"),
        (47_649_000, "47.6 million"),
        (303_400_000, "303 million"),
        (1_426_000_000, "1.43 billion"),
        (625_310, "625,000"),
        (-0.2, "0"),
    ],
)
def test_people_are_rounded_to_three_digits(number, words):
    assert plots.rounded_people(number) == words
