"""One quantity of a merged place: its members' counts added up, or their rates weighted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from poptables.countries import Country
from poptables.errors import InputError, in_words, spans
from poptables.formats.merged.members import (
    PEOPLE,
    BackSeries,
    Kind,
    Members,
    Read,
    find_back_series,
    included,
    totals,
)
from poptables.table import FERTILE, OPEN, UNKNOWN_AGE, Ages, Cells

WEIGHTED = ("death_rate", "fertility_rate")
_OF_A_LIFE_TABLE = ("death_probability", "life_expectancy")

ByAge = Mapping[Ages, float]


def merged_cells(members: Members, kind: Kind, file: str, read: Read) -> Cells:
    """A year is left out if a member that existed then has no numbers for it."""
    own = {place: members.cells(place, kind, read) for place in members.tables}
    sizes = {place: totals(cells) for place, cells in own.items()}
    back_series = members.back_series
    if kind.quantity not in (*WEIGHTED, *_OF_A_LIFE_TABLE):
        back_series = back_series | find_back_series(_unjudged(members, sizes))
    is_rate = kind.quantity in WEIGHTED
    people = {p: [members.cells(p, each) for each in PEOPLE] for p in own if is_rate}
    sexes = {place: _sexes_by_year(cells) for place, cells in own.items()}
    merged = Cells()
    for cells in own.values():
        merged.take_remarks(cells)
    lost = defaultdict(list)
    for year in sorted(set().union(*sexes.values())):
        twice = included(back_series, [place for place in own if year in sizes[place]])
        present = [place for place in own if year in sexes[place] and place not in twice]
        absent = _absent(members.existing(year), present, back_series)
        shared = set.intersection(*(sexes[place][year] for place in present))
        if absent or not shared:
            names = in_words(members.labels[place] for place in absent or present)
            lost[f"there are none for {names}" if absent else f"{names} share no sex"].append(year)
            continue
        for sex in sorted(shared):
            rows = {place: own[place][year, sex] for place in present}
            merged[year, sex] = _row(rows, kind.quantity, people, year, sex)
    what = kind.quantity.replace("_", " ")
    merged.notes += [f"{file}: {what} for {spans(t)} left out: {why}." for why, t in lost.items()]
    return merged


def _unjudged(
    members: Members, sizes: Mapping[Country, Mapping[int, float]]
) -> Mapping[Country, Mapping[int, float]]:
    """Events may be equal by chance, so they show a back series only where people cannot."""
    years = [year for by_year in members.people.values() for year in by_year]
    return sizes if len(years) == len(set(years)) else {}


def _sexes_by_year(cells: Cells) -> dict[int, set[str]]:
    sexes = defaultdict(set)
    for year, sex in cells:
        sexes[year].add(sex)
    return dict(sexes)


def _absent(
    existing: Sequence[Country], present: Sequence[Country], back_series: BackSeries
) -> list[Country]:
    """Those that are not present, in a successor or in their predecessors either."""
    covered = included(back_series, present).union(present)
    covered |= {place for place, earlier in back_series.items() if covered.intersection(earlier)}
    return [place for place in existing if place not in covered]


def _row(
    rows: Mapping[Country, ByAge],
    quantity: str,
    people: Mapping[Country, Sequence[Cells]],
    year: int,
    sex: str,
) -> dict[Ages, float]:
    """One year and sex."""
    if len(rows) == 1:
        return dict(*rows.values())
    if quantity not in (*WEIGHTED, *_OF_A_LIFE_TABLE):
        return _added(list(rows.values()), quantity == "births")
    refusal = (
        f"The {quantity.replace('_', ' ')} of {in_words(place.name for place in rows)} cannot be "
        f"merged in {year}"
    )
    if quantity in _OF_A_LIFE_TABLE:
        raise InputError(f"{refusal}, since life tables do not add up. Give deaths and population.")
    weights = [_at_risk(people[place], year, sex) for place in rows]
    mean = _weighted(list(rows.values()), weights, quantity == "fertility_rate")
    if mean is None:
        raise InputError(
            f"{refusal}. That needs the same age groups in each, and each one's population or "
            "exposure in that year, to weight them by. Give those, or give counts of events."
        )
    return mean


def _added(rows: Sequence[ByAge], of_mothers: bool = False) -> dict[Ages, float]:
    """In the finest groups that all the rows have. An age that one lacks is a gap in the sum."""
    if all(row.keys() == rows[0].keys() for row in rows):
        return {ages: sum(row[ages] for row in rows) for ages in rows[0]}
    unknown = sum(row.get(UNKNOWN_AGE, 0) for row in rows)
    rows = [{ages: row[ages] for ages in row if ages != UNKNOWN_AGE} for row in rows]
    if of_mothers:
        ends = [edge for row in rows for ages in row for edge in ages]
        rows = [_padded(row, Ages(min(ends, default=0), max(ends, default=0))) for row in rows]
    edges = set.intersection(*({edge for ages in row for edge in ages} for row in rows))
    added = {UNKNOWN_AGE: unknown} if unknown else {}
    for start, stop in pairwise(sorted(edges)):
        parts = [part for row in rows if (part := _between(row, start, stop)) is not None]
        if len(parts) == len(rows):
            added[Ages(start, stop)] = sum(parts)
    return added


def _padded(births: ByAge, span: Ages) -> ByAge:
    """Births over the ages that any member has. Below 15 or from 50 they are zero if absent."""
    first = min((ages.start for ages in births), default=0)
    last = max((ages.stop for ages in births), default=OPEN)
    younger = {Ages(age, age + 1): 0.0 for age in range(span.start, first)}
    older = {Ages(last, span.stop): 0.0} if FERTILE.stop <= last < span.stop else {}
    return {**(younger if first <= FERTILE.start else {}), **births, **older}


def _between(row: ByAge, start: int, stop: int) -> float | None:
    """The count from one age up to another; None, unless some groups cover just those ages."""
    if (start, stop) in row:
        return row[Ages(start, stop)]
    sums = {start: 0.0}
    for ages in sorted(row):
        if ages.start in sums:
            sums.setdefault(ages.stop, sums[ages.start] + row[ages])
    return sums.get(stop)


def _at_risk(people: Sequence[Cells], year: int, sex: str) -> ByAge:
    """The exposure; or else the mean of such populations as open and close the year."""
    january, exposure, july = people
    counts = [january[key] for key in ((year, sex), (year + 1, sex)) if key in january]
    found = exposure.get((year, sex)) or july.get((year, sex))
    if found or not counts:
        return found or {}
    return {ages: count / len(counts) for ages, count in _added(counts).items()}


def _weighted(
    rates: Sequence[ByAge], people: Sequence[ByAge], of_mothers: bool
) -> dict[Ages, float] | None:
    """The mean at each age, or None if there is none. A rate may be missing where nobody lives."""
    groups = sorted(set().union(*rates))
    widest = max(rates, key=len)
    if any(_cuts_across(ages, widest) for ages in groups if ages not in widest):
        return None
    mean = {}
    for ages in groups:
        weights = [_weight(each, _of_mothers(ages) if of_mothers else ages) for each in people]
        known = [weight for weight in weights if weight is not None]
        if len(known) < len(weights):
            return None
        given = [(row[ages], w) for row, w in zip(rates, known, strict=True) if ages in row]
        infertile = of_mothers and (ages.stop <= FERTILE.start or ages.start >= FERTILE.stop)
        if not any(known):
            mean[ages] = sum(rate for rate, _ in given) / len(given)
        elif infertile or sum(weight for _, weight in given) == sum(known):
            mean[ages] = sum(rate * weight for rate, weight in given) / sum(known)
    return mean


def _cuts_across(ages: Ages, row: ByAge) -> bool:
    return any(ages.start < other.stop and other.start < ages.stop for other in row)


def _of_mothers(ages: Ages) -> Ages:
    """The five years that a group such as "under 20" or "45+" stands for."""
    if ages.stop == OPEN:
        return Ages(ages.start, ages.start + 5)
    return Ages(max(ages.stop - 5, 0), ages.stop) if ages.start == 0 else ages


def _weight(people: ByAge, ages: Ages) -> float | None:
    """The people of these ages, or else their share of the narrowest group that holds them."""
    exact = _between(people, *ages)
    if exact is not None:
        return exact
    wider = [each for each in people if each.start <= ages.start and ages.stop <= each.stop]
    if not wider:
        return None
    group = min(wider, key=lambda each: each.stop - each.start)
    return people[group] * (ages.stop - ages.start) / (group.stop - group.start)
