"""Checks on the counts of people: empty years, jumps, odd cells, missing infants and heaping."""

import numpy as np

from popmodel._types import FEMALE, SEXES, Array
from popmodel.errors import spans
from popmodel.observed.findings import (
    RATES,
    Draft,
    Finding,
    closed,
    lowest_open_age,
    robust_spread,
    times,
)
from popmodel.sources import graduate_counts
from poptables.errors import runs

_LEAST_JUMP = 0.02  # of the population, in a year
_JUMP_DEVIATIONS = 6
_TURNOVER = 0.3  # a small place's yearly births, deaths and moves, for each person
_MIXED_EXPOSURE = 0.04  # a jump beyond which the year's rates are off by 2%
_YEARS_AROUND = 4
_CELL_FACTOR = 1.5
_CELL_DEVIATIONS = 8
_MATERIAL = 0.002  # of the population
# The UN calls a Whipple's index of 125 "rough". Over many years real cohorts cancel, so less shows.
_ROUGH, _ROUGH_ON_AVERAGE = 125, 107
_HIGH_MYERS = 10
_FEWEST_PEOPLE = 30  # in whom heaping, or a wrong cell, can be seen
_LEFT_OUT = "is left out, with the rates that rest on it."


def check_empty_years(draft: Draft) -> None:
    """Years in which nobody was counted, as before a place existed; and any that the user names."""
    people = draft.totals("population")
    empty = draft.years[people == 0].tolist()
    named = draft.said("population", "error") & set(draft.years[people > 0].tolist())
    for years in runs(empty):
        before = not (people[draft.years < years[0]] > 0).any()
        found = f"Nobody was counted in {spans(years)}"
        found += ", which is taken to be before the place existed." if before else "."
        done = f"That population {_LEFT_OUT}"
        draft.findings.append(Finding("empty", "population", years, 0, found, done, not before))
    for years in runs(named):
        found = f"You said that the population of {spans(years)} is an error."
        finding = Finding("error", "population", years, np.nan, found, f"It {_LEFT_OUT}", False)
        draft.findings.append(finding)
    _leave_out_counts(draft, {*empty, *named})
    draft.leave_out(RATES, draft.years[draft.totals("exposure") == 0])


def _leave_out_counts(draft: Draft, years: set[int]) -> None:
    draft.leave_out(["population"], years)
    draft.leave_out(RATES, draft.lived_in(years))


def unexplained_change(draft: Draft) -> Array:
    """By year, the balancing equation's residual until the next count, if that is yearly."""
    people = draft.totals("population")
    natural_increase = draft.totals("births") - draft.totals("deaths")
    if draft.mid_year:
        natural_increase = (natural_increase + np.append(natural_increase[1:], np.nan)) / 2
    yearly = np.diff(draft.years, append=0) == 1
    return np.where(yearly, np.diff(people, append=np.nan) - natural_increase, np.nan)


def beyond_the_usual(values: Array) -> tuple[Array, float]:
    """Each value less the median of those around it, and the usual size of that difference."""
    known = np.flatnonzero(np.isfinite(values))
    excess = np.full(len(values), np.nan)
    if len(known) < 3:
        return excess, np.nan
    for k, row in enumerate(known):
        around = known[max(k - _YEARS_AROUND, 0) : k + _YEARS_AROUND + 1]
        excess[row] = values[row] - np.median(values[around[around != row]])
    return excess, float(robust_spread(excess[known]))


def _jumps(draft: Draft) -> dict[int, float]:
    """By year, the logarithm of a change since the year before that nothing accounts for."""
    people = draft.totals("population")
    yearly = np.diff(draft.years, append=0) == 1
    growth = np.where(yearly, np.diff(np.log(people), append=np.nan), np.nan)
    excess, usual = beyond_the_usual(growth)
    # A war's deaths are no jump, and nor is a mistake in the deaths.
    unexplained, _ = beyond_the_usual(unexplained_change(draft) / people)
    by_chance = np.sqrt(_TURNOVER / people)
    least = np.maximum(_JUMP_DEVIATIONS * np.hypot(usual, by_chance), _LEAST_JUMP)
    size = np.fmin(np.abs(excess), 2 * np.abs(unexplained))
    far = np.flatnonzero(np.isfinite(excess) & (size > least))
    return {int(draft.years[row]) + 1: float(excess[row]) for row in far}


