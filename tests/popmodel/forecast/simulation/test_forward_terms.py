"""The simulation, driven by a toy model whose forecasts have closed forms."""

import hashlib
from dataclasses import dataclass, replace

import known_answers as known
import numpy as np
import pytest
from scipy import stats

from popmodel import InputError, simulate
from popmodel.forecast import FittedModel, expected_population
from popmodel.forecast.measures.usual import INDICATORS

COHORT = 100_000
SEX_RATIO = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Toy(FittedModel):
    """Rates are the same at all adult ages, and each path keeps a normal shock for each source."""

    name = "toy"
    sources = ("branching", "fertility", "mortality", "migration")

    def death_rates(self, years, paths=None, seed=None):
        rates = np.add.outer(death_rate(np.array(years)), 0.01 * shocks(paths, seed))
        return rates[..., None, None] * np.tile(known.AGES > 10, (2, 1))

    def fertility_rates(self, years, paths=None, seed=None):
        rates = np.add.outer(fertility_rate(np.array(years)), 0.02 * shocks(paths, seed))
        return rates[..., None] * (known.AGES > 10)

    def migration_rates(self, horizon, paths=None, seed=None):
        rates = np.add.outer(migration_rate(np.arange(horizon)), 0.003 * shocks(paths, seed))
        return rates[..., None, None] * np.tile(known.AGES > 10, (2, 1))

    def settings(self):
        return {}


def shocks(paths, seed):
    return np.random.default_rng(seed).standard_normal(paths) if paths else np.zeros(1)


def death_rate(year):
    return 0.1 + 0.002 * (year - 2000)


def fertility_rate(year):
    return 0.2 + 0.001 * (year - 2000)


def migration_rate(step):
    return 0.03 / (1 + step)


def survival(m):
    return (1 - m / 2) / (1 + m / 2)


def toy(reference="1 January"):
    """One cohort of women aged 30, and twice as many men aged 63, in 2000."""
    population = np.zeros((2, 111), int)
    population[0, 30] = COHORT
    population[1, 63] = 2 * COHORT
    dataset = known.steady_country(range(1999, 2000), reference=reference)
    return Toy(dataset, 2000, population, SEX_RATIO)


@pytest.mark.parametrize(("reference", "half"), [("1 January", 0), ("1 July", 0.5)])
def test_the_central_path_by_hand(reference, half):
    steps = np.arange(3)
    surviving = survival(death_rate(2000 + half + steps))
    women = COHORT * np.r_[1, np.cumprod(surviving * (1 + migration_rate(steps)))]
    births = women[:-1] * fertility_rate(2000 + half + steps) * (1 + surviving) / 2
    children = np.r_[0, births.cumsum()]
    last = np.zeros((2, 111))
    last[:, :3] = np.outer([0.4, 0.6], births[::-1])
    last[0, 33] = women[-1]
    last[1, 66] = 2 * women[-1]
    working = women * [3, 3, 1, 1]  # the men turn 65 in the second year
    total = 3 * women + children
    expected = {
        "total": total,
        "0-14": children,
        "15-64": working,
        "65+": 3 * women - working,
        "working_age": working,
        "working_age_share": working / total,
        "working_age_ratio": working / np.maximum(total - working, 1),
        "births": np.r_[np.nan, births],
        "deaths": np.r_[np.nan, 3 * women[:-1] * (1 - surviving)],
        "net_migration": np.r_[np.nan, 3 * women[:-1] * surviving * migration_rate(steps)],
    }

    model = toy(reference)
    forecast = simulate(model, horizon=3, paths=2, sources="none", pyramid_years=[2000, 2003])
    assert forecast.years.tolist() == [2000, 2001, 2002, 2003]
    assert list(forecast.draws) == [*expected, *INDICATORS]
    for measure, path in expected.items():
        assert forecast.draws[measure] == pytest.approx(np.tile(path, (2, 1)), nan_ok=True), measure
    assert forecast.pyramids[2003] == pytest.approx(np.tile(last, (2, 1, 1)))
    assert np.array_equal(forecast.pyramids[2000], [model.population] * 2)
    projection = expected_population(model, 3)
    assert projection.sum(axis=(1, 2)) == pytest.approx(total)
    assert projection[-1] == pytest.approx(last)


@pytest.mark.parametrize("exact", [True, False])
def test_branching_alone_gives_binomial_deaths(exact):
    forecast = simulate(toy(), horizon=1, paths=1000, sources="branching", exact=exact)
    law = stats.binom(3 * COHORT, 1 - survival(0.1))
    known.assert_drawn_from(forecast.draws["deaths"][:, 1], law)


