"""What a reader hands over: one quantity for one country, in the file's own age groups."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from poptables.countries import Country, is_country
from poptables.errors import InputError

JANUARY = "1 January"
JULY = "1 July"

SEXES = ("female", "male")

UN_PUBLISHER = "UN World Population Prospects"

OPEN = 999
"""The ``stop`` of an open age group."""
OWN_TABLE = "the user's own table"  # the publisher of a table that names none
LARGEST = 1e12  # no value can be so large


@dataclass(frozen=True)
class Origin:
    """Where a quantity came from, and what was done to it on the way in.

    Attributes
    ----------
    publisher
        Who published the numbers, as a figure's source line names them.
    file
        The file's name, without its folder.
    sha256
        The checksum of the file as stored. A pair of files, one for each sex, has two.
    method
        Each step of its treatment, such as graduation to single ages.
    modelled
        Whether the numbers are a model's estimates, as the UN's are, and not counts. They are then
        smooth however small the place, so they borrow nothing and have no sampling interval.
    """

    publisher: str
    file: str
    sha256: str
    method: str = "as published"
    modelled: bool = False


def joint_origin(origins: Iterable[Origin]) -> Origin:
    """The origin of a quantity that several files make up."""
    origins = list(origins)
    files = dict.fromkeys((origin.file, origin.sha256) for origin in origins)
    methods = dict.fromkeys(step for origin in origins for step in origin.method.split("; "))
    return Origin(
        publisher="; ".join(dict.fromkeys(origin.publisher for origin in origins)),
        file=" and ".join(file for file, _ in files),
        sha256=" ".join(checksum for _, checksum in files),
        method="; ".join(step for step in methods if step != Origin.method) or Origin.method,
        modelled=all(origin.modelled for origin in origins),
    )


def with_method(origin: Origin, method: str) -> Origin:
    """The origin, with one more step of treatment."""
    untouched = origin.method == Origin.method
    return replace(origin, method=method if untouched else f"{origin.method}; {method}")


class Ages(NamedTuple):
    """The ages from ``start`` up to, but not including, ``stop``."""

    start: int
    stop: int


UNKNOWN_AGE = Ages(-1, -1)
ALL_AGES = Ages(0, OPEN)
FERTILE = Ages(15, 50)
OPEN_CLASS = Ages(OPEN, OPEN)
"""An open group that begins wherever the closed ones end."""

ByAge = Mapping[Ages, float]


def finest_groups(groups: Iterable[Ages], within: Ages | None = None) -> list[Ages]:
    """The narrowest groups that follow one another from the youngest, or through a wider group."""
    known = sorted(ages for ages in groups if 0 <= ages.start < ages.stop)
    known = [ages for ages in known if ages not in (within, ALL_AGES)]
    start, stop = within or (known[0].start if known else 0, OPEN)
    # For each age, the longest chain of groups that leads to it, which omits subtotals.
    chains: dict[int, list[Ages]] = {start: []}
    for ages in known:
        longer = len(chains.get(ages.start, ())) >= len(chains.get(ages.stop, ()))
        if ages.start in chains and ages.stop <= stop and longer:
            chains[ages.stop] = [*chains[ages.start], ages]
    return chains[max(chains)]


def groups_without_subtotals(groups: Iterable[Ages]) -> list[Ages]:
    """The narrowest groups, whatever gaps there are between them."""
    found: list[Ages] = []
    left = set(groups)
    while chain := finest_groups(left):
        found += chain
        left = {ages for ages in left if ages.start >= chain[-1].stop}
    return found


def sum_of_groups(by_age: ByAge) -> float:
    """Without subtotals, and whatever gaps there are."""
    return sum(by_age.get(ages, 0) for ages in [*groups_without_subtotals(by_age), UNKNOWN_AGE])


Blanks = dict[tuple[int, str, int], str]


class Cells(dict[tuple[int, str], dict[Ages, float]]):
    """Values by (year, sex), then by age group. Missing values are absent.

    ``breaks`` are the years that the publisher flags as not comparable with those before, and
    ``blanks`` the places of empty cells, by year, sex and first age. Values for several years at
    once are those of a mean year, under the middle one, and ``periods`` names them: "2018-2020".
    """

    def __init__(self) -> None:
        self.breaks: set[int] = set()
        self._blanks: Blanks = {}
        self.unlisted_blanks: list[Callable[[], Blanks]] = []
        self.periods: dict[int, str] = {}
        self.notes: list[str] = []

    @property
    def blanks(self) -> Blanks:
        """Listed only when asked for, since most of a column of births is blank."""
        while self.unlisted_blanks:
            self._blanks |= self.unlisted_blanks.pop()()
        return self._blanks

    def put(self, year: int, sex: str, ages: Ages, value: float, place: str) -> None:
        """Store a value, refusing a negative or repeated one."""
        if not 0 <= value < LARGEST:
            fault = "negative" if value < 0 else "impossibly large"
            raise InputError(f"{place}: the value for {year}, {value:g}, is {fault}.")
        by_age = self.setdefault((year, sex), {})
        if ages in by_age:
            raise InputError(
                f"{place}: {year}, {sex}, age {ages.start} has already been given. "
                "Remove the duplicate row."
            )
        by_age[ages] = value

    def copy(self) -> "Cells":
        """Cells that can be added to, since a reader may keep the ones that it hands over."""
        copy = Cells()
        copy.update(self)
        vars(copy).update({name: value.copy() for name, value in vars(self).items()})
        return copy

    def years(self) -> set[int]:
        """The years that have any value."""
        return {year for (year, _), by_age in self.items() if by_age}

    def take_remarks(self, other: "Cells") -> None:
        """Add all that goes with some other cells, but not their values."""
        self.breaks |= other.breaks
        self.blanks.update(other.blanks)
        self.periods |= other.periods
        self.notes += [note for note in other.notes if note not in self.notes]

    def place_open_classes(self) -> None:
        """Start each open group that gives no first age where the closed groups end."""
        for by_age in self.values():
            if OPEN_CLASS in by_age:
                value = by_age.pop(OPEN_CLASS)
                stops = [ages.stop for ages in by_age if 0 < ages.stop < OPEN]
                open_group = Ages(max(stops, default=0), OPEN)
                by_age.setdefault(open_group, value)


@dataclass(frozen=True)
class Table:
    """``read`` is called only if the table is used, so other countries' files cost little.

    Without a ``country``, the table is of whichever one is asked for. In a ``strict`` table a
    missing age is the user's mistake, and an error; elsewhere that year is left out.
    ``understood`` says how its layout was read, for ``check`` to show. A population is that of
    1 January, unless its ``reference_date`` is 1 July. A table of merged places can also
    ``merge`` them afresh, given a way to read each member's tables.
    """

    country: Country | None
    quantity: str
    origin: Origin
    read: Callable[[], Cells]
    strict: bool = False
    understood: str = ""
    reference_date: str | None = None
    merge: Callable[[Callable[["Table"], Cells]], Cells] | None = None


def named_places(tables: Sequence[Table]) -> dict[Country, list[Table]]:
    """The tables that name a place, under all that any of them knows of it."""
    places = [table.country for table in tables if table.country]
    coded = {place: place for place in places if place.code != place.name}
    by_name = defaultdict(list)
    for place in coded:
        if not is_country(place):
            by_name[place.name.casefold()].append(place)
    by_place = defaultdict(list)
    for table in tables:
        if table.country:
            place = table.country
            namesakes = by_name[place.name.casefold()] if place.code == place.name else []
            by_place[namesakes[0] if len(namesakes) == 1 else coded.get(place, place)].append(table)
    known = {_in_full(place, each): each for place, each in by_place.items()}
    return {place: [replace(t, country=place) for t in each] for place, each in known.items()}


def _in_full(place: Country, tables: Sequence[Table]) -> Country:
    """One file may give a region's code, and another its parents."""
    versions = [place, *(table.country for table in tables if table.country)]
    codes = [each.local_code for each in versions if each.local_code]
    if place.code != place.name and not is_country(place):
        codes.append(place.code)
    former = dict.fromkeys(code for each in versions for code in each._former_codes)
    within = max((each._within for each in versions), key=len)
    code = codes[0] if codes else ""
    return replace(place, local_code=code, _within=within, _former_codes=tuple(former))


class UnusableFile(InputError):
    """A file that holds nothing we read. In a folder it is passed over, with a note."""
