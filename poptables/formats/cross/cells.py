"""The numbers of one place and quantity, read and checked against the table's own totals."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from poptables.errors import InputError
from poptables.formats.cross.context import Measure
from poptables.formats.cross.lines import Layout
from poptables.reading.hints import Source
from poptables.reading.labels import COUNTS, RATES
from poptables.reading.numbers import AmbiguousNumber, NumberStyle
from poptables.reading.words import TOTAL, plain
from poptables.table import ALL_AGES, OPEN, UNKNOWN_AGE, Ages, Cells

OF_MOTHERS = ("births", "fertility_rate")
_LOWEST_UNMARKED_OPEN_AGE = 80
_TOLERANCE = 0.02  # people of unknown age or sex may be in a total, and nowhere else

Totals = dict[tuple[int, str], tuple[str, float | None]]  # by year and sex: the cell and its value


class Record(NamedTuple):
    """A row of the long table: one cell, where it stands, and what it is of."""

    row: int
    column: int
    value: Any
    measure: Measure
    ages: Ages


@dataclass(frozen=True)
class Reader:
    """Reads the ``records`` of one place and quantity. ``style`` is that of all the places."""

    layout: Layout
    source: Source
    quantity: str
    records: Callable[[], Iterable[Record]]
    style: Callable[[], NumberStyle]
    notes: list[str]

    def read(self) -> Cells:
        cells = Cells()
        cells.notes += self.notes
        written = self._written_ages()
        groups = self._groups_by_first_age(written, cells) or self._exact_ages(written, cells)
        totals = self._fill(cells, groups)
        self._check_rates(cells)
        cells.place_open_classes()
        if self.quantity not in OF_MOTHERS:
            self._open_last_age(cells, written, groups)
        if self.quantity in COUNTS and not self.layout.own:
            self._check_totals(cells, totals, rounding=next(iter(self.records())).measure.times)
        if self.quantity in OF_MOTHERS:
            self._give_to_mothers(cells)
        return cells

    def _written_ages(self) -> set[Ages]:
        return {record.ages for record in self.records()}

    def _fill(self, cells: Cells, groups: dict[Ages, Ages]) -> Totals:
        """Put each number in its place. The totals over ages are given back."""
        totals = {}
        dashes = []
        for record, place, value in self._numbers():
            _, year, period, sex, times, per, _ = record.measure
            ages = groups.get(record.ages, record.ages)
            if period:
                cells.periods[year] = period
            if ages == ALL_AGES:
                totals[year, sex] = (place, value and value * times)
            elif value is not None:
                cells.put(year, sex, ages, value * times / per, place)
            elif plain(record.value) == "-" and self.quantity in COUNTS and not self.layout.own:
                dashes.append((year, sex, ages, 0.0, place))
            else:
                cells.blanks[year, sex, ages.start] = place
        for dash in [each for each in dashes if each[:2] in cells]:
            cells.put(*dash)
            self._note(cells, "a dash among counts is taken as zero.")
        return totals

    def _note(self, cells: Cells, text: str) -> None:
        if (note := f"{self.layout.sheet.file}: {text}") not in cells.notes:
            cells.notes.append(note)

    def _place(self, record: Record) -> str:
        return self.layout.sheet.place(record.row, record.column)

    def _numbers(self) -> Iterator[tuple[Record, str, float | None]]:
        style = self.style()
        for record in self.records():
            place = self._place(record)
            if self.layout.own and record.ages == ALL_AGES:
                continue
            try:
                yield record, place, style.read(record.value, place)
            except AmbiguousNumber as error:
                hint = self.source.to_type(decimal="point" if "," in record.value else "comma")
                raise InputError(f"{error} Or, if it is the first, type {hint}.") from None

    def _groups_by_first_age(self, written: set[Ages], cells: Cells) -> dict[Ages, Ages]:
        """Bare ages 0, 5, 10, ... or 0, 1, 5, ... can only be the starts of groups."""
        bare = sorted(ages for ages in written if 0 < ages.stop < OPEN)
        starts = [ages.start for ages in bare if ages.start != 1]
        regular = len(starts) > 4 and starts == list(range(starts[0], starts[-1] + 1, 5))
        if not regular or any(ages.stop - ages.start > 1 for ages in bare):
            return {}
        self._note(cells, "each age is taken as the start of an age group.")
        stops = [*(ages.start for ages in bare[1:]), starts[-1] + 5]
        return {ages: Ages(ages.start, stop) for ages, stop in zip(bare, stops, strict=True)}

    def _exact_ages(self, written: set[Ages], cells: Cells) -> dict[Ages, Ages]:
        """In 0-1, 1-5, 5-10, ... each group ends on the birthday with which the next begins."""
        closed = sorted(ages for ages in written if 0 < ages.stop < OPEN)
        ranges = [ages for ages in closed if ages.stop - ages.start > 1]
        if len(ranges) < 3 or any(a.stop - 1 != b.start for a, b in pairwise(ranges)):
            return {}
        self._note(cells, "each age group is taken to end where the next begins.")
        return {ages: Ages(ages.start, ages.stop - 1) for ages in ranges}

    def _open_last_age(self, cells: Cells, written: set[Ages], groups: dict[Ages, Ages]) -> None:
        """Unless an office's table may have been cut short: at 80-84, say, or before blanks."""
        if self.layout.own:
            last = max(set().union(*cells.values()), default=ALL_AGES)
        else:
            written = written - {ALL_AGES}
            top = max(written, default=ALL_AGES)
            round_age = top.start % 5 == 0 and top.stop == top.start + 1
            if any(ages.stop == OPEN for ages in written) or not (round_age or top.start >= 95):
                return
            last = groups.get(top, top)
        if last.stop == OPEN or last.start < _LOWEST_UNMARKED_OPEN_AGE:
            return
        self._note(cells, f"the last age is taken to mean {last.start}+.")
        for by_age in cells.values():
            if last in by_age:
                by_age[Ages(last.start, OPEN)] = by_age.pop(last)

    def _check_rates(self, cells: Cells) -> None:
        """A single death rate may pass 1 in a tiny cohort, but not those of all the old."""
        if self.quantity not in RATES:
            return
        if all(max(by_age.values()) <= 1 for by_age in cells.values()):
            return
        rates = (pair for by_age in cells.values() for pair in by_age.items())
        of_the_old = [rate for ages, rate in rates if 60 <= ages.start < 90]
        if self.quantity == "death_rate" and of_the_old and median(of_the_old) <= 0.6:
            return
        for record, place, value in self._numbers():
            if value and value > record.measure.per and record.ages != ALL_AGES:
                raise InputError(
                    f"{place}: {value:g} is too high for a rate per person. If the rates are per "
                    f"1,000, head the column '{self.quantity} per 1000', or type "
                    f"{self.source.to_type(unit='1000')}."
                )

    def _check_totals(self, cells: Cells, totals: Totals, rounding: float) -> None:
        """Parts that miss their total were misread, or mistyped."""
        sums = {key: sum_of_ages(by_age) for key, by_age in cells.items()}
        claims = [(place, total, sums.get(key), key) for key, (place, total) in totals.items()]
        for (year, sex), both in sums.items():
            women, men = sums.get((year, "female")), sums.get((year, "male"))
            if sex == TOTAL and women and men:
                claims.append((self.layout.sheet.title, both, women + men, (year, sex)))
        for place, total, parts, key in claims:
            if (
                total
                and parts
                and abs(total - parts) > _TOLERANCE * total + rounding * len(cells[key]) / 2
            ):
                raise InputError(
                    f"{place}: the total is {total:,.0f}, but its parts add up to {parts:,.0f} "
                    f"({self.quantity}, {key[0]}). Mend the table or, if the parts are right, "
                    "remove its totals."
                )

    def _give_to_mothers(self, cells: Cells) -> None:
        """In an office's table of births, the sex is the baby's."""
        of_men = (any(by_age.values()) for (_, sex), by_age in cells.items() if sex == "male")
        if self.layout.own and self.quantity == "births" and any(of_men):
            for record, place, value in self._numbers():
                if record.measure.sex == "male" and value:
                    raise InputError(
                        f"{place}: births are counted by the mother's age, so they go on the "
                        "women's rows. Leave the men's empty."
                    )
        for year in {year for year, _ in cells}:
            both, girls, boys = (cells.pop((year, sex), {}) for sex in (TOTAL, "female", "male"))
            if self.quantity == "births" and any(boys.values()):
                girls = both or {ages: girls[ages] + boys[ages] for ages in girls if ages in boys}
            if girls or both:
                cells[year, "female"] = girls or both


