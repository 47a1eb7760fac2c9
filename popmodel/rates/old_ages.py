"""The oldest ages, where counts are few: death rates from a law, and people from later deaths."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import by_age, finite_list, one_schedule, whole_number
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError
from popmodel.rates.lexis import Triangles
from popmodel.rates.life_tables import LifeTable, life_table, mid_year_survivors

_FIRST_OLD_AGE = 80
_LAST_OBSERVED_AGE = 95
_FEW_DEATHS = 100
_FITTED_AGES = 20
_LOWEST_OPEN_AGE = 60
_STEEPEST = 1.0
_BOUNDS = np.array([(-20, 20), (0, 10)])  # of the log odds at 80, and of their rise in a decade
_MOST_PASSES = 12
_LEAST_HAZARD_AT_100 = 0.1  # far below any that is observed
_NOBODY_SURVIVES = 2  # the rate at which q = m / (1 + m / 2) reaches 1

SURVIVOR_RATIO_YEARS = 10
"""The years of deaths that the survivor ratio needs by default, k + m."""

_LARGEST_FACTOR = 10


@dataclass(frozen=True)
class Kannisto:
    """The logistic hazard a exp(b (x - 80)) / (1 + a exp(b (x - 80))), which levels off at 1.

    Attributes
    ----------
    a
        The level: the odds of the hazard at age 80.
    b
        The slope: the rise in the log odds with each year of age.

    Examples
    --------
    >>> round(float(Kannisto(a=0.25, b=0.1).hazard(80)), 6)
    0.2
    """

    a: float
    b: float

    def hazard(self, age: ArrayLike) -> Array:
        """The force of mortality, mu(x).

        Parameters
        ----------
        age
            Exact ages, in years, in any shape.

        Returns
        -------
        The hazard, a year, at each age.
        """
        log_odds = np.log(self.a) + self.b * (np.asarray(age) - _FIRST_OLD_AGE)
        return _logistic(log_odds)

    def rates(self, age: ArrayLike) -> Array:
        """The death rate between each age and the next: the hazard half-way.

        Parameters
        ----------
        age
            Ages in completed years, in any shape.

        Returns
        -------
        Deaths per person-year, m(x).
        """
        return self.hazard(np.asarray(age) + 0.5)

    def life_table(self, age: int) -> LifeTable:
        """The life table that the law gives.

        Parameters
        ----------
        age
            The table's first age.

        Returns
        -------
        The table by single age, up to 110+.
        """
        ages = np.arange(age, MAX_AGE + 1)
        return life_table(self.rates(ages), "female", ages=ages)  # the sex matters only in infancy


def fit_kannisto(ages: ArrayLike, deaths: ArrayLike, exposure: ArrayLike) -> Kannisto:
    """Fit Kannisto's law by maximising the Poisson log-likelihood, the sum of D log(mu) - E mu.

    Parameters
    ----------
    ages
        A list of single ages, in completed years. The hazard mu is taken half-way through each.
    deaths
        Deaths at those ages, D.
    exposure
        Person-years lived at those ages, E. Ages with none are ignored.

    Returns
    -------
    The fitted law.

    Examples
    --------
    The odds rise from 1/9 to 1/4 in ten years, so b is log(9/4) / 10.

    >>> round(fit_kannisto([80, 90], deaths=[100, 200], exposure=[1000, 1000]).b, 4)
    0.0811
    """
    ages = np.asarray(ages)
    finite_list("ages", ages)
    deaths = one_schedule("number of deaths", deaths, ages)
    exposure = one_schedule("exposure", exposure, ages)
    used = exposure > 0
    if used.sum() < 2 or not deaths[used].any():
        raise InputError(f"There are too few deaths from age {ages[0]} to fit the oldest ages.")

    # Ages in decades and counts as shares put both parameters on one scale.
    decades = (ages[used] + 0.5 - _FIRST_OLD_AGE) / 10
    total_deaths = deaths[used].sum()
    deaths = deaths[used] / total_deaths
    exposure = exposure[used] / total_deaths

    # Start with a slope of 1 a decade, through the crude rate at the mean age of death.
    crude_rate = min(1 / exposure.sum(), 0.5)
    start = np.array([np.log(crude_rate / (1 - crude_rate)) - deaths @ decades, 1.0])
    design = np.array([np.ones_like(decades), decades])
    best = _by_newton(start, design, deaths, exposure)
    if best is None:
        best = _within_bounds(start, design, deaths, exposure)
    log_a, slope_by_decade = best
    return Kannisto(a=float(np.exp(log_a)), b=float(slope_by_decade / 10))


def _logistic(log_odds: Array) -> Array:
    return np.exp(-np.logaddexp(0, -log_odds))


def _by_newton(parameters: Array, design: Array, deaths: Array, exposure: Array) -> Array | None:
    """The likelihood's maximum, if Newton's method goes straight to it, as with many deaths."""
    for _ in range(_MOST_PASSES):
        mu = _logistic(parameters @ design)
        score = design @ ((deaths - exposure * mu) * (1 - mu))
        curvature = mu * (1 - mu) * (deaths + exposure * (1 - 2 * mu))
        information = (design * curvature) @ design.T
        if information[0, 0] <= 0 or np.linalg.det(information) <= 0:
            return None
        step = np.linalg.solve(information, score)
        parameters = parameters + step
        if (parameters != parameters.clip(*_BOUNDS.T)).any():
            return None
        if np.abs(step).max() < 1e-7:
            return parameters
    return None


def _within_bounds(start: Array, design: Array, deaths: Array, exposure: Array) -> Array:
    """The maximum by a slower search, which copes with a handful of deaths."""

    def loss_and_gradient(parameters: Array) -> tuple[float, Array]:
        mu = _logistic(parameters @ design)
        log_likelihood = (deaths * np.log(mu) - exposure * mu).sum()
        score = design @ ((deaths - exposure * mu) * (1 - mu))
        return -log_likelihood, -score

    options = {"ftol": 1e-14, "gtol": 1e-10}
    return scipy.optimize.minimize(
        loss_and_gradient, start, jac=True, bounds=_BOUNDS, options=options
    ).x


@dataclass(frozen=True, eq=False)
class CompletedRates:
    """Death rates at every age, with a law in place of the data at the oldest.

    Attributes
    ----------
    rates
        Deaths per person-year, by sex and by age from 0 to 110.
    from_age
        The first age at which the rates come from the laws. Below it they are observed or, where
        deaths are few, shrunk towards a standard.
    laws
        The fitted law for each sex, women first.
    """

    rates: Array
    from_age: int
    laws: tuple[Kannisto, ...]


def complete_death_rates(
    deaths: ArrayLike, exposure: ArrayLike, growth: ArrayLike = 0
) -> CompletedRates:
    """Deaths over exposure, with Kannisto's law in their place at the oldest ages.

    As in the Human Mortality Database, the law is fitted from 80 up, and takes over at the first
    age from 80 at which either sex has at most 100 deaths, or else at 95. Where the data close
    below 100, it is fitted to the last 20 single ages.

    An open group below 95 with over 100 deaths also sets the law's slope, so that the law gives
    the group's own death rate. That depends on the ages within it, which are taken to be those
    of a group that grows steadily.

    Parameters
    ----------
    deaths
        Deaths, with shape (sex, age), by single age up to an open group of 60+ or older.
    exposure
        Person-years lived, in the same shape.
    growth
        The open group's yearly rate of growth: one number, or one for each sex.

    Returns
    -------
    Rates to age 110, and the laws. A younger age at which nobody was at risk is NaN.
    """
    deaths = by_age("number of deaths", deaths)
    exposure = by_age("exposure", exposure)
    if deaths.shape != exposure.shape or deaths.shape[:-1] != (len(SEXES),):
        raise InputError("Deaths and exposure must both be by sex and by the same ages.")
    open_age = deaths.shape[-1] - 1
    check_open_age(open_age)
    growth = np.broadcast_to(growth, len(SEXES))
    laws = tuple(_law_for(deaths[sex], exposure[sex], growth[sex]) for sex in range(len(SEXES)))

    fewer_deaths = deaths[:, _FIRST_OLD_AGE:].min(axis=0)  # of the two sexes
    scarce_ages = _FIRST_OLD_AGE + np.flatnonzero(fewer_deaths <= _FEW_DEATHS)
    from_age = int(min(_LAST_OBSERVED_AGE, open_age, *scarce_ages))

    every_age = np.arange(MAX_AGE + 1)
    rates = np.array([law.rates(every_age) for law in laws])
    at_risk = exposure[:, :from_age]
    rates[:, :from_age] = deaths[:, :from_age] / np.where(at_risk > 0, at_risk, np.nan)
    return CompletedRates(rates, from_age, laws)


def check_open_age(open_age: int) -> None:
    """Refuse data that stop too young to say anything of old age."""
    if open_age < _LOWEST_OPEN_AGE:
        raise InputError(f"The data stop at {open_age}+; they must reach {_LOWEST_OPEN_AGE}+.")


def complete_smooth_rates(rates: Array, open_age: int) -> CompletedRates:
    """Rates by sex and age 0 to 110 that were fitted, with the nearest law at the oldest ages."""
    from_age = min(_FIRST_OLD_AGE, open_age)
    ages = np.arange(from_age, MAX_AGE + 1)
    completed = rates.copy()
    laws = []
    for of_one_sex in completed:
        laws.append(_law_of_rates(ages, of_one_sex[ages]))
        of_one_sex[ages] = laws[-1].rates(ages)
    return CompletedRates(completed, from_age, tuple(laws))


def complete_published_rates(rates: Array, ages: Array) -> tuple[Array, int | None]:
    """Rates without counts, with Kannisto's law from the first old age at which they fail.

    A rate fails if it is 0, or so high that nobody would survive the year. The law is fitted to
    the single ages from 80, or to the last 20, each weighted by its survivors. The age at which it
    takes over is returned too: None if no rate fails, and the rates are as they were.
    """
    is_open = ages == ages[-1]
    failing = (rates == 0) | ((rates >= _NOBODY_SURVIVES) & ~is_open)
    failing &= (ages >= _FIRST_OLD_AGE) | (is_open & (ages >= _LOWEST_OPEN_AGE))
    if not failing.any():
        return rates, None
    from_age = int(ages[failing][0])
    last_death = ages[rates > 0].max(initial=0)
    first = min(_FIRST_OLD_AGE, from_age - _FITTED_AGES)
    fitted = (ages >= first) & (ages <= last_death) & ~is_open
    if fitted.sum() < 2:
        raise InputError(f"There are too few rates below {from_age} to fit the oldest ages.")
    law = _law_of_rates(ages[fitted], rates[fitted])
    if law.hazard(100) < _LEAST_HAZARD_AT_100:
        raise InputError(
            f"The rates fail at age {from_age}, and those before it hardly rise with age. If they "
            "rest on few deaths, give the deaths and the population instead."
        )
    from_law = law.rates(np.arange(from_age, MAX_AGE + 1))
    return np.append(rates[ages < from_age], from_law), from_age


def _law_of_rates(ages: Array, rates: Array) -> Kannisto:
    """Without counts, each age weighs by its survivors."""
    alive = mid_year_survivors(rates)
    return fit_kannisto(ages, alive * rates, alive)


def _law_for(deaths: Array, exposure: Array, growth: float) -> Kannisto:
    """One sex's law, from its oldest single ages and, if it is large, its open group."""
    open_age = len(deaths) - 1
    first = min(_FIRST_OLD_AGE, open_age - _FITTED_AGES)
    # Those in a group as old as 110+ are nearly all 110; a younger open group is no single age.
    stop = open_age + 1 if open_age >= MAX_AGE else open_age
    ages = np.arange(first, stop)
    law = fit_kannisto(ages, deaths[ages], exposure[ages])
    if open_age < _LAST_OBSERVED_AGE and deaths[-1] > _FEW_DEATHS and exposure[-1] > 0:
        return _match_open_group(law, open_age, deaths[-1] / exposure[-1], growth)
    return law


