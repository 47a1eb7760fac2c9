"""The compiled step and draws, held to the readable ones and to the binomial law itself."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom, chisquare, ks_2samp, norm

from popmodel import InputError
from popmodel.branching import Transition, advance, fast_step, step
from popmodel.branching.draws import (
    binomial_quantiles,
    bounded_exp,
    normal_values,
    plain_binomial,
    quick_binomial,
)
from popmodel.branching.fast_step import fast_advance


def made_up_year(rng, paths, people, ages=111):
    population = rng.poisson(people * rng.random((paths, 2, ages)))
    death_rates = np.exp(rng.uniform(-10, 2.5, (paths, 2, ages)))  # some that nobody survives
    death_rates[..., ages // 2] = 0
    fertility = rng.exponential(0.4, (paths, ages)) * (rng.random(ages) < 0.6)
    fertility[:, -1] = 1.2
    migration = rng.normal(0, 0.5, (paths, 2, ages))  # some below -1
    return population, death_rates, fertility, migration, rng.exponential(2, (2, ages))


class SameNumber:
    """Stands in for a generator. Its bits after the 28th, which round migrants, are worth 0.375."""

    def random(self, shape):
        return np.full(shape, 0.5 + 0.375 / 2**28)


@pytest.fixture
def both_steps(monkeypatch):
    """The two steps, with every draw made a fixed function of its count and chance."""

    def rounded(trials, chance, *_, **__):
        return np.floor(trials * chance + 0.3)

    monkeypatch.setattr(step, "quick_binomial", rounded)
    monkeypatch.setattr(fast_step, "binomial_quantiles", rounded)
    monkeypatch.setattr(step, "round_at_random", lambda values, _: np.floor(values + 0.375))

    def run(population, death_rates, fertility, **moves):
        year = Transition.from_rates(death_rates, fertility, 1.07)
        slow = advance(population, year, SameNumber(), exact=False, **moves)
        fast = fast_advance(population, death_rates, fertility, 1.07, SameNumber(), **moves)
        return vars(slow), vars(fast)

    return run


@pytest.mark.parametrize("people", [0, 0.3, 40, 5e4, 1e9])
@pytest.mark.parametrize(("paths", "ages"), [(1, 111), (120, 111), (7, 2)])
@pytest.mark.parametrize("moving", [(), ("migration",), ("arrivals",), ("migration", "arrivals")])
def test_given_the_same_draws_the_two_steps_give_the_same_people(
    both_steps, people, paths, ages, moving
):
    *year, migration, arrivals = made_up_year(np.random.default_rng(1), paths, people, ages)
    moves = {"migration": migration, "arrivals": arrivals}
    slow, fast = both_steps(*year, **{name: moves[name] for name in moving})
    for name in slow:
        np.testing.assert_array_equal(fast[name], slow[name])


def test_rates_may_be_the_same_on_every_path(both_steps):
    population, deaths, births, migration, _ = made_up_year(np.random.default_rng(2), 9, 300)
    slow, fast = both_steps(population, deaths[:1], births[:1], migration=migration[:1])
    np.testing.assert_array_equal(fast["population"], slow["population"])


def test_where_nobody_is_fertile_nobody_is_born():
    population, deaths, births, *_ = made_up_year(np.random.default_rng(2), 9, 300)
    year = fast_advance(population, deaths, 0 * births, 1.05, np.random.default_rng(0))
    assert not year.births.any() and not year.population[..., 0].any()


@pytest.mark.parametrize("people", [1.5, 40, 300, 5e4])
def test_the_fast_step_has_the_law_of_the_exact_one(people):
    rng = np.random.default_rng(10)
    population, _, fertility, migration, arrivals = made_up_year(rng, 1, people, ages=6)
    population = np.repeat(population + 1, 20_000, axis=0)
    deaths = np.exp(rng.uniform(-4, 0, (1, 2, 6)))
    moves = {"migration": migration / 4, "arrivals": arrivals}
    exact = advance(population, Transition.from_rates(deaths, fertility, 1.07), rng, **moves)
    fast = fast_advance(population, deaths, fertility, 1.07, rng, **moves)

    def columns(year):
        events = [year.births, year.deaths, year.net_migration]
        return np.vstack([year.population.reshape(len(population), -1).T, events])

    for ours, theirs in zip(columns(fast), columns(exact), strict=True):
        assert ks_2samp(ours, theirs, method="asymp").statistic < 0.025
        assert ours.mean() == pytest.approx(theirs.mean(), abs=0.04 * theirs.std())
        assert ours.var() == pytest.approx(theirs.var(), rel=0.1, abs=0.003)
    varying = columns(exact).std(axis=1) > 0.1
    correlations = [np.corrcoef(columns(year)[varying]) for year in (fast, exact)]
    assert correlations[0] == pytest.approx(correlations[1], abs=0.04)


def test_rounding_the_migrants_is_independent_of_who_survived():
    # The two share a uniform number. A survivor is left in the open group, and 0.5 people arrive.
    population = np.tile([[0, 1], [0, 0]], (40_000, 1, 1))
    rates = np.full((1, 2, 2), 2 / 3), np.zeros((1, 2))
    arrivals = np.array([[0, 0.5], [0, 0]])
    year = fast_advance(population, *rates, 1.05, np.random.default_rng(0), arrivals=arrivals)
    kinds = np.bincount((2 * year.deaths + year.net_migration).astype(int))
    assert len(kinds) == 4 and chisquare(kinds).pvalue > 1e-3


@pytest.mark.parametrize("bad", [np.nan, -1, np.inf])
@pytest.mark.parametrize("which", [1, 2, 4])
def test_the_fast_step_refuses_bad_rates(bad, which):
    arrays = made_up_year(np.random.default_rng(3), 2, 10)
    arrays[which][..., 30] = bad
    *year, _, arrivals = arrays
    with pytest.raises(InputError, match="at age 30"):
        fast_advance(*year, 1.05, np.random.default_rng(0), arrivals=arrivals)


def test_the_fast_step_refuses_rates_for_another_number_of_paths():
    population, deaths, births, *_ = made_up_year(np.random.default_rng(3), 4, 10)
    with pytest.raises(InputError, match="shapes do not match"):
        fast_advance(population, deaths[:2], births[:2], 1.05, np.random.default_rng(0))


def test_the_fast_step_refuses_more_migrants_than_can_be_counted():
    *year, _, arrivals = made_up_year(np.random.default_rng(3), 2, 10)
    with pytest.raises(InputError, match="number of migrants is above"):
        fast_advance(*year, 1.05, np.random.default_rng(0), arrivals=1e30 * arrivals)


def test_small_draws_are_the_binomial_quantiles_of_their_uniform_numbers():
    rng = np.random.default_rng(4)
    trials = np.rint(np.exp(rng.uniform(0, 16, 5000))).astype(int)
    rarer = np.minimum(rng.uniform(0, 24, 5000) / trials, rng.uniform(0, 0.5, 5000))
    flipped = rng.random(5000) < 0.5
    chance = np.where(flipped, 1 - rarer, rarer)
    uniform = np.append(rng.random(4000), 1 - np.geomspace(1e-9, 1e-2, 1000))
    draws = binomial_quantiles(*np.reshape([trials, chance, uniform], (3, 100, 50)), 25.0).ravel()
    quantiles = binom.ppf(uniform, trials, rarer)
    np.testing.assert_array_equal(np.where(flipped, trials - draws, draws), quantiles)


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (2, 0.999), (7, 0.5), (99, 0.5), (60, 0.8), (10**9, 2e-8)]
)
def test_small_draws_follow_the_binomial_law(trials, chance):
    size = 100_000
    draws = quick_binomial(np.full(size, trials), chance, np.random.default_rng(7))
    lowest, highest = binom.ppf([5e-4, 1 - 5e-4], trials, chance).astype(int)
    below = binom.cdf(np.arange(lowest, highest), trials, chance)
    counted = np.bincount(draws.clip(lowest, highest) - lowest)
    assert chisquare(counted, size * np.diff([0, *below, 1])).pvalue > 1e-3


def test_large_draws_are_those_of_the_plain_function_given_the_same_normal_numbers():
    rng = np.random.default_rng(8)
    trials = np.rint(np.exp(rng.uniform(0, 25, (50, 100)))).astype(int)  # small ones among them
    chance = rng.uniform(0.05, 0.95, trials.shape)
    uniform = rng.random(trials.shape)
    large = trials * chance * (1 - chance) >= 25

    class SameNormals:
        binomial = rng.binomial

        def standard_normal(self, count):
            return normal_values()[(uniform[large] * 2**16).astype(int)]

    plain = plain_binomial(trials, chance, SameNormals())
    np.testing.assert_array_equal(
        binomial_quantiles(trials, chance, uniform, 25.0)[large], plain[large]
    )


@pytest.mark.parametrize("paths", [1, 250])
def test_the_bounded_exponential_is_numpys(paths):
    logs = np.random.default_rng(0).uniform(-70, 70, (3, paths, 11))
    logs[0, 0, 0] = np.nan
    lowest = np.linspace(-80, 0, 11)
    np.testing.assert_allclose(bounded_exp(logs.copy()), np.exp(logs), rtol=1e-12)
    bounded = bounded_exp(logs.copy(), lowest, 0.5)
    np.testing.assert_allclose(bounded, np.exp(logs.clip(lowest, 0.5)), rtol=1e-12)


def test_the_table_of_normal_values_is_the_standard_normal():
    values = normal_values().astype(float)
    assert (values.mean(), values.var()) == pytest.approx((0, 1), abs=1e-7)
    assert norm.cdf(values) == pytest.approx(np.linspace(0, 1, len(values)), abs=1.5e-5)


def test_certain_draws_are_certain():
    trials = np.tile([0, 0, 5, 10**15, 10**15], 3000)
    chance = np.tile([0.4, 1, 1, 1, 0], 3000)
    draws = quick_binomial(trials, chance, np.random.default_rng(0))
    np.testing.assert_array_equal(draws, np.tile([0, 0, 5, 10**15, 0], 3000))


@pytest.mark.parametrize(("trials", "chance"), [(5, np.nan), (5, 1.5), (5, -0.1), (-1, 0.5)])
def test_many_draws_are_refused_as_few_are(trials, chance):
    with pytest.raises(ValueError, match=r"[np] < 0"):
        quick_binomial(np.full(20_000, trials), chance, np.random.default_rng(0))


@pytest.mark.slow
def test_loops_compile_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "loops.py").write_text(
        "from popmodel._running import compiled\nprint(compiled(lambda x: x + 1)(1))\n"
    )
    blocked = tmp_path / "__pycache__"
    blocked.write_text("A file where a folder is wanted stops even the administrator.")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    line = [sys.executable, tmp_path / "loops.py"]
    done = subprocess.run(line, env=os.environ | places, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2\n", "")


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda content: content[:40], lambda content: b"[]"])
def test_a_damaged_cache_of_compiled_loops_is_made_again(tmp_path, ending, damage):
    script = tmp_path / "loops.py"
    script.write_text("from popmodel._running import compiled\nprint(compiled(lambda x: x + 1)(1))")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def run():
        line = [sys.executable, script]
        done = subprocess.run(line, env=environment, capture_output=True, text=True)
        assert (done.stdout, done.stderr) == ("2\n", "")

    run()
    [entry] = tmp_path.rglob(f"*.{ending}")
    damaged = damage(entry.read_bytes())
    entry.write_bytes(damaged)
    run()
    assert entry.read_bytes() != damaged


def test_regions_take_the_step_that_their_paths_would_take_in_one_list():
    rng = np.random.default_rng(0)
    people = rng.poisson(40, (3, 5, 2, 8))
    mortality, fertility = rng.random((3, 1, 2, 8)) / 5, rng.random((3, 5, 8)) / 5
    arrivals = rng.poisson(3, people.shape).astype(float)
    by_region = fast_advance(
        people, mortality, fertility, 1.05, np.random.default_rng(1), arrivals=arrivals
    )
    rates = np.repeat(mortality, 5, axis=1).reshape(15, 2, 8), fertility.reshape(15, 8)
    closed = fast_advance(people.reshape(15, 2, 8), *rates, 1.05, np.random.default_rng(1))
    assert (by_region.population == closed.population.reshape(people.shape) + arrivals).all()
    assert (by_region.deaths.ravel() == closed.deaths).all()
    assert (by_region.net_migration == arrivals.sum(axis=(2, 3))).all()
