"""Life tables, after the Methods Protocol of the Human Mortality Database."""

from dataclasses import asdict, dataclass, replace
from html import escape

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._checks import by_age, sex_index, youngest_age
from popmodel._types import SEXES, Array
from popmodel.errors import InputError

RADIX = 100_000
_DEFAULT_A0 = "andreev-kingkade"
_FIXED_POINT_PASSES = 40

# Each rule, women first, is piecewise linear in the infant death rate m0:
# (intercept, slope, upper limit of m0) for each piece, then the level above the last.
_INFANT_RULES = {
    "andreev-kingkade": (
        ((0.14903, -2.05527, 0.01724), (0.04667, 3.88089, 0.06891), 0.31411),
        ((0.14929, -1.99545, 0.02300), (0.02832, 3.26021, 0.08307), 0.29915),
    ),
    "coale-demeny": (((0.053, 2.800, 0.107), 0.350), ((0.045, 2.684, 0.107), 0.330)),
}
_COALE_DEMENY_1_TO_4 = (((1.522, -1.518, 0.107), 1.361), ((1.651, -2.816, 0.107), 1.352))
_STEEPEST_SLOPE = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """The columns of a life table for 100,000 people. The last age group is open.

    Every column but ``age`` has shape (..., age), with the leading axes of the rates.

    Attributes
    ----------
    age
        The age at which each group starts, x.
    mx
        The death rate, per person-year.
    qx
        The chance that someone who reaches the group dies in it.
    ax
        The mean years lived in the group by those who die in it.
    lx
        The survivors to age x.
    dx
        The deaths in the group.
    Lx
        The person-years lived in the group.
    Tx
        The person-years lived from age x on.
    ex
        The life expectancy at age x, in years.
    notes
        What a reader should know of the rates, such as how much of them was borrowed.
    """

    age: Array
    mx: Array
    qx: Array
    ax: Array
    lx: Array
    dx: Array
    Lx: Array
    Tx: Array
    ex: Array
    notes: tuple[str, ...] = ()

    def abridge(self, ages: ArrayLike) -> "LifeTable":
        """The same table in wider groups.

        Parameters
        ----------
        ages
            The starts of the new groups, such as 0, 1, 5, 10, ... Each must start a group now.

        Returns
        -------
        A table with the same l(x) and e(x) at those ages.
        """
        rows = _rows(self.age, ages)
        starts = self.age[rows]
        widths = np.diff(starts)
        deaths = np.add.reduceat(self.dx, rows, axis=-1)
        person_years = np.add.reduceat(self.Lx, rows, axis=-1)

        lived_by_survivors = widths * self.lx[..., rows[1:]]
        lived_by_the_dying = person_years[..., :-1] - lived_by_survivors
        dying = deaths[..., :-1]
        a = np.broadcast_to(widths / 2, dying.shape).copy()  # for groups in which nobody dies
        np.divide(lived_by_the_dying, dying, out=a, where=dying > 0)
        return replace(_build(starts, deaths / person_years, a), notes=self.notes)

    def to_frame(self) -> pd.DataFrame:
        """A row for each age group. The table must be of one schedule, without leading axes."""
        if self.mx.ndim > 1:
            raise InputError(
                f"A frame holds one life table, but these rates have shape {self.mx.shape}."
            )
        columns = asdict(self)
        del columns["notes"]
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return f"<LifeTable to age {self.age[-1]}+, e({self.age[0]}) = {self.ex[..., 0].round(2)}>"

    def _repr_html_(self) -> str | None:
        if self.mx.ndim > 1:
            return None  # a notebook then shows the plain form
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return self.to_frame().to_html(index=False, max_rows=12) + notes


def death_probability(rate: ArrayLike, fraction: ArrayLike = 0.5, width: ArrayLike = 1) -> Array:
    """The chance of dying in an age group, by Chiang's formula q = n m / (1 + (n - a) m).

    Parameters
    ----------
    rate
        Deaths per person-year, m, in any shape.
    fraction
        The mean years lived in the group by those who die in it, a.
    width
        The group's width in years, n.

    Returns
    -------
    Probabilities, in the shape of ``rate``.

    Examples
    --------
    >>> float(death_probability(0.5))
    0.4
    """
    m = np.asarray(rate, float)
    a = np.asarray(fraction)
    n = np.asarray(width)
    return n * m / (1 + (n - a) * m)


