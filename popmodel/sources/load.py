"""The one way in: a country and, optionally, the user's files and verdicts on their years."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from popmodel._types import SEXES
from popmodel.errors import InputError, spans
from popmodel.sources.assemble import assemble
from popmodel.sources.bundled import bundled_countries, un_tables
from popmodel.sources.dataset import Dataset
from popmodel.sources.single_ages import Gap, total
from poptables.countries import (
    Country,
    bare_name,
    choose_country,
    eurostat_code,
    identify,
    is_country,
)
from poptables.files import DataPaths, as_sources, describe, find_tables
from poptables.formats.merged.changes import describe_changes, other_halves
from poptables.reading.words import is_total
from poptables.table import JANUARY, JULY, Table, named_places

_FEWEST_YEARS = 4  # that a forecast needs of each quantity
_log = logging.getLogger("popmodel")

_TOLERANCE = 0.02

Treatments = str | Iterable[str] | None

# For each quantity, what can be said of it.
_VERDICTS = {
    "births": ("error", "shock", "sound"),
    "deaths": ("error", "shock", "sound"),
    "population": ("error", "break", "sound"),
    "ages": ("sound",),
}
_FORM = re.compile(r"(?:([a-z]+):?)?(?:(\d{4})(?:-(\d{4}))?)?=([a-z]+)")


def load_data(country: str, data: DataPaths = None, *, treat: Treatments = None) -> Dataset:
    """A country's data, from one's own files or else from the bundled UN tables.

    Whatever was left out or chosen along the way, down to a file passed over in a folder, is logged
    as a warning, and kept in the dataset's ``notes``. If the files also hold a place that contains
    this one, that becomes the dataset's ``parent``.

    Parameters
    ----------
    country
        An ISO or Eurostat code or an English name, in any case; or a region named in ``data``.
    data
        A file, a folder or a DataFrame, or a list of them. Each is recognised by its content.
        One that leaves something unsaid takes hints: ``"deaths=file.xlsx,sheet=Table 4"``, or
        ``{"population": frame, "date": "31 December"}``.
    treat
        What you know of some years, which overrules the checks of :func:`data_findings`. Births
        and deaths may be an ``error``, a ``shock`` or ``sound``, and the population an ``error``,
        a ``break`` or ``sound``: ``["births:2018=error", "deaths:2020-2022=shock"]``. With
        ``"ages=sound"``, heaped ages are not smoothed.

    Returns
    -------
    The :class:`Dataset`, by single age.

    Examples
    --------
    >>> bulgaria = load_data("Bulgaria")
    >>> bulgaria.years("population")
    [1950, 1960, 1970, 1980, 1990, 2000, 2010, 2020]
    >>> round(bulgaria.values("population", 2020).sum())
    6933652
    """
    return load_countries([country], data, treat=treat)[0]


def load_countries(
    countries: str | Dataset | Iterable[str | Dataset],
    data: DataPaths = None,
    *,
    or_bundled: bool = False,
    treat: Treatments = None,
) -> list[Dataset]:
    """Several countries' data, from one reading of the files.

    Parameters
    ----------
    countries
        Codes, names or datasets. A country named twice counts once, and so does the same dataset
        given twice. Any other dataset is passed through as it is, even if its country is there
        already, so a country's code need not be unique in the result.
    data
        Files, folders or DataFrames, as for :func:`load_data`. They serve only the named countries.
    or_bundled
        Take a country from the bundled tables if the files cannot give a forecast for it. A table
        without a country column is then not used.
    treat
        What you know of some years, as in :func:`load_data`.

    Returns
    -------
    The datasets, in the order given.

    Examples
    --------
    >>> datasets = load_countries(["BG", "Spain", "Bulgaria", load_data("BG")])
    >>> [dataset.country.code for dataset in datasets]
    ['BGR', 'ESP', 'BGR']
    """
    wanted = [countries] if isinstance(countries, str | Dataset) else list(countries)
    if not wanted:
        raise InputError("Name at least one country.")
    names = [each for each in wanted if not isinstance(each, Dataset)]
    sources = as_sources(data) if names and data is not None else []
    tables, file_notes = find_tables(sources) if sources else ([], [])
    if or_bundled:
        tables = _with_countries(tables, file_notes)
    for note in file_notes:
        _log.warning(note)
    _check_places(names, tables)
    places = _Places(_by_place(tables, names))
    places.read_once(names)

    # A name is known by its country, and a dataset by itself, so neither displaces the other.
    datasets: dict[Country | Dataset, Dataset] = {}
    said_once: set[str] = set()
    for each in wanted:
        if isinstance(each, Dataset):
            datasets[each] = each
            continue
        if not sources:
            dataset = _bundled(each)
        elif or_bundled:
            dataset = _own_if_enough(each, places) or _bundled(each)
        else:
            dataset = _own(each, places, f"The data in {describe(sources)}")
        if dataset.country in datasets:
            continue
        for note in dataset.notes:
            if note not in said_once:
                _log.warning(note)
        if dataset.parent is not None:
            said_once.add(dataset.notes[-1])  # every part has the same note on its parent
        datasets[dataset.country] = replace(dataset, notes=(*dataset.notes, *file_notes))
    return [treated(dataset, treat) for dataset in datasets.values()]


def _with_countries(tables: list[Table], notes: list[str]) -> list[Table]:
    """The tables that name their country. The others are named in ``notes``."""
    unnamed = dict.fromkeys(table.origin.file for table in tables if table.country is None)
    notes += [f"Not used: {file} needs a country column to serve here." for file in unnamed]
    return [table for table in tables if table.country]


def _check_places(names: list[str], tables: list[Table]) -> None:
    """A table without a country column can stand for one place, but not for two."""
    places = {identify(str(name)) for name in names}
    unnamed = [table for table in tables if table.country is None]
    if unnamed and len(places) > 1:
        raise InputError(
            f"{unnamed[0].origin.file} needs a country column to serve several places."
        )


def _bundled(query: str) -> Dataset:
    chosen = choose_country(query, bundled_countries(), "The bundled UN data")
    return assemble(chosen, un_tables(chosen), JULY)


def _by_place(tables: list[Table], names: list[str]) -> dict[Country, list[Table]]:
    """A table without a country column belongs to the one place that was asked for."""
    by_place = named_places(tables)
    unnamed = [table for table in tables if table.country is None]
    if unnamed:
        try:
            asked = choose_country(names[0], by_place, "The data")
        except InputError:
            asked = identify(str(names[0]))
        by_place[asked] = by_place.get(asked, []) + unnamed
    return by_place


def assemble_own(place: Country, tables: Sequence[Table]) -> Dataset:
    """A place's dataset, from the user's files."""
    return assemble(place, *with_one_date(tables))


def with_one_date(tables: Sequence[Table]) -> tuple[Sequence[Table], str]:
    """Beside a population of 1 January, one of 1 July serves as the exposure."""
    days = {table.reference_date or JANUARY for table in tables if table.quantity == "population"}
    if days == {JULY}:
        return tables, JULY
    dated = [
        replace(table, quantity="exposure")
        if table.quantity == "population" and table.reference_date == JULY
        else table
        for table in tables
    ]
    return dated, JANUARY


def changed_areas(places: Mapping[Country, Dataset]) -> list[str]:
    """Sentences on the areas whose counts stop early or begin late, with the hints that join them.

    There are none if every place ends in the same year.
    """
    sizes = {place: _dataset_sizes(dataset) for place, dataset in places.items()}
    return describe_changes({place: by_year for place, by_year in sizes.items() if by_year})


def _dataset_sizes(dataset: Dataset) -> dict[int, float]:
    """A place's people, in the years in which it has any."""
    for quantity in ("population", "exposure"):
        if quantity in dataset.arrays.variables:
            totals = np.nansum(dataset._grid(quantity), axis=(1, 2)).tolist()
            years = dataset._grid("year").tolist()
            return {year: size for year, size in zip(years, totals, strict=True) if size > 0}
    return {}


