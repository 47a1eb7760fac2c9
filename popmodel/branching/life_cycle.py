"""The law of one woman's life in continuous time: when she dies, and when she has daughters."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import one_schedule
from popmodel._types import SEX_RATIO, Array
from popmodel.branching.step import check_sex_ratio
from popmodel.errors import InputError
from popmodel.rates import life_table


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LifeCycle:
    """A woman's rates of dying and of having daughters, constant within each year of age.

    The last values hold for all later ages, so ``LifeCycle(0.04, 0.06)`` has the same rates at
    every age. While a woman lives, her daughters come as a Poisson process. Every integral over
    age is in closed form.

    Attributes
    ----------
    hazard
        The force of mortality, a year, at ages 0, 1, 2, ... The last must be above 0.
    birth_rate
        Daughters a year to a living woman, at the same ages. Either may be given as one number.

    Examples
    --------
    >>> LifeCycle(hazard=0.04, birth_rate=0.06)
    <LifeCycle: 25.0 years and 1.500 daughters on average>
    """

    hazard: Array
    birth_rate: Array

    def __init__(self, hazard: ArrayLike, birth_rate: ArrayLike = 0) -> None:
        deaths = one_schedule("hazard", np.atleast_1d(hazard))
        births = one_schedule("birth rate", np.atleast_1d(birth_rate))
        if len(deaths) != len(births) and 1 not in (len(deaths), len(births)):
            raise InputError("The hazard and the birth rate must be given at the same ages.")
        if deaths[-1] == 0:
            raise InputError("The last hazard must be above 0, or some would live for ever.")
        deaths, births = np.broadcast_arrays(deaths, births)
        object.__setattr__(self, "hazard", deaths.copy())
        object.__setattr__(self, "birth_rate", births.copy())

    @classmethod
    def from_rates(
        cls,
        death_rates: ArrayLike,
        fertility_rates: ArrayLike = 0,
        sex: str = "female",
        sex_ratio: float = SEX_RATIO,
    ) -> "LifeCycle":
        """The life that has the life table's l(x) at every birthday.

        Parameters
        ----------
        death_rates
            Deaths per person-year, m(x), by single age. The last is an open group's.
        fertility_rates
            Births of both sexes per woman-year, f(x), at the same ages.
        sex
            ``"female"`` or ``"male"``, for the life table's first year.
        sex_ratio
            Boys born for each girl.

        Returns
        -------
        A life cycle with the hazard -log(1 - q(x)) and the birth rate f(x) / (1 + sex_ratio).
        """
        check_sex_ratio(sex_ratio)
        table = life_table(one_schedule("death rate", death_rates), sex)
        closed_ages = -np.log1p(-table.qx[:-1])
        hazard = np.append(closed_ages, table.mx[-1])
        birth_rate = np.asarray(fertility_rates) / (1 + sex_ratio)
        return cls(hazard, birth_rate)

    def survival(self, age: ArrayLike, given: ArrayLike = 0) -> Array:
        """The chance of reaching an age, S(age) / S(given).

        Parameters
        ----------
        age
            Exact ages, in years, in any shape.
        given
            The age at which she is known to be alive.

        Returns
        -------
        Probabilities, in the shape to which the two ages broadcast.
        """
        return np.exp(accumulate(self.hazard, given) - accumulate(self.hazard, age))

    def reproduction(self, age: ArrayLike, given: ArrayLike = 0) -> Array:
        """The daughters expected between two ages, (R(age) - R(given)) / S(given).

        Parameters
        ----------
        age
            The exact ages at which counting stops, in years, in any shape.
        given
            The age at which counting starts, and at which she is known to be alive.

        Returns
        -------
        Expected daughters, in the shape to which the two ages broadcast.
        """
        afterwards = self.survival(age, given) * self.ahead(age)
        between = self.ahead(given) - afterwards
        # Exactly 0 across ages without births, where the difference is only rounding error.
        fertile = accumulate(self.birth_rate, age) > accumulate(self.birth_rate, given)
        return between * fertile

    @property
    def nrr(self) -> float:
        """The net reproduction rate: the daughters that a newborn girl can expect."""
        return float(self.ahead(0))

    def ahead(self, age: ArrayLike, discount: float = 0, rate: ArrayLike | None = None) -> Array:
        """The daughters still to come to a woman, each discounted by her delay.

        This is an expected present value: the integral, over ages u above her age x, of
        exp(-discount (u - x)) rate(u) S(u) / S(x).

        Parameters
        ----------
        age
            Her exact age, x, in years, in any shape.
        discount
            The yearly rate of discount. At the Malthusian parameter the result is Fisher's
            reproductive value.
        rate
            What to count, by age, in place of the birth rate: 1 gives the years of life left.

        Returns
        -------
        Values in the shape of ``age``; infinite if a negative discount outweighs the last hazard.
        """
        rate = np.broadcast_to(self.birth_rate if rate is None else rate, self.hazard.shape)
        decay = self.hazard + discount
        at_birthdays = _value_at_birthdays(rate, decay)

        age = np.minimum(_checked_ages(age), len(rate) - 1)  # nothing changes after the last age
        year = age.astype(int)
        to_birthday = year + 1 - age
        exponent = -decay[year] * to_birthday
        before_birthday = rate[year] * to_birthday * scipy.special.exprel(exponent)
        return before_birthday + np.exp(exponent) * at_birthdays[year + 1]

    def offspring_pgf(self, s: float) -> float:
        """The probability generating function of a woman's number of daughters.

        Parameters
        ----------
        s
            The argument, from 0 to 1.

        Returns
        -------
        G(s), the mean of s to the power of that number. G(0) is the chance of having none.
        """
        # Mark each daughter with chance 1 - s: G(s) is the chance of dying before the first mark.
        marked = LifeCycle(self.hazard + (1 - s) * self.birth_rate)
        return float(marked.ahead(0, rate=self.hazard))

    def extinction_probability(self) -> float:
        """The chance that a newborn's line dies out: the least root of G(s) = s."""
        if self.nrr <= 1:
            return 1.0

        def excess(s: float) -> float:
            """(1 - G(s)) / (1 - s) - 1. Dividing out the root at 1 leaves only the one wanted."""
            marked = LifeCycle(self.hazard + (1 - s) * self.birth_rate, self.birth_rate)
            return marked.nrr - 1

        if excess(0) >= 0:
            return 0.0
        return float(scipy.optimize.brentq(excess, 0, 1, xtol=1e-14))

    def __repr__(self) -> str:
        years = float(self.ahead(0, rate=1))
        return f"<LifeCycle: {years:.1f} years and {self.nrr:.3f} daughters on average>"