def birth_probability(fertility_rate: ArrayLike, death_rate: ArrayLike) -> Array:
    """A woman's chance of a birth between two birthdays, f / (1 + m / 2), given at most one.

    Parameters
    ----------
    fertility_rate
        Births per woman-year, f, in any shape.
    death_rate
        Women's deaths per person-year at the same ages, m.

    Returns
    -------
    Probabilities, in the shape to which the rates broadcast.

    Examples
    --------
    >>> float(birth_probability(0.25, 0.5))
    0.2
    """
    f = np.asarray(fertility_rate, float)
    m = np.asarray(death_rate, float)
    return f / (1 + m / 2)


def life_table(
    rates: ArrayLike, sex: str, *, ages: ArrayLike | None = None, a0: str | float = _DEFAULT_A0
) -> LifeTable:
    """The life table of a period's or a cohort's death rates.

    Chiang's formula gives q from m. Then, for a group of width n,

        d(x) = l(x) q(x),  l(x+n) = l(x) - d(x),  L(x) = n l(x+n) + a(x) d(x),

    T(x) is the sum of L from x up, and e(x) = T(x) / l(x). In the open group, L = l / m.

    Parameters
    ----------
    rates
        Deaths per person-year, m, with shape (..., age). The last is an open group's.
    sex
        ``"female"``, ``"male"`` or ``"both"``, which matters only for a(x) in early childhood.
    ages
        The ages at which the groups start, by default 0, 1, 2, ...
    a0
        The rule for the infants' mean age at death, or that age: see :func:`infant_fraction`.

    Returns
    -------
    The table, whose columns have the shape of ``rates``.

    Examples
    --------
    At a constant rate the life expectancy is 1 / m.

    >>> round(float(life_table([0.02] * 101, "female").ex[1]), 6)
    50.0
    """
    m = by_age("death rate", rates, ages)
    ages = _starts(ages, m.shape[-1])
    a = _fractions(m[..., :-1], ages, sex, a0)
    return _build(ages, m, a)


def life_table_from_probabilities(
    probabilities: ArrayLike,
    sex: str,
    *,
    open_expectancy: float,
    ages: ArrayLike | None = None,
    a0: str | float = _DEFAULT_A0,
) -> LifeTable:
    """The life table of the chances of dying, by Chiang's formula reversed: m = q / (n - (n-a) q).

    Parameters
    ----------
    probabilities
        The chance of dying in each closed age group, q, with shape (..., age).
    sex
        ``"female"``, ``"male"`` or ``"both"``.
    open_expectancy
        The years left to those who reach the open group, of which the probabilities say nothing.
    ages
        The ages at which the groups start, ending with the open group's. By default 0, 1, 2, ...
    a0
        The rule for the infants' mean age at death, or that age: see :func:`infant_fraction`.

    Returns
    -------
    The table, with one more age than ``probabilities``.

    Examples
    --------
    >>> life_table_from_probabilities([0.5, 0.5], "male", open_expectancy=2).lx.round().tolist()
    [100000.0, 50000.0, 25000.0]
    """
    closed_groups = np.shape(probabilities)[-1]
    ages = _starts(ages, closed_groups + 1)
    q = by_age("probability of dying", probabilities, ages[:-1])
    if (q >= 1).any():
        raise InputError(
            f"The probability of dying at age {youngest_age(q >= 1, ages)} is 1 or more. "
            "Make that age the open group."
        )
    if not 0 < open_expectancy < np.inf:
        raise InputError(f"The life expectancy at {ages[-1]} must be a positive number.")

    widths = np.diff(ages)
    m = q / widths
    for _ in range(_FIXED_POINT_PASSES):  # a(x) depends on the rates, and they on it
        a = _fractions(m, ages, sex, a0)
        m = q / (widths - (widths - a) * q)
    with_open_group = np.insert(m, closed_groups, 1 / open_expectancy, axis=-1)
    return _build(ages, with_open_group, a)


