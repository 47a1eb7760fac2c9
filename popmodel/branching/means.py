"""Expected numbers in the general branching process, from the renewal equation."""

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, one_schedule, positive_number
from popmodel._types import Array, Function
from popmodel.branching.life_cycle import LifeCycle
from popmodel.branching.renewal import RenewalSolution, solve_renewal, time_grid
from popmodel.errors import InputError


def mean_population(
    life: LifeCycle,
    step: float,
    horizon: float,
    *,
    ages: ArrayLike = 0,
    women: ArrayLike = 1,
    younger_than: float = np.inf,
) -> RenewalSolution:
    """The expected number of women alive, from some founders at time 0.

    From one newborn, it solves M(t) = S(t) + the integral of M(t - u) dR(u), where S is survival
    and R the reproduction function. The births are solved for first, as they have no jumps; that
    keeps the error of second order in the step.

    Parameters
    ----------
    life
        The law of every woman's life.
    step
        The spacing of the grid of times, in years.
    horizon
        The last time wanted, in years.
    ages
        The founders' exact ages: one, or a list.
    women
        The expected number of founders at each age. A founder of random age is given by her
        probabilities.
    younger_than
        Count only those below this age.

    Returns
    -------
    The expected number as a function of time.

    Examples
    --------
    With constant rates the mean is exp((0.06 - 0.04) t), which is e at time 50.

    >>> mean = mean_population(LifeCycle(hazard=0.04, birth_rate=0.06), 0.05, 50)
    >>> round(float(mean(50)), 4)
    2.7183
    """
    times = time_grid(step, horizon)
    founders = np.zeros(len(times))  # those still alive and young enough
    daughters = np.zeros(len(times))  # the founders' own, born so far
    for age, count in zip(*_founders(ages, women), strict=True):
        later_age = age + times
        founders += count * life.survival(later_age, age) * (later_age < younger_than)
        daughters += count * life.reproduction(later_age, age)

    # The equation does not change with time, so births in each step obey it as their total does.
    daughters_in_step = np.diff(daughters, prepend=0)
    births = solve_renewal(lambda _: daughters_in_step, life.reproduction, step, horizon).values

    # Of those born evenly over one step, the share alive and young enough some steps later.
    edges = np.append(times, times[-1] + step)
    years_beyond = _years_beyond(life, np.minimum(edges, younger_than))
    share_counted = -np.diff(years_beyond) / step
    descendants = _convolve(births, share_counted)
    return RenewalSolution(times, founders + descendants)


def _founders(ages: ArrayLike, women: ArrayLike) -> tuple[Array, Array]:
    """The founders' ages, and the number at each."""
    if np.size(ages) != np.size(women) and 1 not in (np.size(ages), np.size(women)):
        raise InputError(f"There are {np.size(ages)} ages, but {np.size(women)} numbers of women.")
    finite_list("ages", ages)
    ages, women = np.broadcast_arrays(np.atleast_1d(ages), women)
    return ages, one_schedule("number of women", women, ages)


def _convolve(series: Array, weights: Array) -> Array:
    """In pieces, so that rounding errors in large terms do not reach small ones far away."""
    from scipy.signal import convolve

    significant = np.flatnonzero(weights >= 1e-30 * weights.max())
    reach = int(significant[-1]) + 1
    piece = max(reach // 8, 256)
    total = np.zeros(len(series) + reach)
    for start in range(0, len(series), piece):
        part = convolve(series[start : start + piece], weights[:reach])
        total[start : start + len(part)] += part
    return total[: len(series)]


def _years_beyond(life: LifeCycle, age: Array) -> Array:
    """The years that a newborn can expect to live above each age: the life table's T(x) / l(0)."""
    return life.survival(age) * life.ahead(age, rate=1)


def mean_from_batches(
    life: LifeCycle, gaps: Function, size: float, age: float, step: float, horizon: float
) -> RenewalSolution:
    """The expected number of immigrants and their descendants.

    Batches arrive at time 0 and at each renewal. So the mean solves the renewal equation whose
    z is the mean from one batch, and whose F is ``gaps``.

    Parameters
    ----------
    life
        The law of every woman's life.
    gaps
        The distribution function of the years between batches.
    size
        The mean number of women in a batch.
    age
        The exact age at which they all arrive.
    step
        The spacing of the grid of times, in years.
    horizon
        The last time wanted, in years.

    Returns
    -------
    The expected number alive as a function of time.
    """
    size = positive_number("size", size, or_zero=True)
    one_batch = mean_population(life, step, horizon, ages=age, women=size)
    return solve_renewal(one_batch, gaps, step, horizon)