@dataclass(frozen=True)
class _Places:
    """The tables of each place in the files. Their parent is looked for once, however many load."""

    tables: dict[Country, list[Table]]

    @cached_property
    def parent(self) -> tuple[Country, Dataset | None, str] | None:
        """The parent, its data if they can be read, and a note."""
        found = find_parent(self.tables)
        if found is None:
            return None
        place, reason = found
        try:
            dataset = assemble_own(place, self.tables[place])
        except InputError as error:
            return place, None, f"{place.name} cannot serve as the parent: {error}"
        note = f"{place.name} is taken as the parent, since {reason}. Sparse rates borrow from it."
        return place, dataset, note

    @cached_property
    def _sharing(self) -> dict[str, list[Country]]:
        """The places that have each name, and each code."""
        sharing = defaultdict(list)
        for place in self.tables:
            for word in {bare_name(place).casefold(), place.local_code.casefold()} - {""}:
                sharing[word].append(place)
        return dict(sharing)

    def halves(self, *words: str) -> list[str]:
        """Sentences on the places with one of these names or codes, if one follows another."""
        sharing = [self._sharing.get(word.casefold(), []) for word in words]
        related = [place for places in sharing if len(places) > 1 for place in places]
        sizes = {place: _sizes(_counts_of_people(self.tables[place])) for place in related}
        return other_halves({place: by_year for place, by_year in sizes.items() if by_year})

    def candidates(self, query: str) -> Collection[Country]:
        """Looking a place up, where a search would also do, keeps many places linear in number."""
        for place in (Country(query, query), identify(query)):
            if place in self.tables:
                return [self.tables[place][0].country or place]
        return self.tables

    def read_once(self, queries: Iterable[str]) -> None:
        """Keep these places' people, which both their datasets and the search for a parent read."""
        if len(self.tables) < 2:
            return
        for query in queries:
            with suppress(InputError):  # it is reported when the place is loaded
                own = self.tables[choose_country(query, self.candidates(str(query)), "The data")]
                people = _counts_of_people(own)
                own[:] = [replace(t, read=cache(t.read)) if t in people else t for t in own]

    def with_parent(self, dataset: Dataset) -> Dataset:
        if self.parent is None:
            return dataset
        place, parent, note = self.parent
        if place == dataset.country:
            return dataset
        return replace(dataset, parent=parent, notes=(*dataset.notes, note))


