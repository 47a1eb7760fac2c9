"""One year of a table, from the file's age groups to single ages."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError
from poptables.table import ALL_AGES, FERTILE, OPEN, UNKNOWN_AGE, Ages, ByAge, finest_groups

_EVER_FERTILE = Ages(10, 55)
_OPEN_FERTILITY_WIDTH = 5  # the UN and Eurostat both relate births at 50+ to women aged 50-54
_BY_CHANCE = 3  # the births by which an age may outnumber its women
_TOO_HIGH = "the values exceed one birth a woman a year, so they are not rates per woman"
_OLD_AGE = 80  # at which a table of rates may simply stop
_VERY_OLD = 90  # from which it may leave a rate out, for want of anyone at risk
_WEIGHTING_PASSES = 3
_TINY = 1e-300  # as a divisor, it makes 0 / 0 come out as 0


_SHAPE_PASSES = 4
_CHILDHOOD = 15  # the age by which death rates have stopped falling


class Gap(Exception):
    """A year cannot be used, for the reason given."""


class Hole(Gap):
    """An age is missing."""

    def __init__(self, sex: str, age: int) -> None:
        whom = f"{sex}s" if sex in SEXES else "people"
        super().__init__(f"there is no value for {whom} aged {age}")
        self.sex = sex
        self.age = age


class Single(NamedTuple):
    """A year's values by single age, and whether age groups were split to give them."""

    values: Array
    graduated: bool


def close_at(values: Array, open_age: int) -> Array:
    """Gather every age from ``open_age`` up into one open group."""
    if values.shape[-1] == open_age + 1:
        return values.copy()
    oldest = values[..., open_age:].sum(axis=-1, keepdims=True)
    return np.concatenate([values[..., :open_age], oldest], axis=-1)


def counts(by_sex: Mapping[str, ByAge], exposure: Array | None = None) -> Single:
    """Counts by sex and age. Grouped deaths follow the shape of the rates, given ``exposure``."""
    rows = []
    for index, sex in enumerate(SEXES):
        at_risk = None if exposure is None else exposure[index]
        rows.append(counts_of_one_sex(by_sex.get(sex, {}), sex, 0, at_risk))
    women, men = rows
    return Single(_closed_alike([women.values, men.values]), women.graduated or men.graduated)


def counts_of_one_sex(by_age: ByAge, sex: str, first: int, exposure: Array | None) -> Single:
    """Counts by single age, which are NaN below the ``first``."""
    edges, row = tile(by_age, first, OPEN, sex)
    graduated = int(edges[-2]) - first >= len(row)  # fewer closed groups than ages
    if graduated:
        row = np.append(_split_counts(row[:-1], edges[:-1], exposure), row[-1])
    unknown = by_age.get(UNKNOWN_AGE)
    if unknown:
        if not row.any():
            raise Gap(f"no {sex} has a known age")
        row *= 1 + unknown / row.sum()
    return Single(np.append(np.full(first, np.nan), row) if first else row, graduated)


def total(by_age: ByAge, sex: str) -> float:
    """One sex's count at all ages."""
    _, values = tile(by_age, 0, OPEN, sex)
    return float(values.sum()) + by_age.get(UNKNOWN_AGE, 0)


def _closed_and_open(by_age: ByAge, sex: str, first: int = 0) -> tuple[Array, Array, float]:
    """The edges and the values of the closed groups, and the open group's value."""
    edges, values = tile(by_age, first, OPEN, sex)
    return edges[:-1], values[:-1], values[-1]


def _split_counts(totals: Array, edges: Array, exposure: Array | None) -> Array:
    """Counts follow the shape of the rates in the groups that have exposure at single ages."""
    by_counts = graduate_counts(totals, edges)
    if exposure is None:
        return by_counts
    unknown = np.full(edges[-1], np.nan)  # from the exposure's open age on
    exposure = np.append(exposure[:-1], unknown)[edges[0] : edges[-1]]
    at_risk = np.add.reduceat(exposure, edges[:-1] - edges[0])
    exposed = at_risk > 0
    rates = np.divide(totals, at_risk, np.zeros(len(totals)), where=exposed)
    by_rates = exposure * graduate_rates(rates, edges, exposure)
    return np.where(exposed[_group_of_each_age(edges)], by_rates, by_counts)


