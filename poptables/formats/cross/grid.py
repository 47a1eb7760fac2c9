"""Where a sheet has its ages, its other labels and its numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice, pairwise
from typing import Any

from poptables.reading.labels import QUANTITIES, read_label
from poptables.reading.numbers import is_missing, is_number
from poptables.reading.sheets import Row, Sheet, cell
from poptables.reading.vocabulary import remembered, words_for
from poptables.reading.words import TOTAL, folded, is_total, means, mentions, parse_ages, parse_year
from poptables.table import ALL_AGES, Ages, UnusableFile

MOST_CELLS = 20_000_000
_HEADER_ROWS = 100  # how far down a header may be
_SAMPLE = 300  # the distinct cells by which a column is judged
_PARENT = re.compile(r"(?:grand ?)?parents?|part of|belongs to|within|member of|contained in")
_LEVEL = re.compile(r"(?:nuts|itl|lau|adm|admin)(?: level)? ?(\d)|lau|itl")


@dataclass(frozen=True)
class Grid:
    """The role of each column, and the index of the ``first`` row of data.

    Without ``ages`` among the columns, they run across the header. In ``rows``, an age that stood
    once above several is repeated. A ``mixed`` column lists the sexes under each of its labels.
    """

    rows: Sequence[Row]
    first: int
    headings: dict[int, str]
    ages: list[int]
    year: int | None
    sex: int | None
    labels: list[int]
    values: list[int]
    mixed: int | None
    infants: tuple[str, ...] = ()  # the labels that were taken for age 0

    @property
    def is_long(self) -> bool:
        """Whether it is headed like the template: year, sex and age, and then quantities."""
        if self.year is None or not self.ages:
            return False
        keys = [column for column in (self.year, self.sex, *self.ages) if column is not None]
        counted = [read_label(self.headings[column]) for column in self.values]
        named = all(means(self.headings[column], "year", "sex", "age") for column in keys)
        return named and any(each.quantities and not each.rest and not each.sex for each in counted)


def find_grid(sheet: Sheet) -> Grid | None:
    """None if the sheet has no ages."""
    rows = _without_column_numbers(sheet.rows)
    width = max(len(cells) for _, cells in rows)
    if len(rows) * width > MOST_CELLS:
        raise UnusableFile(
            f"{sheet.title} has {len(rows):,} rows by {width:,} columns, which is over the limit "
            f"of {MOST_CELLS:,} cells. Keep only the places that you need."
        )
    for index, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
        if any(means(value, "age") for value in cells[1:]) and _named_ages(rows, index):
            break
        if are_ages(cells):
            return _ages_across(rows, index, width)
    grid = _ages_down(rows, width)
    return _with_infants(grid, rows, width) if grid and not grid.is_long else grid


def _with_infants(grid: Grid, rows: list[Row], width: int) -> Grid | None:
    """In a table with no age 0, the row of numbers that stands before age 1 is that one."""
    column = grid.ages[0]
    labelled = [(at, cells) for at, (_, cells) in enumerate(rows) if folded(cell(cells, column))]
    starts = [ages.start if (ages := ages_in(cells[column])) else None for _, cells in labelled]
    if 0 in starts or len(grid.ages) > 1:
        return grid
    labels = {
        cells[column]
        for (_, cells), (start, following) in zip(labelled, pairwise(starts), strict=False)
        if start is None and following == 1 and _may_be_infants(cells, column, grid)
    }
    if len(labels) != 1:
        return grid
    rows = [
        (number, [*cells[:column], "0", *cells[column + 1 :]])
        if cell(cells, column) in labels
        else (number, cells)
        for number, cells in rows
    ]
    found = _ages_down(rows, width)
    return found and replace(found, infants=tuple(map(str, labels)))


def _may_be_infants(cells: Sequence[Any], column: int, grid: Grid) -> bool:
    """A header, a total or the opening of a block names something that we know."""
    label = cells[column]
    is_known = is_total(label) or means(label, "age", "year", "sex") or names_a_sex(label)
    return not is_known and not read_label(label).years and has_counts(cells, grid.values)


def _without_column_numbers(rows: list[Row]) -> list[Row]:
    """Printed tables may number their columns, in a row between the header and the data."""
    for index, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
        if has_counts(cells, range(len(cells))):
            _, *labels = [folded(value) for value in cells if folded(value)]
            counting = [[str(first + each) for each in range(len(labels))] for first in (1, 2)]
            if (
                len(labels) > 2
                and labels in counting
                and len(texts(cells)[0]) < 4
                and rows[index + 1 :]
            ):
                return rows if ages_in(cells[0]) == (0, 1) else rows[:index] + rows[index + 1 :]
            break
    return rows


def ages_in(value: object) -> Ages | None:
    """The ages that a label names, unless it is a total."""
    if isinstance(value, float) and not value.is_integer():
        return None
    ages = parse_ages(value) if is_number(value) else read_label(value, True).ages
    return None if ages == ALL_AGES else ages


def are_ages(cells: Iterable[Any]) -> bool:
    """Ages are told from small counts by their words, or else by following one another."""
    filled = (value for value in cells if not is_missing(value))
    labels = [value for value, _ in islice(groupby(filled), 2 * _SAMPLE)]
    found = [ages for value in labels if (ages := ages_in(value))]
    if len(set(found)) < 4 or 2 * len(found) < sum(map(is_number, labels)):
        return False
    if len({value for value in labels if not is_number(value) and parse_ages(value)}) >= 4:
        return True
    steps = [abs(later.start - earlier.start) for earlier, later in pairwise(found)]
    steps = [step for step in steps if step]
    regular = max(steps.count(1), steps.count(5) + steps.count(4), steps.count(10))
    youngest = min(ages.start for ages in found if ages.start >= 0)
    counting = youngest == 1  # as an index does
    return len(set(found)) >= 7 and regular >= 0.7 * len(steps) and not counting


@remembered
def dimension_of(heading: object) -> str | None:
    """Which of age, sex, year, country and region a heading names, if any."""
    meaning = read_label(heading)
    if meaning.sex or meaning.years or (meaning.quantities and not mentions(heading, "region")):
        return None
    if mentions(heading, "age"):
        return "age"
    if mentions(heading, "not_where_or_when"):
        return None
    if means(meaning.rest.rstrip("0123456789"), "name"):
        return "region"
    names = ("sex", "year", "country", "region")
    return next((name for name in names if mentions(heading, name)), None)


@remembered
def place_words(heading: str) -> str:
    """A heading without its words for a name or a code: "district" of "District code"."""
    words = " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))
    if level := _LEVEL.search(words):  # NUTS is a word for a code too
        return level[0] if not place_words(words.replace(level[0], "")) else words
    return " ".join(words_for("code", "name").sub(" ", words).split())


def heads_parents(heading: str) -> bool:
    """Whether a heading is such as "Part of" or "parent_region_code"."""
    rest, found = _PARENT.subn("", place_words(heading))
    return bool(found) and (not rest.strip() or means(rest, "country", "region"))


def level_of(heading: str) -> int | None:
    """The number in a heading such as NUTS2. Local units come after every NUTS level."""
    found = _LEVEL.fullmatch(place_words(heading))
    return int(found[1] or 0) + 4 * found[0].startswith("lau") if found else None


def texts(cells: Sequence[Any]) -> list[str]:
    """The different things that a row says. A merged cell may be repeated in each of its parts."""
    filled = (" ".join(str(value).split()) for value in cells if value is not None)
    return [text for text in dict.fromkeys(filled) if text]


def has_counts(cells: Sequence[Any], columns: Iterable[int]) -> bool:
    """Whether these columns hold numbers, and not merely a header's years."""
    years = set()
    for column in columns:
        if is_number(value := cell(cells, column)):
            years.add(parse_year(value) or 0)
            if 0 in years:
                return True
    return bool(years) and max(years) - min(years) > 20 * (len(years) - 1)


