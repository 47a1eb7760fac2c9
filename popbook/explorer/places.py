"""Which places the explorer offers: the bundled countries, or those of the reader's files."""

from collections.abc import Sequence
from dataclasses import dataclass

from popbook.page.setup import quietly
from popmodel.errors import InputError
from popmodel.sources import Country, Dataset, bundled_countries, load_countries, load_data
from popmodel.sources.load import assemble_own
from poptables.countries import choose_country, is_country, names_to_ask_by
from poptables.files import as_sources, find_tables
from poptables.table import named_places

EVERY_PLACE = "all"


@dataclass(frozen=True)
class Place:
    """A place, with its data from the reader's files or the reason that those cannot be used.

    A bundled country has neither: it is loaded only if its numbers are not in the cache.
    """

    country: Country
    own: Dataset | InputError | None = None


def choose_places(country: str, data: Sequence[str], wanted: Sequence[str]) -> list[Place]:
    """The book's own place, and then the others by name.

    Those are the ``wanted`` ones: by default the places in the files or, without files, the
    bundled countries. ``all`` stands for both.
    """
    with quietly():  # the notes on the files are logged once, when the parameters are checked
        home = load_data(country, list(data))
        own = _own_places(home, data) if data else {}
    bundled = {each: Place(each) for each in bundled_countries()}
    offered = bundled | own
    names = [name for name in wanted if name]
    if not names:
        chosen = list(own or bundled)
    elif names == [EVERY_PLACE]:
        chosen = list(offered)
    else:
        chosen = [choose_country(name, offered, "The explorer's data") for name in names]
    others = sorted(set(chosen) - {home.country}, key=lambda each: (each.name, each.code))
    return [offered[each] for each in (home.country, *others)]


def _own_places(home: Dataset, data: Sequence[str]) -> dict[Country, Place]:
    """Every place in the files, so that one with faulty data is listed and stops no other."""
    tables, _ = find_tables(as_sources(list(data)))
    places = {home.country: Place(home.country, home)}
    if any(table.country is None for table in tables):  # such a table serves only one place
        return places
    readable = []
    for country, own_tables in named_places(tables).items():
        try:
            assemble_own(country, own_tables)
        except InputError as error:
            places[country] = Place(country, error)
        else:
            readable.append(country.code)
    # Loaded together, so that regions find their parent.
    for dataset in load_countries(readable, list(data)):
        places[dataset.country] = Place(dataset.country, dataset)
    return places


def other_names(countries: Sequence[Country]) -> list[list[str]]:
    """For each place, what else a reader might type: its codes, and its longer or older names."""
    known = [names_to_ask_by(each) if is_country(each) else [each.code] for each in countries]
    return [sorted(set(names) - {each.name}) for each, names in zip(countries, known, strict=True)]