def test_fixed_arrivals_take_the_place_of_their_part_of_the_rates(monkeypatch):
    rates = np.full((1, 2, 111), 0.01) * (known.AGES > 10)
    people = np.zeros((1, 2, 111))
    people[0, 0, 19] = 500
    monkeypatch.setattr(Toy, "fixed_arrivals", lambda model, horizon: (rates, people))
    migrants = simulate(toy(), horizon=1, paths=1, sources="none").draws["net_migration"][0, 1]
    assert migrants == pytest.approx(3 * COHORT * survival(0.1) * (0.03 - 0.01) + 500)


def test_each_source_gives_its_own_shocks_and_no_others():
    def recovered_shocks(sources):
        draws = simulate(toy(), horizon=1, paths=1100, sources=sources).draws
        surviving = 1 - draws["deaths"][:, 1] / (3 * COHORT)
        m = 2 * (1 - surviving) / (1 + surviving)
        f = 2 * draws["births"][:, 1] / COHORT / (1 + surviving)
        g = draws["net_migration"][:, 1] / (3 * COHORT * surviving)
        return np.array([(m - 0.1) / 0.01, (f - 0.2) / 0.02, (g - 0.03) / 0.003])

    names = ["mortality", "fertility", "migration"]
    together = recovered_shocks(names)
    assert np.corrcoef(together) == pytest.approx(np.eye(3), abs=0.1)
    for index, name in enumerate(names):
        known.assert_drawn_from(together[index], stats.norm())
        assert len(set(together[index])) == 1100
        alone = together * (np.arange(3) == index)[:, None]
        assert recovered_shocks(name) == pytest.approx(alone, abs=1e-9)


@pytest.mark.parametrize("level", [50, 90])
def test_the_interval_is_that_of_the_closed_form(level):
    forecast = simulate(toy(), horizon=1, paths=4000, sources="migration", level=level)
    law = stats.norm(*3 * COHORT * survival(0.1) * np.array([0.03, 0.003]))
    lower, upper = law.interval(level / 100)
    row = forecast.table("net_migration").loc[2001, ["mean", "lower", "median", "upper"]]
    expected = [law.mean(), lower, law.median(), upper]
    assert row.tolist() == pytest.approx(expected, abs=0.1 * law.std())


def test_a_seed_gives_the_paths_that_it_always_has():
    # Each 250 paths have a stream for each source; migration's is the fourth.
    draws = simulate(toy(), horizon=1, paths=251, sources="migration", seed=7).draws
    women, men = toy().dataset.values("population", 2000).sum(axis=1)
    words = f"{toy().dataset.country.code.lower()} 2000 {women:.4g} {men:.4g}"
    place = int(hashlib.sha256(words.encode()).hexdigest()[:32], 16)
    streams = [np.random.SeedSequence(7, spawn_key=(chunk, 3, place)) for chunk in (0, 1)]
    rates = 0.03 + 0.003 * np.r_[shocks(250, streams[0]), shocks(1, streams[1])]
    assert draws["net_migration"][:, 1] == pytest.approx(3 * COHORT * survival(0.1) * rates)


@pytest.mark.parametrize("reference", ["1 January", "1 July"])
def test_rates_are_drawn_only_for_the_years_reported(reference, monkeypatch):
    # A spare year would use up random numbers, and so change what a seed gives.
    asked = []
    rates = Toy.fertility_rates

    def noting_the_years(model, years, *others):
        asked.extend(years)
        return rates(model, years, *others)

    monkeypatch.setattr(Toy, "fertility_rates", noting_the_years)
    simulate(toy(reference), horizon=3, paths=1)
    assert asked == [2000, 2001, 2002, 2003]


def test_the_defaults_are_ten_thousand_paths_of_fifteen_years():
    brief = simulate(toy(), horizon=1, sources="none", pyramid_years=[])
    assert (len(brief.draws["total"]), brief.level, brief.seed) == (10_000, 90, 0)
    assert list(simulate(toy(), paths=1).pyramids) == [2015]
    assert len(expected_population(toy())) == 1 + 15
    assert len(expected_population(toy(), 1)) == 1 + 1


def test_a_population_that_has_died_out_has_no_workers():
    nobody = replace(toy(), population=np.zeros((2, 111), int))
    draws = simulate(nobody, horizon=1, paths=1).draws
    assert not draws["working_age_share"].any() and not draws["working_age_ratio"].any()


@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 0},
        {"horizon": 201},
        {"paths": 0},
        {"paths": 1_000_001, "horizon": 200},
        {"seed": -1},
        {"pyramid_years": [1999]},
        {"pyramid_years": [2016]},
    ],
    ids=str,
)
def test_the_limits(options):
    with pytest.raises(InputError, match="whole number"):
        simulate(toy(), **options)


def test_the_memory_that_paths_would_take():
    # Eight bytes for each of 15 measures in 201 years, and for two pyramids of 222 cells.
    with pytest.raises(InputError, match=r"27\.7 GB, and the limit is 8 GB"):
        simulate(toy(), horizon=200, paths=1_000_000, pyramid_years=[2001, 2002])
