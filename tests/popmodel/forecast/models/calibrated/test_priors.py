"""The regressions that give a place its priors, and whether the learned table could be so."""

import csv

import numpy as np
import pytest
from scipy.special import expit

from popmodel.curves import Dynamics
from popmodel.forecast.models.calibrated.mortality import age_terms
from popmodel.forecast.models.calibrated.priors import (
    Traits,
    prior_dynamics,
    rate_term,
    setting,
    spacing_of,
)
from popmodel.observed.standards import FOLDS, TABLE, fold_of, learned_for
from popmodel.sources import Country, bundled_countries

COLUMNS = {}
for row in csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines()):
    for column in list(row)[2:]:
        by_term = COLUMNS.setdefault(column, {}).setdefault(row["setting"], {})
        by_term[row["term"]] = float(row[column])

RICH = Traits(1e7, total_fertility=1.6, life_expectancy=80, migration=0.003)
POOR = Traits(1e7, total_fertility=5.5, life_expectancy=58, migration=0.003)
each_column = pytest.mark.parametrize("learned", COLUMNS.values(), ids=COLUMNS)


def prior(learned, series, traits):
    return prior_dynamics(
        learned, series, traits.terms() | {"volatility": rate_term(traits.migration)}
    )


def spread(dynamics, years):
    """The standard deviation of the change over these years, heavy tails included."""
    covariance = dynamics.covariance(years + 1)
    variance = covariance[0, 0] + covariance[-1, -1] - 2 * covariance[0, -1]
    return dynamics.scale * np.sqrt(variance / (1 - 2 / dynamics.tail_freedom))


def test_the_terms_of_a_typical_country_are_zero():
    terms = Traits(1e7, 2.5, 70, 0.004).terms()
    nothing = dict.fromkeys(["size", "fertility", "longevity", "migration", "attraction"], 0)
    assert terms == pytest.approx({"constant": 1, "openness": 0.001 / 1.1, **nothing})


def test_the_terms_are_logarithms_of_ratios_or_decades_of_life():
    terms = Traits(3e8, 5, 75, 0.009).terms()
    assert np.exp([terms[n] for n in ("size", "fertility", "migration")]) == pytest.approx(
        [30, 2, 2]
    )
    assert terms["longevity"] == 0.5
    assert [terms["openness"], terms["attraction"]] == pytest.approx([0.001 / 4, 0.001 / 8])


@pytest.mark.parametrize(
    ("term", "field", "limit", "beyond"),
    [
        ("size", "population", 1e5, 0.5),
        ("fertility", "total_fertility", 1, 0.5),
        ("fertility", "total_fertility", 8, 2),
        ("longevity", "life_expectancy", 40, 0.5),
        ("longevity", "life_expectancy", 84, 2),
        ("attraction", "life_expectancy", 70, 0.5),
        ("attraction", "life_expectancy", 82, 2),
        ("migration", "migration", 0.1, 2),
    ],
)
def test_no_regression_is_carried_beyond_the_range_of_countries(term, field, limit, beyond):
    outside, at_limit, inside = (
        Traits(**vars(RICH) | {field: limit * beyond**power}).terms()[term]
        for power in (1, 0, -0.01)
    )
    assert outside == at_limit != inside


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("scale slow_variance noise prior_years tail_freedom width", np.exp(-2)),
        ("fast_coefficient slow_coefficient retention", 1 / (1 + np.exp(2))),
        ("mean drift outlier", -2),
    ],
)
def test_a_setting_is_a_sum_of_terms_through_its_link(names, expected):
    for name in names.split():
        learned = {f"x.{name}": {"constant": 1, "size": -1.5, "age 18": 9}}
        assert setting(learned, f"x.{name}", {"constant": 1, "size": 2}) == pytest.approx(expected)


def test_each_setting_finds_its_place_in_the_dynamics():
    positive = {"scale": 2, "slow_variance": 3, "noise": 4, "prior_years": 50, "tail_freedom": 6}
    odds = {"fast_coefficient": 1, "slow_coefficient": 9, "retention": 3}
    linear = {name: np.log(value) for name, value in (positive | odds).items()}
    linear |= {"mean": 7, "drift": 8, "outlier": 9}
    learned = {f"x.{name}": {"constant": value} for name, value in linear.items()}
    found = prior_dynamics(learned, "x", {"constant": 1}, spacing=5)
    assert np.ravel(found.parts) == pytest.approx([1, 0.5, 3, 0.9])
    assert list(vars(found).values())[1:] == pytest.approx([4, 0.75, 7, 8, 2, 10, 9, True, 6])


def test_what_the_table_leaves_unsaid_is_a_random_walk():
    learned = {"x.tail_freedom": {"constant": 0}, "x.prior_years": {"constant": 0}}
    learned["x.slow_coefficient"] = {"constant": 0}
    assert setting(learned, "x.drift", {"constant": 1}) == 0
    expected = Dynamics(((1, 0),), 0, retention=1, prior_weight=1, tail_freedom=1)
    assert prior_dynamics(learned, "x", {"constant": 1}) == expected


