"""Areas whose counts stop early or begin late, and the hints that would join them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from math import comb, isclose
from statistics import median
from typing import NamedTuple

import numpy as np

from poptables.countries import Country, bare_name
from poptables.errors import in_words, spans

Sizes = Mapping[Country, Mapping[int, float]]  # each place's people, by year

_DRIFT = 0.03  # by which a place may grow or shrink in a year
_EXACT = 0.001  # a back series is a sum, but for rounding
_GAIN = 0.2  # the error of a gain, which is the difference of two larger numbers
_UNUSUAL = 4  # times a place's usual change, for it to have absorbed another
_MOST_GROUPS = 20_000  # of one size, among which a fit is sought
_LARGEST_GROUP = 12


class _Join(NamedTuple):
    """Some places that end, the one that seems to carry them on, and why."""

    ended: tuple[Country, ...]
    successor: Country
    reason: str


class _Room(NamedTuple):
    """The people whom a place may have taken over, and the share by which that may be off."""

    people: float
    tolerance: float
    reason: str


def describe_changes(sizes: Sizes) -> list[str]:
    """A sentence for each likely join, and then for the areas that are left over."""
    end = max(map(max, sizes.values()), default=0)
    ended = [place for place in sizes if max(sizes[place]) < end]
    if not ended:
        return []
    joins = _by_label(sizes)
    by_year = defaultdict(list)
    for place in _unjoined(ended, joins, successors=False):
        by_year[max(sizes[place])].append(place)
    for year, places in sorted(by_year.items()):
        joins += _by_size(places, year, sizes)
    start = min(map(min, sizes.values()))
    late = [place for place in sizes if min(sizes[place]) > start and place not in ended]
    early = _unjoined(ended, joins, successors=False)
    sentences = _sentences(joins, sizes)
    sentences += _left_over(early, sizes, f"stop before {end}")
    sentences += _left_over(_unjoined(late, joins), sizes, f"begin after {start}")
    if early:
        sentences.append(
            "If an area became part of another, add ,merge=OLD+NEW after the file's name."
        )
    return sentences


def other_halves(sizes: Sizes) -> list[str]:
    """A sentence for each name whose code changes, and each code whose name does."""
    return _sentences(_by_label(sizes), sizes)


def _unjoined(
    places: Sequence[Country], joins: Sequence[_Join], successors: bool = True
) -> list[Country]:
    joined = {place for join in joins for place in join.ended}
    joined |= {join.successor for join in joins if successors}
    return [place for place in places if place not in joined]


def _by_label(sizes: Sizes) -> list[_Join]:
    """A place is carried on by the one of its name or code that ends later, and is most like it."""
    sharing = defaultdict(list)
    for place in sizes:
        sharing["name", bare_name(place).casefold()].append(place)
        if place.local_code:
            sharing["code", place.local_code].append(place)
    joins = {}
    for (what, _), places in sharing.items():
        for old in places:
            later = [new for new in places if _follows(sizes[old], sizes[new])]
            if later:
                new = min(later, key=lambda each: _step(sizes[old], sizes[each]))
                joins[old] = _Join((old,), new, f"they have the same {what}")
    return list(joins.values())


def _follows(old: Mapping[int, float], new: Mapping[int, float]) -> bool:
    """A namesake that was there all along is another place, unless it has the same people."""
    return max(new) > max(old) and (min(new) > min(old) or _step(old, new) < _DRIFT)


def _step(old: Mapping[int, float], new: Mapping[int, float]) -> float:
    """The change in size, as a share, from the old place's last count."""
    first = min(year for year in new if year >= max(old))
    return abs(new[first] / old[max(old)] - 1)


