"""The Malthusian parameter, and the stable population that unchanging rates lead to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import one_schedule
from popmodel._types import Array
from popmodel.branching.life_cycle import LifeCycle
from popmodel.errors import InputError

_FIRST_GUESS = 0.01
_WIDENINGS = 60


def solve_lotka(transform: Callable[[float], float], lowest: float = -np.inf) -> float:
    """The Malthusian parameter: the root of Lotka's equation, transform(alpha) = 1.

    If the transform stays below 1 there is no such parameter, which is an error.

    Parameters
    ----------
    transform
        The Laplace transform of the reproduction function: from alpha to the integral of
        exp(-alpha u) dR(u).
    lowest
        The value of alpha below which the transform is infinite.

    Returns
    -------
    Alpha, the intrinsic rate of growth, a year.

    Examples
    --------
    Two daughters at age 25 double the population every 25 years.

    >>> alpha = solve_lotka(lambda alpha: 2 * np.exp(-25 * alpha))
    >>> round(float(np.log(2) / alpha), 6)
    25.0
    """

    def checked(alpha: float) -> float:
        value = transform(alpha)
        if np.isnan(value):
            raise InputError(f"The transform is not a number at alpha = {alpha:g}.")
        return value

    near = lowest + _FIRST_GUESS if lowest > 0 else 0.0
    start = checked(near)
    if start == 1:
        return near
    if start == 0:
        raise InputError("There is no Malthusian parameter, as no daughters are born.")

    # The transform falls as alpha rises. Take ever longer strides until it crosses 1.
    starts_above = start > 1
    for doubling in range(_WIDENINGS):
        stride = _FIRST_GUESS * 2**doubling
        halfway_to_lowest = (near + lowest) / 2
        far = near + stride if starts_above else max(near - stride, halfway_to_lowest)
        if (transform(far) > 1) != starts_above:
            # The reciprocal stays finite where the transform does not.
            return float(
                scipy.optimize.brentq(lambda alpha: 1 / checked(alpha) - 1, near, far, xtol=1e-15)
            )
        near = far
    side = "above" if starts_above else "below"
    raise InputError(f"There is no Malthusian parameter: the transform stays {side} 1.")


@dataclass(frozen=True, eq=False, repr=False)
class StablePopulation:
    """The population of women that grows at a steady rate without changing its shape.

    Its density at age x is proportional to exp(-alpha x) S(x).

    Attributes
    ----------
    life
        The law of every woman's life.
    alpha
        The Malthusian parameter, or intrinsic rate of growth, a year.
    """

    life: LifeCycle
    alpha: float

    @property
    def nrr(self) -> float:
        """The net reproduction rate."""
        return self.life.nrr

    @property
    def mean_age(self) -> float:
        """The mean age of mothers at their daughters' births, in the stable population."""
        person_years, since_birthday = self._moments()
        ages = np.arange(len(person_years))
        weighted_ages = ages * person_years + since_birthday
        return float(self.life.birth_rate @ weighted_ages)

    @property
    def generation_length(self) -> float:
        """The years in which the population is multiplied by the net reproduction rate."""
        if abs(self.alpha) < 1e-9:
            return self.mean_age  # the limit of the ratio below, which is 0 / 0 here
        return float(np.log(self.nrr) / self.alpha)

    @property
    def birth_rate(self) -> float:
        """Daughters born a year for each woman: the intrinsic birth rate."""
        return 1 / float(self._beyond(0))

    @property
    def death_rate(self) -> float:
        """Deaths a year for each woman: the intrinsic death rate."""
        deaths_per_birth = float(self.life.ahead(0, self.alpha, self.life.hazard))
        return self.birth_rate * deaths_per_birth

    def share_younger(self, age: ArrayLike) -> Array:
        """The distribution function of age in the stable population.

        Parameters
        ----------
        age
            Exact ages, in years, in any shape.

        Returns
        -------
        The share of women below each age.
        """
        return 1 - self.birth_rate * self._beyond(age)

    def limit_constant(self, younger_than: float = np.inf) -> float:
        """The limit of exp(-alpha t) times the expected number from one newborn.

        Parameters
        ----------
        younger_than
            Count only those below this age.

        Returns
        -------
        The share below that age, over the intrinsic birth rate times the mean age of mothers.
        """
        share = 1.0 if np.isinf(younger_than) else float(self.share_younger(younger_than))
        return share / (self.birth_rate * self.mean_age)

    def reproductive_value(self, age: ArrayLike) -> Array:
        """Fisher's reproductive value: a woman's daughters to come, discounted at alpha.

        Parameters
        ----------
        age
            Her exact age, in years, in any shape.

        Returns
        -------
        How many newborns she is worth to the distant future.
        """
        return self.life.ahead(age, self.alpha)

    def sensitivity(self) -> pd.DataFrame:
        """The derivative of alpha with respect to each age's ``birth_rate`` and ``hazard``."""
        person_years, since_birthday = self._moments()
        births = self.life.birth_rate * person_years
        # A higher hazard costs the births at all later ages, and some of that age's own.
        at_later_ages = births[::-1].cumsum()[::-1] - births
        later_in_year = self.life.birth_rate * since_birthday
        columns = {"birth_rate": person_years, "hazard": -at_later_ages - later_in_year}
        return pd.DataFrame(columns).rename_axis("age") / self.mean_age

    def to_frame(self) -> pd.DataFrame:
        """The main figures, as a table of one row."""
        names = ("alpha", "nrr", "generation_length", "mean_age", "birth_rate", "death_rate")
        row = {name: getattr(self, name) for name in names}
        return pd.DataFrame([row])

    def _beyond(self, age: ArrayLike) -> Array:
        """The integral of exp(-alpha x) S(x) from an age upwards."""
        if self.alpha + self.life.hazard[-1] <= 0:
            raise InputError("The oldest die out more slowly than births do: no shape is stable.")
        weight = np.exp(-self.alpha * np.asarray(age)) * self.life.survival(age)
        return weight * self.life.ahead(age, self.alpha, 1)

    def _moments(self) -> tuple[Array, Array]:
        """Over each year of age, the integrals of w and of w times the time since the birthday.

        Here w(x) = exp(-alpha x) S(x). An open age that outlasts the growth has no births to
        weigh, and is given zeros.
        """
        decay = self.life.hazard + self.alpha
        cumulative_decay = np.append(0, decay[:-1].cumsum())
        at_birthdays = np.exp(-cumulative_decay)
        open_years = 1 / decay[-1] if decay[-1] > 0 else 0
        # The integrals of exp(-decay u) and u exp(-decay u) from 0 to 1, in forms safe near 0.
        zeroth = np.append(scipy.special.exprel(-decay[:-1]), open_years)
        first = np.append(scipy.special.hyp1f1(2, 3, -decay[:-1]) / 2, open_years**2)
        return at_birthdays * zeroth, at_birthdays * first

    def __repr__(self) -> str:
        return f"<StablePopulation, alpha = {self.alpha:.5f}, NRR = {self.nrr:.3f}>"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False)


