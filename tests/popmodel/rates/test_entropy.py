import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import gamma

from popmodel import InputError, entropy_fertility, load_data
from popmodel.rates import (
    gamma_prior,
    gamma_shape,
    historical_prior,
    recover_fertility,
    relative_error,
)
from popmodel.sources import printed_table

SWEDEN = printed_table("sweden_fertility_1995_2000").set_index(["year", "age"])
RATES = SWEDEN["fertility_rate"].unstack().to_numpy()
WOMEN = 1e5 / SWEDEN["inverse_women_1e5"].unstack().to_numpy()
PRIOR, AGES = historical_prior(RATES[:5]), np.arange(16, 45)
EXAMPLE = (WOMEN[5], 90_623, 1.543)


@pytest.mark.parametrize("scale, chances", [("shares", PRIOR), ("rates", 1.543 * PRIOR / 5)])
def test_sweden_meets_both_totals_and_agrees_with_a_general_optimiser(scale, chances):
    fit, women = entropy_fertility(*EXAMPLE, PRIOR, prior_scale=scale), WOMEN[5]
    assert fit.births.sum() == pytest.approx(90_623, abs=1e-9, rel=0)
    assert fit.rates.sum() == pytest.approx(1.543, abs=1e-12, rel=0)

    def negative_entropy(rates):
        filled, empty = rates * women, (5 - rates) * women
        return (
            filled * np.log(filled * (1 - chances) / chances) + empty * np.log(empty)
        ).sum() / 1e5

    totals = {"type": "eq", "fun": lambda f: [f @ women / 90_623 - 1, f.sum() / 1.543 - 1]}
    general = minimize(
        negative_entropy, 1.543 * PRIOR, constraints=totals, bounds=[(1e-6, 1)] * 29, tol=1e-13
    )
    assert fit.rates == pytest.approx(general.x, abs=2e-5)


@pytest.mark.slow
def test_the_multiplicative_algorithm_reaches_the_same_rates():
    slow = entropy_fertility(*EXAMPLE, PRIOR, method="multiplicative")
    assert slow.rates == pytest.approx(entropy_fertility(*EXAMPLE, PRIOR).rates, abs=1e-8)
    with pytest.raises(InputError, match="did not converge"):
        entropy_fertility(*EXAMPLE, PRIOR, method="multiplicative", step=-1)


@pytest.mark.parametrize("seed", range(40))
def test_any_feasible_totals_are_met(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 40)
    women = 10 ** rng.uniform(0, 7) * rng.lognormal(0, 10 ** rng.uniform(-3, 0), size)
    truth = 5 * rng.beta(0.3, 4, size) + 1e-6
    fit = entropy_fertility(women, truth @ women, truth.sum(), rng.lognormal(0, 2, size))
    assert [fit.births.sum(), fit.rates.sum()] == pytest.approx(
        [truth @ women, truth.sum()], rel=1e-9
    )
    assert ((fit.rates >= 0) & (fit.rates <= 5)).all()


def test_equal_numbers_of_women_leave_one_constraint():
    assert entropy_fertility([100] * 4, 200, 2, [1] * 4).rates == pytest.approx(0.5)
    with pytest.raises(InputError, match="infeasible"):
        entropy_fertility([100] * 4, 201, 2, [1] * 4)