def life_table_from_counts(
    deaths: ArrayLike,
    exposure: ArrayLike,
    sex: str,
    *,
    ages: ArrayLike | None = None,
    a0: str | float = _DEFAULT_A0,
) -> LifeTable:
    """The life table of the rates m = D / E, after pooling the counts into age groups.

    Parameters
    ----------
    deaths
        Deaths at ages 0, 1, 2, ..., D, with shape (..., age). The last age is open.
    exposure
        Person-years lived, E, in the same shape.
    sex
        ``"female"``, ``"male"`` or ``"both"``.
    ages
        The ages at which the pooled groups start. By default nothing is pooled.
    a0
        The rule for the infants' mean age at death, or that age: see :func:`infant_fraction`.

    Returns
    -------
    The table, with a row for each group.

    Examples
    --------
    >>> life_table_from_counts([1, 2, 8], [100, 60, 40], "female", ages=[0, 1]).mx.tolist()
    [0.01, 0.1]
    """
    deaths = by_age("number of deaths", deaths)
    exposure = by_age("exposure", exposure)
    if deaths.shape != exposure.shape:
        raise InputError("Deaths and exposure must be given at the same ages.")
    single_ages = np.arange(deaths.shape[-1])
    ages = single_ages if ages is None else _rows(single_ages, ages)
    deaths = np.add.reduceat(deaths, ages, axis=-1)
    exposure = np.add.reduceat(exposure, ages, axis=-1)
    if not exposure.all():
        raise InputError(
            f"Nobody was at risk at age {youngest_age(exposure == 0, ages)}, so it has no "
            "death rate. Pool more years or ages."
        )
    return life_table(deaths / exposure, sex, ages=ages, a0=a0)


def life_expectancy(rates: ArrayLike, sex: str) -> Array:
    """Life expectancy at birth, e(0), for many schedules at once.

    Parameters
    ----------
    rates
        Deaths per person-year at ages 0, 1, 2, ..., with shape (..., age). The last age is open.
    sex
        ``"female"``, ``"male"`` or ``"both"``.

    Returns
    -------
    Years, in the shape of the leading axes.

    Examples
    --------
    >>> life_expectancy([[0.02] * 101, [0.04] * 101], "female").round(6).tolist()
    [50.0, 25.0]
    """
    return life_table(rates, sex).ex[..., 0]


def mid_year_survivors(rates: Array) -> Array:
    """Nearly L(x) / l(0): the share alive half-way through each year of age, on the last axis."""
    return np.exp(rates / 2 - rates.cumsum(axis=-1))


def _starts(ages: ArrayLike | None, count: int) -> Array:
    """The ages at which the groups start: those given, or else ``count`` single ages."""
    starts = np.arange(count) if ages is None else np.asarray(ages)
    if starts.ndim != 1 or (np.diff(starts) <= 0).any() or (starts % 1).any():
        raise InputError("The ages at which the groups start must be rising whole numbers.")
    return starts.astype(int)


def _rows(have: Array, wanted: ArrayLike) -> Array:
    """The positions of the wanted ages among those that a table has."""
    wanted = _starts(wanted, 0)
    absent = set(wanted) - set(have)
    if absent:
        raise InputError(f"No age group starts at {min(absent)}.")
    if wanted[0] != have[0]:
        raise InputError(f"The first group must start at age {have[0]}.")
    return np.searchsorted(have, wanted)


def _build(ages: Array, m: Array, a: Array) -> LifeTable:
    """Every column, from ``m``, which includes the open group, and ``a``, which does not."""
    if (m[..., -1] == 0).any():
        raise InputError(f"Nobody dies in the open group, {ages[-1]}+. Close the table earlier.")
    widths = np.diff(ages)
    q = death_probability(m[..., :-1], a, widths)
    if (q >= 1).any():
        raise InputError(
            f"The death rate at age {youngest_age(q >= 1, ages)} is so high that nobody "
            "survives it. Pool more years or ages, or close the table there."
        )
    from_previous_age = np.insert(1 - q, 0, 1, axis=-1)
    survivors = RADIX * np.cumprod(from_previous_age, axis=-1)

    # Everyone in the open group dies in it, after 1 / m years on average.
    q = np.insert(q, len(widths), 1, axis=-1)
    a = np.concatenate([a, 1 / m[..., -1:]], axis=-1)
    widths = np.append(widths, 0)

    deaths = survivors * q
    person_years = widths * (survivors - deaths) + a * deaths
    years_left = person_years[..., ::-1].cumsum(axis=-1)[..., ::-1]
    expectancy = years_left / survivors
    return LifeTable(ages, m, q, a, survivors, deaths, person_years, years_left, expectancy)


