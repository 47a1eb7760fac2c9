"""How far a projection by matrix A lies from the mean of the branching process."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._checks import one_schedule, positive_number, whole_number
from popmodel._types import Array
from popmodel.branching.leslie import leslie_matrix
from popmodel.branching.life_cycle import LifeCycle
from popmodel.branching.means import mean_population
from popmodel.errors import InputError

_PARTS = 10  # the means are found at this many points in each cell and each step


def leslie_error(life: LifeCycle, women: ArrayLike, steps: int, step: float = 1) -> pd.DataFrame:
    """The leading term of matrix A's error in the total, and a bound on that error.

    The matrix moves each founder to the youngest age of her cell, and each birth to the end of
    its step. Either changes the expected size of one family. The leading term takes half of the
    change across the cell or the step, and the bound takes the largest change within it.

    Parameters
    ----------
    life
        The law of every woman's life. Nobody is removed at a last age.
    women
        The founders in each cell, n(0), youngest first. The leading term takes them to be spread
        evenly over their cells; the bound holds however they are spread.
    steps
        How many steps to project.
    step
        The width of a cell and the length of a step, h, in years.

    Returns
    -------
    A table by time, in women. ``founders`` and ``births`` add up to ``leading_term``, which is
    the matrix's total less the true mean, to within order h squared. ``bound`` limits the size of
    that error; its largest changes are sought at ten points in each cell and step.

    Examples
    --------
    With constant rates the error is near -0.06 (0.06 - 0.04) t h / 2, or -3%, of the mean, e.

    >>> errors = leslie_error(LifeCycle(hazard=0.04, birth_rate=0.06), [1], steps=50)
    >>> round(float(errors.loc[50, "leading_term"] / np.e), 2)
    -0.03
    """
    women = one_schedule("number of women", women)
    steps = whole_number("steps", steps, 1)
    step = positive_number("step", step)
    if not len(women):
        raise InputError("There must be at least one cell of women.")

    part = step / _PARTS
    newborn_mean = mean_population(life, part, steps * step).values[: steps * _PARTS + 1]
    founders, founders_bound = _from_founders(life, women, newborn_mean, part)

    births = _births(life, women, steps, step)
    half_change, largest_change = _changes(newborn_mean)
    from_births = np.convolve(births, half_change)[:steps]
    births_bound = np.convolve(births, largest_change)[:steps]

    columns = {
        "founders": founders,
        "births": from_births,
        "leading_term": founders + from_births,
        "bound": founders_bound + births_bound,
    }
    times = pd.Index(step * np.arange(1, steps + 1), name="time")
    return pd.DataFrame(columns, times)


def _changes(values: Array) -> tuple[Array, Array]:
    """For each cell, its first value less its last, halved; and the largest gap from its first."""
    first = values[:-1:_PARTS]
    later = values[1:].reshape(-1, _PARTS)
    gaps = first[:, np.newaxis] - later
    return gaps[:, -1] / 2, np.abs(gaps).max(axis=1)


def _from_founders(
    life: LifeCycle, women: Array, newborn_mean: Array, part: float
) -> tuple[Array, Array]:
    """The founders' share of the leading term and of the bound, after each step."""
    points = len(women) * _PARTS + 1
    ages = part * np.arange(points + len(newborn_mean))
    survival = life.survival(ages[1:], ages[:-1])
    daughters = life.reproduction(ages[1:], ages[:-1])
    daughters_mean = (newborn_mean[1:] + newborn_mean[:-1]) / 2

    # A woman's family is that of her older self, if she lives, and of any daughter born meanwhile.
    family = np.ones(len(ages))  # M_b(t) by age b, starting at t = 0
    terms = []
    bounds = []
    for elapsed, from_daughter in enumerate(daughters_mean, 1):
        older = family[1:]
        family = survival[: len(older)] * older + daughters[: len(older)] * from_daughter
        if elapsed % _PARTS == 0:
            half_change, largest_change = _changes(family[:points])
            terms.append(women @ half_change)
            bounds.append(women @ largest_change)
    return np.array(terms), np.array(bounds)


def _births(life: LifeCycle, women: Array, steps: int, step: float) -> Array:
    """The girls that the matrix puts into the first cell at each step."""
    matrix = leslie_matrix(life, step, oldest=(len(women) + steps) * step)
    cells = np.pad(women, (0, matrix.shape[0] - len(women)))
    births = np.zeros(steps)
    for k in range(steps):
        cells = matrix @ cells
        births[k] = cells[0]
    return births