def _column(rows: Sequence[Row], column: int) -> Iterable[Any]:
    return (cell(cells, column) for _, cells in rows)


def _sample(rows: Sequence[Row], column: int) -> list[Any]:
    found: dict[Any, None] = {}
    for value in _column(rows, column):
        if not is_missing(value):
            found[value] = None
            if len(found) == _SAMPLE:
                break
    return list(found)


def _share(values: list[Any], test: Any) -> float:
    return sum(bool(test(value)) for value in values) / max(len(values), 1)


def _named_ages(rows: Sequence[Row], index: int) -> list[int]:
    """The columns that this row heads as ages, and that bear it out."""
    found = []
    below = rows[index + 1 : index + 20 * _SAMPLE]
    for column, heading in enumerate(rows[index][1]):
        if isinstance(heading, str) and dimension_of(heading) == "age":
            is_header = len(texts(rows[index][1])) > 1 and means(heading, "age")
            if are_ages(_column(below, column)) or (
                is_header and _share(_sample(below[:20], column), ages_in) >= 0.5
            ):
                found.append(column)
    return found


def _ages_down(rows: Sequence[Row], width: int) -> Grid | None:
    top = range(min(len(rows), _HEADER_ROWS))
    start, columns = next(
        ((at + 1, found) for at in top if (found := _named_ages(rows, at))), (0, [])
    )
    columns = columns or [column for column in range(width) if are_ages(_column(rows, column))]
    # Of a label and its code, side by side, the label says more.
    ages = []
    for _, run in groupby(enumerate(columns), lambda pair: pair[1] - pair[0]):
        beside = [column for _, column in run]
        ages.append(min(beside, key=lambda each: _share(_sample(rows, each), is_number) > 0.5))
    if not ages:
        return None
    rows = [*rows[:start], *_with_ages_repeated(rows[start:], ages[0])]
    of_data = [
        index
        for index, (_, cells) in enumerate(rows)
        if index >= start and ages_in(cell(cells, ages[0])) and _has_more(cells, ages[0])
    ]
    if not of_data:
        return None
    first = of_data[0]
    others = [column for column in range(width) if column not in columns]
    while first > start and _is_subtotal(rows[first - 1][1], ages[0], others):
        first -= 1
    data = [
        row
        for row in rows[first : of_data[-1] + 1]
        if ages_in(label := cell(row[1], ages[0])) or (is_total(label) and texts(row[1])[1:])
    ]
    return _roles(rows, first, data, others, ages, set())