def infant_fraction(rate: ArrayLike, sex: str, rule: str | float = "andreev-kingkade") -> Array:
    """The mean age at death of infants, a0, from their death rate.

    Parameters
    ----------
    rate
        Deaths per person-year at age 0, m0, in any shape.
    sex
        ``"female"`` or ``"male"``.
    rule
        ``"andreev-kingkade"`` or ``"coale-demeny"``, each piecewise linear in m0; or a0 itself.

    Returns
    -------
    Fractions of a year, in the shape of ``rate``.

    Examples
    --------
    Coale and Demeny's rule for girls is 0.053 + 2.8 m0.

    >>> round(float(infant_fraction(0.01, "female", "coale-demeny")), 6)
    0.081
    """
    m0 = np.asarray(rate, float)
    index = sex_index(sex)
    if isinstance(rule, str) and rule in _INFANT_RULES:
        return _piecewise(m0, _INFANT_RULES[rule][index])
    if isinstance(rule, str) or not 0 <= rule <= 1:
        raise InputError(f"a0 must be {', '.join(_INFANT_RULES)} or a fraction, not {rule!r}.")
    return np.full_like(m0, rule)


def _piecewise(m0: Array, rule: tuple) -> Array:
    """A rule's value at each infant death rate. A missing rate gives NaN."""
    *pieces, level = rule
    values = np.where(np.isnan(m0), np.nan, level)
    for intercept, slope, limit in reversed(pieces):
        values = np.where(m0 < limit, intercept + slope * m0, values)
    return values


def _fractions(rates: Array, ages: Array, sex: str, a0: str | float) -> Array:
    """a(x) in the closed groups, whose starts and last end are ``ages``."""
    if sex == "both":  # the mean of their two rules
        return np.mean([_fractions(rates, ages, each, a0) for each in SEXES], axis=0)
    widths = np.diff(ages)
    a = np.full_like(rates, 0.5)
    if (widths > 1).any():
        a = np.where(widths > 1, _wide_groups(rates, ages), a)
    if ages[:2].tolist() == [0, 1]:
        a[..., 0] = infant_fraction(rates[..., 0], sex, a0)
    if ages[:3].tolist() == [0, 1, 5]:
        a[..., 1] = _piecewise(rates[..., 0], _COALE_DEMENY_1_TO_4[sex_index(sex)])
    return a


def _wide_groups(rates: Array, ages: Array) -> Array:
    """The mean age at death if, within a group, deaths vary with age as exp((slope - m) x)."""
    widths = np.diff(ages)
    with_slope = _truncated_exponential_mean(rates - _log_slopes(rates, ages), widths)
    constant_hazard = _truncated_exponential_mean(rates, widths)
    # At very high rates the slope could make q exceed 1, which a constant hazard never does.
    return np.where(with_slope * rates < 0.99, with_slope, constant_hazard)


def _log_slopes(rates: Array, ages: Array) -> Array:
    """The slope of the log rates around each group: zero below 10, and where they give none."""
    starts = ages[:-1]
    if len(starts) < 2:
        return np.zeros_like(rates)
    middles = starts + np.diff(ages) / 2
    log_rates = np.log(np.where(rates > 0, rates, np.nan))
    slopes = np.nan_to_num(np.gradient(log_rates, middles, axis=-1))
    slopes = slopes.clip(-_STEEPEST_SLOPE, _STEEPEST_SLOPE)
    return np.where(starts < 10, 0, slopes)


def _truncated_exponential_mean(decay: Array, widths: Array) -> Array:
    """The mean of a density proportional to exp(-decay x), between 0 and the width."""
    z = decay * widths
    z = np.where(abs(z) < 1e-4, 1e-4, z)  # at 0 both terms below are infinite
    z = z.clip(max=500)  # beyond which exp would soon overflow
    return widths * (1 / z - 1 / np.expm1(z))
