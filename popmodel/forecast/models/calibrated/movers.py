"""The ages at which a place gains and loses migrants, and how much of that pattern lasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from popmodel._types import SEXES, Array
from popmodel.branching import Residual
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.observed.standards import AGES
from popmodel.rates import rogers_castro

BROAD_AGES = (0, 18, 25, 45, 60)
"""Where each begins: children, students, young workers, older workers and the retired."""

_MAY_MOVE = np.tile(AGES < NO_MIGRATION_FROM, (len(SEXES), 1))  # by sex and age
_SMOOTHING = 2.0  # years of age
_NEIGHBOURHOOD = 10.0  # the same, for judging whether two periods agree
_HALF_WEIGHTS = np.array([0.4, 0.6])  # earlier and later
_STANDARD_RATE = 0.005  # the standard ages count for as much as this crude rate of one's own
_USUAL_CHANGE = 0.003  # the expected ages count for as much as a crude rate that has varied by this
_INFLOW_AGES = 9
BLOCK_YEARS = 5


@dataclass(frozen=True, eq=False)
class Movers:
    """The net migration rates by sex and age are ``pattern`` + a crude rate times ``profile``.

    In the base population the pattern adds nobody, and the profile one migrant for each person.
    ``lasting`` is the share of the pattern, by age, that is not expected to fade. The crude rate
    of the rest is ``passing``, which the profile makes good as that fades.

    Where many arrive, their number does not depend on the few who are there. So ``fixed_rates``,
    a part of the rates, stands for ``fixed_arrivals`` for each person of the base population.
    They came when the place had its ``usual_survivors``.
    """

    profile: Array
    pattern: Array
    lasting: Array
    fixed_rates: Array
    fixed_arrivals: Array
    usual_survivors: Array | None = None
    passing: float = 0


def find_movers(
    periods: Sequence[Residual], population: Array, unlike_a_country: float = 0
) -> Movers:
    """Compare the earlier half of these periods with the later. What they agree on will last."""
    shares = survivors_shares(population)
    standard = _one_for_each(rogers_castro(AGES) * _MAY_MOVE, shares)
    if not periods:
        nothing = np.zeros(_MAY_MOVE.shape)
        return Movers(standard, nothing, nothing[0], nothing, nothing)
    migrants, survivors = _halves(periods)

    def reliability(halves: Array) -> Array:
        return _reliability(halves, survivors) if len(periods) > 1 else np.full(len(AGES), 0.5)

    # Single ages are mostly noise, unless both halves show the same detail, as a university does.
    blurred = scipy.ndimage.gaussian_filter1d([migrants, survivors], _SMOOTHING)
    smooth = blurred[0] / blurred[1]
    smooth *= _MAY_MOVE
    detail = migrants / survivors - smooth
    halves = smooth + detail * reliability(detail)
    rates = np.average(halves, axis=0, weights=_HALF_WEIGHTS[:, None, None] * survivors)
    usual_survivors = np.average(survivors, axis=0, weights=_HALF_WEIGHTS)

    # When migration speeds up or slows down, it does so at the ages at which people move here.
    direction = np.sign((rates * usual_survivors).sum())
    own_ages = reliability(halves) * (direction * rates).clip(min=0)
    profile = _one_for_each(_STANDARD_RATE * standard + own_ages, shares)
    if unlike_a_country:
        # A region that loses its young does so year in, year out. Its recovery is at other ages.
        expected = standard if direction < 0 else profile
        profile += unlike_a_country * (_ages_of_change(periods, shares, expected) - profile)
    excess = np.array(list(map(_less_the_profile, halves, survivors, [profile] * 2)))

    # The inflow is by how much newcomers swell a cohort as it passes through the nearby ages.
    inflow = _INFLOW_AGES * scipy.ndimage.uniform_filter1d(rates.clip(min=0), _INFLOW_AGES)
    fixed_rates = rates.clip(min=0) * inflow.clip(0, 1) ** 2
    fixed_arrivals = fixed_rates * usual_survivors / population.sum()
    crude_rate = ((rates - fixed_rates) * shares + fixed_arrivals).sum()
    pattern = rates - crude_rate * profile
    lasting = reliability(excess)
    # A region's pattern is large, and to let only some ages fade would change its crude rate.
    passing = ((1 - lasting) * pattern * shares).sum() if unlike_a_country else 0.0
    fixed = fixed_rates, fixed_arrivals, usual_survivors
    return Movers(profile, pattern, lasting, *fixed, passing)


def _ages_of_change(periods: Sequence[Residual], shares: Array, expected: Array) -> Array:
    """The slope of each age's rate on the crude rate, over five-year blocks: a ridge estimate."""
    blocks = np.array_split(np.arange(len(periods)), max(len(periods) // BLOCK_YEARS, 1))
    counts = np.array([[each.migrants, each.stayers] for each in periods]) * _MAY_MOVE
    by_block = np.array([counts[block].sum(axis=0) for block in blocks])
    migrants, survivors = scipy.ndimage.gaussian_filter1d(by_block, _SMOOTHING).swapaxes(0, 1)
    rates = _MAY_MOVE * migrants / np.maximum(survivors, 1)
    changes = rates - rates.mean(axis=0)
    crude_changes = (changes * shares).sum(axis=(1, 2))
    covariance = np.tensordot(crude_changes, changes, 1) / len(blocks)
    return _one_for_each((covariance + _USUAL_CHANGE**2 * expected).clip(min=0), shares)


def with_arrivals(movers: Movers, arrivals: Sequence[Array], people: float) -> Movers:
    """With all these years' recorded arrivals as a number, so that departures alone are rates."""
    assert movers.usual_survivors is not None
    halves = [np.mean(half, axis=0) for half in _in_halves(arrivals)]
    usual = _MAY_MOVE * np.average(halves, axis=0, weights=_HALF_WEIGHTS)
    return replace(
        movers, fixed_rates=usual / movers.usual_survivors, fixed_arrivals=usual / people
    )


def _in_halves(periods: Sequence[Any]) -> list[Sequence[Any]]:
    middle = len(periods) // 2
    return [periods[:middle] or periods, periods[middle:]]


def survivors_shares(population: Array) -> Array:
    """Roughly, each age's share of those who would be there a year later, if nobody moved."""
    a_year_older = np.hstack([population[:, :1], population[:, :-1]])
    return a_year_older / max(a_year_older.sum(), 1)


def _one_for_each(rates: Array, shares: Array) -> Array:
    """The rates, scaled to bring one migrant for each person."""
    return rates / max((rates * shares).sum(), 1e-12)


def _less_the_profile(rates: Array, survivors: Array, profile: Array) -> Array:
    """The rates, less those that bring as many people at the profile's ages."""
    return rates - (rates * survivors).sum() * _one_for_each(profile, survivors)


def _halves(periods: Sequence[Residual]) -> tuple[Array, Array]:
    """A mean year's migrants and survivors, by half, sex and age."""
    halves = _in_halves(periods)
    migrants = np.array([np.mean([each.migrants for each in half], axis=0) for half in halves])
    survivors = np.array([np.mean([each.stayers for each in half], axis=0) for half in halves])
    # One person in a half's years is the least that could have shown a rate.
    return _MAY_MOVE * migrants, np.maximum(_MAY_MOVE * survivors, 1 / len(periods))


def _reliability(halves: Array, survivors: Array) -> Array:
    """By age, the share of the two halves' mean that is signal: the Spearman-Brown formula."""

    def nearby(values: Array) -> Array:
        weighted = survivors.mean(axis=0) * values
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
        survivors = masks * period.stayers
        excess[:, t] = migrants.sum(axis=(1, 2)) / np.maximum(survivors.sum(axis=(1, 2)), 1)
    return excess