def _match_open_group(law: Kannisto, open_age: int, rate: float, growth: float) -> Kannisto:
    """Turn the law about its hazard at the open age. If no slope gives the rate, leave it."""

    def turned(slope: float) -> Kannisto:
        level = law.a * np.exp((law.b - slope) * (open_age - _FIRST_OLD_AGE))
        return Kannisto(float(level), slope)

    def excess(slope: float) -> float:
        table = turned(slope).life_table(open_age)
        people = table.Lx * np.exp(-growth * (table.age - open_age))
        group_rate = people @ table.mx / people.sum()
        return group_rate - rate

    if excess(0) < 0 < excess(_STEEPEST):
        return turned(scipy.optimize.brentq(excess, 0, _STEEPEST))
    return law


def extinct_cohorts(deaths: Triangles, survivors: ArrayLike | None = None) -> Array:
    """Past populations by the method of extinct cohorts: a cohort's size is its later deaths.

    Migration is ignored, which is reasonable from about 80, and nobody is taken to outlive the
    last age.

    Parameters
    ----------
    deaths
        Deaths by Lexis triangle.
    survivors
        The people still alive on the 1 January after the last deaths, by age. They are added to
        their cohorts. Without them, a cohort that is still alive on that date is NaN.

    Returns
    -------
    People on each 1 January, from the first year of deaths to after the last: (years + 1, age).

    Examples
    --------
    Of the younger cohort, 3 die in the first year and 2 in the second.

    >>> deaths = Triangles(lower=np.zeros((2, 2)), upper=[[3, 1], [4, 2]])
    >>> extinct_cohorts(deaths)[0].tolist()
    [5.0, 1.0]
    """
    cohort_deaths = deaths.between_new_years
    years, ages = cohort_deaths.shape
    population = np.full((years + 1, ages), np.nan)
    if survivors is not None:
        population[-1] = one_schedule("number of survivors", survivors, range(ages))
    for year in reversed(range(years)):
        a_year_later = np.append(population[year + 1, 1:], 0)
        population[year] = cohort_deaths[year] + a_year_later
    return population


