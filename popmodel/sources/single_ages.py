"""One year of a table, from the file's age groups to single ages."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.sources.graduation import graduate_counts, graduate_rates, group_of_each_age
from poptables.table import ALL_AGES, FERTILE, OPEN, UNKNOWN_AGE, Ages, ByAge, finest_groups

_EVER_FERTILE = Ages(10, 55)
_OPEN_FERTILITY_WIDTH = 5  # the UN and Eurostat both relate births at 50+ to women aged 50-54
_BY_CHANCE = 3  # the births by which an age may outnumber its women
_TOO_HIGH = "the values exceed one birth a woman a year, so they are not rates per woman"
_OLD_AGE = 80  # at which a table of rates may simply stop
_VERY_OLD = 90  # from which it may leave a rate out, for want of anyone at risk
_WEIGHTING_PASSES = 3
_TINY = 1e-300  # as a divisor, it makes 0 / 0 come out as 0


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


def counts_of_one_sex(by_age: ByAge, sex: str, first: int, exposure: Array | None = None) -> Single:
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
    if first:
        row = np.append(np.full(first, np.nan), row)
    return Single(close_at(row, min(len(row) - 1, MAX_AGE)), graduated)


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
    return np.where(exposed[group_of_each_age(edges)], by_rates, by_counts)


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


def probabilities(by_age: ByAge, sex: str, first: int) -> Single:
    """q(x) by single age, ending in the 1 of an open group. Each group keeps its survival."""
    given = {ages: q for ages, q in by_age.items() if ages not in (ALL_AGES, UNKNOWN_AGE)}
    if not given or max(given.values()) > 1:
        raise Gap("they are not chances between 0 and 1")
    last = max(given)
    if last.stop == OPEN and given[last] < 1:  # some survive it, so the table merely stops there
        width = last.start - max(ages.start for ages in [Ages(0, 0), *given] if ages != last)
        given[Ages(last.start, last.start + max(width, 1))] = given.pop(last)
    certain = [ages.start for ages, q in given.items() if q == 1]
    open_age = min(certain, default=max(given).stop)
    edges, closed = tile(given, first, open_age, sex)

    widths = np.diff(edges)
    graduated = bool((widths > 1).any())
    if graduated:
        mean_hazards = -np.log1p(-closed) / widths
        closed = -np.expm1(-graduate_rates(mean_hazards, edges, np.ones(widths.sum())))
    row = np.concatenate([np.full(first, np.nan), closed])
    return Single(np.append(row[:MAX_AGE], 1), graduated)


def expectancies(by_age: ByAge, sex: str, first: int) -> Single:
    """e(x) at the ages that start a group, and NaN between them."""
    given = {
        ages.start: years
        for ages, years in by_age.items()
        if ages != UNKNOWN_AGE and ages.start <= MAX_AGE
    }
    if not given:
        raise Gap("they have no ages")
    row = np.full(max(given) + 1, np.nan)
    row[list(given)] = list(given.values())
    return Single(row, graduated=False)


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