def check_jumps(draft: Draft) -> None:
    """A jump that is undone at once is a wrong count. One that lasts is a break in the series."""
    sound = draft.said("population", "sound")
    said_to_break = draft.said("population", "break")
    draft.breaks = (draft.breaks - sound) | said_to_break
    # A model's estimates have no breaks, so their jumps are real moves.
    jumps = {} if draft.is_modelled("population") else _jumps(draft)
    for year in sorted(jumps):
        undone_in = [t for t in (year + 1, year + 2) if year in jumps and t in jumps]
        undone_in = [t for t in undone_in if abs(jumps[year] + jumps[t]) < abs(jumps[year]) / 3]
        years = tuple(range(year, min(undone_in, default=year)))
        if years and not {*years} & (sound | said_to_break):
            ratio = np.exp(jumps.pop(year))
            del jumps[years[-1] + 1]
            found = f"The population of {spans(years)} is {times(ratio)} that of the years around."
            done = f"It {_LEFT_OUT} If it is right, treat it as population:{spans(years)}=sound."
            draft.findings.append(Finding("error", "population", years, ratio, found, done))
            _leave_out_counts(draft, set(years))
    counted = draft.years[np.isfinite(draft.totals("population"))].tolist()
    for year in sorted((jumps.keys() - sound) | draft.breaks):
        if counted and counted[0] < year <= counted[-1]:
            _take_as_break(draft, year, jumps.get(year), is_last=year == counted[-1])


def _take_as_break(draft: Draft, year: int, jump: float | None, is_last: bool) -> None:
    is_known = year in draft.breaks
    draft.breaks.add(year)
    who = "You said that there is" if year in draft.said("population", "break") else "There is"
    found = f"{who} a break in the population in {year}."
    if who == "There is" and is_known:
        found = f"The publisher flags a break in the population in {year}."
    done = "It is taken as a change of basis, such as a census or new boundary, not as migration."
    if jump is not None:
        found += f" The count is {times(np.exp(jump))} what the year before leads one to expect."
        if abs(jump) > _MIXED_EXPOSURE and _mixes_two_bases(draft, year):
            draft.leave_out(RATES, [year - 1])
            done += f" The rates of {year - 1}, which mix the two bases, are left out."
    if not is_known:
        done += f" If people did move, treat it as population:{year}=sound."
    serious = is_last and not is_known
    if serious:
        done += f" No later count confirms it: if it is wrong, treat it as population:{year}=error."
    size = np.nan if jump is None else float(np.exp(jump))
    draft.findings.append(Finding("break", "population", (year,), size, found, done, serious))


def _mixes_two_bases(draft: Draft, year: int) -> bool:
    row = int(np.searchsorted(draft.years, year))
    before, after = draft.totals("population")[row - 1 : row + 1]
    exposure = draft.totals("exposure")[row - 1]
    return not draft.mid_year and abs(exposure - (before + after) / 2) < abs(after - before) / 4


def _set_people(draft: Draft, row: int, people: Array) -> None:
    """Change one count, with the exposures that were made from it. The births stay as they were."""
    change = people - draft["population"][row]
    share = 1 if draft.mid_year else 1 / 2
    lived_in = np.isin(draft.years, list(draft.lived_in([draft.years[row]])))
    for year in np.flatnonzero(lived_in).tolist():
        closing = year if draft.mid_year else min(year + 1, len(draft.years) - 1)
        counts = draft["population"][[year, closing]]
        made_from_it = np.isclose(draft["exposure"][year], counts.mean(axis=0), rtol=1e-6)
        births = draft["births"][year, 0]
        draft.to_mend("exposure")[year] += np.where(made_from_it, share * change, 0)
        draft.set_births(year, births)
    draft.to_mend("population")[row] = people


def check_infants(draft: Draft) -> None:
    """With nobody aged 0, every child of 1 would be taken for an immigrant."""
    infants, one_year_olds = draft["population"][..., :2].sum(axis=1).T
    lacking = (infants <= one_year_olds / 10) & (one_year_olds >= 20)
    lacking &= ~np.isin(draft.years, list(draft.said("population", "sound")))
    for row in np.flatnonzero(lacking).tolist():
        people = draft["population"][row].copy()
        people[:, 0] = people[:, 1]
        _set_people(draft, row, people)
    if lacking.any():
        years = tuple(draft.years[lacking].tolist())
        ratio = infants[lacking].sum() / one_year_olds[lacking].sum()
        found = (
            f"The population of {spans(years)} has {'almost ' * bool(ratio)}no infants. Was a row "
            "lost, or are the ages those reached during the year?"
        )
        done = "As many are taken to be aged 0 as are aged 1."
        draft.findings.append(Finding("no infants", "population", years, ratio, found, done))


