"""Checks on births and deaths: years and cells far from their neighbours, and what does not fit.

What cannot be is an error, and is left out. What can is a passing shock: it happened, but it says
nothing of the trend.
"""

from typing import NamedTuple

import numpy as np
import scipy

from popmodel._types import FEMALE, MALE, Array
from popmodel.curves.series import FEWEST_OBSERVATIONS
from popmodel.errors import spans
from popmodel.observed.findings import Draft, Finding, closed, lowest_open_age, robust_spread, times
from popmodel.observed.people import beyond_the_usual, cells_in_words, unexplained_change
from poptables.errors import runs

PANDEMIC_YEARS = (2020, 2021, 2022)

_NEIGHBOURS = 5  # years, on each side
_DEVIATIONS = 5
_QUIET = 0.05  # the standard error of a level whose trend can be seen
_FALL_IN_A_DECADE = 1.2  # in a log rate, beyond its trend. No real one has been as large
_CELL_FACTOR = 3
_CELL_DEVIATIONS = 6
_MATERIAL = 0.01  # of a year's events
_WAR = 0.25  # the rise in young men's log rate against young women's
_SWAPPED = 0.9  # men's mortality over women's, at ages 15 to 74
_MISFIT = 0.1  # between births and infants
_YOUNG = slice(15, 45)


class _Group(NamedTuple):
    """Some cells, and the least yearly change in their log rate that counts."""

    name: str
    sexes: slice
    ages: slice
    least: float


_ALL, _WOMEN, _MEN = slice(None), slice(FEMALE, FEMALE + 1), slice(MALE, MALE + 1)
_YOUNG_MEN = _Group("deaths of men aged 15-44", _MEN, _YOUNG, 0.4)
_GROUPS = {
    "births": [_Group("births", _ALL, _ALL, 0.12)],
    "deaths": [
        _Group("deaths", _ALL, _ALL, 0.1),
        _Group("deaths of women", _WOMEN, _ALL, 0.2),
        _Group("deaths of men", _MEN, _ALL, 0.2),
        _Group("deaths of children", _ALL, slice(0, 15), 0.7),
        _Group("deaths of women aged 15-44", _WOMEN, _YOUNG, 0.5),
        _YOUNG_MEN,
    ],
}


class Shock(NamedTuple):
    """A year's events in a ``group``, over those that the years around lead one to expect."""

    group: _Group
    events: float
    ratio: float


def _counts(draft: Draft, quantity: str) -> tuple[Array, Array, Array]:
    """The rows that have rates, and their events and exposure by sex and age, to one open age."""
    events, exposure = draft[quantity], draft["exposure"]
    if quantity == "births":
        exposure = draft.women()
        events = draft["fertility_rate"][:, None] * exposure
    rows = np.flatnonzero(np.isfinite(events + exposure).any(axis=(1, 2)))
    if not len(rows):
        return rows, events[rows], exposure[rows]
    open_age = min(lowest_open_age(events[rows], exposure[rows]), 100)
    return rows, closed(events[rows], open_age), closed(exposure[rows], open_age)


def check_cells(draft: Draft, quantity: str) -> None:
    """Events at one age that are far from those of the ages and of the years around."""
    rows, events, exposure = _counts(draft, quantity)
    if len(rows) < 3 or draft.is_modelled(quantity):
        return
    sound = np.isin(draft.years[rows], list(draft.said(quantity, "sound", "shock", "error")))
    sound |= np.isnan(draft.totals("exposure")[rows])
    for _ in range(len(rows)):  # the worst first, since it makes its neighbours look wrong too
        expected = _expected_in_cells(events, exposure)
        excess = events - expected
        factor = np.abs(np.log((events + 1) / (expected + 1)))
        deviations = 2 * np.abs(np.sqrt(events + 1) - np.sqrt(expected + 1))
        yearly = np.median(events.sum(axis=(1, 2)))
        far = (factor > np.log(_CELL_FACTOR)) & (deviations > _CELL_DEVIATIONS)
        far &= (np.abs(excess) > _MATERIAL * yearly) & ~sound[:, None, None]
        if not far.any():
            return
        k, sex, age = np.unravel_index(np.argmax(far * factor * (1 + 9 * (excess > 0))), far.shape)
        sound[k] = True  # a year with more of them is judged as a whole
        if (far[k] & (excess[k] * excess[k, sex, age] > 0)).sum() == 1:
            _mend_cell(draft, quantity, rows[k], (int(sex), int(age)), events[k], expected[k])
            events[k, sex, age] = expected[k, sex, age]


