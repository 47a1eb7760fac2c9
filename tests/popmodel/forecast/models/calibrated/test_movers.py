"""The ages of migration, from periods whose rates are known."""

import numpy as np
import pytest
from known_answers import AGES, standard_profile

from popmodel.branching import Residual
from popmodel.forecast.models.calibrated.movers import (
    broad_age_masks,
    excess_by_broad_age,
    find_movers,
    survivors_shares,
)

PEOPLE = np.full((2, 111), 1000.0)
STAYERS = PEOPLE * (AGES < 80)
STANDARD = standard_profile(PEOPLE)
# Women come and as many men go, so these rates add nobody.
SWAP = np.array([[0.01], [-0.01]]) * (AGES < 80)


def movers_of(*rates):
    return find_movers([Residual(each * STAYERS, STAYERS) for each in rates], PEOPLE)


def rates_of(movers, crude_rate):
    return movers.pattern + crude_rate * movers.profile


def test_survivors_are_the_population_a_year_older():
    assert survivors_shares(np.array([[1, 2, 9], [3, 0, 9]])) * 10 == pytest.approx(
        np.array([[1, 1, 2], [3, 3, 0]])
    )


def test_without_a_history_the_ages_are_rogers_and_castros():
    movers = find_movers([], PEOPLE)
    assert movers.profile == pytest.approx(STANDARD)
    assert not any(np.any(each) for name, each in vars(movers).items() if name != "profile")


def test_a_pattern_that_repeats_is_kept_whole_and_lasts():
    rates = SWAP * np.cos(AGES)
    movers = movers_of(rates, rates, rates)
    assert movers.pattern == pytest.approx(rates, abs=1e-6)
    assert movers.lasting == pytest.approx(1)


@pytest.mark.parametrize(("later", "lasting"), [(-1, 0), (0, 0), (2, 8 / 9), (0.5, 8 / 9)])
def test_the_halves_are_weighed_2_to_3_and_last_by_spearman_and_brown(later, lasting):
    # Halves of sizes 1 and 2 have the correlation 2 * 2 / (1 + 4), and 2r / (1 + r) is 8 / 9.
    movers = movers_of(SWAP, SWAP, later * SWAP, later * SWAP)
    assert movers.pattern[:, :60] == pytest.approx((0.4 + 0.6 * later) * SWAP[:, :60], abs=1e-6)
    assert movers.lasting[:40] == pytest.approx(lasting, abs=1e-3)


def test_detail_that_does_not_repeat_is_smoothed_over_two_years_of_age():
    spike = SWAP * (AGES == 40)
    bell = SWAP * np.exp(-((AGES - 40) ** 2) / 8) / np.sqrt(8 * np.pi)
    assert movers_of(0 * spike, spike).pattern == pytest.approx(0.6 * bell, abs=1e-6)
    # One period cannot be checked, so half of its detail is believed.
    alone = movers_of(spike)
    assert alone.pattern == pytest.approx((spike + bell) / 2, abs=1e-6)
    assert alone.lasting == pytest.approx(0.5)


def test_each_stretch_of_life_is_judged_by_itself():
    young, old = SWAP * (AGES == 20), SWAP * (AGES == 60)
    lasting = movers_of(young + old, young - old).lasting
    assert lasting[20] > 0.99 and lasting[60] < 0.01


@pytest.mark.parametrize("sign", [1, -1])
def test_the_profile_mixes_the_places_own_ages_with_a_standard_worth_5_per_1000(sign):
    own = np.tile((AGES >= 60) & (AGES < 70), (2, 1)) * 11.1  # one migrant for each person
    against = -0.002 * (AGES == 5)
    rates = sign * (0.015 * own + against)
    movers = movers_of(rates, rates)
    assert movers.profile == pytest.approx(0.25 * STANDARD + 0.75 * own)
    assert movers.pattern.mean() == pytest.approx(0, abs=1e-12)
    assert rates_of(movers, rates.mean()) == pytest.approx(rates)