def test_the_spacing_is_the_mean_gap():
    assert [spacing_of(years) for years in ([1990, 2000, 2002], [0, 5], [7], [])] == [6, 5, 1, 1]


def test_an_age_between_the_learned_ones_takes_a_share_of_each():
    terms = {name: value for name, value in age_terms({"longevity": 2}, 36).items() if value}
    shares = {"age 30": 0.8, "age 60": 0.2, "longevity at 30": 1.6, "longevity at 60": 0.4}
    assert terms == pytest.approx({"longevity": 2, **shares})


def test_a_bundled_country_gets_the_column_that_left_it_out():
    countries = bundled_countries()
    for country in countries:
        assert learned_for(country) == COLUMNS[f"without_{fold_of(country)}"]
    assert learned_for(Country("Erewhon", "Erewhon")) == COLUMNS["all"]
    assert len({str(column) for column in COLUMNS.values()}) == FOLDS + 1
    assert np.bincount([fold_of(each) for each in countries])[1:].min() > len(countries) / 10


# The bounds below are round figures from general demographic knowledge, and not from the table.


@each_column
def test_fertility_settles_slowly_and_below_replacement(learned):
    # Countries that have finished their transition mostly lie between 1.2 and 2.1.
    for traits in (RICH, POOR):
        dynamics = prior(learned, "fertility", traits)
        assert 1.2 < 10 * expit(dynamics.mean) < 2.1
        assert 10 < np.log(0.5) / np.log(dynamics.retention) < 50  # a half-life, in years


@each_column
def test_a_transition_is_fastest_in_its_middle_at_about_a_child_a_decade(learned):
    dynamics = prior(learned, "fertility", POOR)
    width = setting(learned, "fertility.width", POOR.terms())
    distances = np.linspace(0, 4, 100)
    share = expit(dynamics.mean + distances)
    in_the_logit = (1 - dynamics.retention) * distances * np.exp(-((distances / width) ** 2) / 2)
    children_a_decade = 100 * share * (1 - share) * in_the_logit
    assert 0.6 < children_a_decade.max() < 1.5
    assert 3.5 < 10 * share[children_a_decade.argmax()] < 6


@each_column
def test_low_fertility_moves_by_a_tenth_or_two_of_a_child_in_a_decade(learned):
    slope = 1.6 * (1 - 0.16)  # of total fertility, against its logit
    dynamics = prior(learned, "fertility", RICH)
    mean_spread = setting(learned, "fertility.mean_spread", RICH.terms())
    towards_its_mean = mean_spread * (1 - dynamics.retention**10)
    assert 0.1 < slope * np.hypot(spread(dynamics, 10), towards_its_mean) < 0.25


@each_column
def test_mortality_falls_by_one_or_two_per_cent_a_year_and_fastest_in_childhood(learned):
    for traits in (RICH, POOR):
        assert -0.025 < prior(learned, "mortality", traits).drift < -0.01
        child, old = (
            setting(learned, "mortality_shape.drift", age_terms(traits.terms(), age))
            for age in (0, 90)
        )
        assert 0.01 < old - child < 0.04
    rich, poor = (spread(prior(learned, "mortality", traits), 10) for traits in (RICH, POOR))
    assert 0.05 < rich < 0.12 and rich < poor < 0.3  # wars and epidemics


@each_column
def test_the_rich_gain_a_few_migrants_per_thousand_and_the_poor_lose_some(learned):
    rich, poor = (prior(learned, "migration", traits) for traits in (RICH, POOR))
    assert 0.002 < rich.mean < 0.009 and -0.004 < poor.mean < 0
    assert 0.003 < spread(rich, 10) < 0.01


@each_column
def test_small_places_and_those_with_much_migration_are_the_less_predictable(learned):
    village, giant = (Traits(size, 1.6, 80, 0.003) for size in (1e3, 1e9))
    for series in ("migration", "fertility", "mortality"):
        assert prior(learned, series, village).scale > prior(learned, series, giant).scale
    for series in ("migration", "migration_by_age"):
        busy = prior(learned, series, Traits(1e7, 1.6, 80, 0.03))
        assert busy.scale > 2 * prior(learned, series, RICH).scale


@each_column
def test_in_a_decade_an_ages_rate_strays_from_the_level_by_tenths_and_not_by_halves(learned):
    young, old = (
        spread(prior_dynamics(learned, "mortality_shape", age_terms(RICH.terms(), age)), 10)
        for age in (30, 60)
    )
    assert 0.15 < young < 0.35 and 0.06 < old < 0.15
    assert 0.2 < spread(prior(learned, "fertility_shape", RICH), 10) < 0.45


def test_a_broad_ages_own_migration_varies_about_as_much_as_the_total():
    ratios = {}
    for column, learned in COLUMNS.items():
        own, total = (prior(learned, series, RICH) for series in ("migration_by_age", "migration"))
        ratios[column] = spread(own, 10) / spread(total, 10)
    assert 0.7 < ratios["all"] < 1.6
    # Leaving out a fifth of the countries moves each spread by about a tenth.
    assert ratios == pytest.approx(dict.fromkeys(COLUMNS, ratios["all"]), rel=0.2)