def deaths_from_rates(by_sex: Mapping[str, ByAge], exposure: Array) -> tuple[Single, Array]:
    """Deaths by sex and age, as rate times exposure; and the exposure, to the same ages or more.

    Where the rates run past the exposure's open age, that group is spread by the rates' survival.
    """
    rows = []
    spread = []
    graduated = False
    for sex, at_risk in zip(SEXES, exposure, strict=True):
        by_age = _zero_where_unexposed(by_sex.get(sex, {}), at_risk)
        if max(by_age, default=ALL_AGES).start >= len(at_risk):
            by_age = _zero_at_the_top(by_age, from_age=len(at_risk))
            at_risk = _spread_by_rates(at_risk, rates_of_one_sex(by_age, sex).values)
        spread.append(at_risk)
        edges, closed, oldest = _closed_and_open(by_age, sex)
        if edges[-1] >= len(at_risk):  # single ages past 110
            at_risk = np.pad(at_risk, (0, edges[-1] + 1 - len(at_risk)))
        at_risk = close_at(at_risk, edges[-1])
        if edges[-1] > len(closed):
            closed = graduate_rates(closed, edges, at_risk[:-1])
            graduated = True
        rates = np.append(closed, oldest)
        rows.append(rates * at_risk)
    return Single(_closed_alike(rows), graduated), _closed_alike(spread)


def _closed_alike(rows: list[Array]) -> Array:
    open_age = min(MAX_AGE, *(len(row) - 1 for row in rows))
    return np.array([row if len(row) == open_age + 1 else close_at(row, open_age) for row in rows])


def _spread_by_rates(exposure: Array, rates: Array) -> Array:
    """Exposure with its open group shared among the ages of the rates, as in their life table."""
    open_age = len(exposure) - 1
    oldest = rates[open_age:]
    if len(oldest) < 2:
        return exposure
    if not oldest.any():
        raise Gap(f"there is no rate for the open group, {open_age}+")
    lived = _years_lived(oldest)
    lived[np.flatnonzero(oldest)[-1] + 1 :] = 0  # above the last death, nobody was left
    if oldest[-1]:
        lived[-1] = np.exp(-oldest[:-1].sum()) / oldest[-1]
    return np.append(exposure[:-1], exposure[-1] * lived / lived.sum())


def _years_lived(rates: Array) -> Array:
    """Nearly a life table's L(x): the survivors to the middle of each year of age."""
    return np.exp(rates / 2 - rates.cumsum())


def _zero_where_unexposed(rates: ByAge, exposure: Array) -> ByAge:
    """Publishers leave a rate out where nobody was at risk, and so nobody died."""
    if exposure.all():
        return rates
    stop = max((ages.stop for ages in rates), default=0)
    if any(ages.stop - ages.start > 1 and ages.stop != OPEN for ages in rates):
        return rates
    last = len(exposure) - 1
    if stop == OPEN:
        last = min(last, *(ages.start for ages in rates if ages.stop == OPEN))
    empty = np.flatnonzero(close_at(exposure, last) == 0).tolist()
    unexposed = [Ages(age, OPEN if age == last else age + 1) for age in empty]
    return dict.fromkeys(unexposed, 0.0) | dict(rates)


def _zero_at_the_top(rates: ByAge, from_age: int = 0) -> ByAge:
    """Rates with 0 for those that are missing at the oldest ages, up to an open group."""
    given = {ages: rate for ages, rate in rates.items() if ages not in (ALL_AGES, UNKNOWN_AGE)}
    reached = min(given, default=ALL_AGES).start
    for ages in sorted(given):
        if ages.start > reached >= max(from_age, _VERY_OLD):
            given[Ages(reached, ages.start)] = 0.0
        reached = max(reached, ages.stop)
    if _OLD_AGE <= reached < OPEN:
        given[Ages(reached, OPEN)] = 0.0
    return given