def _expected_in_cells(events: Array, exposure: Array) -> Array:
    """From the same age in the years around, at the level of the ages around in the same year."""

    def around(values: Array, reach: int, axis: int) -> Array:
        weights = np.ones(2 * reach + 1)
        weights[reach] = 0
        return scipy.ndimage.convolve1d(values, weights, axis=axis, mode="constant")

    by_years = exposure * around(events, 3, axis=0) / np.maximum(around(exposure, 3, axis=0), 1)
    rest_of_year = [each.sum(axis=(1, 2), keepdims=True) - each for each in (events, by_years)]
    level = (rest_of_year[0] + 1) / (rest_of_year[1] + 1)
    # Where the ages around have few events, the year's level stands in.
    nearby = (around(events, 2, axis=2) + 10 * level) / (around(by_years, 2, axis=2) + 10)
    return by_years * nearby


def _mend_cell(
    draft: Draft, quantity: str, row: int, cell: tuple[int, int], events: Array, expected: Array
) -> None:
    sex, age = cell
    mended = draft[quantity][row].copy()
    ages = slice(age, None if age == events.shape[-1] - 1 else age + 1)
    mended[sex, ages] *= expected[cell] / max(events[cell], 1e-9)
    mended[sex, age] += expected[cell] - np.nansum(mended[sex, ages])
    if quantity == "births":
        draft.set_births(row, mended[FEMALE])
    else:
        draft.to_mend(quantity)[row] = mended
    year = int(draft.years[row])
    where = np.zeros(events.shape, bool)
    where[cell] = True
    whose = "births to" if quantity == "births" else "deaths of"
    found = (
        f"In {year} there are {events[cell]:,.0f} {whose} {cells_in_words(where)}, where the ages "
        f"and years around lead one to expect {expected[cell]:,.0f}."
    )
    done = f"That number is used. If the count is right, treat it as {quantity}:{year}=sound."
    ratio = events[cell] / max(expected[cell], 1)
    draft.findings.append(Finding("cell", quantity, (year,), ratio, found, done))