def _with_ages_repeated(rows: Sequence[Row], column: int) -> Sequence[Row]:
    """Fill in the blanks below each age, if most ages have rows of numbers there."""
    filled: list[Row] = []
    age = None
    followed = labels = 0
    for (_, above), (number, cells) in pairwise([(0, []), *rows]):
        if folded(label := cell(cells, column)):
            age = label
            labels += 1
            if ages_in(label) and not any(map(folded, (*cells[:column], *cells[column + 1 :]))):
                continue
        elif age is not None and _has_numbers(cells[column + 1 :]):
            followed += bool(folded(cell(above, column)))
            cells = [*cells[:column], age, *cells[column + 1 :]]
        filled.append((number, cells))
    return filled if followed > labels / 3 else rows


def _has_more(cells: Sequence[Any], age: int) -> bool:
    """Whether an age has numbers beside it, or marks in their place, as a title has not."""
    beside = (*cells[:age], *cells[age + 1 :])
    return any(is_number(value) or (folded(value) and is_missing(value)) for value in beside)


def _has_numbers(cells: Sequence[Any]) -> bool:
    """One count may look like a year, but several such are a header."""
    numbers = [value for value in cells if is_number(value)]
    return len(numbers) in (1, 2) or has_counts(cells, range(len(cells)))


def _is_subtotal(cells: Sequence[Any], age: int, others: list[int]) -> bool:
    """A row above the first age may be data already."""
    total = parse_ages(cell(cells, age)) and any(is_number(cell(cells, each)) for each in others)
    return bool(total) or has_counts(cells, others)


def _ages_across(rows: Sequence[Row], index: int, width: int) -> Grid | None:
    header = rows[index][1]
    values = {column for column, value in enumerate(header) if ages_in(value)}
    numbered = [at for at in range(index + 1, len(rows)) if has_counts(rows[at][1], values)]
    if not numbered:
        return None
    data = [rows[at] for at in numbered]
    grid = _roles(rows, numbered[0], data, list(range(width)), [], values)
    if grid.year is None:
        return grid
    # Above the first year there may be more about each column, such as its number of values.
    dated = (at for at in numbered if read_label(cell(rows[at][1], grid.year)).years)
    return _roles(rows, next(dated), data, list(range(width)), [], values)