def rates_of_one_sex(by_age: ByAge, sex: str, first: int = 0) -> Single:
    """Death rates that have no exposures, by single age. They are NaN below the ``first``."""
    edges, closed, oldest = _closed_and_open(_zero_at_the_top(by_age), sex, first)
    widths = np.diff(edges)
    graduated = bool(closed[widths > 1].any())
    single = np.repeat(closed, widths)
    # A group's rate is a mean over its survivors, who depend in turn on the single rates.
    for _ in range(_WEIGHTING_PASSES if graduated else 0):
        single = graduate_rates(closed, edges, _years_lived(single))
    rates = np.concatenate([np.full(first, np.nan), single, [oldest]])
    return Single(rates[: MAX_AGE + 1], graduated)


def _mothers(by_sex: Mapping[str, ByAge]) -> tuple[Array, Array]:
    """Edges and values at ages 10-54. Ages 15-49 must be given; others, if absent, are zero."""
    by_age = by_sex.get("female", {})
    given = tuple(by_age)
    from_birth = frozenset(ages for ages in _from_birth(given) if by_age[ages])
    edges, positions = _tiling_of_mothers(given, from_birth)
    values = np.fromiter(chain(by_age.values(), [0]), float, len(given) + 1)
    return edges, values[positions]


@lru_cache(maxsize=256)
def _from_birth(given: tuple[Ages, ...]) -> list[Ages]:
    """Groups such as "under 20"."""
    return [ages for ages in given if ages.start == 0 and ages.stop > _EVER_FERTILE.start]


@lru_cache(maxsize=256)
def _tiling_of_mothers(given: tuple[Ages, ...], from_birth: frozenset[Ages]) -> tuple[Array, Array]:
    """As :func:`_tiling`. Ages that are absent have the position after the last."""
    usable = {}
    for position, (start, stop) in enumerate(given):
        if (start, stop) in from_birth:
            start = stop - _OPEN_FERTILITY_WIDTH
        ages = Ages(start, start + _OPEN_FERTILITY_WIDTH if stop == OPEN else stop)
        if _EVER_FERTILE.start < ages.stop <= MAX_AGE and 0 < start < _EVER_FERTILE.stop:
            usable[ages] = position
    start = min([FERTILE.start, *(ages.start for ages in usable)])
    stop = max([FERTILE.stop, *(ages.stop for ages in usable)])
    edges, chosen = _tiling(tuple(usable), start, stop, "female")
    positions = np.array(list(usable.values()))[chosen]
    if start > _EVER_FERTILE.start:
        edges = np.append(_EVER_FERTILE.start, edges)
        positions = np.append(len(given), positions)
    if stop < _EVER_FERTILE.stop:
        edges = np.append(edges, _EVER_FERTILE.stop)
        positions = np.append(positions, len(given))
    edges.flags.writeable = False
    return edges, positions


def fertility(by_sex: Mapping[str, ByAge]) -> Single:
    """Fertility rates by age."""
    edges, rates = _mothers(by_sex)
    if rates.max() > 1:
        raise Gap(_TOO_HIGH)
    return _single_fertility(edges, rates)


def fertility_from_births(by_sex: Mapping[str, ByAge], women: Array) -> Single:
    """Each group's births over its women's exposure, which is given by single age."""
    edges, births = _mothers(by_sex)
    if len(women) < edges[-1]:
        raise Gap(f"the women's exposures stop at age {len(women)}")
    at_risk = np.add.reduceat(women[: edges[-1]], edges[:-1])
    births = _with_mothers(births, at_risk)
    unknown = by_sex["female"].get(UNKNOWN_AGE, 0)
    if unknown:
        births = births * (1 + unknown / max(births.sum(), _TINY))
    # In a village the only woman of her age may have a child, so a rate can pass one by chance.
    if (births > at_risk + _BY_CHANCE).any() or births.sum() > at_risk.sum():
        raise Gap(_TOO_HIGH)
    rates = births / np.maximum(at_risk, _TINY)
    return _single_fertility(edges, rates)


def _with_mothers(births: Array, at_risk: Array) -> Array:
    """A woman may come and go between two counts. Her child goes to the nearest age with women."""
    if at_risk.all():
        return births
    with_women = np.flatnonzero(at_risk)
    moved = births.copy()
    for group in np.flatnonzero((births > 0) & (at_risk == 0)):
        if births[group] > _BY_CHANCE or not with_women.size:
            raise Gap("there are births at an age without women")
        nearest = with_women[np.abs(with_women - group).argmin()]
        moved[nearest] += births[group]
        moved[group] = 0
    return moved


