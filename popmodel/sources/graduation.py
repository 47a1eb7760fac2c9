"""Graduation: counts and death rates in age groups, split into single ages by monotone cubics.

The cubics are scipy's, and tested against them. They are written out because ``scipy.interpolate``
is slow to import, and several times slower on curves so short.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import Array
from popmodel.errors import InputError

_SHAPE_PASSES = 4
_CHILDHOOD = 15  # the age by which death rates have stopped falling


def graduate_counts(totals: ArrayLike, edges: ArrayLike) -> Array:
    """Split counts in age groups into single ages.

    A cubic spline C is drawn through the cumulative counts, with its slopes limited so that it
    never falls (Hyman's filter). The count at age x is then C(x + 1) - C(x).

    Parameters
    ----------
    totals
        The count in each of n groups.
    edges
        The n + 1 whole ages that bound the groups. Group i covers the ages from ``edges[i]`` up to,
        but not including, ``edges[i + 1]``.

    Returns
    -------
    A count for each age from the first edge up to the last. Each group keeps its total.

    Examples
    --------
    Groups of 4, 12 and 20 have the cumulative counts C(x) = x^2.

    >>> graduate_counts([4, 12, 20], [0, 2, 4, 6]).round(6).tolist()
    [1.0, 3.0, 5.0, 7.0, 9.0, 11.0]
    """
    totals, edges = _checked(totals, edges)
    secants = totals / np.diff(edges)
    # A cubic is monotone when both end slopes are within three times its secant.
    secant_before = np.append(secants[0], secants)
    secant_after = np.append(secants, secants[-1])
    steepest = 3 * np.minimum(secant_before, secant_after)
    slopes = spline_slopes(edges, secants).clip(0, steepest)
    cumulative = np.append(0, totals.cumsum())
    exact_ages = np.arange(edges[0], edges[-1] + 1)
    return np.diff(hermite(edges, cumulative, slopes, exact_ages)).clip(min=0)


def graduate_rates(rates: ArrayLike, edges: ArrayLike, exposure: ArrayLike) -> Array:
    """Split death rates in age groups into single ages, keeping each group's deaths.

    The logarithms are interpolated between the groups' middles. Each group is then rescaled so
    that, over its ages, sum(E_x m_x) / sum(E_x) is the rate given.

    Childhood needs more. Infants are split off a first group such as 0-4, by a relation found in
    the UN's tables. The first years of life are stretched, since rates fall so fast in them. And
    the single ages are made to fall wherever the groups do.

    Parameters
    ----------
    rates
        Deaths per person-year in each of n groups.
    edges
        The n + 1 whole ages that bound the groups, as for :func:`graduate_counts`.
    exposure
        Person-years, E_x, at each age from the first edge up to the last. In a group that has
        none, the ages count equally.

    Returns
    -------
    Death rates, m_x, in the shape of ``exposure``.

    Examples
    --------
    Rates that double at each age, 0.01, 0.02, 0.04 and 0.08, are recovered from their means.

    >>> graduate_rates([0.015, 0.06], [0, 2, 4], [1, 1, 1, 1]).round(6).tolist()
    [0.01, 0.02, 0.04, 0.08]
    """
    rates, edges = _checked(rates, edges)
    if hides_infants(edges[0], edges[1]) and rates[0] > 0:
        infant_share = _weights(exposure, edges)[0]
        rates = np.append(_infants_and_others(rates[0], edges[1], infant_share), rates[1:])
        edges = np.insert(edges, 1, 1)
    group = group_of_each_age(edges)
    positive = rates > 0
    if positive.sum() < 2:
        return rates[group]
    weights = _weights(exposure, edges)
    ages = np.arange(edges[0], edges[-1]) + 0.5
    # Beyond the groups that have deaths there is nothing to share out, and a cubic would run away.
    ages = ages.clip(edges[:-1][positive][0], edges[1:][positive][-1])
    if rates[0] > rates[1]:
        # On this scale of age the fall from infancy is nearly straight. Later ages do not move.
        ages = ages - 20 * np.exp(-ages / 0.9)
    middles = np.bincount(group, ages) / np.diff(edges)
    log_rates = np.log(rates[positive])
    # Moving the knots by what is left to rescale shrinks the steps between groups.
    for _ in range(_SHAPE_PASSES):
        shape = np.exp(monotone_curve(middles[positive], log_rates, ages))
        group_means = np.bincount(group, weights * shape)
        scale = rates / group_means
        log_rates = log_rates + np.log(scale[positive])
    return _falling_in_childhood(shape * scale[group], rates, edges, weights)


def group_of_each_age(edges: Array) -> Array:
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


def _weights(exposure: ArrayLike, edges: Array) -> Array:
    """Each age's share of its group's exposure. In a group that has none, the shares are equal."""
    group = group_of_each_age(edges)
    weights = np.asarray(exposure, float)
    group_is_exposed = np.bincount(group, weights) > 0
    weights = np.where(group_is_exposed[group], weights, 1.0)
    return weights / np.bincount(group, weights)[group]


def hides_infants(start: int, stop: int) -> bool:
    """Whether an age group, such as 0-4 or 0-14, has the infants among the older children."""
    return start == 0 and 3 <= stop <= 20


def _infants_and_others(rate: float, width: int, infant_share: float) -> tuple[float, float]:
    """The death rates at age 0, and at the other ages of a first group, that average to its own.

    The lower mortality is, the more it is confined to infancy. The ratio of the two rates is a
    regression on the bundled UN tables, grouped as 0-4, 0-9 and 0-14.
    """
    ratio = 1.78 * width**0.352 * rate**-0.297
    others = rate / (infant_share * ratio + 1 - infant_share)
    return ratio * others, others


def _falling_in_childhood(single: Array, rates: Array, edges: Array, weights: Array) -> Array:
    """Single rates with no rise where the children's groups fall. Each group keeps its mean."""
    groups = np.split(single, edges[1:-1] - edges[0])
    falls = (rates[:-1] > rates[1:]) & (edges[1:-1] <= _CHILDHOOD)  # from each group to the next
    for i in np.flatnonzero(falls[:-1] & falls[1:]) + 1:
        ordered = np.sort(groups[i])[::-1]
        shares = weights[edges[i] - edges[0] : edges[i + 1] - edges[0]]
        groups[i] = ordered * rates[i] / (shares @ ordered)
    for i in np.flatnonzero(falls):
        fall = rates[i] - rates[i + 1]
        step_up = groups[i + 1][0] - groups[i][-1]
        if step_up > 0:  # so flatten both groups about their means, until their ends meet
            kept = fall / (fall + step_up)
            for j in (i, i + 1):
                groups[j] = rates[j] + kept * (groups[j] - rates[j])
    return np.concatenate(groups)


def _checked(values: ArrayLike, edges: ArrayLike) -> tuple[Array, Array]:
    values = np.asarray(values, float)
    edges = np.asarray(edges, int)
    if values.ndim != 1 or len(edges) != len(values) + 1 or (np.diff(edges) < 1).any():
        raise InputError("Graduation needs rising edges, one more than there are age groups.")
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        raise InputError(f"The group from age {edges[:-1][bad][0]} is negative or missing.")
    return values, edges


def hermite(knots: Array, values: Array, slopes: Array, x: Array) -> Array:
    """At x, the piecewise cubic that has these values and slopes at the knots."""
    piece = np.searchsorted(knots[1:-1], x, side="right")  # the end pieces go on for ever
    width = knots[piece + 1] - knots[piece]
    t = (x - knots[piece]) / width
    rise = values[piece + 1] - values[piece]
    bend = (1 - t) * (width * slopes[piece] - rise) + t * (rise - width * slopes[piece + 1])
    return values[piece] + t * rise + t * (1 - t) * bend


def spline_slopes(knots: Array, secants: Array) -> Array:
    """At the knots, the slopes of the not-a-knot cubic spline that has these secants."""
    return _slopes_by_secant(tuple(np.diff(knots).tolist())) @ secants


@lru_cache(maxsize=32)  # a table has the same age groups in every year
def _slopes_by_secant(spacing: tuple[float, ...]) -> Array:
    """The spline's equations, solved for a secant of 1 on each piece in turn."""
    pieces = len(spacing)
    if pieces == 1:
        return np.ones((2, 1))
    widths = np.array(spacing, float)[:, None]
    # Each row is a sum of multiples of the slopes, and then of the secants.
    unknowns = np.eye(2 * pieces + 1)
    start, end, secant = unknowns[:pieces], unknowns[1 : pieces + 1], unknowns[pieces + 1 :]
    curvature_at_start = (6 * secant - 4 * start - 2 * end) / widths
    curvature_at_end = (2 * start + 4 * end - 6 * secant) / widths
    third_derivative = (curvature_at_end - curvature_at_start) / widths

    smooth_joins = curvature_at_end[:-1] - curvature_at_start[1:]
    # At each end, two pieces are one cubic. If there are only two in all, they are a parabola.
    ends = third_derivative[[0, -1]] - (third_derivative[[1, -2]] if pieces > 2 else 0)
    equations = np.concatenate([smooth_joins, ends])
    return np.linalg.solve(equations[:, : pieces + 1], -equations[:, pieces + 1 :])


def monotone_curve(knots: Array, values: Array, x: Array) -> Array:
    """At x, Fritsch and Butland's cubic (PCHIP), which turns only where the values do."""
    widths = knots[1:] - knots[:-1]
    secants = (values[1:] - values[:-1]) / widths
    slopes = np.full(len(knots), secants[0])
    if len(knots) > 2:
        before, after = secants[:-1], secants[1:]
        weight = (2 * widths[1:] + widths[:-1]) / (3 * (widths[1:] + widths[:-1]))
        # A weighted harmonic mean of the two secants, or 0 at a turn.
        product = np.maximum(before * after, 0)
        slopes[1:-1] = product / np.where(product > 0, weight * after + (1 - weight) * before, 1)
        slopes[0] = _end_slope(widths[:2], secants[:2])
        slopes[-1] = _end_slope(widths[:-3:-1], secants[:-3:-1])
    return hermite(knots, values, slopes, x)


def _end_slope(widths: Array, secants: Array) -> float:
    """That of the parabola through three points, held between 0 and three times the secant."""
    slope = secants[0] + (secants[0] - secants[1]) * widths[0] / (widths[0] + widths[1])
    lowest, highest = sorted((0, 3 * secants[0]))
    return min(max(slope, lowest), highest)