def _value_at_birthdays(rate: Array, decay: Array) -> Array:
    """The present value of a rate at each birthday up to one past the last, working backwards."""
    last = len(rate) - 1
    values = np.zeros(last + 2)
    if rate[-1]:
        values[last:] = rate[-1] / decay[-1] if decay[-1] > 0 else np.inf
    # exprel(z) is (exp(z) - 1) / z, and safe near 0.
    within_year = rate * scipy.special.exprel(-decay)
    carried_over = np.exp(-decay)
    for x in reversed(range(last)):
        values[x] = within_year[x] + carried_over[x] * values[x + 1]
    return values


def accumulate(rate: Array, age: ArrayLike) -> Array:
    """The integral up to ``age`` of a rate that is constant within each year of age."""
    age = _checked_ages(age)
    year = np.minimum(age, len(rate) - 1).astype(int)
    at_birthdays = np.append(0, rate.cumsum())
    return at_birthdays[year] + rate[year] * (age - year)


def age_reaching(rate: Array, amount: Array) -> Array:
    """The inverse of :func:`accumulate`."""
    at_birthdays = np.append(0, rate[:-1].cumsum())
    year = np.searchsorted(at_birthdays, amount, "right") - 1
    remainder = amount - at_birthdays[year]
    return year + remainder / np.maximum(rate[year], 1e-300)


def _checked_ages(age: ArrayLike) -> Array:
    ages = np.asarray(age, float)
    bad = ~(ages >= 0)  # NaN too
    if bad.any():
        raise InputError(f"An age must be 0 or more, not {ages[bad].flat[0]:g}.")
    return ages