def stable_population(life: LifeCycle) -> StablePopulation:
    """Solve Lotka's equation: the integral of exp(-alpha x) S(x) birth_rate(x) is 1.

    Parameters
    ----------
    life
        The law of every woman's life.

    Returns
    -------
    The stable population, with its rate of growth alpha.

    Examples
    --------
    >>> round(stable_population(LifeCycle(hazard=0.04, birth_rate=0.06)).alpha, 12)
    0.02
    """

    def transform(alpha: float) -> float:
        return float(life.ahead(0, discount=alpha))

    # If births never stop, the integral is finite only while deaths outweigh a negative alpha.
    lowest = -life.hazard[-1] if life.birth_rate[-1] else -np.inf
    return StablePopulation(life, solve_lotka(transform, lowest))


def momentum(life: LifeCycle, women: ArrayLike) -> float:
    """The factor by which a population would still grow at replacement fertility.

    Every age's birth rate is divided by the net reproduction rate, at once and for ever. The
    factor is then the women's mean reproductive value, times the life expectancy at birth, over
    the mean age of mothers.

    Parameters
    ----------
    life
        The law of every woman's life, before the change.
    women
        Their numbers at ages 0, 1, 2, ... Each is taken to be half-way through her year of age.

    Returns
    -------
    The final number of women over the present number.

    Examples
    --------
    Where age makes no difference there is no momentum.

    >>> round(momentum(LifeCycle(hazard=0.04, birth_rate=0.06), [50, 30, 20]), 12)
    1.0
    """
    women = one_schedule("number of women", women)
    if not (life.nrr and women.any()):
        raise InputError("Momentum needs some women, and some births.")
    at_replacement = LifeCycle(life.hazard, life.birth_rate / life.nrr)
    stationary = StablePopulation(at_replacement, alpha=0.0)
    values = stationary.reproductive_value(np.arange(len(women)) + 0.5)
    mean_value = float(women @ values / women.sum())
    return mean_value * stationary.limit_constant()