def _own(query: str, places: _Places, where: str) -> Dataset:
    try:
        chosen = choose_country(query, places.candidates(str(query)), where)
    except InputError as error:
        whole = [place.name for place in places.tables if is_total(place.name)]
        advice = f" For the total of their places, ask for {whole[0]!r}." if whole else ""
        raise InputError(" ".join([f"{error}{advice}", *places.halves(str(query))])) from None
    dataset = assemble_own(chosen, places.tables[chosen])
    halves = places.halves(bare_name(chosen), chosen.local_code)
    return places.with_parent(replace(dataset, notes=(*dataset.notes, *halves)))


def _own_if_enough(query: str, places: _Places) -> Dataset | None:
    own = places.tables.get(identify(query), [])
    if len({table.quantity for table in own}) < 3:
        return None
    dataset = _own(query, places, "The data")
    needed = ("exposure", "deaths", "fertility_rate")
    enough = all(len(dataset.years(name)) >= _FEWEST_YEARS for name in needed)
    return dataset if enough else None


def find_parent(places: Mapping[Country, Sequence[Table]]) -> tuple[Country, str] | None:
    """The parent, and the reason for taking it as one.

    It is the sum of the other places. Or it is the only country among regions, and has room for
    them all: a region that merely shares a country's name, as Georgia does, has not.
    """
    countries = [place for place in places if is_country(place)]
    counted = {place: counts for place in places if (counts := _counts_of_people(places[place]))}
    if len(counted) < 2 or all(map(is_country, counted)):
        return None  # without reading the other places' numbers
    sizes = {place: by_year for place in counted if (by_year := _sizes(counted[place]))}
    if len(sizes) < 2:
        return None
    largest = max(sizes, key=lambda place: max(sizes[place].values()))
    whole = sizes.pop(largest)
    shared_years = set(whole).intersection(*sizes.values())
    shares = [sum(part[year] for part in sizes.values()) / whole[year] for year in shared_years]
    if countries == [largest] and _are_its_nuts_regions(sizes, largest):
        return largest, "the other places have the NUTS codes of its regions"
    if not shares or max(shares) > 1 + _TOLERANCE:
        return None
    if len(sizes) > 1 and min(shares) >= 1 - _TOLERANCE:
        return largest, "its population is the sum of the other places'"
    if countries == [largest]:
        return largest, "it is the only country among the regions"
    return None


