"""The thesis's model against least squares and the moments of an AR(1), and the shared curves."""

import known_answers as known
import made_up
import numpy as np
import pytest
from known_answers import AGES, BASE_YEAR, FERTILE
from scipy import stats
from scipy.interpolate import BSpline

from popmodel import InputError, fit_model, simulate
from popmodel.curves import principal_components
from popmodel.forecast import base_years, fertility_curves, mortality_curves, observed_mortality

AHEAD = 8
YEAR = BASE_YEAR - 1 + AHEAD


@pytest.fixture(scope="module")
def thesis():
    return fit_model(known.eventful_country(1.0), "thesis")


def moments(ages, curves):
    """The mean and variance of the curve, AHEAD years on, with an AR(1) for each of four scores."""
    found = principal_components(ages, curves, 4)
    mean = curves.mean(axis=0)
    variance = 0
    for shape, scores in zip(found.shapes, found.scores.T, strict=True):
        phi = min(stats.linregress(scores[:-1], scores[1:]).slope, 1)
        changes = scores[1:] - phi * scores[:-1]
        powers = phi ** np.arange(AHEAD)
        mean = mean + shape * (phi**AHEAD * scores[-1] + changes.mean() * powers.sum())
        variance = variance + shape**2 * changes.var(ddof=2) * (powers**2).sum()
    return mean, variance


def outside_splines(x, curves, size):
    """What that many cubic B-splines, on evenly spaced knots, cannot fit of the curves."""
    knots = np.pad(np.linspace(x[0], x[-1], size - 2), 3, "edge")
    basis = BSpline.design_matrix(x, knots, 3).toarray()
    return curves.T - basis @ np.linalg.lstsq(basis, curves.T)[0]


def test_log_death_rates_are_normal_and_the_sexes_independent(thesis):
    central = np.log(thesis.death_rates([YEAR])[0, 0])
    drawn = np.log(thesis.death_rates([YEAR], paths=4000, seed=0)[0])
    for sex, curves in enumerate(known.smoothed(thesis.dataset)[0]):
        mean, variance = moments(AGES, curves)
        assert central[sex] == pytest.approx(mean, abs=1e-6)
        assert drawn[:, sex].var(axis=0) == pytest.approx(variance, rel=0.08)
        known.assert_drawn_from(drawn[:, sex, 70], stats.norm(mean[70], np.sqrt(variance[70])))
    assert abs(stats.pearsonr(drawn[:, 0, 70], drawn[:, 1, 70])[0]) < 0.06


def test_fertility_rates_are_the_squares_of_normal_roots(thesis):
    mean, variance = moments(FERTILE, known.smoothed(thesis.dataset)[1])
    central = thesis.fertility_rates([YEAR])[0, 0]
    assert central[FERTILE] == pytest.approx(mean.clip(min=0) ** 2, abs=1e-7)
    assert not np.delete(central, FERTILE).any()
    roots = np.sqrt(thesis.fertility_rates([YEAR], paths=4000, seed=0)[0, :, 20:40])
    assert roots.var(axis=0) == pytest.approx(variance[10:30], rel=0.08)


def test_it_is_closed_and_records_what_it_was_fitted_to(thesis):
    assert thesis.migration_rates(5) is None and thesis.sex_ratio == pytest.approx(1.1)
    assert thesis.settings()["components"] == 4
    assert thesis.settings()["mortality_years"] == known.YEARS.tolist()


def test_the_curves_are_thirty_splines_on_the_root_of_age_and_twenty_on_age():
    logs, roots = known.smoothed(known.eventful_country(1.0))
    assert outside_splines(np.sqrt(AGES + 0.5), logs[0], 30) == pytest.approx(0, abs=1e-9)
    assert outside_splines(FERTILE.astype(float), roots, 20) == pytest.approx(0, abs=1e-9)


def test_smoothed_death_rates_give_the_observed_number_of_deaths():
    # The Poisson score equation for a constant. The law's ages weigh as the five before them.
    dataset = known.steady_country(range(2000, 2004))
    completed = observed_mortality(dataset, 2001)
    first = completed.from_age
    exposure = made_up.exposure()
    exposure[:, first:] = exposure[:, first - 5 : first].mean(axis=1, keepdims=True)
    fitted = np.exp(mortality_curves(dataset, [2001])[:, 0])
    deaths = (completed.rates * exposure).sum(axis=1)
    assert (fitted * exposure).sum(axis=1) == pytest.approx(deaths, rel=1e-9)
    assert fitted[:, 65:] == pytest.approx(made_up.death_rates(2001)[:, 65:], rel=0.02)
    roots = fertility_curves(dataset, [2001])[0]
    assert roots[7:] ** 2 == pytest.approx(dataset.values("fertility_rate", 2001)[17:55], abs=0.003)


@pytest.mark.parametrize(
    ("years", "first"), [(range(1958, 1972), 1960), (range(1952, 1965), 1955)], ids=["1960", "ten"]
)
def test_the_fit_starts_in_1960_or_earlier_to_have_ten_years(years, first):
    settings = fit_model(known.steady_country(years), "thesis", components=1).settings()
    assert settings["mortality_years"] == settings["fertility_years"]
    assert settings["mortality_years"] == list(range(first, years[-1] + 1))


def test_a_forecast_needs_four_years_of_rates_and_starts_from_the_last_count():
    dataset = known.steady_country(range(2000, 2005), counts=dict.fromkeys(range(2002, 2006), 1))
    assert base_years(dataset) == [2004, 2005]
    assert fit_model(dataset, "thesis", fit_from=0).base_year == 2005
    with pytest.raises(InputError, match="3 years of death rates"):
        fit_model(dataset, "thesis", fit_from=2002)


@pytest.mark.parametrize("people", [1, 5000, 10**11])
def test_a_resized_population_keeps_its_ages(thesis, people):
    population = thesis.resized(people).population
    assert population.sum() == people
    assert population == pytest.approx(
        people * (thesis.population / thesis.population.sum()), abs=1
    )


def test_only_a_population_of_its_true_size_has_been_observed(thesis):
    people = int(thesis.population.sum())
    same, twice = (simulate(thesis.resized(n * people), horizon=1, paths=1) for n in (1, 2))
    assert same.observed().tolist() == [people] and twice.observed().empty


@pytest.mark.parametrize("people", [0, 10**11 + 1])
def test_a_size_out_of_range_is_refused(thesis, people):
    with pytest.raises(InputError, match="whole number"):
        thesis.resized(people)