def mothers_exposure(by_sex: Mapping[str, ByAge]) -> Single:
    """Women by single age, from a file that covers only the fertile ages."""
    edges, women = _mothers(by_sex)
    row = np.zeros(MAX_AGE + 1)
    widths = np.diff(edges)
    row[edges[0] : edges[-1]] = np.repeat(women / widths, widths)
    return Single(row, graduated=False)


def _single_fertility(edges: Array, rates: Array) -> Single:
    widths = edges[1:] - edges[:-1]
    is_single = widths == 1
    row = np.zeros(MAX_AGE + 1)
    if rates[~is_single].any():
        row[edges[0] : edges[-1]] = graduate_counts(rates * widths, edges)
    single = edges[:-1][is_single]
    row[single] = rates[is_single]  # as given, to the last digit
    graduated = len(single) < FERTILE.stop - FERTILE.start
    return Single(row, graduated)


def newborns(by_sex: Mapping[str, ByAge]) -> Single:
    """Girls and boys born."""
    if not all(by_sex.get(sex) for sex in SEXES):
        raise Gap("they are not given by sex")
    totals = [sum(by_sex[sex].values()) for sex in SEXES]
    return Single(np.array(totals), graduated=False)


def tile(by_age: ByAge, start: int, stop: int, sex: str) -> tuple[Array, Array]:
    """Edges and values of the finest groups that cover the ages once, ignoring subtotals."""
    edges, positions = _tiling(tuple(by_age), start, stop, sex)
    values = np.fromiter(by_age.values(), float, len(by_age))
    return edges, values[positions]


@lru_cache(maxsize=256)  # a table has the same age groups in most years and places
def _tiling(given: tuple[Ages, ...], start: int, stop: int, sex: str) -> tuple[Array, Array]:
    """The edges of the finest groups, and their positions among those given."""
    groups = finest_groups(given, within=Ages(start, stop))
    if not groups or groups[-1].stop < stop:
        raise Hole(sex, groups[-1].stop if groups else start)
    edges = np.array([start, *(ages.stop for ages in groups)])
    edges.flags.writeable = False
    positions = {ages: position for position, ages in enumerate(given)}
    return edges, np.array([positions[ages] for ages in groups])


def graduate_counts(totals: ArrayLike, edges: ArrayLike) -> Array:
    """Split counts in age groups into single ages.

    A cubic spline C is drawn through the cumulative counts, with its slopes limited so that it
    never falls (Hyman's filter). The count at age x is then C(x + 1) - C(x).

    Parameters
    ----------
    totals
        The count in each of n groups.
    edges
        The n + 1 whole ages that bound the groups. Group i covers the ages from ``edges[i]`` up to,
        but not including, ``edges[i + 1]``.

    Returns
    -------
    A count for each age from the first edge up to the last. Each group keeps its total.

    Examples
    --------
    Groups of 4, 12 and 20 have the cumulative counts C(x) = x^2.

    >>> graduate_counts([4, 12, 20], [0, 2, 4, 6]).round(6).tolist()
    [1.0, 3.0, 5.0, 7.0, 9.0, 11.0]
    """
    totals, edges = _checked(totals, edges)
    secants = totals / np.diff(edges)
    # A cubic is monotone when both end slopes are within three times its secant.
    secant_before = np.append(secants[0], secants)
    secant_after = np.append(secants, secants[-1])
    steepest = 3 * np.minimum(secant_before, secant_after)
    slopes = spline_slopes(edges, secants).clip(0, steepest)
    cumulative = np.append(0, totals.cumsum())
    exact_ages = np.arange(edges[0], edges[-1] + 1)
    return np.diff(hermite(edges, cumulative, slopes, exact_ages)).clip(min=0)


