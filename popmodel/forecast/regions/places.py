"""Which places are the regions, and their whole: a place in the data, or their sum."""

import csv
import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from popmodel._types import FEMALE, MAX_AGE, Array
from popmodel.errors import InputError, did_you_mean, spans
from popmodel.forecast.regions.levels import find_levels, lowest_within
from popmodel.observed.counts import neighbours, summed
from popmodel.observed.history import base_years
from popmodel.observed.migration import FLOWS
from popmodel.sources import (
    Country,
    Dataset,
    Origin,
    bundled_countries,
    load_countries,
)
from popmodel.sources.assemble import as_arrays
from popmodel.sources.load import Treatments, assemble_own, changed_areas, find_parent, treated
from poptables.countries import choose_country, distinct_labels, identify, is_country
from poptables.files import DataPaths, as_sources, find_tables
from poptables.reading.words import is_total
from poptables.table import Table, named_places

RegionNames = str | Iterable[str | Dataset]

_DISCREPANCY = 0.02  # the most by which a whole and its parts may merely disagree
_SMALLEST_REST = 0.001  # of the whole
_MOST_NEGATIVE = 0.1  # of the rest. With more, it is a disagreement and not a population
_MOST_NAMED = 8
_log = logging.getLogger("popmodel")

_Tables = Mapping[Country, Sequence[Table]]

