"""Empirical Bayes for a region's migration: how variable and how lasting it has proved to be.

The priors were learned on countries, and a region need not be like one. So each series is forecast
from every year of its own past, under a grid of other settings. The likelihood of what came next
weighs them.
"""

from dataclasses import replace

import numpy as np
import scipy

from popmodel._types import Array
from popmodel.curves import Dynamics, Process

_YEARS_AHEAD = 5
_FIRST_ORIGIN = 5  # years into the series
# Each setting is multiplied by a lognormal factor. The grid is in its standard deviations.
_GRID = np.linspace(-2.5, 2.5, 11)
_SLOW_SPREAD, _LEVEL_SPREAD, _SCALE_SPREAD = 3.0, 1.5, 0.6
_LEAST_LEVEL = 0.6  # regions differ for good more than countries do

GRID_SHAPE = (len(_GRID),) * 3


def _with_factors(dynamics: Dynamics, slow: float = 1, level: float = 1) -> Dynamics:
    """The parts are a fast autoregression, a slow one, and a level that never changes."""
    fast, (slow_variance, coefficient), (level_variance, _) = dynamics.parts
    lasting = level * level_variance, 1.0
    return replace(dynamics, parts=(fast, (slow * slow_variance, coefficient), lasting))


def as_a_region(series: Process, unlike_a_country: float) -> tuple[Dynamics, Array]:
    """A series' prior before its hindcasts are weighed, and their evidence."""
    if len(series.dynamics.parts) != len(GRID_SHAPE):  # it has no past
        return series.dynamics, np.zeros(GRID_SHAPE)
    level_variance, _ = series.dynamics.parts[-1]
    factor = max(unlike_a_country * _LEAST_LEVEL / level_variance, 1)
    prior = _with_factors(series.dynamics, level=factor)
    return prior, unlike_a_country * hindcast_evidence(replace(series, dynamics=prior))


def hindcast_evidence(series: Process) -> Array:
    """The log likelihood of the hindcasts, by slow variance, level's variance and scale.

    Each is of the next five years' sum. They overlap, so each counts only for its own first period.
    """
    averages = series.averages
    lengths = (averages > 0).sum(axis=1)
    ends = lengths.cumsum()
    evidence = np.zeros(GRID_SHAPE)

    def among_data(slow: float, level: float) -> Array:
        yearly = _with_factors(series.dynamics, slow, level).covariance(averages.shape[1])
        return averages @ yearly @ averages.T

    rest = among_data(0, 0)
    slow = np.exp(_SLOW_SPREAD * _GRID)[:, None, None, None] * (among_data(1, 0) - rest)
    level = np.exp(_LEVEL_SPREAD * _GRID)[:, None, None] * (among_data(0, 1) - rest)
    # The values are this factor times independent innovations, of which the past fixes the first.
    factor = np.linalg.cholesky(rest + np.diag(series.extra_noise) + slow + level)
    innovations = np.linalg.solve(factor, series.departures) / series.scale
    scales = np.exp(_SCALE_SPREAD * _GRID)
    freedom = min(series.freedom, 1e6)

    for origin, start in enumerate(ends - lengths):
        if start < _FIRST_ORIGIN or start + _YEARS_AHEAD > ends[-1]:
            continue
        ahead = slice(origin, np.searchsorted(ends, start + _YEARS_AHEAD) + 1)
        effects = lengths[ahead] @ factor[..., ahead, ahead]
        error = (effects * innovations[..., ahead]).sum(axis=-1, keepdims=True)
        spread = np.linalg.norm(effects, axis=-1, keepdims=True) * scales
        student = -np.log(spread) - (freedom + 1) / 2 * np.log1p((error / spread) ** 2 / freedom)
        evidence += student * lengths[origin] / lengths[ahead].sum()
    return evidence


def relearned(dynamics: Dynamics, evidence: Array) -> Dynamics:
    """The prior, times the three factors at the posterior means of their logarithms."""
    if not evidence.any():
        return dynamics
    steps = np.array(np.meshgrid(_GRID, _GRID, _GRID, indexing="ij"))
    posterior = scipy.special.softmax(evidence - (steps**2).sum(axis=0) / 2)
    means = (steps * posterior).sum(axis=(1, 2, 3))
    slow, level, scale = np.exp(means * (_SLOW_SPREAD, _LEVEL_SPREAD, _SCALE_SPREAD)).tolist()
    return replace(_with_factors(dynamics, slow, level), scale=scale * dynamics.scale)
