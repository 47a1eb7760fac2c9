"""The general branching process simulated woman by woman, exactly and in continuous time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, positive_number, whole_number
from popmodel._types import Array, Seed
from popmodel.branching.life_cycle import LifeCycle, accumulate, age_reaching
from popmodel.branching.step import common_shape
from popmodel.errors import InputError

_MOST_PEOPLE = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Families:
    """Everyone who lived by the horizon. Each array has one entry for each woman, founders first.

    Attributes
    ----------
    birth
        Her time of birth, in years.
    entry
        When she begins to count: on arrival for a founder, and at birth for anyone else.
    death
        Her time of death, which may be after the horizon.
    mother
        Her mother's position in these arrays, or -1 for a founder.
    founder
        The position of the founder of her family.
    horizon
        The time up to which births were simulated.
    """

    birth: Array
    entry: Array
    death: Array
    mother: Array
    founder: Array
    horizon: float

    def alive(self, time: float, younger_than: float = np.inf) -> Array:
        """Who counts at a given time.

        Parameters
        ----------
        time
            In years, up to the horizon.
        younger_than
            Count only those below this age.

        Returns
        -------
        True for each woman who has entered, has not died and is young enough.
        """
        if np.isnan(time) or np.isnan(younger_than):
            raise InputError("time and younger_than must be numbers, not NaN.")
        if time > self.horizon:
            raise InputError(f"The families were simulated up to time {self.horizon:g} only.")
        present = (self.entry <= time) & (time < self.death)
        age = time - self.birth
        return present & (age < younger_than)

    def sizes(self, times: ArrayLike, younger_than: float = np.inf) -> Array:
        """The number alive in each family.

        Parameters
        ----------
        times
            In years, up to the horizon, in any shape.
        younger_than
            Count only those below this age.

        Returns
        -------
        Counts by time and founder. For a single time, by founder alone.
        """
        founders = int((self.mother < 0).sum())
        counts = []
        for time in np.ravel(times):
            living = self.alive(time, younger_than)
            counts.append(np.bincount(self.founder[living], minlength=founders))
        return np.reshape(counts, (*np.shape(times), founders))

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each woman."""
        columns = ("birth", "entry", "death", "mother", "founder")
        return pd.DataFrame({name: getattr(self, name) for name in columns})

    def __repr__(self) -> str:
        return f"<Families of {len(self.birth):,} women, to time {self.horizon:g}>"


def simulate_families(
    life: LifeCycle,
    horizon: float,
    *,
    ages: ArrayLike = 0,
    arrivals: ArrayLike = 0,
    seed: Seed = 0,
    most: int = _MOST_PEOPLE,
) -> Families:
    """Follow some founders and all their descendants: a Crump-Mode-Jagers branching process.

    Parameters
    ----------
    life
        The law of every woman's life.
    horizon
        The time, in years, up to which births are simulated.
    ages
        Each founder's exact age on arrival: a list, or one age for all.
    arrivals
        Each founder's time of arrival: a list, or one time for all.
    seed
        A seed, or a generator to draw from.
    most
        The simulation stops with an error as soon as it would hold more women than this.

    Returns
    -------
    Every woman's dates and descent.

    Examples
    --------
    >>> families = simulate_families(LifeCycle(0.04, 0.06), 10, ages=[0, 30], arrivals=[0, 5])
    >>> families.birth[:2].tolist()
    [0.0, -25.0]
    >>> families.sizes(0).tolist()
    [1, 0]
    """
    horizon = positive_number("horizon", horizon, or_zero=True)
    most = whole_number("most", most, 1)
    rng = np.random.default_rng(seed)

    # These arrays describe one generation at a time, starting with the founders.
    age, entry = _founders(ages, arrivals)
    birth = entry - age
    mother = np.full(len(age), -1)
    founder = np.arange(len(age))
    generations = []
    earlier_women = 0
    while True:
        lifespan = _draw_lifespans(life, age, rng)
        generations.append((birth, entry, birth + lifespan, mother, founder))

        # On the scale of the cumulative birth rate, daughters are a Poisson process of rate 1.
        last_age = np.maximum(age, np.minimum(lifespan, horizon - birth))
        start = accumulate(life.birth_rate, age)
        end = accumulate(life.birth_rate, last_age)
        daughters = rng.poisson(end - start)
        if earlier_women + len(age) + daughters.sum() > most:
            raise InputError(
                f"The population passes {most:,} women in generation {len(generations)}, before "
                f"time {horizon:g}. Shorten the horizon, start with fewer women, "
                "or raise the argument 'most'."
            )
        if not daughters.any():
            break

        parent = np.repeat(np.arange(len(age)), daughters)  # her place in her own generation
        points = rng.uniform(start[parent], end[parent])
        birth = birth[parent] + age_reaching(life.birth_rate, points)
        entry = birth
        mother = earlier_women + parent
        founder = founder[parent]
        earlier_women += len(age)
        age = np.zeros(len(parent))

    columns = [np.concatenate(column) for column in zip(*generations, strict=True)]
    birth, entry, death, mother, founder = columns
    return Families(birth, entry, death, mother, founder, horizon)


def _founders(ages: ArrayLike, arrivals: ArrayLike) -> tuple[Array, ...]:
    """An age and a time of arrival for each founder."""
    ages = finite_list("ages", ages)
    arrivals = finite_list("arrivals", arrivals)
    common_shape("founders' numbers", {"ages": ages.shape, "arrivals": arrivals.shape})
    return np.broadcast_arrays(ages, arrivals)


def _draw_lifespans(life: LifeCycle, age: Array, rng: np.random.Generator) -> Array:
    """A woman dies when her cumulative hazard has grown by a standard exponential amount."""
    hazard_at_death = accumulate(life.hazard, age) + rng.exponential(size=len(age))
    return age_reaching(life.hazard, hazard_at_death)


def batch_arrivals(gap: Callable[[], float], size: Callable[[], int], horizon: float) -> Array:
    """Each immigrant's time of arrival, when batches come at time 0 and at every renewal.

    Parameters
    ----------
    gap
        Draws the time to the next batch, in years.
    size
        Draws the number of women in one batch.
    horizon
        The last time at which a batch may arrive.

    Returns
    -------
    One time for each woman, in order.

    Examples
    --------
    >>> batch_arrivals(gap=lambda: 4, size=lambda: 2, horizon=5).tolist()
    [0.0, 0.0, 4.0, 4.0]
    """
    horizon = positive_number("horizon", horizon, or_zero=True)
    times = []
    sizes = []
    time = 0.0
    arrived = 0
    while time <= horizon:
        women = whole_number("The size of a batch", size(), 0)
        times.append(time)
        sizes.append(women)
        time += positive_number("The gap between batches", gap(), or_zero=True)
        arrived += max(women, 1)  # empty batches count too, so that the loop must end
        if arrived > _MOST_PEOPLE:
            raise InputError(f"Over {_MOST_PEOPLE:,} women or batches arrive by time {time:g}.")
    return np.repeat(times, sizes)