_COUNTS = ("population", "exposure", "deaths", *FLOWS, "newborns")
_NEEDED = ("population", "exposure", "deaths", "fertility_rate")


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """The data of some regions, and of the whole that they add up to.

    Attributes
    ----------
    name
        The whole's name, as it was given.
    whole
        Its data: its own, if it is a place in the files, and otherwise the regions' sum.
    parts
        Each region's data, by name, with the whole as its ``parent``.
    notes
        What was added, left out or chosen.
    in_data
        Whether the whole is itself a place in the files.
    """

    name: str
    whole: Dataset
    parts: Mapping[str, Dataset]
    notes: tuple[str, ...] = ()
    in_data: bool = False
    _named: tuple[str, ...] = field(default=(), kw_only=True)  # the places, but for any rest
    # The places between the parts and the whole, and the names of each one's parts.
    _levels: Mapping[str, Dataset] = field(default_factory=dict, kw_only=True)
    _members: Mapping[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
    _closed: bool = field(default=False, kw_only=True)  # whether they are all the world
    _changes: tuple[str, ...] = field(default=(), kw_only=True)  # on areas that end or begin

    def base_years(self) -> list[int]:
        """The years from which the whole and every region can start, in rising order."""
        years = set(base_years(self.whole))
        return sorted(years.intersection(*map(base_years, self.parts.values())))

    def __repr__(self) -> str:
        return f"<{len(self.parts)} regions of {self.name}>"


def load_regions(
    name: str, data: DataPaths = None, regions: RegionNames = "all", *, treat: Treatments = None
) -> Regions:
    """The data of regions and of their whole, from one reading of the files.

    If the whole is a place in the data, and the regions are only a part of it, the rest becomes
    one more region. If some places contain others, those of the lowest level are the regions, and
    the others are their sums. Each such choice is logged as a warning, and kept in the ``notes``.

    Parameters
    ----------
    name
        The whole: a place in the data, or else a name for the regions' sum.
    data
        Files, folders or DataFrames, as for :func:`load_data`. Without them, the regions are
        countries of the bundled tables, and the whole is their sum.
    regions
        Names, codes or datasets; or text with commas between the names, in which a name that
        holds a comma takes double quotes; or ``all``, for every place but the whole. Without
        data that is every bundled country, and their whole is closed to migration.
    treat
        What you know of some years, as in :func:`load_data`. It applies to every place.

    Returns
    -------
    The regions, in the order given or, with ``all``, in that of the files.

    Examples
    --------
    >>> list(load_regions("Iberia", regions="ES,PT").parts)
    ['Spain', 'Portugal']
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The regions' whole needs a name, not {name!r}.")
    wanted = _listed(regions)
    tables, notes = _read(data)
    place = _find(name, tables)
    above = None if place else _larger_place(tables)

    if wanted is None and not tables and is_country(identify(name)):
        raise InputError(f"To forecast all the regions of {name}, give the data that hold them.")
    if wanted is None:
        parts = _every_region(tables, place or above, notes)
    else:
        parts = [_one_region(each, tables) for each in wanted]
        above = _check_listed(parts, name, place, above, notes)
    named = [part.country for part in parts]
    notes += [note for part in parts for note in part.notes]
    changes = changed_areas({part.country: part for part in parts}) if tables else []
    notes += changes
    try:
        parts, levels = _lowest_level(parts, name, place or above, wanted is None, notes)
        if len(parts) + bool(place) < 2:
            raise InputError(
                f"{name} needs at least two regions. For one place, leave out regions."
            )
        whole = sum_of(place or identify(name), parts)
    except InputError as error:
        raise InputError(" ".join([str(error), *changes])) from None
    if place:
        own = assemble_own(place, tables[place])
        notes += own.notes
        whole, parts = _within(own, whole, parts, notes)
    else:
        notes.append(f"{name} is taken to be the sum of the {len(parts)} regions.")
        if above:
            whole = _beneath(assemble_own(above, tables[above]), whole, notes)

    notes = list(dict.fromkeys(notes))
    for note in notes:
        _log.warning(note)
    whole = treated(whole, treat)
    sums = [sum_of(level, members) for level, members in levels.items()]
    every = [replace(treated(each, treat), parent=whole) for each in (*parts, *sums)]
    _, *labels = distinct_labels([name, *(each.country.name for each in every)])
    label_of = dict(zip((*parts, *levels), labels, strict=True))
    by_label = list(zip(labels, every, strict=True))
    return Regions(
        name,
        whole,
        dict(by_label[: len(parts)]),
        tuple(notes),
        place is not None,
        _named=tuple(label for label, each in by_label if each.country in named),
        _levels=dict(by_label[len(parts) :]),
        _members={label_of[k]: tuple(label_of[x] for x in own) for k, own in levels.items()},
        _closed=wanted is None and not tables,
        _changes=tuple(changes),
    )


def _lowest_level(
    places: list[Dataset], name: str, whole: Country | None, is_all: bool, notes: list[str]
) -> tuple[list[Dataset], dict[Country, list[Dataset]]]:
    """The places that contain no others; and the rest, largest first, each with those in it."""
    children, how = find_levels(places, new_parents=is_all)
    own = {each.country: each for each in places}
    # A column of parents may name the whole too.
    for top in [x for x in children if x not in own and _is_whole(x, name, whole)]:
        del children[top]
    if not children:
        return places, {}
    levels = {}
    for level in sorted(children, key=lambda level: _height(level, children)):
        members = [own[each] for each in lowest_within(level, children)]
        if level in own:
            _, members = _within(own[level], sum_of(level, members), members, notes)
            if members[-1].country not in own:  # the rest of it
                own[members[-1].country] = members[-1]
                children[level].append(members[-1].country)
        levels[level] = members
    for reason in dict.fromkeys(how[level] for level in levels):
        names = [level.name for level in levels if how[level] == reason]
        listed = ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)
        notes.append(
            f"By {reason}, other places lie within {listed}. The lowest level is forecast, and "
            "every level above it is a sum."
        )
    lowest = [each for place, each in own.items() if place not in children]
    return lowest, dict(sorted(levels.items(), key=lambda level: -_height(level[0], children)))


def _is_whole(label: Country, name: str, whole: Country | None) -> bool:
    names = [name, *([whole.name, whole.code, whole.local_code] if whole else [])]
    return label.name.casefold() in map(str.casefold, names) or is_total(label.name)


def _height(place: Country, children: Mapping[Country, Sequence[Country]]) -> int:
    return max((1 + _height(each, children) for each in children.get(place, ())), default=0)


def _listed(regions: RegionNames) -> list[str | Dataset] | None:
    """The regions that were named, or None for all."""
    wanted: list[str | Dataset]
    if isinstance(regions, str):
        words = next(csv.reader([" ".join(regions.split())], skipinitialspace=True), [])
        wanted = [word.strip() for word in words if word.strip()]
    else:
        wanted = list(regions)
    if not wanted:
        raise InputError("Name the regions, with commas between, or give all.")
    is_all = len(wanted) == 1 and str(wanted[0]).casefold() == "all"
    return None if is_all else wanted


def _read(data: DataPaths) -> tuple[_Tables, list[str]]:
    """Each place's tables, and notes on the files."""
    sources = as_sources(data)
    tables, notes = find_tables(sources) if sources else ([], [])
    for table in tables:
        if table.country is None:
            raise InputError(f"{table.origin.file} needs a country column to serve regions.")
    return named_places(tables), list(notes)


def _find(name: str, tables: _Tables) -> Country | None:
    with suppress(InputError):
        return choose_country(name, tables, "The data")
    return None


def _larger_place(tables: _Tables) -> Country | None:
    """The place that contains the others, by its size or by a name such as Total."""
    found = find_parent(tables)
    totals = [place for place in tables if is_total(place.name)]
    return found[0] if found else next(iter(totals), None)


def _every_region(tables: _Tables, whole: Country | None, notes: list[str]) -> list[Dataset]:
    if not tables:
        return load_countries([each.code for each in bundled_countries()])
    parts = []
    for place in tables:
        if place == whole:
            continue
        if is_total(place.name):
            notes.append(f"{place.name} is taken for a total, and not for a region.")
        else:
            parts.append(assemble_own(place, tables[place]))
    return parts


def _one_region(region: str | Dataset, tables: _Tables) -> Dataset:
    if isinstance(region, Dataset) or not tables:
        return load_countries([region])[0]
    place = _find(region, tables)
    if place is None:
        hint = did_you_mean(str(region), [each.name for each in tables])
        raise InputError(f"The data have no region {region!r}.{hint}")
    return assemble_own(place, tables[place])


def _check_listed(
    parts: Sequence[Dataset],
    name: str,
    whole: Country | None,
    above: Country | None,
    notes: list[str],
) -> Country | None:
    """Refuse a list that counts people twice. Give back the larger place, unless it is listed."""
    seen = set()
    for part in parts:
        place = part.country
        if place in seen:
            raise InputError(f"{place.name} is named twice among the regions.")
        seen.add(place)
        contains_others = is_total(place.name) or (place == above and is_country(place))
        if place == (whole or identify(name)) or contains_others:
            raise InputError(f"{place.name} is the whole, so it cannot be one of the regions too.")
    if above and above in seen:
        if above not in find_levels(parts, new_parents=False)[0]:
            notes.append(
                f"{above.name} is as large as all the other places together. If it is their sum, "
                "people are counted twice: leave it out of the regions."
            )
        return None
    return above


def _sizes(larger: Dataset, total: Dataset) -> tuple[float, float, str]:
    """The shares of a place that its regions lack, net and where they have too many; in words."""
    _check_reference_dates([larger, total])
    name = larger.country.name
    years = set(larger.require("population")) & set(total.years("population"))
    if not years:
        raise InputError(
            f"{name} has a population for {spans(larger.years('population'))}, but its regions "
            f"for {spans(total.years('population'))}, so they cannot be compared."
        )
    year = max(years)
    people = larger.values("population", year)
    in_regions = total.values("population", year)
    rest = summed([people, -in_regions]) / max(people.sum(), 1)
    words = f"In {year} the regions hold {in_regions.sum():,.0f} people, and {name} "
    words += f"{people.sum():,.0f}."
    if rest.sum() < -_DISCREPANCY:
        raise InputError(f"{words} Do some regions contain others? Name those that do not overlap.")
    return rest.sum(), -rest.clip(max=0).sum(), words


def _within(
    own: Dataset, total: Dataset, parts: list[Dataset], notes: list[str]
) -> tuple[Dataset, list[Dataset]]:
    """The data of a whole that is a place in the files, and its regions with any rest."""
    name = own.country.name
    lacking, surplus, words = _sizes(own, total)
    if lacking > _SMALLEST_REST and surplus <= _MOST_NEGATIVE * lacking:
        label = f"Rest of {name}"
        try:
            rest = _difference_of(Country(label, label), own, total)
        except InputError as error:
            raise InputError(
                f"{words} The rest cannot be forecast. {error} Or give the sum another name."
            ) from None
        notes.append(f"{words} The difference is forecast as one more region, {label}.")
        return own, [*parts, rest]
    if lacking > _DISCREPANCY:
        raise InputError(
            f"{words} But at some ages they hold more than it does, so they are not parts of it. "
            "Give their sum another name."
        )
    if abs(lacking) > 1e-6:
        notes.append(f"{words} Its forecast starts from the regions' sum.")
    with suppress(InputError):
        if set(base_years(own)) >= set(base_years(total)):
            return own, parts
    notes.append(f"{name} lacks some of its regions' data, so its rates are those of their sum.")
    return total, parts


def _beneath(larger: Dataset, total: Dataset, notes: list[str]) -> Dataset:
    """The regions' sum, which borrows from a larger place in the files if it is a part of it."""
    lacking, _, words = _sizes(larger, total)
    notes.append(f"{larger.country.name} is taken to contain the regions, not to be one. {words}")
    return replace(total, parent=larger) if lacking > _DISCREPANCY else total


def sum_of(place: Country, parts: Sequence[Dataset]) -> Dataset:
    """The parts as one place, in the years that they all have, up to their lowest open age."""
    return _combined(place, parts, [1] * len(parts), f"the sum of {len(parts)} places")


def _difference_of(place: Country, whole: Dataset, part: Dataset) -> Dataset:
    """The whole without the part. A count that would be negative is 0.

    The part's flows include its moves to and from the rest, which the whole's do not. So of the
    rest's flows only the balance is known, and it stands as immigrants or as emigrants.
    """
    method = f"{whole.country.name}, less the regions named"
    return _combined(place, [whole, part], [1, -1], method)


def _check_reference_dates(datasets: Sequence[Dataset]) -> None:
    """Refuse places that are counted on different days."""
    examples = {each.reference_date: each.country.name for each in datasets}
    if len(examples) > 1:
        days = ", and ".join(f"{name} on {day}" for day, name in examples.items())
        raise InputError(f"Places counted on different days cannot be added up: {days}.")


def _combined(
    place: Country, datasets: Sequence[Dataset], signs: Sequence[int], method: str
) -> Dataset:
    _check_reference_dates(datasets)
    for dataset in datasets:
        dataset.require(*_NEEDED)
    by_quantity = {}
    for quantity in (*_COUNTS, "fertility_rate"):
        years = set.intersection(*(set(each.years(quantity)) for each in datasets))
        if quantity in FLOWS and min(signs) < 0:  # a difference needs both
            years.intersection_update(*(each.years(x) for each in datasets for x in FLOWS))
        if years:
            by_quantity[quantity] = {t: _one_year(datasets, signs, quantity, t) for t in years}
        elif quantity in _NEEDED:
            raise InputError(
                f"The places that make up {place.name} have no year of "
                f"{quantity.replace('_', ' ')} in common."
            )

    origins = {name: _origin(datasets, name, method) for name in by_quantity}
    breaks = {}
    for name in by_quantity:
        if flagged := {year for each in datasets for year in each.breaks.get(name, ())}:
            breaks[name] = tuple(sorted(flagged))
    return Dataset(place, as_arrays(by_quantity), datasets[0].reference_date, origins, (), breaks)


def _one_year(datasets: Sequence[Dataset], signs: Sequence[int], quantity: str, year: int) -> Array:
    """Counts add. Fertility rates do not, so births and women are added instead."""

    def total(counts: Sequence[Array]) -> Array:
        return summed([sign * each for sign, each in zip(signs, counts, strict=True)]).clip(min=0)

    values = [each.values(quantity, year) for each in datasets]
    if quantity in FLOWS and min(signs) < 0:
        [other] = set(FLOWS) - {quantity}
        opposite = [each.values(other, year) for each in datasets]
        return total([summed([x, -y]) for x, y in zip(values, opposite, strict=True)])
    if quantity != "fertility_rate":
        return total(values)
    women_by_place = [_women(each, year) for each in datasets]
    births = total([rates * women for rates, women in zip(values, women_by_place, strict=True)])
    women = total(women_by_place)
    return np.divide(births, women, np.zeros_like(births), where=women > 0)


def _women(dataset: Dataset, year: int) -> Array:
    """Women's exposure at ages 0 to 110. A year without any has that of its neighbours."""
    women = np.zeros(MAX_AGE + 1)
    for neighbour, weight in neighbours(year, dataset.years("exposure")).items():
        single_ages = dataset.values("exposure", neighbour)[FEMALE, :-1]
        women[: len(single_ages)] += weight * single_ages
    return women


def _origin(datasets: Sequence[Dataset], quantity: str, method: str) -> Origin:
    """Every publisher and file, each once."""
    origins = [each.origins[quantity] for each in datasets]
    files = dict.fromkeys((origin.file, origin.sha256) for origin in origins)
    publishers = "; ".join(origin.publisher for origin in origins).split("; ")
    steps = dict.fromkeys(origin.method for origin in origins)
    return Origin(
        publisher="; ".join(dict.fromkeys(publishers)),
        file=", ".join(file for file, _ in files),
        sha256=" ".join(checksum for _, checksum in files),
        method="; ".join([*steps, method]),
        modelled=all(origin.modelled for origin in origins),
    )
