"""Age groups to single ages, so that each group keeps its total and nothing goes negative."""

import numpy as np
from numpy.typing import ArrayLike

from popmodel._cubics import hermite, monotone_curve, spline_slopes
from popmodel._types import Array
from popmodel.errors import InputError

_SHAPE_PASSES = 4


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
    group = np.repeat(np.arange(len(rates)), np.diff(edges))  # of each single age
    positive = rates > 0
    if positive.sum() < 2:
        return rates[group]
    weights = np.asarray(exposure, float)
    group_is_exposed = np.bincount(group, weights) > 0
    weights = np.where(group_is_exposed[group], weights, 1.0)
    weights = weights / np.bincount(group, weights)[group]
    middles = (edges[:-1] + edges[1:]) / 2
    ages = np.arange(edges[0], edges[-1]) + 0.5
    # Beyond the groups that have deaths there is nothing to share out, and a cubic would run away.
    ages = ages.clip(edges[:-1][positive][0], edges[1:][positive][-1])
    log_rates = np.log(rates[positive])
    # Moving the knots by what is left to rescale shrinks the steps between groups.
    for _ in range(_SHAPE_PASSES):
        shape = np.exp(monotone_curve(middles[positive], log_rates, ages))
        group_means = np.bincount(group, weights * shape)
        scale = rates / group_means
        log_rates = log_rates + np.log(scale[positive])
    return shape * scale[group]


def _checked(values: ArrayLike, edges: ArrayLike) -> tuple[Array, Array]:
    values = np.asarray(values, float)
    edges = np.asarray(edges, int)
    if values.ndim != 1 or len(edges) != len(values) + 1 or (np.diff(edges) < 1).any():
        raise InputError("Graduation needs rising edges, one more than there are age groups.")
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        raise InputError(f"The group from age {edges[:-1][bad][0]} is negative or missing.")
    return values, edges