def graduate_rates(rates: ArrayLike, edges: ArrayLike, exposure: ArrayLike) -> Array:
    """Split death rates in age groups into single ages, keeping each group's deaths.

    The logarithms are interpolated between the groups' middles. Each group is then rescaled so
    that, over its ages, sum(E_x m_x) / sum(E_x) is the rate given.

    Childhood needs more. Infants are split off a first group such as 0-4, by a relation found in
    the UN's tables. The first years of life are stretched, since rates fall so fast in them. And
    the single ages are made to fall wherever the groups do.

    Parameters
    ----------
    rates
        Deaths per person-year in each of n groups.
    edges
        The n + 1 whole ages that bound the groups, as for :func:`graduate_counts`.
    exposure
        Person-years, E_x, at each age from the first edge up to the last. In a group that has
        none, the ages count equally.

    Returns
    -------
    Death rates, m_x, in the shape of ``exposure``.

    Examples
    --------
    Rates that double at each age, 0.01, 0.02, 0.04 and 0.08, are recovered from their means.

    >>> graduate_rates([0.015, 0.06], [0, 2, 4], [1, 1, 1, 1]).round(6).tolist()
    [0.01, 0.02, 0.04, 0.08]
    """
    rates, edges = _checked(rates, edges)
    if hides_infants(edges[0], edges[1]) and rates[0] > 0:
        infant_share = _weights(exposure, edges)[0]
        rates = np.append(_infants_and_others(rates[0], edges[1], infant_share), rates[1:])
        edges = np.insert(edges, 1, 1)
    group = _group_of_each_age(edges)
    positive = rates > 0
    if positive.sum() < 2:
        return rates[group]
    weights = _weights(exposure, edges)
    ages = np.arange(edges[0], edges[-1]) + 0.5
    # Beyond the groups that have deaths there is nothing to share out, and a cubic would run away.
    ages = ages.clip(edges[:-1][positive][0], edges[1:][positive][-1])
    if rates[0] > rates[1]:
        # On this scale of age the fall from infancy is nearly straight. Later ages do not move.
        ages = ages - 20 * np.exp(-ages / 0.9)
    middles = np.bincount(group, ages) / np.diff(edges)
    log_rates = np.log(rates[positive])
    # Moving the knots by what is left to rescale shrinks the steps between groups.
    for _ in range(_SHAPE_PASSES):
        shape = np.exp(monotone_curve(middles[positive], log_rates, ages))
        group_means = np.bincount(group, weights * shape)
        scale = rates / group_means
        log_rates = log_rates + np.log(scale[positive])
    return _falling_in_childhood(shape * scale[group], rates, edges, weights)


def _group_of_each_age(edges: Array) -> Array:
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


def _weights(exposure: ArrayLike, edges: Array) -> Array:
    """Each age's share of its group's exposure. In a group that has none, the shares are equal."""
    group = _group_of_each_age(edges)
    weights = np.asarray(exposure, float)
    group_is_exposed = np.bincount(group, weights) > 0
    weights = np.where(group_is_exposed[group], weights, 1.0)
    return weights / np.bincount(group, weights)[group]


def hides_infants(start: int, stop: int) -> bool:
    """Whether an age group, such as 0-4 or 0-14, has the infants among the older children."""
    return start == 0 and 3 <= stop <= 20


def _infants_and_others(rate: float, width: int, infant_share: float) -> tuple[float, float]:
    """The death rates at age 0, and at the other ages of a first group, that average to its own.

    The lower mortality is, the more it is confined to infancy. The ratio of the two rates is a
    regression on the bundled UN tables, grouped as 0-4, 0-9 and 0-14.
    """
    ratio = 1.78 * width**0.352 * rate**-0.297
    others = rate / (infant_share * ratio + 1 - infant_share)
    return ratio * others, others


def _falling_in_childhood(single: Array, rates: Array, edges: Array, weights: Array) -> Array:
    """Single rates with no rise where the children's groups fall. Each group keeps its mean."""
    groups = np.split(single, edges[1:-1] - edges[0])
    falls = (rates[:-1] > rates[1:]) & (edges[1:-1] <= _CHILDHOOD)  # from each group to the next
    for i in np.flatnonzero(falls[:-1] & falls[1:]) + 1:
        ordered = np.sort(groups[i])[::-1]
        shares = weights[edges[i] - edges[0] : edges[i + 1] - edges[0]]
        groups[i] = ordered * rates[i] / (shares @ ordered)
    for i in np.flatnonzero(falls):
        fall = rates[i] - rates[i + 1]
        step_up = groups[i + 1][0] - groups[i][-1]
        if step_up > 0:  # so flatten both groups about their means, until their ends meet
            kept = fall / (fall + step_up)
            for j in (i, i + 1):
                groups[j] = rates[j] + kept * (groups[j] - rates[j])
    return np.concatenate(groups)