def far_from_neighbours(
    years: Array, levels: Array, noise: Array, least: tuple[Array, Array]
) -> dict[int, float]:
    """By position, how far each outlying level stands above or below the trend on both its sides.

    A step that lasts is near the years on one side, and so is not an outlier. ``noise`` is each
    level's standard error, and ``least`` the smallest fall and the smallest rise that count.
    """
    found: dict[int, float] = {}
    kept = np.arange(len(years))
    while len(kept) >= 3 and len(found) < len(years) // 2:
        t, y = years[kept], levels[kept]
        gaps = np.diff(t)
        slopes = np.diff(y) / gaps
        trend = scipy.ndimage.median_filter(slopes, 2 * _NEIGHBOURS + 1, mode="reflect")
        spread = robust_spread((slopes - trend) * gaps) / np.sqrt(2) if len(t) > 4 else 0
        # Among noisy levels a slope is mostly chance.
        trend /= 1 + (np.median(noise[kept]) / _QUIET) ** 2
        y = y - np.append(0, (trend * gaps).cumsum())

        padded = np.pad(y, _NEIGHBOURS, constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
        above_earlier = y - _medians(windows[: len(y)])
        above_later = y - _medians(windows[_NEIGHBOURS + 1 :])
        above_earlier[0], above_later[-1] = above_later[0], above_earlier[-1]
        nearer = np.where(np.abs(above_earlier) < np.abs(above_later), above_earlier, above_later)
        distance = np.where(above_earlier * above_later > 0, nearer, 0)

        for end, beside, gap in ((0, 1, gaps[0]), (-1, -2, gaps[-1])):
            if gap > 1:  # or a lasting step would be taken for a run of shocks
                distance[end] = np.median([0, distance[end], y[end] - y[beside]])

        # Chance is judged between the count and the one expected, with the neighbours' own.
        chance = 1.15 * noise[kept] * np.exp(distance / 4)
        smallest = np.where(distance < 0, least[0][kept], least[1][kept])
        bound = np.maximum(_DEVIATIONS * np.maximum(spread, chance), smallest)
        worst = int(np.argmax(np.abs(distance) / bound))
        if abs(distance[worst]) <= bound[worst]:
            break
        found[int(kept[worst])] = float(distance[worst])
        kept = np.delete(kept, worst)
    return found


def _medians(rows: Array) -> Array:
    """``np.nanmedian`` of each row, but quick, and silent on an empty one."""
    ordered = np.sort(rows, axis=1)
    last = np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0)
    every = np.arange(len(rows))
    return (ordered[every, last // 2] + ordered[every, (last + 1) // 2]) / 2


def _outlying_years(draft: Draft, quantity: str) -> dict[int, Shock]:
    """By year, the first group of cells in which it stands out."""
    rows, events, exposure = _counts(draft, quantity)
    years = draft.years[rows]
    if len(rows) < 3:
        return {}
    # Indirect standardisation, with every year counting alike in the standard.
    shares = events / np.maximum(events.sum(axis=(1, 2), keepdims=True), 1e-9)
    people = exposure / exposure.sum(axis=(1, 2), keepdims=True)
    standard = shares.sum(axis=0) / np.maximum(people.sum(axis=0), 1e-12)
    standard *= np.median(events.sum(axis=(1, 2)) / exposure.sum(axis=(1, 2)))

    def level(sexes: slice, ages: slice) -> tuple[Array, Array, Array]:
        counted = events[:, sexes, ages].sum(axis=(1, 2))
        expected = (exposure * standard)[:, sexes, ages].sum(axis=(1, 2))
        noise = 0 * counted if draft.is_modelled(quantity) else 1 / np.sqrt(counted + 0.5)
        return counted, np.log((counted + 0.5) / (expected + 0.5)), noise

    gaps = np.diff(years)
    gap = np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps)).clip(max=10)

    found: dict[int, Shock] = {}
    for group in _GROUPS[quantity]:
        # Between years far apart, only the largest changes cannot be a change of trend.
        rise = group.least * gap**0.8
        fall = np.maximum(rise * (1 + (quantity == "deaths")), _FALL_IN_A_DECADE * gap / 10)
        counted, levels, noise = level(group.sexes, group.ages)
        outliers = far_from_neighbours(years, levels, noise, (fall, rise))
        if group is _YOUNG_MEN:  # a war shows best against women of their age, who share the trend
            _, of_women, their_noise = level(_WOMEN, _YOUNG)
            least = np.full(len(years), np.inf), _WAR * gap**0.25
            against_women = levels - of_women, np.hypot(noise, their_noise)
            outliers = far_from_neighbours(years, *against_women, least) | outliers
        for k, distance in outliers.items():
            ratio = np.exp(distance) * counted[k] / (counted[k] + 0.5)
            found.setdefault(int(years[k]), Shock(group, counted[k], float(ratio)))
    return found | _without_events(draft, quantity, rows, events, exposure)


def _without_events(
    draft: Draft, quantity: str, rows: Array, events: Array, exposure: Array
) -> dict[int, Shock]:
    """Years with none at all, however many there are, where chance cannot be the reason."""
    counted, people = events.sum(axis=(1, 2)), exposure.sum(axis=(1, 2))
    if not counted.any():
        return {}
    expected = people * np.median((counted / people)[counted > 0])
    none = rows[(counted == 0) & (expected > 12)]  # which has a chance of 6 in a million
    return dict.fromkeys(draft.years[none].tolist(), Shock(_GROUPS[quantity][0], 0, 0))


