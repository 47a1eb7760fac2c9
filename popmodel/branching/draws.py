"""Binomial draws for whole populations, at a fraction of the cost of exact ones.

``plain_binomial`` is the reference, and the tests hold the compiled loops to it. In those, each
draw is a quantile, at a uniform number that numpy drew. They run along a row, and call no library,
so that the processor can work on several draws in one instruction. The exponential that they need
also serves for a simulation's death rates.
"""

import math
from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._running import compiled, contiguous, paths_last
from popmodel._types import Array

EXACT_BELOW_VARIANCE = 25.0
_ROW = 64  # counts that the compiled loops draw side by side
_COMPILED_FROM = 1000  # counts at once; fewer would not repay the loading of the compiler

_NORMAL_VALUES = 2**16
_STRIDE = 4  # values of k that a row tries before it looks whether all its draws are done
_TERMS = 14  # of a series: enough for twelve figures
_HALVINGS = 7
_EXP_UP_TO = 70.0  # within this distance of 0, those terms and halvings are enough
_ODDS, _CHANCE, _LEFT, _COUNT = range(4)  # the rows of the scratch space


def quick_binomial(trials: ArrayLike, chance: ArrayLike, rng: np.random.Generator) -> Array:
    """Exact where the variance is under 25, and otherwise a rounded normal of the same mean.

    A count that is approximated is at least five standard deviations from 0 and from ``trials``.
    """
    trials, chance = np.broadcast_arrays(trials, chance)
    if trials.size >= _COMPILED_FROM and _usual(trials, chance, rng):
        return _in_rows(trials.ravel(), chance.ravel(), rng).reshape(trials.shape)
    return plain_binomial(trials, chance, rng)


