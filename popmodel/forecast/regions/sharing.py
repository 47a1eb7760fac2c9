"""How far the regions' shocks are shared.

A shock is a path's departure from the central path, at one sex and age: in the logarithm of a
death rate, the square root of a fertility rate, or a net migration rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popmodel._types import Array
from popmodel.forecast.models.base import USUAL_HORIZON, FittedModel
from popmodel.forecast.simulation.rates import (
    KINDS,
    Rates,
    choose_sources,
    draw_kind,
    draw_rates,
    random_kinds,
)

_SHOCKED = ("mortality", "fertility", "migration")  # in the order of Rates
_TRIAL_PATHS = 100
# No two real regions move in lockstep: each keeps about a third of its own shocks' size.
_MOST_SHARED = 0.9
_LOG_RATES = (-50.0, 1.0)  # wider than any real death rates, and safe from overflow


def on_shock_scale(rates: Rates) -> dict[str, Array]:
    """Each source's rates, on the scale on which shocks add."""
    kinds = zip(_SHOCKED, rates, strict=False)
    return {kind: _scaled(kind, values) for kind, values in kinds if values is not None}


def _scaled(source: str, rates: Array) -> Array:
    if source == "mortality":
        bounded = rates.clip(*np.exp(_LOG_RATES))
        return np.log(bounded, out=bounded)
    return np.sqrt(rates) if source == "fertility" else rates


def as_rates(source: str, scaled: Array) -> Array:
    """Back from :func:`on_shock_scale`, in place."""
    if source == "mortality":
        return np.exp(scaled.clip(*_LOG_RATES, out=scaled), out=scaled)
    if source == "fertility":
        return np.square(scaled.clip(0, np.inf, out=scaled), out=scaled)
    return scaled


def central_path(model: FittedModel, horizon: int) -> dict[str, Array]:
    """Each source's path without shocks, by year, one path, and then sex or age."""
    return on_shock_scale(draw_rates(model, horizon, 1, {}))


def shock_sizes(model: FittedModel, kinds: Sequence[str] = _SHOCKED) -> dict[str, Array]:
    """By source, sex and age: the mean absolute size of a path's mean shock over 15 years.

    Every place is tried with the same random numbers, so chance mostly cancels from their ratios.
    """
    random = random_kinds(model, choose_sources(model, None))
    streams = {kind: np.random.default_rng(k) for k, kind in enumerate(KINDS) if kind in random}
    sizes = {}
    for kind in kinds:
        trial = draw_kind(model, kind, USUAL_HORIZON, _TRIAL_PATHS, streams)
        if trial is not None:
            centre = draw_kind(model, kind, USUAL_HORIZON, 1, {})
            mean_shocks = _scaled(kind, trial).mean(axis=0) - _scaled(kind, centre).mean(axis=0)
            sizes[kind] = np.abs(mean_shocks).mean(axis=0)
    return sizes


@dataclass(frozen=True, eq=False)
class Sharing:
    """One source's sharing, at each sex and age.

    ``correlation`` is that between any two regions' shocks. By region, ``weights`` are shares of
    the people, and ``loadings`` are how far a region moves when the whole moves by 1.
    """

    correlation: Array
    weights: Array
    loadings: Array


def fit_sharing(sizes: Sequence[Array], people: Sequence[Array], whole_size: Array) -> Sharing:
    """The correlation at which the regions' weighted mean varies as much as the whole does.

    With s(i) for a region's weight times the size of its shocks, that mean has the variance
    rho (sum of s)^2 + (1 - rho) (sum of s^2). A loading is a region's covariance with the mean,
    over that variance.

    Regions that trade people have a negative rho, which among n of them is at least -1 / (n - 1).
    Their mean may then hardly vary, so they take the loadings of independent regions.

    >>> sharing = fit_sharing([np.array(2.0)] * 2, [np.array(50)] * 2, np.sqrt(3))
    >>> round(float(sharing.correlation), 6), sharing.loadings.round(6).tolist()
    (0.5, [1.0, 1.0])
    """
    weights = np.array(people) + 1e-9
    weights /= weights.sum(axis=0)
    weighted = weights * sizes
    if_shared = weighted.sum(axis=0) ** 2
    if_independent = (weighted**2).sum(axis=0)
    correlation = _ratio(whole_size**2 - if_independent, if_shared - if_independent, otherwise=0)
    correlation = correlation.clip(-1 / max(len(weights) - 1, 1), _MOST_SHARED)

    in_common = correlation.clip(min=0)
    covariance = (in_common * weighted.sum(axis=0) + (1 - in_common) * weighted) * sizes
    variance = (weights * covariance).sum(axis=0)
    return Sharing(correlation, weights, _ratio(covariance, variance, otherwise=1))


def _ratio(numerator: Array, denominator: Array, otherwise: float) -> Array:
    some = denominator > 1e-24  # below this, shocks are only rounding errors
    return np.where(some, numerator / np.where(some, denominator, 1), otherwise)
