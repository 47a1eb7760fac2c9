"""Binomial draws for whole populations, at a fraction of the cost of exact ones."""

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import Array
from popmodel.branching.compiled_draws import binomial_quantiles

EXACT_BELOW_VARIANCE = 25.0
_ROW = 64  # counts that the compiled loops draw side by side
_COMPILED_FROM = 1000  # counts at once; fewer would not repay the loading of the compiler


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