def test_a_steady_total_does_not_make_a_passing_pattern_last():
    movers = movers_of(0.02 * STANDARD + SWAP / 5, 0.02 * STANDARD - SWAP / 5)
    assert movers.lasting[:70].max() < 0.05


@pytest.mark.parametrize(("rate", "fixed"), [(3, 1), (0.5, 0.25), (0.01, 1e-4), (-0.5, 0)])
def test_arrivals_are_fixed_in_number_where_they_swell_a_cohort(rate, fixed):
    rates = np.tile(rate * (AGES == 19), (2, 1))
    movers = movers_of(rates, rates)
    assert movers.fixed_rates == pytest.approx(fixed * rates, abs=1e-9)
    assert movers.fixed_arrivals * PEOPLE.sum() == pytest.approx(fixed * rates * STAYERS, abs=1e-6)


def test_the_pattern_adds_nobody_when_the_population_has_changed():
    rates = np.tile(0.5 * (AGES == 19) - 0.1 * (AGES == 23), (2, 1))
    today = PEOPLE * (1 + AGES / 20)
    movers = find_movers([Residual(rates * STAYERS, STAYERS)] * 2, today)
    by_rate = (movers.pattern - movers.fixed_rates) * survivors_shares(today)
    assert by_rate.sum() + movers.fixed_arrivals.sum() == pytest.approx(0, abs=1e-12)


def test_one_migrant_at_an_empty_age_gives_no_wild_rate():
    survivors = STAYERS * (AGES != 30)
    period = Residual(np.tile(0.1 * (AGES == 30), (2, 1)), survivors)
    movers = find_movers([period] * 10, PEOPLE)
    # One came in ten years, so at least one person is taken to have been there.
    assert movers.fixed_rates[:, 30] == pytest.approx(1, rel=0.01)
    assert movers.fixed_arrivals.sum() * PEOPLE.sum() == pytest.approx(0.2, rel=0.01)


def test_the_broad_ages_take_in_everyone_once():
    masks = broad_age_masks()
    assert (masks.sum(axis=0) == 1).all()
    assert masks[:, 0].argmax(axis=1).tolist() == [0, 18, 25, 45, 60]


def test_a_broad_ages_excess_is_its_rate_less_the_profiles():
    flat = np.ones((2, 111))
    students = 0.08 * flat * ((AGES >= 18) & (AGES < 25))
    periods = [Residual(rates * STAYERS, STAYERS) for rates in (0.02 * flat, students)]
    excess = excess_by_broad_age(periods, flat)
    assert excess[:, 0] == pytest.approx(0)
    assert excess[:, 1] == pytest.approx(np.array([0, 0.08, 0, 0, 0]) - 0.08 * 7 / 80)


def test_whether_a_place_gains_or_loses_is_judged_by_people_and_not_by_rates():
    survivors = STAYERS * np.where(AGES < 40, 10, 1)
    rates = np.tile(0.01 * (AGES == 20) - 0.05 * (AGES == 70), (2, 1))
    profile = find_movers([Residual(rates * survivors, survivors)] * 2, PEOPLE).profile
    ratio = profile[0, :80] / STANDARD[0, :80]
    assert ratio[20] > 1.2 * ratio[70] and ratio[70] == pytest.approx(ratio[50])


def test_the_half_with_more_people_counts_for_more():
    rates = SWAP / 100
    periods = [Residual(rates * STAYERS * 6, STAYERS * 6), Residual(2 * rates * STAYERS, STAYERS)]
    expected = (0.4 * 6 + 0.6 * 2) / (0.4 * 6 + 0.6) * rates
    assert find_movers(periods, PEOPLE).pattern[:, :60] == pytest.approx(expected[:, :60], rel=1e-3)


def test_an_inflow_is_summed_over_the_nine_nearest_ages():
    rates = np.tile(0.05 * (abs(AGES - 40) < 20), (2, 1))
    assert movers_of(rates, rates).fixed_rates[:, 40] == pytest.approx(0.05 * 0.45**2)
