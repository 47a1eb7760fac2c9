"""Which places lie within others: by a column of parents, by their codes, or by their sums."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import scipy

from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.sources import Country, Dataset

_NUTS = re.compile(r"[A-Z]{2}[A-Z0-9]{0,3}")
_CODES_AGREE = 0.02  # the most by which a place may differ from those that its code covers
_SUMS_AGREE = 0.003  # with only the sums to go by: in each year's total
_CELLS_AGREE = 0.01  # and over the cells, which may have been rounded or graduated
_NEW = 1e-7  # the share of a place's counts that the smaller places must leave unexplained

Children = dict[Country, list[Country]]


def find_levels(
    places: Sequence[Dataset], new_parents: bool
) -> tuple[Children, dict[Country, str]]:
    """The places directly within each larger one, and how that was found.

    With ``new_parents``, a column of parents may name places that have no counts of their own.
    """
    children = _by_column([each.country for each in places], new_parents)
    how = dict.fromkeys(children, "the column of parents")
    if not children:
        children = _by_codes(places)
        how = dict.fromkeys(children, "their codes")
    by_sums = _by_sums([each for each in places if each.country not in children])
    return children | by_sums, how | dict.fromkeys(by_sums, "their sums")


def lowest_within(place: Country, children: Mapping[Country, Iterable[Country]]) -> list[Country]:
    """The places of the lowest level that make up this one."""
    if place not in children:
        return [place]
    found = (each for child in children[place] for each in lowest_within(child, children))
    return list(dict.fromkeys(found))


def _by_column(places: Sequence[Country], new_parents: bool) -> Children:
    known = {each.local_code.casefold(): each for each in places if each.local_code}
    known |= {each.name.casefold(): each for each in places}
    parents: dict[Country, Country] = {}
    for place in places:
        lower = place
        for label in place._within:
            upper = known.get(label.casefold(), Country(label, label) if new_parents else None)
            if upper is not None and upper != lower:
                parents.setdefault(lower, upper)
                lower = upper
    children = defaultdict(list)
    for place, parent in parents.items():
        children[parent].append(place)
        chain = [place]
        while chain[-1] in parents:
            chain.append(parents[chain[-1]])
            if chain[-1] in chain[:-1]:
                names = " lies in ".join(each.name for each in chain)
                raise InputError(f"By the column of parents, {names}. Mend that column.")
    return dict(children)


def _by_codes(places: Sequence[Dataset]) -> Children:
    """BG31 lies in BG3, and 5301 in 5300, if their sizes bear that out."""
    codes = {each.country: each.country.local_code or each.country.name for each in places}
    if all(map(str.isdecimal, codes.values())) and len(set(map(len, codes.values()))) == 1:
        codes = {place: code.rstrip("0") for place, code in codes.items()}
    by_code = {code: place for place, code in codes.items()}
    years = _common_years(places, "population")
    if not years:
        return {}
    sizes = {each.country: each.values("population", years[-1]).sum() for each in places}
    children = defaultdict(list)
    for place, code in codes.items():
        stems = (code[:length] for length in reversed(range(len(code))))
        if parent := next((by_code[stem] for stem in stems if stem in by_code), None):
            children[parent].append(place)

    def is_borne_out(parent: Country) -> bool:
        share = sum(sizes[each] for each in children[parent]) / max(sizes[parent], 1)
        if _NUTS.fullmatch(codes[parent]):  # of which some may be missing
            return share <= 1 + _CODES_AGREE
        return abs(share - 1) <= _CODES_AGREE

    return {parent: within for parent, within in children.items() if is_borne_out(parent)}


def _by_sums(places: Sequence[Dataset]) -> Children:
    """From the smallest up, regress each place on the lowest ones so far. A sum has 0s and 1s."""
    counts = _counts(places)
    if len(places) < 3 or not counts.size:
        return {}
    vectors = (counts / np.sqrt(counts.sum(axis=0) + 1)).reshape(len(places), -1)
    lowest: list[int] = []
    basis = np.zeros((min(vectors.shape), vectors.shape[1]))  # Gram and Schmidt's
    triangle = np.zeros((len(basis), len(basis)))
    children = {}
    for k in np.argsort(counts.sum(axis=(1, 2)), kind="stable"):
        n = len(lowest)
        along = basis[:n] @ vectors[k]
        rest = vectors[k] - along @ basis[:n]
        rest -= (basis[:n] @ rest) @ basis[:n]  # again, against rounding
        weights = scipy.linalg.solve_triangular(triangle[:n, :n], along) if n else along
        members = np.array(lowest, int)[weights > 0.5]
        if len(members) and _adds_up(counts[members].sum(axis=0), counts[k]):
            children[places[k].country] = [places[j].country for j in sorted(members)]
        elif n < len(basis) and np.linalg.norm(rest) > _NEW * np.linalg.norm(vectors[k]):
            triangle[: n + 1, n] = *along, np.linalg.norm(rest)
            basis[n] = rest / triangle[n, n]
            lowest.append(k)
    # One place may be all of its province, but two equal ones are no sign of levels by themselves.
    return children if any(len(each) > 1 for each in children.values()) else {}


def _adds_up(parts: Array, whole: Array) -> bool:
    totals = whole.sum(axis=1)
    rounding = np.sqrt(whole.shape[1])
    if (abs(parts.sum(axis=1) - totals) > _SUMS_AGREE * totals + rounding).any():
        return False
    return bool(abs(parts - whole).sum() <= _CELLS_AGREE * whole.sum())


def _counts(places: Sequence[Dataset]) -> Array:
    """People by place, by each year that all have, and by sex and five-year age."""
    years = _common_years(places, "population")
    by_year = [[each.values("population", year) for year in years] for each in places]
    ages = min((people.shape[1] for own in by_year for people in own), default=1)
    starts = np.arange(0, ages, 5)
    grouped = [
        [np.add.reduceat(people, starts, axis=1).ravel() for people in own] for own in by_year
    ]
    return np.reshape(grouped, (len(places), len(years), 2 * len(starts)))


def _common_years(places: Sequence[Dataset], quantity: str) -> list[int]:
    years = [set(each.years(quantity)) for each in places]
    return sorted(set.intersection(*years)) if years else []