def _roles(
    rows: Sequence[Row],
    first: int,
    data: list[Row],
    columns: list[int],
    ages: list[int],
    values: set[int],
) -> Grid:
    """Sort the ``columns`` by their headings and their cells. Some are known to hold ``values``."""
    header = [row for row in rows[:first] if len(texts(row[1])) > 1][-10:]
    headings = {
        column: (texts(list(_column(header, column))) or [""])[-1] for column in columns + ages
    }
    samples = {column: _sample(data, column) for column in columns if column not in values}
    mixed = next((each for each in (*samples, *ages) if _is_mixed(rows[first:], each)), None)
    if mixed in samples:
        samples[mixed] = [each for each in samples[mixed] if not names_a_sex(each)]
    edge = ages[0] if ages else min(values)
    dated = [each for each in samples if _holds_years(headings[each], samples[each], each < edge)]
    year = min(dated, key=lambda each: dimension_of(headings[each]) != "year", default=None)
    sexed = [each for each in samples if _holds_sexes(headings[each], samples[each])]
    sex = max(sexed, key=lambda each: _share(samples[each], names_a_sex), default=None)
    last_key = max(column for column in (year, sex, *ages[:1], -1) if column is not None)
    labels = []
    for column, sample in samples.items():
        if column == year or column in sexed:
            continue
        if _holds_values(headings[column], sample, column > last_key):
            values = values | {column}
        elif sample:
            labels.append(column)
    return Grid(rows, first, headings, ages, year, sex, labels, sorted(values), mixed)


def _holds_years(heading: str, sample: list[Any], leftmost: bool) -> bool:
    """Without a heading to say so, years are told from counts by standing to the left."""
    if dimension_of(heading) != "year":
        may_be_counts = not leftmost and (folded(heading) or _share(sample, is_number))
        something_else = dimension_of(heading) or mentions(heading, "not_where_or_when")
        if may_be_counts or _heads_values(heading) or something_else:
            return False
    meanings = [read_label(value) for value in sample]
    years = _share(meanings, lambda meaning: meaning.years and len(meaning.rest) < 9)
    return years >= 0.5 or (years > 0 and means(heading, "year"))


def names_a_sex(value: object) -> bool:
    """Whether a label is a sex, with at most a code beside it."""
    meaning = read_label(value)
    return bool(meaning.sex) and not meaning.quantities and len(meaning.rest) < 5


def _holds_sexes(heading: str, sample: list[Any]) -> bool:
    if dimension_of(heading) == "sex":
        return len(sample) < 10
    words = [value for value in sample if not is_number(value) and names_a_sex(value)]
    parts = [value for value in words if read_label(value).sex != TOTAL]
    spelt_out = any(len(folded(value)) > 1 for value in parts) or len(parts) > 1
    return spelt_out and len(words) > len(sample) / 2


def _is_mixed(rows: Sequence[Row], column: int) -> bool:
    """Whether the rows of numbers go in threes: some label, and then each sex."""
    labels = [cell(cells, column) for _, cells in rows[:_SAMPLE] if any(map(is_number, cells[1:]))]
    sexes = [read_label(each).sex if names_a_sex(each) else None for each in labels]
    others = [each for each, sex in zip(labels, sexes, strict=True) if not sex and folded(each)]
    return min(len(others), sexes.count("female"), sexes.count("male")) > len(labels) / 5


def _heads_values(heading: str) -> bool:
    meaning = read_label(heading)
    return bool(meaning.years or meaning.sex or meaning.quantities) or means(heading, "value")


def _holds_values(heading: str, sample: list[Any], after_the_keys: bool) -> bool:
    """Numbers under a heading that we do not know are codes if they come before the keys."""
    if means(heading, "power_of_ten", "code"):
        return False
    if heads_parents(heading) or level_of(heading) is not None:
        return False
    if dimension_of(heading) in ("country", "region"):
        is_a_place = len(heading.split()) > 1 and "code" not in folded(heading)  # "Cook County"
        if not (after_the_keys and is_a_place):
            return False
    numbers = _share(sample, is_number)
    if _heads_values(heading):
        return numbers > 0 or not sample or folded(heading) in QUANTITIES
    of_years = dimension_of(heading) == "year" or mentions(heading, "not_where_or_when")
    return numbers >= 0.5 and after_the_keys and not (of_years and _share(sample, parse_year) == 1)