def _by_size(ended: Sequence[Country], year: int, sizes: Sizes) -> list[_Join]:
    """Of the places that end in one year, the groups that fit a successor, the closest first."""
    groups = list(_groups(ended))
    people = np.array([sum(sizes[place][year] for place in group) for group in groups])
    following = min(later for by_year in sizes.values() for later in by_year if later > year)
    fits = []
    for place, by_year in sizes.items():
        for room in _rooms(by_year, year, following):
            errors = np.abs(people / room.people - 1)
            for index in np.flatnonzero(errors <= room.tolerance):
                group = groups[index]
                if room.tolerance > _EXACT or _always_the_sum(by_year, group, sizes):
                    strangers = any(each._within != place._within for each in group)
                    rank = strangers, errors[index] / room.tolerance * len(group)
                    fits.append((rank, _Join(group, place, room.reason)))
    joins = []
    taken: set[Country] = set()
    for _, join in sorted(fits, key=lambda fit: fit[0]):
        if taken.isdisjoint([*join.ended, join.successor]):
            taken.update([*join.ended, join.successor])
            joins.append(join)
    return joins


def _groups(places: Sequence[Country]) -> Iterator[tuple[Country, ...]]:
    """Each place alone, and as many of their combinations as can be tried quickly."""
    for count in range(1, min(len(places), _LARGEST_GROUP) + 1):
        if count > 1 and comb(len(places), count) > _MOST_GROUPS:
            return
        yield from combinations(places, count)


def _rooms(sizes: Mapping[int, float], year: int, following: int) -> Iterator[_Room]:
    """The ways in which a place may carry on others that were last counted in a year."""
    if following not in sizes:
        return
    if min(sizes) >= year:
        drift = _DRIFT * (1 + min(sizes) - year)
        yield _Room(sizes[min(sizes)], drift, "their sizes fit at the join")
    elif year in sizes:
        yield _Room(sizes[year], _EXACT, "their sizes agree in the years that they share")
        gain = sizes[following] - sizes[year]
        usual = median(abs(sizes[b] - sizes[a]) for a, b in pairwise(sizes) if a != year)
        if gain > _UNUSUAL * usual:
            yield _Room(gain, _GAIN, "the last gains about as many people as are lost")


def _always_the_sum(whole: Mapping[int, float], group: Collection[Country], sizes: Sizes) -> bool:
    shared = set(whole).intersection(*(sizes[place] for place in group))
    sums = {year: sum(sizes[place][year] for place in group) for year in shared}
    return all(isclose(whole[year], sums[year], rel_tol=_EXACT) for year in shared)


def _sentences(joins: Sequence[_Join], sizes: Sizes) -> list[str]:
    """Joins that lead to the same place make one sentence, since one hint must hold them all."""
    successors = {place: join.successor for join in joins for place in join.ended}
    chains = defaultdict(list)
    for join in joins:
        last = join.successor
        while last in successors:
            last = successors[last]
        chains[last].append(join)
    codes = Counter(place.local_code for place in sizes)
    sentences = []
    for last, chain in chains.items():
        places = [*(place for join in chain for place in join.ended), last]
        reasons = in_words(dict.fromkeys(join.reason for join in chain))
        words = [_word_for(place, codes) for place in places]
        sentences.append(
            f"{in_words(_with_years(place, sizes) for place in places)} may be one area, since "
            f"{reasons}. If so, add ,merge={'+'.join(words)} after the file's name."
        )
    return sentences


def _word_for(place: Country, codes: Mapping[str, int]) -> str:
    """What a hint calls a place: its code, if no other has that."""
    return place.local_code if place.local_code and codes[place.local_code] == 1 else place.code


def _with_years(place: Country, sizes: Sizes) -> str:
    years = spans([*range(min(sizes[place]), max(sizes[place]) + 1)])
    if place.local_code and not place.name.endswith(f"({place.local_code})"):
        return f"{place.name} ({place.local_code}, {years})"
    return f"{place.name} ({years})"


def _left_over(places: Sequence[Country], sizes: Sizes, what: str) -> list[str]:
    if not places:
        return []
    return [f"The counts of {in_words(_with_years(place, sizes) for place in places)} {what}."]
