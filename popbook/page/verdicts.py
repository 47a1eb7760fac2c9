"""Whether the rounding of printed numbers explains the gap between a source's result and ours."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import Array

ROUNDING = "Rounding in print."
# Among a few thousand values, chance alone seldom puts one further out than this.
_STANDARD_DEVIATIONS = 4


def rounding_allowance(
    compute: Callable[[Array], ArrayLike], printed: ArrayLike, unit: ArrayLike
) -> Array:
    """How far ``compute(printed)`` may be out, because each input was rounded to its ``unit``.

    Each input is moved by half a unit in turn. The errors are taken to be independent and
    uniform, since the worst case, in which all err the same way, would excuse a real gap.
    """
    inputs = np.asarray(printed, dtype=float)
    half_units = np.broadcast_to(unit, inputs.shape) / 2
    result = np.asarray(compute(inputs))
    effects = np.array(
        [np.asarray(compute(inputs + step)) - result for step in np.diag(half_units)]
    )
    worst_case = np.abs(effects).sum(axis=0)
    standard_deviation = np.sqrt((effects**2).sum(axis=0) / 3)
    return np.minimum(worst_case, _STANDARD_DEVIATIONS * standard_deviation)


def rounding_verdict(theirs: ArrayLike, ours: ArrayLike, allowance: ArrayLike, unit: float) -> str:
    """Their results are rounded to ``unit``, and ours may be out by ``allowance``."""
    gaps = np.abs(np.asarray(ours) - np.asarray(theirs))
    explained = gaps <= (np.asarray(allowance) + unit / 2) * (1 + 1e-9)
    if explained.all():
        return ROUNDING
    if explained.size == 1:
        return "More than rounding in print."
    return f"More than rounding in print, in {np.sum(~explained)} of {explained.size}."
