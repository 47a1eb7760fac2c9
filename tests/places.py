"""Made-up places of any size, simulated from known rates that never change.

Nothing here uses the package. Everyone has a birthday, and moves, in the middle of the year.

    place = make_place(800, "university", seed=1)
    dataset = load_data(place.name, place.table())
    truth = place.expected(15)[-1]  # by sex and age, 15 years after place.last_year
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

AGES = np.arange(111)
SEXES = ("female", "male")
KINDS = ("closed", "university", "retirement", "inflow", "outflow")
BIRTH_SHARES = np.array([1, 1.05]) / 2.05
_SETTLING_YEARS = 40


def death_rates(level=1.0):
    """By sex and age: a logistic rise, infancy, a constant, and the accidents of young men."""
    odds = level * np.array([[0.042], [0.062]]) * np.exp(0.108 * (AGES + 0.5 - 80))
    accidents = np.array([[1e-4], [5e-4]]) * np.exp(-0.5 * ((AGES - 23) / 6) ** 2)
    return odds / (1 + odds) + level * (0.005 * np.exp(-2.5 * AGES) + 1.5e-4 + accidents)


def fertility_rates(total=2.08):
    hump = np.exp(-0.5 * ((AGES - 29) / 5.5) ** 2) * (AGES >= 15) * (AGES < 50)
    return total * hump / hump.sum()


def life_expectancy(rates, age=0):
    """By sex, with a constant hazard within each year of age."""
    rates = rates[:, age:]
    reaching = np.exp(rates - rates.cumsum(axis=1))
    dying = -np.expm1(-rates)
    dying[:, -1] = 1
    return (reaching * dying / rates).sum(axis=1)


def _migration(kind):
    """By age at the year's end: arrivals for each child born at first, and the chance to leave."""
    young = np.exp(-0.5 * ((AGES - 26) / 7) ** 2) + 0.4 * np.exp(-AGES / 8)
    arriving = np.zeros(len(AGES))
    leaving = np.zeros(len(AGES))
    if kind == "university":
        arriving[19] = 5
        leaving[22:26] = 0.65, 0.5, 0.3, 0.1
    elif kind == "retirement":
        arriving[60:70] = 0.25
        leaving[18:26] = 0.05
    elif kind == "inflow":
        arriving = 0.8 * young / young.sum()
    elif kind == "outflow":
        leaving = 0.02 * young
    elif kind != "closed":
        raise ValueError(f"The kinds of place are {KINDS}.")
    return np.tile(arriving / 2, (2, 1)), leaving


@dataclass(frozen=True)
class Rates:
    """``arrivals`` are people a year, and ``leaving`` is a chance, by age at the year's end."""

    mortality: np.ndarray
    fertility: np.ndarray
    arrivals: np.ndarray
    leaving: np.ndarray

    def step(self, people, rng=None):
        """Next year's people, and this year's deaths and births. Without ``rng``, their means."""
        binomial = rng.binomial if rng else np.multiply
        poisson = rng.poisson if rng else np.asarray
        in_half_a_year = -np.expm1(-self.mortality / 2)

        early_deaths = binomial(people, in_half_a_year)
        survivors = people - early_deaths
        older = np.pad(survivors[:, :-1], ((0, 0), (1, 0)))
        older[:, -1] += survivors[:, -1]
        older = older - binomial(older, self.leaving) + poisson(self.arrivals)

        births = poisson(self.fertility * (survivors[0] + older[0]) / 2)
        girls = binomial(births.sum(), BIRTH_SHARES[0])
        older[:, 0] += girls, births.sum() - girls
        late_deaths = binomial(older, in_half_a_year)
        return older - late_deaths, early_deaths + late_deaths, births


@dataclass(frozen=True)
class Place:
    """Counts by year, sex and age. The population, on 1 January, has one year more."""

    name: str
    rates: Rates
    first_year: int
    population: np.ndarray
    deaths: np.ndarray
    births: np.ndarray

    @property
    def last_year(self):
        """The year of the last population."""
        return self.first_year + len(self.deaths)

    def life_expectancy(self, age=0):
        """The true e(x), by sex."""
        return life_expectancy(self.rates.mortality, age)

    def expected(self, horizon):
        """The true mean population by year, sex and age. Row 0 is the last population."""
        return self.future(horizon, seed=None)

    def future(self, horizon, seed):
        """One true future, in the shape of ``expected``."""
        rng = None if seed is None else np.random.default_rng(seed)
        people = [self.population[-1] if rng else self.population[-1].astype(float)]
        for _ in range(horizon):
            people.append(self.rates.step(people[-1], rng)[0])
        return np.array(people)

    def table(self, open_age=100, grouped=False):
        """The long table. ``grouped`` gives ages 0, 1-4, 5-9 and so on, as with ``open_age=85``."""
        starts = [0, 1, *range(5, open_age + 1, 5)] if grouped else list(range(open_age + 1))
        labels = [
            str(start) if stop == start + 1 else f"{start}-{stop - 1}"
            for start, stop in pairwise(starts)
        ]
        labels.append(f"{starts[-1]}+")
        years = range(self.first_year, self.last_year + 1)
        index = pd.MultiIndex.from_product([years, SEXES, labels], names=["year", "sex", "age"])

        mothers = np.where((AGES >= 15) & (AGES < 50), self.births, np.nan)
        births = np.stack([mothers, np.full_like(mothers, np.nan)], axis=1)
        columns = {}
        for name, counts in (
            ("population", self.population),
            ("deaths", self.deaths),
            ("births", births),
        ):
            by_group = np.full((len(years), 2, len(starts)), np.nan)
            by_group[: len(counts)] = np.add.reduceat(counts, starts, axis=-1)
            columns[name] = by_group.ravel()
        return pd.DataFrame(columns, index).reset_index().assign(country=self.name)