def _are_its_nuts_regions(places: Iterable[Country], country: Country) -> bool:
    """Eurostat's regions come in several levels at once, so their sum says nothing."""
    pattern = re.compile(eurostat_code(country.code) + "[A-Z0-9]{1,3}")
    return all(pattern.fullmatch(place.code) for place in places)


def _counts_of_people(tables: Sequence[Table]) -> list[Table]:
    populations = [table for table in tables if table.quantity == "population"]
    return populations or [table for table in tables if table.quantity == "exposure"]


def _sizes(tables: Sequence[Table]) -> dict[int, float]:
    """A place's people by year. Faults are passed over, to be reported if the place is loaded."""
    sizes = {}
    for table in tables:
        try:
            cells = table.read()
        except InputError:
            continue
        for year in {year for year, _ in cells}:
            try:
                sizes[year] = sum(total(cells.get((year, sex), {}), sex) for sex in SEXES)
            except Gap:
                continue
    return {year: size for year, size in sizes.items() if size > 0}


def treated(dataset: Dataset, treat: Treatments) -> Dataset:
    """The dataset, with these treatments after any that it has."""
    texts = [treat] if isinstance(treat, str) else list(treat or ())
    given = ["".join(part.lower().split()) for text in texts for part in str(text).split(",")]
    held = dataset.arrays["year"].values.tolist() if given else []
    for text in given:
        _, years, _ = _parsed(text)
        if not set(years) & set(held):
            raise InputError(
                f"{text} names no year of the data for {dataset.country.name}: {spans(held)}."
            )
    return replace(dataset, _treatments=(*dataset._treatments, *given)) if given else dataset


def verdicts_on(dataset: Dataset, quantity: str) -> dict[int, str]:
    """By year, the last thing that the user has said of a quantity."""
    verdicts: dict[int, str] = {}
    for quantities, years, verdict in map(_parsed, dataset._treatments):
        if quantity in quantities:
            verdicts |= dict.fromkeys(years, verdict)
    return verdicts


def _parsed(text: str) -> tuple[list[str], range, str]:
    """The quantities, the years and the verdict."""
    form = _FORM.fullmatch(text)
    quantity, first, last, verdict = form.groups() if form else (None,) * 4
    quantities = [
        name
        for name, verdicts in _VERDICTS.items()
        if quantity in (None, name) and verdict in verdicts
    ]
    years = range(int(first), int(last or first) + 1) if first else range(10_000)
    if not quantities or not years or not (first or verdict == "sound"):
        raise InputError(
            f"{text!r} is not a treatment. Write it as births:2018=error, deaths:2020-2022=shock, "
            "population:2011=break, 2018=sound or ages=sound."
        )
    return quantities, years, str(verdict)
