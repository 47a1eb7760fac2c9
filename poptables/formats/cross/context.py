"""What a table's titles, its file's name and its publisher say, where its own labels do not."""

import calendar
import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple

from poptables.errors import InputError
from poptables.folders import BUNDLE
from poptables.formats.cross.lines import Layout, is_footnote
from poptables.reading.hints import Source
from poptables.reading.labels import (
    COUNTS,
    NEW_YEAR,
    OTHER,
    QUANTITIES,
    RATES,
    USUAL_DAYS,
    Day,
    Meaning,
    possible_unit,
    read_label,
)
from poptables.reading.vocabulary import phrase_pattern
from poptables.reading.words import TOTAL, folded, mentions
from poptables.table import OWN_TABLE, UnusableFile

MID_YEAR = "mid-year population"
_OLDEST_MOTHERS = 60
_AS_A_RATE = {"deaths": "death_rate", "births": "fertility_rate"}


class Publisher(NamedTuple):
    """A row of ``data/publishers.csv``: the ``signs`` of its files, and what they leave unsaid."""

    publisher: str = OWN_TABLE
    signs: str = ""
    country: str = ""
    day: str = ""
    decimal: str = ""
    estimates: str = ""  # "modelled", if its numbers are not counts


class Measure(NamedTuple):
    """What a number is of. ``times`` and ``per`` turn it into people, or into a rate per person."""

    quantity: str
    year: int
    period: str
    sex: str
    times: float
    per: int
    day: Day | None


@cache
def _publishers() -> list[Publisher]:
    with (BUNDLE / "data/publishers.csv").open(encoding="utf-8", newline="") as file:
        return [Publisher(**row) for row in csv.DictReader(file)]


def find_publisher(lines: Iterable[str]) -> Publisher:
    """The publisher that is named first, since footnotes may cite others."""
    text = "\n".join(map(folded, lines))
    found = {}
    for publisher in _publishers():
        if sign := re.search(phrase_pattern(publisher.signs.split("|")), text):
            found[sign.start()] = publisher
    return found[min(found)] if found else Publisher()