def _checked(values: ArrayLike, edges: ArrayLike) -> tuple[Array, Array]:
    values = np.asarray(values, float)
    edges = np.asarray(edges, int)
    if values.ndim != 1 or len(edges) != len(values) + 1 or (np.diff(edges) < 1).any():
        raise InputError("Graduation needs rising edges, one more than there are age groups.")
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        raise InputError(f"The group from age {edges[:-1][bad][0]} is negative or missing.")
    return values, edges


def hermite(knots: Array, values: Array, slopes: Array, x: Array) -> Array:
    """At x, the piecewise cubic that has these values and slopes at the knots."""
    piece = np.searchsorted(knots[1:-1], x, side="right")  # the end pieces go on for ever
    width = knots[piece + 1] - knots[piece]
    t = (x - knots[piece]) / width
    rise = values[piece + 1] - values[piece]
    bend = (1 - t) * (width * slopes[piece] - rise) + t * (rise - width * slopes[piece + 1])
    return values[piece] + t * rise + t * (1 - t) * bend


def spline_slopes(knots: Array, secants: Array) -> Array:
    """At the knots, the slopes of the not-a-knot cubic spline that has these secants."""
    return _slopes_by_secant(tuple(np.diff(knots).tolist())) @ secants


@lru_cache(maxsize=32)  # a table has the same age groups in every year
def _slopes_by_secant(spacing: tuple[float, ...]) -> Array:
    """The spline's equations, solved for a secant of 1 on each piece in turn."""
    pieces = len(spacing)
    if pieces == 1:
        return np.ones((2, 1))
    widths = np.array(spacing, float)[:, None]
    # Each row is a sum of multiples of the slopes, and then of the secants.
    unknowns = np.eye(2 * pieces + 1)
    start, end, secant = unknowns[:pieces], unknowns[1 : pieces + 1], unknowns[pieces + 1 :]
    curvature_at_start = (6 * secant - 4 * start - 2 * end) / widths
    curvature_at_end = (2 * start + 4 * end - 6 * secant) / widths
    third_derivative = (curvature_at_end - curvature_at_start) / widths

    smooth_joins = curvature_at_end[:-1] - curvature_at_start[1:]
    # At each end, two pieces are one cubic. If there are only two in all, they are a parabola.
    ends = third_derivative[[0, -1]] - (third_derivative[[1, -2]] if pieces > 2 else 0)
    equations = np.concatenate([smooth_joins, ends])
    return np.linalg.solve(equations[:, : pieces + 1], -equations[:, pieces + 1 :])


def monotone_curve(knots: Array, values: Array, x: Array) -> Array:
    """At x, Fritsch and Butland's cubic (PCHIP), which turns only where the values do."""
    widths = knots[1:] - knots[:-1]
    secants = (values[1:] - values[:-1]) / widths
    slopes = np.full(len(knots), secants[0])
    if len(knots) > 2:
        before, after = secants[:-1], secants[1:]
        weight = (2 * widths[1:] + widths[:-1]) / (3 * (widths[1:] + widths[:-1]))
        # A weighted harmonic mean of the two secants, or 0 at a turn.
        product = np.maximum(before * after, 0)
        slopes[1:-1] = product / np.where(product > 0, weight * after + (1 - weight) * before, 1)
        slopes[0] = _end_slope(widths[:2], secants[:2])
        slopes[-1] = _end_slope(widths[:-3:-1], secants[:-3:-1])
    return hermite(knots, values, slopes, x)


def _end_slope(widths: Array, secants: Array) -> float:
    """That of the parabola through three points, held between 0 and three times the secant."""
    slope = secants[0] + (secants[0] - secants[1]) * widths[0] / (widths[0] + widths[1])
    lowest, highest = sorted((0, 3 * secants[0]))
    return min(max(slope, lowest), highest)
