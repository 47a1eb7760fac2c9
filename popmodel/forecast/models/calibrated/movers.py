"""Who moves: a place's own ages of migration, and how much of that pattern lasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from popmodel._types import SEXES, Array
from popmodel.branching import Residual
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.forecast.observed.standards import AGES
from popmodel.rates import rogers_castro

BROAD_AGES = (0, 18, 25, 45, 60)
"""Where each begins: children, students, young workers, older workers and the retired."""

_MAY_MOVE = np.tile(AGES < NO_MIGRATION_FROM, (len(SEXES), 1))  # by sex and age
_SMOOTHING = 2.0  # years of age
_NEIGHBOURHOOD = 10.0  # the same, for judging whether two periods agree
_HALF_WEIGHTS = np.array([0.4, 0.6])  # earlier and later
_STANDARD_RATE = 0.005  # the standard ages count for as much as this crude rate of one's own
_INFLOW_AGES = 9


@dataclass(frozen=True, eq=False)
class Movers:
    """The net migration rates by sex and age are ``pattern`` + a crude rate times ``profile``.

    In the base population the pattern adds nobody, and the profile one migrant for each person.
    ``lasting`` is the share of the pattern, by age, that is not expected to fade.

    Where many arrive, their number does not depend on the few who are there. So ``fixed_rates``,
    a part of the rates, stands for ``fixed_arrivals`` for each person of the base population.
    """

    profile: Array
    pattern: Array
    lasting: Array
    fixed_rates: Array
    fixed_arrivals: Array


def find_movers(periods: Sequence[Residual], population: Array) -> Movers:
    """Compare the earlier half of these periods with the later. What they agree on will last."""
    shares = stayers_shares(population)
    standard = _one_for_each(rogers_castro(AGES) * _MAY_MOVE, shares)
    if not periods:
        nothing = np.zeros(_MAY_MOVE.shape)
        return Movers(standard, nothing, nothing[0], nothing, nothing)
    migrants, stayers = _halves(periods)

    def reliability(halves: Array) -> Array:
        return _reliability(halves, stayers) if len(periods) > 1 else np.full(len(AGES), 0.5)

    # Single ages are mostly noise, unless both halves show the same detail, as a university does.
    blurred = scipy.ndimage.gaussian_filter1d([migrants, stayers], _SMOOTHING)
    smooth = blurred[0] / blurred[1]
    smooth *= _MAY_MOVE
    detail = migrants / stayers - smooth
    halves = smooth + detail * reliability(detail)
    rates = np.average(halves, axis=0, weights=_HALF_WEIGHTS[:, None, None] * stayers)
    usual_stayers = np.average(stayers, axis=0, weights=_HALF_WEIGHTS)

    # When migration speeds up or slows down, it does so at the ages at which people move here.
    direction = np.sign((rates * usual_stayers).sum())
    own_ages = reliability(halves) * (direction * rates).clip(min=0)
    profile = _one_for_each(_STANDARD_RATE * standard + own_ages, shares)
    excess = np.array(list(map(_less_the_profile, halves, stayers, [profile] * 2)))

    # The inflow is by how much newcomers swell a cohort as it passes through the nearby ages.
    inflow = _INFLOW_AGES * scipy.ndimage.uniform_filter1d(rates.clip(min=0), _INFLOW_AGES)
    fixed_rates = rates.clip(min=0) * inflow.clip(0, 1) ** 2
    fixed_arrivals = fixed_rates * usual_stayers / population.sum()
    crude_rate = ((rates - fixed_rates) * shares + fixed_arrivals).sum()
    pattern = rates - crude_rate * profile
    return Movers(profile, pattern, reliability(excess), fixed_rates, fixed_arrivals)


def stayers_shares(population: Array) -> Array:
    """Roughly, each age's share of those who would be there a year later, if nobody moved."""
    a_year_older = np.hstack([population[:, :1], population[:, :-1]])
    return a_year_older / max(a_year_older.sum(), 1)


def _one_for_each(rates: Array, shares: Array) -> Array:
    """The rates, scaled to bring one migrant for each person."""
    return rates / max((rates * shares).sum(), 1e-12)


def _less_the_profile(rates: Array, stayers: Array, profile: Array) -> Array:
    """The rates, less those that bring as many people at the profile's ages."""
    return rates - (rates * stayers).sum() * _one_for_each(profile, stayers)


def _halves(periods: Sequence[Residual]) -> tuple[Array, Array]:
    """A mean year's migrants and stayers, by half, sex and age."""
    middle = len(periods) // 2
    halves = [periods[:middle] or periods, periods[middle:]]
    migrants = np.array([np.mean([each.migrants for each in half], axis=0) for half in halves])
    stayers = np.array([np.mean([each.stayers for each in half], axis=0) for half in halves])
    # One person in a half's years is the least that could have shown a rate.
    return _MAY_MOVE * migrants, np.maximum(_MAY_MOVE * stayers, 1 / len(periods))


def _reliability(halves: Array, stayers: Array) -> Array:
    """By age, the share of the two halves' mean that is signal: the Spearman-Brown formula."""

    def nearby(values: Array) -> Array:
        weighted = stayers.mean(axis=0) * values
        return scipy.ndimage.gaussian_filter1d(weighted.sum(axis=0), _NEIGHBOURHOOD)

    earlier, later = halves
    variance = nearby(earlier**2 + later**2) / 2
    correlation = (nearby(earlier * later) / (variance + 1e-30)).clip(0, 1)
    return 2 * correlation / (1 + correlation)


def broad_age_masks() -> Array:
    """By broad age, sex and age. The last takes in the oldest, whose counts are no surer."""
    broad_age = np.searchsorted(BROAD_AGES, AGES, side="right") - 1
    return np.array(
        [np.tile(broad_age == each, (len(SEXES), 1)) for each in range(len(BROAD_AGES))]
    )


def excess_by_broad_age(periods: Sequence[Residual], profile: Array) -> Array:
    """By broad age and period, the net migration rate beyond what the profile gives."""
    masks = broad_age_masks() & _MAY_MOVE
    excess = np.zeros((len(masks), len(periods)))
    for t, period in enumerate(periods):
        by_the_profile = period.migrants.sum() * _one_for_each(profile, period.stayers)
        migrants = masks * (period.migrants - by_the_profile * period.stayers)
        stayers = masks * period.stayers
        excess[:, t] = migrants.sum(axis=(1, 2)) / np.maximum(stayers.sum(axis=(1, 2)), 1)
    return excess