def check_cells(draft: Draft) -> None:
    """A count at one age that its own cohort, a year before or after, does not bear out."""
    rows = np.flatnonzero(np.isfinite(draft.totals("population")))
    if len(rows) < 5 or draft.is_modelled("population"):
        return
    open_age = min(lowest_open_age(draft["population"][rows]), 100)
    people = closed(draft["population"][rows], open_age)
    expected = _along_cohorts(people, draft.years[rows])
    material = max(_MATERIAL * np.median(people.sum(axis=(1, 2))), _FEWEST_PEOPLE)
    far = np.abs(people - expected) > material
    far[np.isin(draft.years[rows], list(draft.said("population", "sound")))] = False
    for k in np.flatnonzero(far.any(axis=(1, 2))):
        mended = draft["population"][rows[k]].copy()
        for sex, age in np.argwhere(far[k]):
            others = np.nansum(mended[sex, age + 1 :]) if age == open_age else 0
            mended[sex, age] = max(expected[k, sex, age] - others, 0)
        _set_people(draft, rows[k], mended)
        year = int(draft.years[rows[k]])
        given, usual = people[k][far[k]].sum(), expected[k][far[k]].sum()
        found = (
            f"In {year}, {given:,.0f} {cells_in_words(far[k])} were counted, where their cohorts "
            f"in the years around lead one to expect {usual:,.0f}."
        )
        done = f"That number is used. If the count is right, treat it as population:{year}=sound."
        draft.findings.append(
            Finding("cell", "population", (year,), given / max(usual, 1), found, done)
        )


def cells_in_words(cells: Array) -> str:
    """From a mask by sex and age, as in "females aged 30-34"."""
    by_sex = zip(SEXES, cells, strict=False)
    words = [
        f"{sex}s aged {spans(np.flatnonzero(ages).tolist())}" for sex, ages in by_sex if ages.any()
    ]
    return " and ".join(words)


def _along_cohorts(people: Array, years: Array) -> Array:
    """The counts, but with what its cohort implies in place of each that it does not bear out."""
    earlier, later = people[:-1], people[1:]
    aged = np.concatenate([earlier[..., :1], earlier[..., :-1]], axis=-1)  # infants are as many
    aged[..., -1] += earlier[..., -1]
    yearly = np.diff(years) == 1
    if yearly.sum() < 4:
        return people
    # Cohort-change ratios, less what is usual at that age, and less the whole year's change.
    change = np.log((later + 1) / (aged + 1))
    usual = np.median(change[yearly], axis=0)
    spread = robust_spread(change[yearly])
    change -= usual
    change -= np.median(change[..., :60], axis=(1, 2), keepdims=True)
    by_chance = 1 / np.sqrt(np.maximum(later, aged * np.exp(usual)) + 1)
    least = np.maximum(_CELL_DEVIATIONS * np.maximum(spread, by_chance / 2), np.log(_CELL_FACTOR))
    far = (np.abs(change) > least) & yearly[:, None, None]

    # A wrong count is undone a year later, unless it is the last. A real change stays.
    next_change = np.concatenate([change[1:, :, 1:], change[1:, :, -1:]], axis=-1)
    undone = np.abs(change[:-1] + next_change) < np.abs(change[:-1]) / 2
    far[:-1] &= undone
    # Nor is the step back from a wrong count wrong itself.
    far[1:, :, 1:] &= ~far[:-1, :, :-1]
    far[1:, :, [0, -1]] &= ~far[:-1, :, [0, -1]]
    # So many at once are real movers, such as a new university's students, or a new basis.
    far[far.sum(axis=(1, 2)) > 12] = False
    implied = np.where(far, (later + 1) / np.exp(change) - 1, later).clip(min=0)
    return np.concatenate([people[:1], implied])


def whipple_index(counts: Array) -> Array:
    """Those aged 25, 30, ..., 60, in per cent of a fifth of those aged 23 to 62. Age is last."""
    return (
        500 * counts[..., 25:61:5].sum(axis=-1) / np.maximum(counts[..., 23:63].sum(axis=-1), 1e-9)
    )