def _in_rows(trials: Array, chance: Array, rng: np.random.Generator) -> Array:
    """The compiled draws, with the last row filled up by counts of nobody."""
    n, p = np.zeros((2, -(-len(trials) // _ROW), _ROW))
    n.ravel()[: len(trials)] = trials
    p.ravel()[: len(trials)] = chance
    draws = binomial_quantiles(n, p, rng.random(n.shape), EXACT_BELOW_VARIANCE)
    return draws.ravel()[: len(trials)].astype(np.int64)


def _usual(trials: Array, chance: Array, rng: np.random.Generator) -> bool:
    """Compiled loops check nothing, so anything else is left for numpy to take or refuse."""
    usual_types = trials.dtype.kind == "i" and isinstance(rng, np.random.Generator)
    return usual_types and trials.min() >= 0 and chance.min() >= 0 and chance.max() <= 1


def plain_binomial(trials: Array, chance: Array, rng: np.random.Generator) -> Array:
    """The reference for :func:`quick_binomial`, on arrays of one shape."""
    mean = trials * chance
    variance = mean * (1 - chance)
    large = variance >= EXACT_BELOW_VARIANCE
    small = ~large  # NaN falls here, where numpy refuses it

    draws = np.empty(trials.shape, np.int64)
    draws[small] = rng.binomial(trials[small], chance[small])
    standard_deviation = np.sqrt(variance[large] - 1 / 12)  # rounding puts the twelfth back
    noise = standard_deviation * rng.standard_normal(len(standard_deviation))
    rounded = np.rint(mean[large] + noise)
    draws[large] = rounded.clip(0, trials[large])
    return draws


def round_at_random(values: Array, rng: np.random.Generator) -> Array:
    """Up or down to a whole number, with the chances that keep the mean."""
    shifted = rng.random(values.shape)
    shifted += values
    return np.floor(shifted, out=shifted).astype(np.int64)


def binomial_quantiles(trials: Array, chance: Array, uniform: Array, exact_below: float) -> Array:
    """Exact draws where the variance is below ``exact_below``, and otherwise rounded normals.

    The arrays have one shape, of rows. A row is quickest if its counts are alike. The draws are
    whole numbers held as floats. The caller has checked that each chance is between 0 and 1.
    """
    n, p, u = contiguous(trials), contiguous(chance), contiguous(uniform)
    draws = np.empty(n.shape)
    has_small = np.empty(len(n), bool)
    _fill_large(n, p, u, exact_below, normal_values(), draws, has_small)
    _fill_small(n, p, u, exact_below, has_small, np.empty((4, n.shape[1])), draws)
    return draws


@cache
def normal_values() -> Array:
    """Equally likely values that stand for the standard normal, out to 4.3 standard deviations."""
    quantiles = scipy.special.ndtri((np.arange(_NORMAL_VALUES) + 0.5) / _NORMAL_VALUES)
    return (quantiles / quantiles.std()).astype(np.float32)


@compiled
def _fill_large(
    n: Array, p: Array, u: Array, exact_below: float, normal: Array, draws: Array, has_small: Array
) -> None:
    """Fill in the counts that are large or certain, and mark the rows that have others."""
    rows, length = n.shape
    for row in range(rows):
        for i in range(length):
            draws[row, i] = normal[np.uint32(u[row, i] * _NORMAL_VALUES)]
        any_small = False
        for i in range(length):
            mean = n[row, i] * p[row, i]
            variance = mean * (1 - p[row, i])
            any_small |= (variance > 0) & (variance < exact_below)
            spread = math.sqrt(variance - 1 / 12) if variance >= exact_below else 0.0
            rounded = np.rint(mean + spread * draws[row, i])
            draws[row, i] = 0.0 if rounded < 0 else n[row, i] if rounded > n[row, i] else rounded
        has_small[row] = any_small


@compiled
def _fill_small(
    n: Array, p: Array, u: Array, exact_below: float, has_small: Array, scratch: Array, draws: Array
) -> None:
    """An exact draw is the least k at which P(0) + ... + P(k) passes its uniform number.

    It counts the rarer outcome, of chance r, with P(k + 1) = P(k) (n - k) r / ((k + 1) (1 - r)).
    """
    rows, length = n.shape
    for row in range(rows):
        if not has_small[row]:
            continue
        # Short loops, since the processor overlaps only the draws that are near one another.
        for i in range(length):
            rarer = p[row, i] if p[row, i] < 0.5 else 1 - p[row, i]
            scratch[_ODDS, i] = rarer / (1 - rarer)
            scratch[_CHANCE, i] = n[row, i] * _log_of_one_less(rarer)
        for i in range(length):
            is_small = n[row, i] * p[row, i] * (1 - p[row, i]) < exact_below
            none = _exp(scratch[_CHANCE, i])  # P(0) = (1 - r)^n
            scratch[_CHANCE, i] = none if is_small else 0.0
            scratch[_LEFT, i] = u[row, i]
            scratch[_COUNT, i] = 0.0

        first = 0
        unfinished = True
        while unfinished:
            unfinished = False
            for i in range(length):
                chance, left, count = scratch[_CHANCE, i], scratch[_LEFT, i], scratch[_COUNT, i]
                for step in range(_STRIDE):
                    k = first + step
                    left -= chance
                    chance *= scratch[_ODDS, i] * (n[row, i] - k) * (1 / (k + 1))
                    count += 1.0 if (left >= 0) & (chance > 0) else 0.0
                scratch[_CHANCE, i], scratch[_LEFT, i], scratch[_COUNT, i] = chance, left, count
                unfinished |= (left >= 0) & (chance > 0)
            first += _STRIDE

        for i in range(length):
            count = scratch[_COUNT, i] if p[row, i] < 0.5 else n[row, i] - scratch[_COUNT, i]
            is_small = n[row, i] * p[row, i] * (1 - p[row, i]) < exact_below
            draws[row, i] = count if is_small else draws[row, i]


def _log_of_one_less(r: float) -> float:
    """log(1 - r) = -2 s (1 + s^2 / 3 + s^4 / 5 + ...), with s = r / (2 - r). It needs r <= 1/2."""
    s = r / (2 - r)
    series = 0.0
    for term in range(_TERMS - 1, -1, -1):
        series = 1 / (2 * term + 1) + s * s * series
    return -2 * s * series


def _exp(x: float) -> float:
    """By the series 1 + y (1 + y / 2 (1 + ...)) at a small y, which is then squared back."""
    y = x / 2**_HALVINGS
    power = 1.0
    for term in range(_TERMS, 0, -1):
        power = 1 + y * (1 / term) * power
    for _ in range(_HALVINGS):
        power *= power
    return power


def bounded_exp(logs: Array, lowest: ArrayLike = -np.inf, highest: float = np.inf) -> Array:
    """``np.exp(logs.clip(lowest, highest))`` by year, path and age. It may overwrite ``logs``.

    Most processors take numpy's exponentials one by one, which is a tenth of a simulation's time.
    A logarithm beyond 70 either way, which no rate has, is taken as 70.
    """
    lowest = np.maximum(lowest, np.full(logs.shape[-1], -_EXP_UP_TO))
    highest = min(highest, _EXP_UP_TO)
    if logs.shape[1] < _ROW:
        return np.exp(logs.clip(lowest, highest))
    values = paths_last(logs, 1)
    _fill_exponentials(values, lowest, highest)
    return values.mT


@compiled
def _fill_exponentials(values: Array, lowest: Array, highest: float) -> None:
    years, ages, paths = values.shape
    for year in range(years):
        for age in range(ages):
            least = lowest[age]
            for path in range(paths):
                x = values[year, age, path]
                x = least if x < least else x
                values[year, age, path] = _exp(highest if x > highest else x)