def sum_of_ages(by_age: dict[Ages, float]) -> float | None:
    """The sum of the narrowest groups, if they run from birth to an open group."""
    reached = 0
    total = by_age.get(UNKNOWN_AGE, 0)
    for ages in sorted(by_age):
        if ages.start == reached:
            total += by_age[ages]
            reached = ages.stop
    return total if reached == OPEN else None


def number_style(records: Callable[[], Iterable[Record]], decimal: str, usual: str) -> NumberStyle:
    """From the user's hint, the numbers themselves, the publisher's custom, or the totals."""
    styles = {
        "point": NumberStyle(frozenset("."), frozenset(",")),
        "comma": NumberStyle(frozenset(","), frozenset(".")),
    }
    if decimal:
        return styles[decimal]
    shown = NumberStyle.of(record.value for record in records())
    if shown.grouping:
        return shown
    if not shown.decimal and not any(shown.is_ambiguous(record.value) for record in records()):
        return shown
    if not shown.decimal:
        fitting = [style for style in styles.values() if _adds_up(records(), style)]
        if len(fitting) == 1:
            return fitting[0]
    custom = styles.get(usual)
    return custom if custom and shown.decimal <= custom.decimal else shown


def _adds_up(records: Iterable[Record], style: NumberStyle) -> bool:
    """Whether, read in this style, the table has totals over ages or sexes, and they all hold."""
    values: dict[tuple[int, str], dict[Ages, float]] = defaultdict(dict)
    for record in records:
        try:
            value = style.read(record.value, "")
        except InputError:
            continue
        if value is not None:  # any one place will do
            values[record.measure.year, record.measure.sex].setdefault(record.ages, value)
    pairs = []
    for (year, sex), by_age in values.items():
        parts = {ages: value for ages, value in by_age.items() if ages != ALL_AGES}
        if ALL_AGES in by_age:
            pairs.append((by_age[ALL_AGES], sum_of_ages(parts) or sum(parts.values())))
        women, men = values.get((year, "female"), {}), values.get((year, "male"), {})
        if sex == TOTAL:
            pairs += [
                (parts[each], women[each] + men[each])
                for each in parts.keys() & women.keys() & men.keys()
            ]
    return bool(pairs) and all(abs(total - parts) <= _TOLERANCE * total for total, parts in pairs)
