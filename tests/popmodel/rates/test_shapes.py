"""Leading axes give what a loop gives, or are refused; and missing numbers do not pass."""

import made_up
import numpy as np
import pytest

from popmodel import InputError, rates
from popmodel.rates.migration import to_age_at_move, to_age_at_year_end

AGES = made_up.AGES
MORTALITY = made_up.death_rates()
ABRIDGED = [0, 1, *range(5, 90, 5)]
NOBODY = rates.Triangles.from_squares(np.zeros((2, 3)))


def fertility_arguments(values):
    women = 1000 * values[..., 20:26] / MORTALITY[0, 20:26]
    return women, 0.25 * women.sum(axis=-1), 1.5, values[..., 30:36]


def from_probabilities(values):
    chances = values[..., ABRIDGED[:-1]]
    return rates.life_table_from_probabilities(chances, "male", open_expectancy=4, ages=ABRIDGED).ex


BATCHED = {
    "life_table": lambda m: rates.life_table(m, "male").ex,
    "wide_groups": lambda m: rates.life_table(m[..., ABRIDGED], "male", ages=ABRIDGED).ax,
    "abridge": lambda m: rates.life_table(m, "female").abridge(ABRIDGED).ax,
    "from_probabilities": from_probabilities,
    "from_counts": lambda m: rates.life_table_from_counts(m, 1 + m, "male", ages=ABRIDGED).ex,
    "life_expectancy": lambda m: rates.life_expectancy(m, "female"),
    "infant_fraction": lambda m: rates.infant_fraction(m, "male"),
    "entropy_fertility": lambda m: rates.entropy_fertility(*fertility_arguments(m)).rates,
    "recover": lambda m: rates.recover_fertility(*fertility_arguments(m), iterations=2).rates,
    "historical_prior": lambda m: rates.historical_prior(np.stack([m, m**2], axis=-2)),
    "gamma_prior": lambda m: rates.gamma_prior(15 + 30 * m, shape=9, mode=29),
    "relative_error": lambda m: rates.relative_error(m, MORTALITY[1]),
    "to_age_at_year_end": to_age_at_year_end,
    "to_age_at_move": to_age_at_move,
}


@pytest.mark.parametrize("leading", [(2, 2), (3, 1, 2)])
@pytest.mark.parametrize("name", BATCHED)
def test_leading_axes_give_what_a_loop_gives(name, leading):
    batch = MORTALITY[0] * np.random.default_rng(0).uniform(0.7, 1.3, (*leading, len(AGES)))
    together = BATCHED[name](batch)
    for at in np.ndindex(leading):
        assert together[at] == pytest.approx(BATCHED[name](batch[at]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rates.fit_law(rates.COMPOSITE_7, AGES, MORTALITY), "by age alone"),
        (lambda: rates.fit_kannisto(AGES, made_up.deaths(), made_up.exposure()), "by age alone"),
        (lambda: rates.extinct_cohorts(NOBODY, np.ones((2, 3))), "by age alone"),
        (lambda: rates.cohort_rates([0, 5], [MORTALITY] * 2, 1), "by 2 years and age"),
        (lambda: rates.cohort_rates([0, 5, 9], MORTALITY, 1), "by 3 years and age"),
        (lambda: rates.life_table(MORTALITY, "male").to_frame(), "one life table"),
        (lambda: rates.historical_prior([1, np.inf]), "missing"),
        (lambda: rates.fit_kannisto([80, np.nan], [1, 2], [9, 9]), "ages must be finite"),
        (
            lambda: rates.correct_for_migration([1, 1, 1], [1, np.inf], NOBODY, NOBODY, NOBODY),
            "births must be finite",
        ),
    ],
)
def test_what_cannot_be_used_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_batch_of_life_tables_leaves_a_notebook_to_show_its_plain_form():
    assert rates.life_table(MORTALITY, "male")._repr_html_() is None


def test_a_missing_infant_rate_gives_a_missing_fraction():
    fractions = rates.infant_fraction([np.nan, 0.2], "male", "coale-demeny")
    assert fractions == pytest.approx([np.nan, 0.33], nan_ok=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"birth": [0, np.nan]}, "birth must be finite, not nan at position 1"),
        ({"birth": np.zeros((2, 2))}, "birth must be a list"),
        ({"entry": np.inf}, "entry must be finite"),
        ({"entry": [1, 2, 3]}, "2 times of birth, but 3 of entry"),
        ({"hazard": lambda age: np.where(age < 90, 0.1, np.nan)}, "not nan at age 90"),
        ({"hazard": lambda age: -0.1}, r"not -0\.1 at age 0"),
        ({"emigration": {3: np.nan}}, "emigration in 3"),
        ({"emigration": {3: -1}}, "emigration in 3"),
    ],
)
def test_lifelines_need_true_dates_and_hazards(changes, message):
    with pytest.raises(InputError, match=message):
        rates.simulate_lifelines(**{"birth": [0, 1], "hazard": lambda age: 0.1} | changes)
