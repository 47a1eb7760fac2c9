"""Migration: Haralampiev's corrected probabilities of dying, and the ages at which people move."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, one_schedule
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.rates.lexis import Triangles

# One less the mean age at migration: the part of the year of age that a migrant gains or loses.
_LOWER_WEIGHT = 2 / 3
_UPPER_WEIGHT = 1 / 3


@dataclass(frozen=True, eq=False)
class CorrectedProbabilities:
    """Probabilities of dying that allow for migration, and the counts behind them.

    Attributes
    ----------
    probabilities
        q(x) by age, with the cohorts pooled.
    reached
        Those who reached each age, with shape (year of that birthday, age). The last year has no
        row.
    at_risk
        Those people, with each migrant added or removed for part of the year of age.
    deaths
        Their deaths before the next birthday, in the same shape.
    """

    probabilities: Array
    reached: Array
    at_risk: Array
    deaths: Array


def correct_for_migration(
    population: ArrayLike,
    births: ArrayLike,
    deaths: Triangles,
    immigrants: Triangles,
    emigrants: Triangles,
) -> CorrectedProbabilities:
    """q(x) from the population on the first 1 January and the events of two or more years.

    With M for immigrants less emigrants, the paper's formulas (11) and (9) are

        reached(x, t) = N(x-1, t) - D_upper(x-1, t) + M_upper(x-1, t), or the births if x = 0,
        q(x) = (D_lower(x, t) + D_upper(x, t+1))
               / (reached(x, t) + 2/3 M_lower(x, t) + 1/3 M_upper(x, t+1)).

    Later populations follow from the events. Every age is a single age: leave out an open group.

    Parameters
    ----------
    population
        People on the first 1 January, N, by age.
    births
        The births in each year.
    deaths
        Deaths by Lexis triangle, D, for the same years and ages.
    immigrants
        Arrivals, likewise.
    emigrants
        Departures, likewise.

    Returns
    -------
    The probabilities, and the counts behind them.

    Examples
    --------
    Of 80 babies and 30 who arrive in their year of birth, 10 die: q = 10 / (80 + 20).

    >>> deaths = Triangles(lower=[[6], [0]], upper=[[0], [4]])
    >>> arrivals = Triangles(lower=[[30], [0]], upper=[[0], [0]])
    >>> nobody = Triangles.from_squares([[0], [0]])
    >>> correct_for_migration([0], [80, 80], deaths, arrivals, nobody).probabilities.tolist()
    [0.1]
    """
    population = one_schedule("population", population)
    births = finite_list("births", births)
    shape = (len(births), len(population))
    if any(events.lower.shape != shape for events in (deaths, immigrants, emigrants)):
        raise InputError(
            f"Every count is needed for the same {shape[0]} years and {shape[1]} ages."
        )
    if len(births) < 2 or (births < 0).any():
        raise InputError("A year of age spans two calendar years: give the births of at least two.")

    net_lower = immigrants.lower - emigrants.lower
    net_upper = immigrants.upper - emigrants.upper
    reached = np.empty(shape)
    for year, born in enumerate(births):
        at_next_birthday = population - deaths.upper[year] + net_upper[year]
        reached[year] = np.append(born, at_next_birthday[:-1])
        population = reached[year] - deaths.lower[year] + net_lower[year]

    at_risk = reached[:-1] + _LOWER_WEIGHT * net_lower[:-1] + _UPPER_WEIGHT * net_upper[1:]
    probabilities = _pooled(deaths.between_birthdays, at_risk)
    return CorrectedProbabilities(probabilities, reached[:-1], at_risk, deaths.between_birthdays)


def _pooled(deaths: Array, at_risk: Array) -> Array:
    """All the cohorts' deaths at each age, over all their people at risk."""
    died = deaths.sum(axis=0)
    exposed = at_risk.sum(axis=0)
    impossible = (exposed <= 0) | (died > exposed)
    if impossible.any():
        age = impossible.argmax()
        raise InputError(
            f"At age {age}, {died[age]:g} deaths among {exposed[age]:g} people at risk give no "
            "probability. Check the counts, or pool more years."
        )
    return died / exposed


def rogers_castro(ages: ArrayLike) -> Array:
    """Rogers and Castro's standard schedule of migration rates.

    It is the sum of a childhood term, a labour term that peaks in the early twenties, and a
    constant:

        0.02 exp(-0.1 x) + 0.06 exp(-0.1 (x - 20) - exp(-0.4 (x - 20))) + 0.003.

    Parameters
    ----------
    ages
        Exact ages, x, in years, in any shape.

    Returns
    -------
    Moves per person-year, in the shape of ``ages``. Only their pattern by age matters here.

    Examples
    --------
    >>> round(float(rogers_castro(0)), 6)
    0.023
    """
    x = np.asarray(ages, float)
    childhood = np.exp(-0.1 * x)
    ascent = np.exp(np.minimum(-0.4 * (x - 20), 50))
    labour = np.exp(-0.1 * (x - 20) - ascent)
    return 0.02 * childhood + 0.06 * labour + 0.003


def to_age_at_year_end(counts: Array) -> Array:
    """Moves by age at the time: half the movers have a birthday before the year ends."""
    older = counts / 2
    older[..., 1:] += counts[..., :-1] / 2
    older[..., -1] += counts[..., -1] / 2
    return older


def to_age_at_move(counts: Array) -> Array:
    """Moves by age at the year's end: half were a year younger at the time, except babies."""
    return to_age_at_year_end(counts[..., ::-1])[..., ::-1]