def _cannot_be(draft: Draft, quantity: str, year: int, shock: Shock) -> bool:
    """By its size, or because the population took no notice of it."""
    if draft.is_modelled(quantity):  # its makers have weighed the evidence
        return shock.ratio < 1 / 4
    if shock.ratio < (1 / 2 if quantity == "births" else 2 / 3):
        return True
    if quantity == "births" and shock.ratio > 2:
        return True
    if quantity == "deaths" and year in PANDEMIC_YEARS and 1 < shock.ratio < 2:
        return False
    excess = shock.events * (1 - 1 / shock.ratio) * (1 if quantity == "deaths" else -1)
    unexplained, usual = beyond_the_usual(unexplained_change(draft))
    rows = np.isin(draft.years, [year - draft.mid_year, year])
    unnoticed = unexplained[rows].sum() / excess
    return bool(abs(excess) > _DEVIATIONS * usual and 0.8 < unnoticed < 1.2)


def check_years(draft: Draft, quantity: str) -> dict[int, Shock]:
    """Leave out the years that are errors, and give back those that are shocks."""
    outlying = _outlying_years(draft, quantity)
    stored = "fertility_rate" if quantity == "births" else quantity
    has_values = np.isfinite(draft[stored]).reshape(len(draft.years), -1).any(axis=1)
    observed = set(draft.years[has_values].tolist())
    named = {each: draft.said(quantity, each) & observed for each in ("error", "shock", "sound")}
    for year in set().union(*named.values()):
        outlying.pop(year, None)
    errors = {t for t, shock in outlying.items() if _cannot_be(draft, quantity, t, shock)}
    shocks = outlying.keys() - errors
    if quantity == "births":  # a change in the latest years may well last, as mortality's does not
        shocks = {t for t in shocks if t < max(observed - outlying.keys())}

    for verdict, found_in in (("error", errors), ("shock", shocks)):
        for years in runs(found_in):
            worst = max(map(outlying.__getitem__, years), key=lambda s: abs(np.log(s.ratio + 1e-9)))
            is_last = years[-1] == max(observed)
            draft.findings.append(_year_finding(quantity, verdict, years, worst, is_last))
        for years in runs(named[verdict]):
            what = "an error" if verdict == "error" else "a passing shock"
            found = f"You said that the {quantity} of {spans(years)} are {what}."
            done = "They are left out" + ("." if verdict == "error" else " of the trend.")
            draft.findings.append(Finding(verdict, quantity, years, np.nan, found, done, False))
    draft.leave_out([quantity], errors | named["error"])
    by_hand = dict.fromkeys(named["shock"], Shock(_GROUPS[quantity][0], np.nan, np.nan))
    return {year: outlying[year] for year in shocks} | by_hand


def _year_finding(
    quantity: str, verdict: str, years: tuple[int, ...], shock: Shock, is_last: bool
) -> Finding:
    when = spans(years)
    size = "up to " * (len(years) > 1) + times(shock.ratio)
    found = f"In {when} the {shock.group.name} are {size} what the years around lead one to expect."
    if shock.ratio == 0:
        found = f"In {when} there are no {shock.group.name}."
    if verdict == "error":
        done = "That cannot be, so they are left out."
        done += f" If they are real, treat them as {quantity}:{when}=shock."
    else:
        done = "That is taken as a passing shock, which does not move the trend."
        done += f" If it will last, treat it as {quantity}:{when}=sound." * is_last
    serious = verdict == "error" or is_last
    return Finding(verdict, quantity, years, shock.ratio, found, done, serious)


