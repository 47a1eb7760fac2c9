"""One year in the life of a two-sex population: the step that every projection takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import FEMALE, SEX_RATIO, SEXES, Array
from popmodel.branching.draws import quick_binomial, round_at_random
from popmodel.errors import InputError
from popmodel.rates import infant_fraction

# From a number of people and a chance, how many it befalls: a binomial draw, or its mean.
_Thinning = Callable[..., Array]
_Shapes = dict[str, tuple[int, ...]]

MOST_PEOPLE = 1e15
"""The largest random count. Floats hold it exactly, and sums of it fit 64-bit integers."""

BY_AGE = ("age",)
BY_SEX = ("sex",)
BY_SEX_AND_AGE = ("sex", "age")
_LARGEST_FLOAT = float(np.finfo(float).max)


@dataclass(frozen=True, eq=False)
class Transition:
    """The entries of a two-sex Leslie matrix that are not zero.

    Leading axes, if any, run over simulated paths, and broadcast with each other. An entry that
    is missing, infinite or negative is refused.

    Attributes
    ----------
    survival
        The chance of being alive in a year's time, s(x), with shape (..., sex, age).
    births
        A woman's chance of having a child within the year, with shape (..., age). It may stop at
        the last fertile age.
    newborn_survival
        That child's chance of seeing the year out, with shape (..., sex), or one number for both.
    sex_ratio
        Boys born for each girl.
    """

    survival: Array
    births: Array
    newborn_survival: Array
    sex_ratio: float = SEX_RATIO

    def __post_init__(self) -> None:
        births = np.asarray(self.births, float)
        survival = _survival_in_full(np.asarray(self.survival, float), births)
        newborn_survival = np.asarray(self.newborn_survival, float)
        object.__setattr__(self, "survival", survival)
        object.__setattr__(self, "births", _births_in_full(births, survival.shape[-1]))
        object.__setattr__(self, "newborn_survival", _newborn_survival_in_full(newborn_survival))
        check_sex_ratio(self.sex_ratio)
        self._paths()
        for name, chances, axes in self._chances():
            check_range(name, chances, axes)

    @classmethod
    def from_rates(
        cls, death_rates: ArrayLike, fertility_rates: ArrayLike, sex_ratio: float = SEX_RATIO
    ) -> "Transition":
        """The step for one year's rates. The last age is an open group.

        People aged x are spread over the whole year of age, so their survival is the life
        table's s(x) = L(x+1) / L(x). A woman spends half the year at x and, if she lives, half
        at x + 1, so her chance of a birth is (f(x) + s(x) f(x+1)) / 2, or 1 if that is less.

        Parameters
        ----------
        death_rates
            Deaths per person-year, m(x), with shape (..., sex, age).
        fertility_rates
            Births of both sexes per woman-year, f(x), with shape (..., age).
        sex_ratio
            Boys born for each girl.

        Returns
        -------
        The transition, with the leading axes of the rates.

        Examples
        --------
        >>> year = Transition.from_rates([[0, 0, 0.5], [0, 0, 0.5]], [0, 0.5, 0])
        >>> year.survival[0].tolist()
        [1.0, 0.8, 0.6]
        >>> year.births.tolist()
        [0.25, 0.25, 0.0]
        """
        mortality = np.asarray(death_rates, float)
        fertility = np.atleast_1d(np.asarray(fertility_rates, float))
        check_rates(mortality, fertility)
        survival, newborn_survival = _survival_ratios(mortality)
        a_year_older = np.concatenate([fertility[..., 1:], fertility[..., -1:]], axis=-1)
        births = (fertility + survival[..., FEMALE, :] * a_year_older) / 2
        return cls(survival, np.minimum(births, 1), newborn_survival, sex_ratio)

    @property
    def girls_share(self) -> float:
        """The chance that a newborn is a girl."""
        return 1 / (1 + self.sex_ratio)

    def matrix(self) -> Array:
        """The Leslie matrix in full, acting on women by age followed by men by age.

        Returns
        -------
        A matrix for each path, with shape (..., 2 * ages, 2 * ages).
        """
        paths = self._paths()
        size = self.survival.shape[-1]
        ages = np.arange(size)
        next_ages = np.minimum(ages + 1, size - 1)  # the open group stays where it is
        leslie = np.zeros((*paths, 2, size, 2, size))  # to a sex and age, from a sex and age
        for sex, share in enumerate((self.girls_share, 1 - self.girls_share)):
            leslie[..., sex, next_ages, sex, ages] = self.survival[..., sex, :]
            infants_per_birth = share * self.newborn_survival[..., sex, None]
            leslie[..., sex, 0, FEMALE, :] += infants_per_birth * self.births
        return leslie.reshape(*paths, 2 * size, 2 * size)

    def _paths(self) -> tuple[int, ...]:
        """The shape of the leading axes."""
        shapes = {
            "survival": self.survival.shape[:-2],
            "births": self.births.shape[:-1],
            "newborn_survival": self.newborn_survival.shape[:-1],
        }
        return common_shape("leading axes", shapes)

    def _chances(self) -> list[tuple[str, Array, tuple[str, ...]]]:
        """Each array with its name and its last axes, for the checks."""
        return [
            ("survival", self.survival, BY_SEX_AND_AGE),
            ("chance of a birth", self.births, BY_AGE),
            ("newborn survival", self.newborn_survival, BY_SEX),
        ]


def _survival_in_full(survival: Array, births: Array) -> Array:
    """By sex and age, where one value may have stood for both sexes or for every age."""
    survival = np.atleast_2d(survival)
    *paths, sexes, ages = survival.shape
    if sexes == 1:
        sexes = len(SEXES)
    if ages == 1 and births.ndim:
        ages = max(births.shape[-1], 1)
    survival = np.broadcast_to(survival, (*paths, sexes, ages))
    check_sex_and_age("survival", survival)
    return survival


def _births_in_full(births: Array, ages: int) -> Array:
    """At every age, with none after the last that was given."""
    if births.ndim == 0 or births[..., ages:].any():
        raise InputError(f"The survival has {ages} ages, but the births have shape {births.shape}.")
    in_full = np.zeros((*births.shape[:-1], ages))
    in_full[..., : births.shape[-1]] = births[..., :ages]
    return in_full


def _newborn_survival_in_full(survival: Array) -> Array:
    """By sex, where one value may have stood for both."""
    *paths, sexes = np.atleast_1d(survival).shape
    if sexes not in (1, len(SEXES)):
        raise InputError("The newborn survival must be by sex, with shape (..., 2).")
    return np.broadcast_to(survival, (*paths, len(SEXES)))


def check_rates(mortality: Array, fertility: Array) -> None:
    """Refuse rates that are missing, infinite or negative, or whose shapes do not match."""
    check_sex_and_age("death rates", mortality)
    shapes = {
        "each sex's death rates": mortality[..., FEMALE, :].shape,
        "fertility rates": fertility.shape,
    }
    common_shape("ages or leading axes", shapes)
    check_range("death rate", mortality, BY_SEX_AND_AGE)
    check_range("fertility rate", fertility, BY_AGE)


def infant_fractions(death_rates: Array) -> Array:
    """The mean age at death of infants, a0, by sex."""
    by_sex = [infant_fraction(death_rates[..., i, 0], sex) for i, sex in enumerate(SEXES)]
    return np.stack(by_sex, axis=-1)


def _survival_ratios(death_rates: Array) -> tuple[Array, Array]:
    """L(x+1) / L(x) by sex and age, with 1 - q for the open group; and L(0) / l(0) by sex.

    By Chiang's formula, l(x) / L(x) = 1 + (1 - a) m and l(x+1) / L(x) = 1 - a m. Nobody survives a
    rate of 1 / a, so a higher one counts as that.
    """
    infant_rates = death_rates[..., 0]
    a0 = infant_fractions(death_rates)
    half_rates = np.minimum(0.5 * death_rates, 1)  # a = 1/2 after infancy

    entering = 1 + half_rates  # l(x) / L(x)
    entering[..., 0] = 1 + (1 - a0) * np.minimum(infant_rates, 1 / a0)
    leaving = 1 - half_rates  # l(x+1) / L(x)
    leaving[..., 0] = 1 - np.minimum(a0 * infant_rates, 1)
    entering_next = np.concatenate([entering[..., 1:], entering[..., -1:]], axis=-1)
    return leaving / entering_next, 1 / entering[..., 0]


@dataclass(frozen=True, eq=False)
class Step:
    """The population at the end of a year, and the year's events.

    Attributes
    ----------
    population
        People at the end of the year, with shape (..., sex, age).
    births
        Children born in the year: one number for each path, as are the other events.
    deaths
        Deaths in the year, with those of its newborns.
    net_migration
        Immigrants less emigrants.
    """

    population: Array
    births: Array
    deaths: Array
    net_migration: Array


def advance(
    population: ArrayLike,
    transition: Transition,
    rng: np.random.Generator | None = None,
    *,
    migration: ArrayLike | None = None,
    exact: bool = True,
    arrivals: ArrayLike | None = None,
) -> Step:
    """Move a population forward one year.

    With W for the women, s for survival and b for the chance of a birth, the expected numbers are

        N(x+1, t+1) = s(x) N(x, t),
        N(0, t+1) = the sex's share of births * newborn survival * the sum of b(x) W(x, t).

    The open group also keeps its own survivors. Migrants come and go at the end of the year.

    The leading axes of the population, the transition and the migrants broadcast together.
    Each path has its own draws, even where all start from one population.

    Parameters
    ----------
    population
        People at the start of the year, N, with shape (..., sex, age). None may be missing,
        infinite or negative. With ``rng`` they must be whole numbers, up to 1e15.
    transition
        The year's chances of surviving and of giving birth.
    rng
        With a generator each person lives, dies and gives birth by chance: every count is a
        binomial draw. Without one each count is its expectation, which is multiplication by the
        Leslie matrix.
    migration
        Net migrants for each person who would otherwise be there at the end of the year, by sex
        and age then. No cohort can lose more people than it has.
    exact
        If false, counts with a variance of 25 or more are rounded normal draws, which is faster.
    arrivals
        People who arrive whoever is there, by sex and age at the end of the year. None may be
        negative. They are added to the net migrants.

    Returns
    -------
    The population a year later and the year's events: integers with ``rng``, and otherwise floats.

    Examples
    --------
    Half of everyone survives, and 40 women have 10 girls and 10 boys.

    >>> year = Transition(np.full((2, 3), 0.5), [0, 0.5, 0], [1, 1], sex_ratio=1)
    >>> step = advance([[100, 40, 20], [80, 60, 20]], year)
    >>> step.population.tolist()
    [[10.0, 50.0, 30.0], [10.0, 40.0, 40.0]]
    >>> float(step.births), float(step.deaths)
    (20.0, 160.0)
    """
    nobody_moves = migration is None and arrivals is None
    migration = checked_moves("migration rate", migration, lowest=-np.inf)
    arrivals = checked_moves("number of arrivals", arrivals, lowest=0)
    moves = {"migration": migration.shape, "arrivals": arrivals.shape}
    start = _checked_start(population, transition, moves, random=rng is not None)
    thin = _thinning(rng, exact)

    # The order of these draws fixes what a seed gives.
    survivors = thin(start, transition.survival)
    births = _births(start, transition.births, thin)
    girls = thin(births, transition.girls_share)
    newborns = np.stack([girls, births - girls], axis=-1)
    infants = thin(newborns, transition.newborn_survival)

    closed_population = _a_year_older(survivors, infants)
    older_deaths = (start - survivors).sum(axis=(-2, -1))
    deaths = older_deaths + births - infants.sum(axis=-1)
    if nobody_moves:
        return Step(closed_population, births, deaths, np.zeros_like(deaths))
    migrants = _migrants(closed_population, migration, arrivals, rng)
    return Step(closed_population + migrants, births, deaths, migrants.sum(axis=(-2, -1)))


def _thinning(rng: np.random.Generator | None, exact: bool) -> _Thinning:
    if rng is None:
        return np.multiply
    return rng.binomial if exact else partial(quick_binomial, rng=rng)


def _births(population: Array, chances: Array, thin: _Thinning) -> Array:
    """The births on each path. Ages at which no path has any are skipped, to save draws."""
    leading_axes = tuple(range(chances.ndim - 1))
    fertile_ages = np.flatnonzero(chances.any(axis=leading_axes))
    women = population[..., FEMALE, fertile_ages]
    return thin(women, chances[..., fertile_ages]).sum(axis=-1)


def _a_year_older(survivors: Array, infants: Array) -> Array:
    """Everyone moves up one age, except those in the open group, and the infants enter at 0."""
    population = np.empty(survivors.shape, survivors.dtype)
    population[..., 0] = infants
    population[..., 1:] = survivors[..., :-1]
    population[..., -1] += survivors[..., -1]
    return population


def _migrants(
    closed_population: Array, rates: Array, arrivals: Array, rng: np.random.Generator | None
) -> Array:
    """Net migrants by sex and age, in whole people if there is a generator."""
    migrants = closed_population * np.maximum(rates, -1) + arrivals
    if rng is None:
        return migrants
    check_range("number of migrants", migrants, BY_SEX_AND_AGE, -np.inf, MOST_PEOPLE)
    return round_at_random(migrants, rng)


def checked_moves(name: str, values: ArrayLike | None, lowest: float) -> Array:
    """Migration rates or arrivals as an array, which is 0 if there are none."""
    moves = np.asarray(0 if values is None else values, float)
    check_range(name, moves, BY_SEX_AND_AGE, lowest)
    return moves


def _checked_start(
    population: ArrayLike, transition: Transition, moves: _Shapes, *, random: bool
) -> Array:
    """Check the arguments of a step, and give each path its own view of the population."""
    start = np.asarray(population)
    if start.dtype.kind not in "iu":
        start = start.astype(float, copy=False)
    check_sex_and_age("population", start)
    shape = _shape_of_step(start, transition, moves)
    if random:
        start = whole_counts(start)
        for name, chances, axes in transition._chances():
            check_range(name, chances, axes, highest=1)
    else:
        check_range("population", start, BY_SEX_AND_AGE)
    return np.broadcast_to(start, shape)


def _shape_of_step(population: Array, transition: Transition, moves: _Shapes) -> tuple[int, ...]:
    """The shape (..., sex, age) to which the arguments broadcast."""
    ages = transition.survival.shape[-1]
    if population.shape[-1] != ages:
        raise InputError(
            f"The population has {population.shape[-1]} ages, but the transition has {ages}."
        )
    shapes = {
        "population": population.shape,
        "transition": (*transition._paths(), len(SEXES), ages),
    }
    return common_shape("shapes", shapes | moves)


# These checks run in the inner loop, so each looks only at an array's least and greatest values,
# which are NaN if any value is. The search for the place of a fault begins once there is one.


def check_range(
    name: str,
    values: Array,
    axes: tuple[str, ...],
    lowest: float = 0,
    highest: float = _LARGEST_FLOAT,
) -> None:
    """Refuse NaN, and values out of range. ``axes`` names the last axes, for the message."""
    if values.size == 0 or (values.min() >= lowest and values.max() <= highest):
        return
    faults = {
        "missing": np.isnan(values),
        "negative": values < lowest,
        "infinite": np.isposinf(values),
        f"above {highest:g}, the most that a random step allows": values > highest,
    }
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(f"The {name}{_first_place(bad, axes)} is {fault}.")


def whole_counts(population: Array) -> Array:
    """A population by sex and age as the integers that binomial draws need."""
    check_range("population", population, BY_SEX_AND_AGE, highest=MOST_PEOPLE)
    if population.dtype.kind == "f":
        fractional = population != np.floor(population)
        if fractional.any():
            raise InputError(
                "A simulation needs whole numbers of people, but the population"
                f"{_first_place(fractional, BY_SEX_AND_AGE)} is {population[fractional][0]}."
            )
    return population.astype(np.int64, copy=False)


def check_sex_and_age(name: str, values: Array) -> None:
    """Refuse an array whose last two axes cannot be sex and age."""
    if values.ndim < 2 or values.shape[-2] != len(SEXES) or values.shape[-1] == 0:
        raise InputError(
            f"The {name} must be by sex and age, with shape (..., 2, ages), not {values.shape}."
        )


def check_sex_ratio(sex_ratio: float) -> None:
    """Refuse a number of boys for each girl that is missing, infinite or negative."""
    check_range("sex ratio", np.asarray(sex_ratio, float), ())


def common_shape(what: str, shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape to which these named shapes broadcast. ``what`` names their axes."""
    distinct = set(shapes.values()) - {()}
    if len(distinct) <= 1:  # the usual case, for which numpy's function is slow
        return max(distinct, default=())
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"The {what} do not match: {listed}.") from None


def _first_place(bad: Array, axes: tuple[str, ...]) -> str:
    """Where the first true value lies, in words and with a leading space."""
    index = np.argwhere(bad)[0].tolist()
    path = index[: -len(axes)]
    last_axes = zip(axes[::-1], index[::-1], bad.shape[::-1], strict=False)
    # An axis of length 1 stands for both sexes, or for every age.
    position = {axis: at for axis, at, length in last_axes if length > 1}
    words = ""
    if "sex" in position:
        words += f" of {SEXES[position['sex']]}s"
    if "age" in position:
        words += f" at age {position['age']}"
    if path:
        words += f" on path {', '.join(map(str, path))}"
    return words