def test_regions_and_years_at_once_each_with_its_own_fertile_ages():
    women = np.stack([WOMEN, WOMEN / 3])
    priors = np.stack([PRIOR, PRIOR * (AGES >= 18)])[:, None]
    births, tfr = (women * RATES).sum(axis=-1), RATES.sum(axis=-1)
    fit = entropy_fertility(women, births, tfr, priors)
    assert fit.rates.shape == (2, 6, 29) and not fit.rates[1, :, :2].any()
    assert fit.rates[0, 3] == pytest.approx(
        entropy_fertility(WOMEN[3], births[0, 3], tfr[3], PRIOR).rates
    )
    births[1, 4] *= 2
    with pytest.raises(InputError, match=r"index \(1, 4\): These totals are infeasible"):
        entropy_fertility(women, births, tfr, priors)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([100, 200], 120, 0.5, [1, 1]), "between 50.0 and 100.0 births"),
        (([100, 200], 70, -1, [1, 1]), "TFR must lie"),
        (([100, 200], np.nan, 0.5, [1, 1]), "infeasible"),
        (([100, 0], 70, 0.5, [1, 1]), "position 1"),
        (([100, 200], 70, 0.5, [1, -1]), "prior"),
        (([100, 200], 70, 0.5, [1, 1, 1]), "same ages"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        entropy_fertility(*arguments)


def test_the_priors():
    density = gamma.pdf(AGES, 10, scale=29 / 9)
    assert gamma_prior(AGES, 9, 29) == pytest.approx(density / density.sum())
    assert historical_prior([[1, 3], [2, 2]]) == pytest.approx([3 / 8, 5 / 8])
    assert relative_error([1, 2], [1, 0]) == pytest.approx(4 / 6)


def test_both_examples_do_as_well_as_the_printed_ones():
    printed = printed_table("sweden_entropy_printed_2000")
    second = recover_fertility(*EXAMPLE, gamma_prior(AGES, 9, 29))
    assert len(second.history) == 30 and not second.converged
    for ours, theirs in ((entropy_fertility(*EXAMPLE, PRIOR), "example_1"), (second, "example_2")):
        assert relative_error(RATES[5], ours.rates) < relative_error(RATES[5], printed[theirs])


def test_the_feedback_rule_is_replaceable_and_a_fixed_point_stops_the_rounds():
    steered = recover_fertility(*EXAMPLE, np.ones(29), feedback=lambda _: PRIOR, iterations=2)
    assert steered.rates == pytest.approx(entropy_fertility(*EXAMPLE, PRIOR).rates)
    flat = recover_fertility([100, 200, 300], 120, 0.6, [1, 1, 1])
    assert flat.converged and len(flat.history) == 1


@pytest.mark.parametrize("seed", range(10))
def test_a_perfect_prior_is_kept_as_rates_and_sharpened_as_shares(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.8, 4) * gamma_prior(AGES, rng.uniform(10, 40), rng.uniform(22, 33))
    women = 10 ** rng.uniform(1, 7) * rng.uniform(0.8, 1.2, len(AGES))
    known = (women, truth @ women, truth.sum(), 1000 * truth)
    assert entropy_fertility(*known, prior_scale="rates").rates == pytest.approx(truth)
    assert (entropy_fertility(*known).rates ** 2).sum() > (truth**2).sum()


def wins(women, rates, scale):
    """The years in which the entropy step beats the year before's rates, scaled to the total."""
    later, earlier, tfr = rates[1:], rates[:-1], rates[1:].sum(axis=1)
    births = (later * women[1:]).sum(axis=1)
    fit = entropy_fertility(women[1:], births, tfr, earlier, prior_scale=scale)
    scaled = earlier * (tfr / earlier.sum(axis=1))[:, None]
    return relative_error(later, fit.rates) < relative_error(later, scaled)


def test_the_verdict_on_sweden_depends_on_the_scale():
    assert wins(WOMEN, RATES, "shares").sum() == 0
    assert wins(WOMEN, RATES, "rates").sum() == 4


@pytest.mark.slow
@pytest.mark.parametrize("country", ["BG", "ES", "EL", "IT", "PT"])
def test_as_rates_the_step_helps_in_most_real_years(reference, country):
    dataset = load_data(country, reference / "annual")
    years = sorted(set(dataset.years("fertility_rate")) & set(dataset.years("exposure")))
    rates = np.array([dataset.values("fertility_rate", year)[AGES] for year in years])
    women = np.array([dataset.values("exposure", year)[0, AGES] for year in years])
    as_shares, as_rates = wins(women, rates, "shares"), wins(women, rates, "rates")
    assert as_rates.mean() > max(0.75, as_shares.mean())


def test_only_shares_give_the_printed_second_example():
    printed = printed_table("sweden_entropy_printed_2000")["example_2"]
    start = gamma_prior(AGES, 9, 29)
    as_shares = recover_fertility(*EXAMPLE, start)
    as_rates = recover_fertility(*EXAMPLE, start, prior_scale="rates")
    assert as_rates.converged and len(as_rates.history) == 2
    assert relative_error(printed, as_shares.rates) < relative_error(printed, as_rates.rates) / 5


def test_a_scale_that_cannot_be_used_is_refused():
    with pytest.raises(InputError, match="shares or rates"):
        entropy_fertility(*EXAMPLE, PRIOR, prior_scale="odds")
    with pytest.raises(InputError, match="above the capacity"):
        entropy_fertility([100, 200], 900, 6, [1, 99], prior_scale="rates")


@pytest.mark.parametrize("shape, mode", [(0.5, 29), (9, 29), (33, 24), (400, 35)])
def test_the_youngest_ages_share_gives_back_the_shape(shape, mode):
    density = gamma.pdf(AGES, shape + 1, scale=mode / shape)
    assert gamma_shape(AGES, mode, density[0] / density.sum()) == pytest.approx(shape)


@pytest.mark.parametrize(
    "ages, mode, share, message",
    [
        (AGES, 29, 0, "between 0 and 1/29"),
        (AGES, 29, 0.05, "between 0 and 1/29"),
        (AGES, 29, np.nan, "between 0 and 1/29"),
        (AGES, 16, 0.001, "too near the first age"),
        (AGES, -1, 0.001, "positive"),
        (AGES[::-1], 29, 0.001, "rising"),
    ],
)
def test_a_share_that_no_shape_gives_is_refused(ages, mode, share, message):
    with pytest.raises(InputError, match=message):
        gamma_shape(ages, mode, share)