@dataclass
class Context:
    """Completes the meaning of each number. ``constants`` are the labels that every row shares."""

    layout: Layout
    source: Source
    publisher: Publisher
    constants: list[str]
    labelled: list[Meaning]

    def __post_init__(self) -> None:
        sheet = self.layout.sheet
        titles = [line for line in self.layout.titles if not is_footnote(line)]
        said = [(read_label(line), repr(line[:60])) for line in (*titles, *self.constants)]
        said.append((_read_name(sheet.tab), "the sheet's name"))
        said.sort(key=lambda pair: _rank(pair[0]))
        name = PurePath(sheet.file).name.partition(".")[0]
        self.said = [*said, (_read_name(name), "the file's name")]
        headings = self.layout.grid.headings.values()
        self.texts = [*titles, *self.constants, sheet.tab, name, *headings]
        self.remarks = [line for line in self.layout.titles if is_footnote(line)]
        self.remarks += self.layout.footer[:200]
        self.named = {each for meaning in self.labelled for each in meaning.quantities} - {OTHER}
        self.starts = {meaning.years[0] for meaning in self.labelled if meaning.years}
        self.sources: dict[str, str] = {}  # where each thing was found
        self.notes: dict[str, None] = {}

    def measure(self, meaning: Meaning) -> Measure | None:
        """None for a number of a kind that we do not use."""
        quantity = self._quantity(meaning)
        if quantity is None:
            return None
        first, last = self._years(meaning)
        year = (first + last) // 2
        times, per = self._unit(meaning, quantity)
        day = None
        if quantity == "population" and last - first > 1:
            raise UnusableFile(
                f"{self.layout.sheet.title} gives a population for {first}-{last}, and not for a "
                f"day. If it is of years lived, type {self.source.to_type('exposure')}."
            )
        if quantity == "population":
            day = self._day(meaning)
            quantity, year = _dated(day, year)
        elif quantity in COUNTS and last > first:
            times /= self._length(meaning, first, last, quantity)
        elif meaning.day and 1 < meaning.day.month < 12 and quantity != "exposure":
            self._note(f"a year that is dated {meaning.day} is taken as that calendar year.")
        sex = meaning.sex if meaning.sex not in (None, TOTAL) else self._sex(meaning)
        period = f"{first}-{last}" if last > first else ""
        return Measure(quantity, year, period, sex, times, per, day)

    def _first(self, field: str, what: str) -> Any:
        """What the nearest title has to say of this."""
        for meaning, where in self.said:
            if getattr(meaning, field):
                self.sources[what] = where
                return getattr(meaning, field)
        return None

    def _note(self, text: str) -> None:
        self.notes[f"{self.layout.sheet.file}: {text}"] = None

    def _quantity(self, meaning: Meaning) -> str | None:
        hinted = self.source.quantity
        named = meaning.quantities
        if OTHER in named or len(named) > 1 or (self.named and not named and meaning.rest):
            return None
        if hinted == "exposure" and "exposure" not in self.named and self._has_events_too():
            hinted = None  # it is said of the population, and the events beside that stay
            named = ("exposure",) if named == ("population",) else named
        if hinted in COUNTS and not named and not self.named & set(COUNTS):
            return None if meaning.per else hinted
        if hinted and len(self.named) < 2:
            return None if meaning.per and hinted in COUNTS else hinted
        if not named and (len(self.named) > 1 or self.named - set(COUNTS)):
            return None  # a bare "Number" is not of the rates beside it
        per = meaning.per or (None if self.named else self._first("per", "the unit"))
        named = named or tuple(self.named) or self._quantities_in_titles()
        found = {_AS_A_RATE.get(each, OTHER) if per and each in COUNTS else each for each in named}
        if meaning.per and found == {OTHER}:
            return None
        if len(found) != 1 or OTHER in found:
            oldest = max((each.ages.start for each in self.labelled if each.ages), default=0)
            usual = "births" if oldest <= _OLDEST_MOTHERS else "deaths"
            likely = next((each for each in named if each in QUANTITIES), usual)
            raise UnusableFile(
                f"{self.layout.sheet.title} is a table by age, but does not say plainly what it "
                f"counts. If it is of {likely}, type {self.source.to_type(likely)}. The "
                f"quantities are {', '.join(QUANTITIES)}."
            )
        quantity = found.pop()
        if hinted:
            return quantity if quantity == hinted else None
        # The deaths and the population of a life table are not those of real people.
        life_table = self.named & {"death_probability", "life_expectancy"}
        return None if life_table and quantity in COUNTS and not self.layout.own else quantity

    def _has_events_too(self) -> bool:
        return "population" in self.named and len(self.named) > 1

    def _quantities_in_titles(self) -> tuple[str, ...]:
        """All that are named by the titles of the best rank, or else by the file's name."""
        self._first("quantities", "the quantity")
        naming = [meaning for meaning, _ in self.said[:-1] if meaning.quantities]
        best = [each for each in naming if _rank(each) == _rank(naming[0])] or [self.said[-1][0]]
        return tuple(dict.fromkeys(quantity for each in best for quantity in each.quantities))

    def _years(self, meaning: Meaning) -> tuple[int, int]:
        years = meaning.years or read_label(self.source.hint("year")).years
        years = years or self._first("years", "the year")
        if not years:
            raise UnusableFile(
                f"{self.layout.sheet.title} is a table by age, but does not say of which year. "
                f"If it is 2020, type {self.source.to_type(year='2020')}."
            )
        return years

    def _sex(self, meaning: Meaning) -> str:
        if any(each.sex in ("female", "male") for each in self.labelled):
            # The title may be that of the first block alone.
            return meaning.sex or self._first("sex", "the sex") or TOTAL
        if self.source.hint("sex"):
            return str(self.source.hint("sex"))
        if meaning.sex and self.layout.grid.sex is not None:
            return meaning.sex
        for said, where in self.said:
            if said.sex in ("female", "male"):
                self.sources[f"the sex ({said.sex})"] = where
                return said.sex
            if said.sex and said.rest:
                break
        return TOTAL

    def _unit(self, meaning: Meaning, quantity: str) -> tuple[float, int]:
        """How many people a count's unit is, and how many a rate is per."""
        hinted = int(self.source.hint("unit") or 0)
        field = "per" if quantity in RATES else "scale"
        own = getattr(meaning, field) or 1
        remarks = [(read_label(line), repr(line)) for line in self.remarks if len(line) < 60]
        unit = hinted or own
        source = "the hint" if hinted else "their label"
        if unit == 1 and not hinted:
            for said, where in self.said + remarks:
                about = {_AS_A_RATE.get(each) for each in said.quantities} | set(said.quantities)
                applies = quantity in about or not said.quantities or len(self.named) < 2
                if applies and (getattr(said, field) or 1) > 1:
                    unit = getattr(said, field)
                    source = self.sources["the unit"] = where
                    break
        if unit > 1 and quantity in (*COUNTS, *RATES):
            done = "divided" if quantity in RATES else "multiplied"
            what = quantity.replace("_", " ")
            self._note(f"the numbers for {what} are {done} by {unit:,}, as {source} says.")
        elif not hinted and quantity in COUNTS:
            self._note_possible_units()
        return (unit if quantity in COUNTS else 1), (unit if quantity in RATES else 1)

    def _note_possible_units(self) -> None:
        for text in filter(possible_unit, self.texts):
            word = possible_unit(text)
            size = "1000000" if mentions(word, "millions") else "1000"
            self._note(
                f"{word!r} in {text[:60]!r} is taken as a name, and not as a unit. If it is one, "
                f"type {self.source.to_type(unit=size)}."
            )

    def _day(self, meaning: Meaning) -> Day:
        """The day on which a population was counted."""
        day = read_label(self.source.hint("date")).day or meaning.day
        for said, where in self.said:
            if (
                not day
                and said.day
                and (said.day in USUAL_DAYS or said.quantities or not said.rest)
            ):
                day = said.day
                self.sources["the day"] = where
        day = day or self._day_in_remarks()
        if not day and self.publisher.day and not self.layout.own:
            day = read_label(self.publisher.day).day
            self._note(f"the population is taken to be that of {day}, as its publisher's are.")
        if not day and not self.layout.own:
            self._note(
                "the population has no day, and is taken to be that of 1 January. If it is not, "
                f"type, for instance, {self.source.to_type(date='31 December')}."
            )
        if day and day not in USUAL_DAYS:
            self._note(f"a count on {day} stands for that on the nearest 1 January or 1 July.")
        return day or NEW_YEAR

    def _day_in_remarks(self) -> Day | None:
        said = [read_label(line) for line in self.remarks]
        days = {each.day for each in said if each.day and "population" in each.quantities}
        days = {day for day in days if day in USUAL_DAYS}
        if len({_dated(day, 0) for day in days}) > 1:
            listed = " and ".join(map(str, sorted(days)))
            raise InputError(
                f"{self.layout.sheet.title}: the notes speak of {listed}. Give the population's "
                f"day, as in {self.source.to_type(date=str(max(days)))}."
            )
        if days:
            self._note(f"the population is taken to be that of {max(days)}, from the footnotes.")
        return max(days, default=None)

    def _length(self, meaning: Meaning, first: int, last: int, quantity: str) -> int:
        """The years in a period: five in 2010-2015, as the UN writes, but three in 2018-2020."""
        # In a title, "mean population" says nothing of the deaths beside it.
        titles = [said for said, _ in self.said if quantity == "exposure" or not _of_people(said)]
        if meaning.average or any(said.average for said in titles):
            self._note(f"the {quantity} of each period are taken as those of a mean year.")
            return 1
        span = last - first
        open_ended = span == 1 or (span % 5 == 0 and last + 1 not in self.starts)
        length = span if open_ended else span + 1
        self._note(f"the {quantity} of a period are taken as the sum of its {length} years.")
        return length


def _of_people(meaning: Meaning) -> bool:
    return "exposure" in meaning.quantities


def _read_name(name: str) -> Meaning:
    """A file or a sheet that is named by a number alone, such as a postcode, states no unit."""
    meaning = read_label(name)
    return meaning._replace(scale=None) if name.strip().isdigit() else meaning


def _rank(meaning: Meaning) -> int:
    """A bare "Males" outranks a sentence, and a sentence about ages any other."""
    return 0 if not meaning.rest else 1 if mentions(meaning.rest, "age") else 2


def _dated(day: Day, year: int) -> tuple[str, int]:
    """The nearest 1 January or 1 July. So 31 December is the next 1 January."""
    months = day.month - 1 + (day.day - 1) / calendar.monthrange(2000, day.month)[1]
    if 3 <= months <= 9:
        return MID_YEAR, year
    return "population", year + (months > 9)
