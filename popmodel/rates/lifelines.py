"""Individual lives, for which every count on the Lexis diagram is known exactly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import finite_list
from popmodel._types import Array, Seed
from popmodel.errors import InputError
from popmodel.rates.lexis import Triangles

_AGE_GRID = np.linspace(0, 150, 15_001)


@dataclass(frozen=True, eq=False)
class Lifelines:
    """Lives as lines on the Lexis diagram. Each array has one entry for each person.

    Attributes
    ----------
    birth
        The time of birth, in calendar years: 2000.5 is the middle of 2000.
    entry
        The time of joining the population. An entry after birth is an immigration.
    exit
        The time of leaving it.
    died
        True if the exit is a death, and false if it is an emigration.
    """

    birth: Array
    entry: Array
    exit: Array
    died: Array

    def population(self, years: range, ages: int) -> Array:
        """The people present on 1 January of each year, and of the year after the last.

        Parameters
        ----------
        years
            Consecutive calendar years.
        ages
            How many single ages to count, from 0.

        Returns
        -------
        Counts, with shape (years + 1, age).
        """
        rows = []
        for year in range(years.start, years.stop + 1):
            present = (self.entry <= year) & (year < self.exit)
            age = (year - self.birth[present]).astype(int)
            counts = np.bincount(age, minlength=ages)
            rows.append(counts[:ages])
        return np.array(rows)

    def exposure(self, years: range, ages: int) -> Array:
        """The exact time lived in each square.

        Parameters
        ----------
        years
            Consecutive calendar years.
        ages
            How many single ages to count, from 0.

        Returns
        -------
        Person-years, with shape (year, age).
        """
        lived = np.zeros((len(years), ages))
        for row, year in enumerate(years):
            present_from = np.maximum(self.entry, year)
            present_until = np.minimum(self.exit, year + 1)
            age_at_new_year = np.floor(year - self.birth)
            for age in (age_at_new_year, age_at_new_year + 1):
                birthday = self.birth + age
                start = np.maximum(present_from, birthday)
                end = np.minimum(present_until, birthday + 1)
                time = end - start
                counted = (time > 0) & (age < ages)
                lived[row] += np.bincount(age[counted].astype(int), time[counted], minlength=ages)
        return lived

    def births(self, years: range) -> Array:
        """The children born into the population.

        Parameters
        ----------
        years
            Consecutive calendar years.

        Returns
        -------
        A count for each year.
        """
        born_here = self.birth[self.entry == self.birth]
        new_years = np.arange(years.start, years.stop + 1)
        counts, _ = np.histogram(born_here, new_years)
        return counts

    def deaths(self, years: range, ages: int) -> Triangles:
        """The deaths in the population.

        Parameters
        ----------
        years
            Consecutive calendar years.
        ages
            How many single ages to count, from 0.

        Returns
        -------
        Counts by Lexis triangle.
        """
        return self._triangles(self.exit, self.died, years, ages)

    def emigrants(self, years: range, ages: int) -> Triangles:
        """The people who left alive.

        Parameters
        ----------
        years
            Consecutive calendar years.
        ages
            How many single ages to count, from 0.

        Returns
        -------
        Counts by Lexis triangle.
        """
        return self._triangles(self.exit, ~self.died, years, ages)

    def immigrants(self, years: range, ages: int) -> Triangles:
        """The people who entered after their birth.

        Parameters
        ----------
        years
            Consecutive calendar years.
        ages
            How many single ages to count, from 0.

        Returns
        -------
        Counts by Lexis triangle.
        """
        return self._triangles(self.entry, self.entry > self.birth, years, ages)

    def _triangles(self, times: Array, chosen: Array, years: range, ages: int) -> Triangles:
        """Count the chosen people's events, which happen at these times."""
        exact_age = times - self.birth
        # An event at the very start of a year is already in that day's population.
        in_years = (years.start < times) & (times <= years.stop)
        counted = chosen & in_years & (exact_age < ages)

        year = np.ceil(times[counted]).astype(int) - 1
        age = exact_age[counted].astype(int)
        cohort = np.floor(self.birth[counted])
        triangle = (cohort < year - age).astype(int)  # 0 for the lower, and 1 for the upper
        counts = np.zeros((2, len(years), ages))
        np.add.at(counts, (triangle, year - years.start, age), 1)
        return Triangles(lower=counts[0], upper=counts[1])


def simulate_lifelines(
    birth: ArrayLike,
    hazard: Callable[[Array], ArrayLike],
    *,
    entry: ArrayLike | None = None,
    emigration: Mapping[int, float] | None = None,
    seed: Seed = None,
) -> Lifelines:
    """Lives under a known hazard of death. Nobody outlives 150.

    Each person dies when the cumulative hazard since entry reaches a standard exponential draw.

    Parameters
    ----------
    birth
        Each person's time of birth, in calendar years, as a list.
    hazard
        From an array of exact ages to the force of mortality at each, a year.
    entry
        Each person's time of joining the population, by default birth.
    emigration
        The hazard of leaving, a year, in each calendar year that has any.
    seed
        A seed, or a generator to draw from.

    Returns
    -------
    Everyone's dates, from which any count can be taken.

    Examples
    --------
    >>> lives = simulate_lifelines([2000.25, 2000.5], hazard=lambda age: 0)
    >>> lives.exposure(range(2000, 2002), ages=2).tolist()
    [[1.25, 0.0], [0.75, 1.25]]
    """
    rng = np.random.default_rng(seed)
    birth = finite_list("birth", birth)
    entry = birth if entry is None else finite_list("entry", entry)
    if len(entry) not in (1, len(birth)):
        raise InputError(f"There are {len(birth)} times of birth, but {len(entry)} of entry.")
    entry = np.broadcast_to(entry, birth.shape)
    if (entry < birth).any():
        raise InputError("Nobody can enter the population before being born.")

    cumulative = _cumulative_hazard(hazard)
    at_entry = np.interp(entry - birth, _AGE_GRID, cumulative)
    at_death = at_entry + rng.exponential(size=len(birth))
    death = birth + np.interp(at_death, cumulative, _AGE_GRID)
    exit_time = np.minimum(death, _draw_departures(entry, emigration or {}, rng))
    return Lifelines(birth, entry, exit_time, died=exit_time == death)


def _cumulative_hazard(hazard: Callable[[Array], ArrayLike]) -> Array:
    """The integral of the hazard up to each age of the grid, by the midpoint rule."""
    middles = (_AGE_GRID[:-1] + _AGE_GRID[1:]) / 2
    values = np.broadcast_to(hazard(middles), middles.shape)
    bad = ~(values >= 0)  # NaN too
    if bad.any():
        raise InputError(
            f"The hazard must be 0 or more at every age to 150, not {values[bad][0]:g} "
            f"at age {int(middles[bad][0])}."
        )
    return np.append(0, np.cumsum(values * np.diff(_AGE_GRID)))


def _draw_departures(
    entry: Array, emigration: Mapping[int, float], rng: np.random.Generator
) -> Array:
    """When each person would emigrate if still alive; infinity for never."""
    departure = np.full(len(entry), np.inf)
    for year, rate in sorted(emigration.items()):
        if not rate >= 0:
            raise InputError(f"The hazard of emigration in {year} must be 0 or more, not {rate:g}.")
        if rate > 0:
            wait = rng.exponential(1 / rate, len(entry))
            leaving = np.maximum(entry, year) + wait
            within_year = leaving < year + 1
            departure = np.where(within_year, np.minimum(departure, leaving), departure)
    return departure
