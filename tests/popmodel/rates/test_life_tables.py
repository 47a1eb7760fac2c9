import re

import made_up
import numpy as np
import pytest
from scipy.integrate import quad

from popmodel import InputError
from popmodel.rates import (
    birth_probability,
    death_probability,
    infant_fraction,
    life_expectancy,
    life_table,
    life_table_from_counts,
    life_table_from_probabilities,
)
from popmodel.sources import printed_table


def test_a_constant_rate_gives_its_reciprocal_at_every_age():
    assert life_table(np.full(60, 0.04), "male").ex == pytest.approx(25)


def test_it_agrees_with_the_integral_of_a_gompertz_survival_curve():
    def survival(age):
        return np.exp(-1e-4 / 0.08 * np.expm1(0.08 * age))

    ages = np.arange(111)
    lived = np.array([quad(survival, age, age + 1)[0] for age in ages])
    rates = (survival(ages) - survival(ages + 1)) / lived
    assert life_table(rates, "female").ex[0] == pytest.approx(quad(survival, 0, 130)[0], abs=0.005)


def test_chiangs_formula_by_hand():
    # 100 people, of whom 20 die after a quarter of a year on average, live 85 years.
    assert death_probability(20 / 85, 0.25) == pytest.approx(0.2)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_the_infant_fraction_has_no_jumps(sex):
    assert abs(np.diff(infant_fraction(np.linspace(0, 0.2, 5001), sex))).max() < 3e-4


@pytest.mark.parametrize("seed", range(20))
def test_invariants(seed):
    rng = np.random.default_rng(seed)
    rates = np.append(rng.uniform(0, 1.2, 40) * (rng.random(40) < 0.7), 0.5)
    table = life_table(rates, "female")
    assert ((table.qx >= 0) & (table.qx <= 1)).all() and (np.diff(table.lx) <= 0).all()
    assert table.dx.sum() == pytest.approx(100_000)
    assert table.dx / table.Lx == pytest.approx(rates)
    assert table.ex[0] == pytest.approx((table.age + table.ax) @ table.dx / 100_000)


def test_many_schedules_at_once():
    rates = np.array([made_up.death_rates(year)[0] for year in (2000, 2010)])
    one_by_one = [life_table(schedule, "female").ex[0] for schedule in rates]
    assert life_expectancy(rates, "female") == pytest.approx(one_by_one)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([0.1, np.nan, 0.1], "age 1 is missing"),
        ([0.1, 0.1, -1], "age 2 is negative"),
        ([0.1, 2.5, 0.1], "age 1 is so high"),
        ([0.1, 0.1, 0], r"open group, 2\+"),
    ],
)
def test_impossible_rates_name_the_age(rates, message):
    with pytest.raises(InputError, match=message):
        life_table(rates, "male")


ABRIDGED = [0, 1, *range(5, 101, 5)]
COMPLETE = life_table(made_up.death_rates()[1], "male")


def test_abridging_keeps_survivors_and_expectancy():
    abridged = COMPLETE.abridge(ABRIDGED)
    assert abridged.lx == pytest.approx(COMPLETE.lx[ABRIDGED])
    assert abridged.ex == pytest.approx(COMPLETE.ex[ABRIDGED])


def test_grouped_rates_alone_come_close_to_the_complete_table():
    table = life_table(COMPLETE.abridge(ABRIDGED).mx, "male", ages=ABRIDGED)
    assert table.ex == pytest.approx(COMPLETE.ex[ABRIDGED], abs=0.02)


def test_a_constant_hazard_in_wide_groups_is_exact():
    table = life_table([0.3] * 4, "male", ages=[20, 25, 45, 50])
    assert table.lx == pytest.approx(100_000 * np.exp(-0.3 * (table.age - 20)))


@pytest.mark.parametrize("a0", ["andreev-kingkade", "coale-demeny", 0.5])
@pytest.mark.parametrize("ages", [range(111), ABRIDGED])
def test_probabilities_lead_back_to_the_rates(ages, a0):
    table = life_table(COMPLETE.abridge(ages).mx, "male", ages=ages, a0=a0)
    again = life_table_from_probabilities(
        table.qx[:-1], "male", open_expectancy=table.ex[-1], ages=ages, a0=a0
    )
    assert again.mx == pytest.approx(table.mx)


def test_the_choice_of_a0():
    assert infant_fraction([0.01, 0.2], "male", "coale-demeny") == pytest.approx([0.07184, 0.33])
    assert life_table([0.1, 0.1], "male", a0=0.25).ax[0] == 0.25
    with pytest.raises(InputError, match="a0 must be"):
        life_table([0.1, 0.1], "male", a0="half")


def test_the_four_bulgarian_tables():
    tables = printed_table("bulgaria_life_tables_1996_1998").groupby(["area", "sex"])
    assert len(tables) == 4
    for (_, sex), printed in tables:
        q = (printed["dx"] / printed["lx"])[:80]
        ours = life_table_from_probabilities(q, sex, open_expectancy=0.5, a0=0.5)
        assert ours.ex == pytest.approx(printed["ex"].to_numpy(), abs=0.01)


@pytest.mark.parametrize("ages", [None, ABRIDGED[:-3], [0, 20, 40, 60, 70]])
def test_a_village_gives_a_valid_table_or_names_the_age(ages):
    rng, valid = np.random.default_rng(0), 0
    for _ in range(100):
        people = rng.multinomial(300, made_up.exposure()[1] / made_up.exposure()[1].sum())
        exposure = people * rng.uniform(0.2, 1, 111)
        try:
            table = life_table_from_counts(
                rng.poisson(exposure * COMPLETE.mx), exposure, "male", ages=ages
            )
        except InputError as error:
            assert re.search(r"age \d+|\d+\+", str(error))
        else:
            valid += 1
            assert ((table.qx >= 0) & (table.qx <= 1)).all() and (np.diff(table.lx) <= 0).all()
            assert np.isfinite(table.to_frame()).all(axis=None)
    assert (valid > 20) == (ages is not None)


def test_certain_death_before_the_open_group_is_named():
    with pytest.raises(InputError, match="at age 1 is 1 or more"):
        life_table_from_probabilities([0.1, 1, 0.1], "male", open_expectancy=2)


def test_a_birth_probability_is_the_rate_times_the_time_lived():
    lived = COMPLETE.Lx[30] / COMPLETE.lx[30]
    assert birth_probability(0.1, COMPLETE.mx[30]) == pytest.approx(0.1 * lived)