def myers_index(counts: Array, first_age: int = 30, decades: int = 4) -> Array:
    """Myers's blended index: 0 if no last digit is preferred, and 90 if all report the same one.

    It starts at 30, since students would make their own ages look preferred.
    """
    span = 10 * decades
    blended = np.zeros((*counts.shape[:-1], 10))
    for start in range(first_age, first_age + 10):  # each digit takes its turn to be first
        by_digit = counts[..., start : start + span].reshape(*counts.shape[:-1], decades, 10)
        blended += np.roll(by_digit.sum(axis=-2), start, axis=-1)
    shares = blended / np.maximum(blended.sum(axis=-1, keepdims=True), 1e-9)
    return 50 * np.abs(shares - 0.1).sum(axis=-1)


def check_heaping(draft: Draft) -> None:
    """Ages that were rounded to a 0 or a 5, in the population or in the deaths."""
    for quantity in ("population", "deaths"):
        counts = np.nan_to_num(draft[quantity].sum(axis=1))
        adults = counts[:, 23:63].sum(axis=-1)
        to_80 = np.isfinite(draft[quantity][:, FEMALE, 79])
        whipple = whipple_index(counts)
        myers = np.where(to_80, myers_index(counts), 0)
        chance = 1 / np.sqrt(np.maximum(adults, 1))  # Whipple's standard error is 200 times this
        heaped = (whipple > _ROUGH + 600 * chance) | (myers > _HIGH_MYERS + 400 * chance)
        heaped &= adults >= _FEWEST_PEOPLE
        others = ~heaped & (adults >= _FEWEST_PEOPLE)
        if others.sum() >= 5:
            least = _ROUGH_ON_AVERAGE + 800 * np.median(chance[others])
            heaped |= others & (np.median(whipple[others]) > least)
        if not heaped.any():
            continue
        years = tuple(draft.years[heaped].tolist())
        size = float(whipple[heaped].mean())
        found = (
            f"Ages are heaped in the {quantity} of {spans(years)}: Whipple's index is {size:.0f}, "
            f"where 100 is none, and Myers's is {myers[heaped].mean():.0f}, where 0 is none."
        )
        to_smooth = set(years) - draft.said("ages", "sound")
        done = "They are smoothed. To keep them, treat them as ages=sound."
        done = done if to_smooth else "They are kept as they are, as you asked."
        draft.findings.append(Finding("heaping", quantity, years, size, found, done))
        _smooth(draft, quantity, to_smooth, counts[heaped].sum(axis=0))


def _smooth(draft: Draft, quantity: str, years: set[int], pooled: Array) -> None:
    """Graduate groups centred on the preferred ages, so that rounding stays inside them."""
    fives = np.arange(10, 65, 5)
    peaks = 2 * pooled[fives] / np.maximum(pooled[fives - 1] + pooled[fives + 1], 1e-9)
    first = fives[np.argmax(peaks > 1 + (np.median(peaks[3:]) - 1) / 2)] - 2
    groups = np.convolve(pooled, np.ones(5), "same")
    at_fives = (groups[25:56:10] + groups[35:66:10]).sum() / 2
    width = 10 if groups[30:61:10].sum() > 1.1 * at_fives else 5

    def smoothed(counts: Array) -> Array:
        counts = counts.copy()
        for by_age in counts:
            edges = np.arange(first, np.isfinite(by_age).sum(), width)
            if len(edges) > 2:
                totals = np.add.reduceat(by_age[: edges[-1]], edges[:-1])
                by_age[first : edges[-1]] = graduate_counts(totals, edges)
        return counts

    lived_in = draft.lived_in(years) if quantity == "population" else set()
    for row, year in enumerate(draft.years.tolist()):
        if year in years:
            draft.to_mend(quantity)[row] = smoothed(draft[quantity][row])
        if year in lived_in:
            births = draft["births"][row]
            rates_are_heaped = _is_jagged(draft["fertility_rate"][row])
            births_are_heaped = _is_jagged(births[0])
            draft.to_mend("exposure")[row] = smoothed(draft["exposure"][row])
            if rates_are_heaped or births_are_heaped:
                draft.set_births(row, smoothed(births)[0] if births_are_heaped else births[0])


def _is_jagged(by_age: Array) -> bool:
    """Whether mothers of 25, 30 and 35 stand out from those a year older or younger."""
    beside = (by_age[24:35:5].sum() + by_age[26:37:5].sum()) / 2
    return bool(abs(by_age[25:36:5].sum() - beside) > beside / 10)