def take_out_shocks(draft: Draft, quantity: str, shocks: dict[int, Shock]) -> None:
    """Leave their years out. If that would lose too much, take out only the excess."""
    rows, _, _ = _counts(draft, quantity)
    years = draft.years[rows]
    usual = np.array([year for year in years if year not in shocks])
    for year, shock in shocks.items():
        long_after = len(usual) and year > usual[-1] + len(shocks)
        needed = long_after or len(usual) < FEWEST_OBSERVATIONS
        if not needed or quantity == "births" or np.isnan(shock.ratio):
            draft.leave_out([quantity], [year])
            continue
        # The group takes the age pattern of the nearest usual year, or keeps its own if none is.
        nearest = usual[np.abs(usual - year).argmin()] if len(usual) else year
        row, other = np.searchsorted(draft.years, [year, nearest])
        cells = shock.group.sexes, shock.group.ages
        deaths, exposure = draft["deaths"], draft["exposure"]
        pattern = (exposure[row] * deaths[other] / np.maximum(exposure[other], 1e-9))[cells]
        pattern = np.where(np.isnan(pattern), deaths[row][cells], pattern)
        total = np.nansum(deaths[row][cells]) / shock.ratio
        draft.to_mend("deaths")[row][cells] = pattern * total / max(np.nansum(pattern), 1e-9)


def check_sexes(draft: Draft) -> None:
    """Almost everywhere, men die sooner than women. Where they do not, columns may be swapped."""
    rows, deaths, exposure = _counts(draft, "deaths")
    if not len(rows) or draft.is_modelled("deaths"):
        return
    deaths, exposure = deaths[..., 15:75], exposure[..., 15:75]
    both_sexes = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-9)
    expected = (exposure * both_sexes[:, None]).sum(axis=-1)  # by year and sex
    counted = deaths.sum(axis=-1)

    def men_over_women(counted: Array, expected: Array) -> tuple[Array, Array]:
        women, men = ((counted + 0.5) / (expected + 0.5)).T
        deviations = np.log(men / women) / np.sqrt((1 / (counted + 0.5)).sum(axis=-1))
        return men / women, (men / women < _SWAPPED) & (deviations < -4)

    _, swapped = men_over_women(counted, expected)
    swapped = swapped | men_over_women(counted.sum(axis=0), expected.sum(axis=0))[1]
    swapped &= ~np.isin(draft.years[rows], list(draft.said("deaths", "sound")))
    if swapped.any():
        years = tuple(draft.years[rows[swapped]].tolist())
        ratio, _ = men_over_women(counted[swapped].sum(axis=0), expected[swapped].sum(axis=0))
        found = (
            f"In {spans(years)} men's death rates are {times(float(ratio))} women's, so men would "
            "outlive them. The sexes of the deaths, or of the population, are probably swapped."
        )
        done = "Nothing was changed: check the file's columns."
        draft.findings.append(Finding("sexes", "deaths", years, float(ratio), found, done))


def check_births_against_infants(draft: Draft) -> None:
    """Fertility rates from one source, on the women of another, may give too many births."""
    if draft.is_modelled("births") and draft.is_modelled("population"):
        return
    births = draft.totals("births")
    infant_deaths = np.nan_to_num(draft["deaths"][..., 0].sum(axis=1))
    counted = draft["exposure"][..., 0].sum(axis=1) + 0.8 * infant_deaths
    # The infants of a year were born in it and in the year before.
    born = np.where(np.diff(draft.years, prepend=0) == 1, (births + np.roll(births, 1)) / 2, births)
    gap = np.abs(born - counted)
    apart = (gap > _MISFIT * counted) & (gap > _DEVIATIONS * np.sqrt(counted + born))
    apart &= ~np.isin(draft.years, list(draft.said("births", "sound")))
    latest = draft.years[np.isfinite(gap)][-3:].tolist()
    for years in runs(draft.years[apart].tolist()):
        if len(years) < 3 and years[-1] not in latest:
            continue
        row = np.searchsorted(draft.years, years[-1])
        ratio = born[row] / max(counted[row], 1)
        found = (
            f"In {spans(years)} the fertility rates and the population do not fit together. For "
            f"{years[-1]} they give {births[row]:,.0f} births, where the infants who were counted "
            f"imply {births[row] / max(ratio, 1e-9):,.0f}. Were the rates made for another "
            "count of women?"
        )
        done = "Nothing was changed, so the gap is taken for infants' migration."
        serious = years[-1] in latest
        draft.findings.append(Finding("misfit", "births", years, ratio, found, done, serious))