def survivor_ratio(
    deaths: Triangles, from_age: int = 90, total: float | None = None, *, k: int = 5, m: int = 5
) -> Array:
    """The size of cohorts that are nearly extinct, by the survivor ratio method.

    From the oldest age down, N(x) = c D R / (1 - R). Here D is the cohort's deaths in the last
    k years, and R the share that survived the same ages in the m cohorts before it.

    Parameters
    ----------
    deaths
        Deaths by Lexis triangle, from age 0, for at least k + m years.
    from_age
        The youngest age to estimate.
    total
        The official number of people from that age up. The factor c makes the ages add up to it,
        and is 1 if there is none.
    k
        How many years of a cohort's deaths to use.
    m
        How many older cohorts to pool for the ratio.

    Returns
    -------
    People at each age from ``from_age``, on the 1 January after the last deaths.
    """
    cohort_deaths = deaths.between_new_years
    years, ages = cohort_deaths.shape
    k = whole_number("k", k, 1)
    m = whole_number("m", m, 1)
    whole_number("from_age", from_age, k, ages - 1)
    if years < k + m:
        raise InputError(f"The survivor ratio needs {k + m} consecutive years of deaths.")
    recent = _recent_deaths(cohort_deaths, years=k + m, ages=ages + m)
    lags = np.arange(1, m + 1)

    def estimate(c: float) -> Array:
        alive = np.zeros(ages + m)
        for age in reversed(range(from_age, ages)):
            # The older cohorts were this age 1, 2, ..., m years ago.
            older = age + lags
            died_since = recent[lags, older]
            survived = (alive[older] + died_since).sum()
            died_before = (recent[lags + k, older] - died_since).sum()
            if died_before > 0:
                alive[age] = c * recent[k, age] * survived / died_before
        return alive[from_age:ages]

    if total is None:
        return estimate(1)
    if not 0 <= total <= estimate(_LARGEST_FACTOR).sum():
        raise InputError(f"The deaths from age {from_age} cannot account for {total:g} people.")
    factor = scipy.optimize.brentq(lambda c: estimate(c).sum() - total, 0, _LARGEST_FACTOR)
    return estimate(factor)


def _recent_deaths(cohort_deaths: Array, years: int, ages: int) -> Array:
    """At [j, x], the deaths in the last j years of the cohort that would now be aged x."""
    extra_ages = ages - cohort_deaths.shape[1]
    padded = np.pad(cohort_deaths, ((0, 0), (0, extra_ages)))
    yearly = np.zeros((years + 1, ages))
    for j in range(1, years + 1):
        yearly[j, j:] = padded[-j, :-j]  # j years ago the cohort was j years younger
    return yearly.cumsum(axis=0)