def make_place(
    size,
    kind="closed",
    seed=0,
    *,
    name="Madeup",
    years=25,
    first_year=1995,
    mortality_level=1.0,
    total_fertility=2.08,
):
    """A place of one of the ``KINDS``, which has about ``size`` people in its last year."""
    mortality = death_rates(mortality_level)
    fertility = fertility_rates(total_fertility)
    arrivals, leaving = _migration(kind)
    unit = Rates(mortality, fertility, arrivals, leaving)

    # The mean population is linear in the first births and the arrivals, so both can be scaled.
    means = [BIRTH_SHARES[:, None] * np.exp(mortality / 2 - mortality.cumsum(axis=1))]
    for _ in range(_SETTLING_YEARS + years):
        means.append(unit.step(means[-1])[0])
    scale = size / means[-1].sum()
    rates = Rates(mortality, fertility, scale * arrivals, leaving)

    rng = np.random.default_rng(seed)
    first = scale * means[_SETTLING_YEARS]
    people = rng.multinomial(round(first.sum()), first.ravel() / first.sum()).reshape(first.shape)
    population, deaths, births = [people], [], []
    for _ in range(years):
        people, died, born = rates.step(people, rng)
        population.append(people)
        deaths.append(died)
        births.append(born)
    return Place(name, rates, first_year, np.array(population), np.array(deaths), np.array(births))


def trading_regions(seed, sizes, kinds, years=36, flows=False):
    """The long table of a closed country whose regions trade people, with births in waves.

    A ``city`` draws the young from the ``countryside``, and a ``college`` keeps them five years.
    Departures are rates, and each region takes a share of them that wanders. With ``flows`` the
    table has the moves.
    """
    rng = np.random.default_rng(seed)
    sizes, mortality = np.array(sizes, float), death_rates()

    def hump(age, width):
        return np.exp(-0.5 * ((AGES - age) / width) ** 2)

    def by_kind(city, countryside, college):
        values = {"city": city, "countryside": countryside, "college": college}
        return np.array([[values[kind]] for kind in kinds])

    mobility = (0.008 + 0.05 * hump(27, 6) + 0.02 * np.exp(-AGES / 7)) * (AGES < 80)
    students, graduates = hump(19.5, 1.3), hump(24, 1.3)
    leaving = mobility + by_kind(0.03, 0.13, 0.04) * students + by_kind(0, 0, 0.2) * graduates
    appeal = by_kind(0.09, 0.005, 0.45) * students + by_kind(0.03, 0.02, 0.01) * graduates
    people = np.rint(sizes[:, None, None] * np.exp(-mortality.cumsum(axis=1)) / 160).astype(int)
    fortunes, phase, tables = np.zeros((len(sizes), 1)), rng.uniform(0, 6), []
    index = pd.MultiIndex.from_product(
        [[f"{kind} {k}" for k, kind in enumerate(kinds)], SEXES, [*map(str, range(100)), "100+"]],
        names=["country", "sex", "age"],
    )
    for t in range(-30, years + 1):
        fortunes = 0.8 * fortunes + rng.normal(0, 0.09, fortunes.shape)
        deaths = rng.binomial(people, -np.expm1(-mortality))
        births = rng.poisson(fertility_rates(1.8 + 0.35 * np.sin(t / 5 + phase)) * people[:, 0])
        girls = rng.binomial(births.sum(axis=1), BIRTH_SHARES[0])
        older = np.dstack([np.c_[girls, births.sum(axis=1) - girls], (people - deaths)[..., :-1]])
        left = rng.binomial(older, leaving[:, None])
        pull = sizes[:, None] * (appeal + mobility * np.exp(fortunes)) + 1e-9
        came = np.moveaxis(rng.multinomial(left.sum(axis=0), (pull / pull.sum(axis=0)).T), -1, 0)
        columns = {"population": people}
        if t < years:
            mothers = np.where((AGES >= 15) & (AGES < 50), births, np.nan)
            columns |= {"deaths": deaths, "births": np.stack([mothers, mothers * np.nan], axis=1)}
        for name, moves in (
            (("immigrants", came), ("emigrants", left)) if flows and t < years else ()
        ):
            # Half of those who end the year at an age were a year younger when they moved.
            columns[name] = (moves + np.roll(moves, -1, axis=-1) * (AGES < 110)) / 2
            columns[name][..., 0] += moves[..., 0] / 2
        to_100 = {
            k: np.add.reduceat(x, np.arange(101), axis=-1).ravel() for k, x in columns.items()
        }
        tables += [pd.DataFrame(to_100, index).assign(year=2020 - years + t)] if t >= 0 else []
        people = older - left + came
    return pd.concat(tables).reset_index()
