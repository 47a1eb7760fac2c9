"""From the sheets of a file to a table for each place and quantity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from itertools import chain, product
from math import isclose

from poptables.countries import Country, identify, identify_together
from poptables.errors import InputError, did_you_mean
from poptables.formats.cross.cells import OF_MOTHERS, Reader, Record, number_style
from poptables.formats.cross.choices import choose
from poptables.formats.cross.context import MID_YEAR, Context, Measure, Publisher, find_publisher
from poptables.formats.cross.grid import dimension_of, find_grid, texts
from poptables.formats.cross.layout import read_layout
from poptables.formats.cross.lines import Axis, Layout, Line, Region
from poptables.formats.cross.places import code_before, place_name, roughly
from poptables.reading.hints import Source
from poptables.reading.labels import COUNTS, QUANTITIES, USUAL_DAYS, Meaning, combine
from poptables.reading.numbers import NumberStyle, is_missing, is_number
from poptables.reading.sheets import Sheet, cell
from poptables.reading.words import TOTAL, folded, is_total
from poptables.table import JULY, Cells, Table, UnusableFile

LAST_ROWS = 70  # in which footnotes may name the publisher
_INSTEAD = (
    "Copy its numbers into a table with the columns year, sex and age, and any of "
    f"{', '.join(QUANTITIES)}; 'popmodel template' prints one."
)

# Rows and columns that cross, all of whose cells have one measure.
Patch = tuple[list[Line], list[Line], Measure]


@dataclass(frozen=True)
class Part:
    """One sheet's share of a table, with the cells that it is read from, and their setting."""

    sheet: Sheet
    table: Table
    size: int
    last_year: int
    reader: Reader
    patches: list[Patch]
    rows: Axis
    context: Context


def find_tables(sheets: Sequence[Sheet], source: Source, notes: list[str]) -> list[Table]:
    """The tables of one file. Sheets that are passed over are named in ``notes``."""
    publisher = publisher_of(sheets)
    parts: list[Part] = []
    reasons: list[InputError] = []
    ageless = []
    for sheet in _chosen_sheets(sheets, source):
        grid = find_grid(sheet)
        if grid is None:
            ageless.append(sheet)
            continue
        try:
            parts += sheet_parts(read_layout(sheet, grid, source), source, publisher)
        except InputError as reason:
            if not isinstance(reason, UnusableFile) and (grid.is_long or source.hint("sheet")):
                raise
            reasons.append(reason)
    if not parts:
        raise reasons[0] if reasons else _unknown(ageless[0])
    if ageless:
        names = ", ".join(repr(sheet.tab) for sheet in ageless)
        notes.append(f"Not used: {ageless[0].file} has no table by age in the sheets {names}.")
    notes += [f"Not used: {reason}" for reason in reasons]
    by_table = defaultdict(list)
    for part in _without_projections(parts, notes):
        by_table[part.table.country, part.table.quantity, part.table.reference_date].append(part)
    return [_joined(each, source) for each in by_table.values()]


def publisher_of(sheets: Sequence[Sheet]) -> Publisher:
    """The one that the titles or the footnotes name."""
    ends = (row for sheet in sheets for row in sheet.rows[:15] + sheet.rows[-LAST_ROWS:])
    return find_publisher(text for _, cells in ends for text in texts(cells[:12]))


def _chosen_sheets(sheets: Sequence[Sheet], source: Source) -> list[Sheet]:
    by_name = {folded(sheet.tab): sheet for sheet in sheets}
    for name in source.every("sheet"):
        if folded(name) not in by_name:
            names = [sheet.tab for sheet in sheets if sheet.tab]
            listed = f" Its sheets are {', '.join(names[:30])}." if names else ""
            raise UnusableFile(
                f"{source.data} has no sheet {name!r}.{did_you_mean(name, names)}{listed}"
            )
    return [by_name[folded(name)] for name in source.every("sheet")] or list(sheets)


def _unknown(sheet: Sheet) -> UnusableFile:
    start = ", ".join(texts(sheet.rows[0][1]))[:80]
    return UnusableFile(
        f"{sheet.title} is neither an HMD, HFD or Eurostat file nor a table with ages down a "
        f"column or across a row. It begins {start!r}. {_INSTEAD}"
    )


def sheet_parts(layout: Layout, source: Source, publisher: Publisher) -> list[Part]:
    """One for each place and quantity."""
    sheet = layout.sheet
    rows, columns = choose(layout, source)
    labelled = list({line.meaning for _, line in chain(rows.lines, columns.lines)})
    context = Context(layout, source, publisher, rows.constants + columns.constants, labelled)
    patches = _patches(rows, columns, context)
    patches = {key: each for key, each in patches.items() if _has_numbers(each, layout.own)}
    if not patches:
        wanted = source.quantity or f"any of {', '.join(QUANTITIES)}"
        lack = "the right columns, but no numbers yet" if layout.own else f"no numbers for {wanted}"
        raise UnusableFile(f"{sheet.title} has {lack}.")
    notes = [*layout.notes, *context.notes, *_unused_columns(layout, rows, patches)]
    heading = "" if rows.place is None else rows.headings.get(rows.place, "")
    places = _places(patches, heading, publisher)
    places = {label: _as_region(place, label, rows) for label, place in places.items()}
    remarks = {places[label]: each.notes for label, each in rows.regions.items() if label in places}
    by_place: dict[tuple[Country | None, str], list[Patch]] = defaultdict(list)
    by_quantity: dict[str, list[Patch]] = defaultdict(list)
    for (label, quantity), each in patches.items():
        by_place[places[label], quantity] += each
        by_quantity[quantity] += each
    styles = {}
    understood = {}
    for quantity, each in by_quantity.items():
        marks = (source.hint("decimal") or "", "" if layout.own else publisher.decimal)
        styles[quantity] = cache(partial(number_style, partial(_records, each), *marks))
        understood[quantity] = _describe(each, context)
    parts = []
    for (place, quantity), each in by_place.items():
        name, day = ("population", JULY) if quantity == MID_YEAR else (quantity, None)
        said = [*notes, *remarks.get(place, ())]
        reader = Reader(layout, source, name, partial(_records, each), styles[quantity], said)
        modelled = publisher.estimates == "modelled"
        origin = replace(sheet.origin(publisher.publisher), modelled=modelled)
        table = Table(place, name, origin, reader.read, layout.own, understood[quantity], day)
        size = sum(len(down) * len(across) for down, across, _ in each)
        last_year = max(measure.year for _, _, measure in each)
        parts.append(Part(sheet, table, size, last_year, reader, each, rows, context))
    return parts


def _patches(rows: Axis, columns: Axis, context: Context) -> dict[tuple[str, str], list[Patch]]:
    """By place and quantity. Lines that differ only in age go together, and are measured once."""
    measure_of = cache(context.measure)
    across = _by_block(columns)
    patches = defaultdict(list)
    for block, down in _by_block(rows).items():
        for (row_key, some_rows), (column_key, some_columns) in product(
            down.items(), across[block].items()
        ):
            if measure := measure_of(combine(row_key[1], column_key[1])):
                place = row_key[0] or column_key[0]
                patches[place, measure.quantity].append((some_rows, some_columns, measure))
    return {key: _one_for_each_year(each) for key, each in patches.items()}


def _by_block(axis: Axis) -> dict[int, dict[tuple[str, Meaning], list[Line]]]:
    groups: dict[int, dict[tuple[str, Meaning], list[Line]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for block, line in axis.lines:
        groups[block][axis.place_of(line), line.meaning._replace(ages=None)].append(line)
    return groups


def _one_for_each_year(patches: list[Patch]) -> list[Patch]:
    """Single years displace a period, and of the counts in one year the best dated is kept."""

    def rank(measure: Measure) -> tuple[bool, bool, tuple[int, int]]:
        return bool(measure.period), measure.day not in USUAL_DAYS, measure.day or (0, 0)

    best: dict[int, tuple[bool, bool, tuple[int, int]]] = {}
    for _, _, measure in patches:
        best[measure.year] = min(rank(measure), best.get(measure.year, rank(measure)))
    return [patch for patch in patches if rank(patch[2]) == best[patch[2].year]]


def _records(patches: list[Patch]) -> Iterator[Record]:
    """The long table, with a record for each cell."""
    for rows, columns, measure in patches:
        for row, column in product(rows, columns):
            if ages := row.meaning.ages or column.meaning.ages:
                yield Record(row.at, column.at, cell(row.cells, column.at), measure, ages)


def _has_numbers(patches: list[Patch], own: bool) -> bool:
    values = (record.value for record in _records(patches))
    return not all(map(is_missing, values)) if own else any(map(is_number, values))


def _places(
    patches: dict[tuple[str, str], list[Patch]], heading: str, publisher: Publisher
) -> dict[str, Country | None]:
    """The place of each label. A total is the publisher's country, if we know that."""
    names = {label: place_name(label) for label, _ in patches if label and not is_total(label)}
    if len(set(names.values())) < len(names):
        names = {label: label for label in names}

    counted: dict[str | None, list[Patch]] = defaultdict(list)
    for (label, quantity), each in patches.items():
        if quantity in (*COUNTS, MID_YEAR):
            counted[names.get(label)] += each

    @cache
    def style() -> NumberStyle:
        return NumberStyle.of(record.value for record in _records([*chain(*counted.values())]))

    def size(name: str) -> float:
        values = (record.value for record in _records(counted[name]))
        return max((roughly(value, style()) for value in values if is_number(value)), default=0)

    found = identify_together(list(names.values()), dimension_of(heading) == "country", size)
    places: dict[str, Country | None] = {}
    for label, _ in patches:
        if label in names:
            places[label] = found[names[label]]
        elif label and publisher.country:
            places[label] = identify(publisher.country)
        else:
            places[label] = Country(label, label) if names else None
    return places


def _as_region(place: Country | None, label: str, rows: Axis) -> Country | None:
    """A place, with its codes and its parents."""
    region = rows.regions.get(label, Region())
    *former, code = region.codes or [code_before(label)]
    return place and replace(
        place, local_code=code, _within=region.within, _former_codes=tuple(former)
    )


def _unused_columns(
    layout: Layout, rows: Axis, patches: dict[tuple[str, str], list[Patch]]
) -> list[str]:
    """A heading in one's own table that is not understood may be mistyped."""
    if not layout.own:
        return []
    grid = layout.grid
    used = {line.at for each in patches.values() for _, across, _ in each for line in across}
    keys = (grid.year, grid.sex, rows.place, *rows.about_places, *grid.ages)
    unused = [
        text for at, text in sorted(grid.headings.items()) if text and at not in (*used, *keys)
    ]
    listed = ", ".join(repr(text) for text in unused if folded(text) not in QUANTITIES)
    return [f"{layout.sheet.name}: columns not used: {listed}."] if listed else []


def _describe(patches: list[Patch], context: Context) -> str:
    """How a quantity was understood, in a line."""
    rows, columns, first = patches[0]
    parts = []
    for field, name in (("years", "years"), ("sex", "sexes"), ("ages", "ages")):
        for lines, way in ((0, "down"), (1, "across")):
            said = {getattr(line.meaning, field) for patch in patches for line in patch[lines]}  # type: ignore[union-attr]
            if said - {None, TOTAL}:
                parts.append(f"{name} {way}")
    if all(measure.sex == TOTAL for _, _, measure in patches) and first.quantity not in OF_MOTHERS:
        parts.append("both sexes together")
    start = context.layout.sheet.place(rows[0].at, columns[0].at).rpartition(", ")[2]
    headed = f", under {' / '.join(columns[0].cells)[:80]!r}" if columns[0].cells else ""
    parts = [", ".join(parts), f"from {start}{headed}"]
    if first.day:
        moved = ", which is the next 1 January" if first.day.month > 9 else ""
        parts.append(f"people on {first.day}{moved}")
    if first.times > 1 or first.per > 1:
        parts.append(f"per {first.per:,}" if first.per > 1 else f"multiplied by {first.times:,.7g}")
    if context.constants:
        parts.append(f"all labelled {', '.join(repr(each[:40]) for each in context.constants[:6])}")
    for where in dict.fromkeys(context.sources.values()):
        found = [what for what, place in context.sources.items() if place == where]
        parts.append(f"{' and '.join(found)} from {where}")
    return "; ".join(parts)


def _without_projections(parts: list[Part], notes: list[str]) -> list[Part]:
    """A sheet that reaches into the future is no observation."""
    horizon = date.today().year + 1
    future = {
        part.sheet.title for part in parts if part.last_year > horizon and not part.table.strict
    }
    observed = [part for part in parts if part.sheet.title not in future]
    for title in sorted(future):
        notes.append(
            f"Not used: {title} holds projections."
            if observed
            else f"{title} holds projections, which are read as if they had been observed."
        )
    return observed or parts


def _joined(parts: list[Part], source: Source) -> Table:
    """A sheet for each sex or period makes one table."""
    if len(parts) == 1:
        return parts[0].table
    parts = sorted(parts, key=lambda part: (not is_total(part.sheet.tab), -part.size))
    first = parts[0]
    names = ", ".join(repr(part.sheet.tab) for part in parts[:4]) + " and more" * (len(parts) > 4)
    return replace(
        first.table,
        origin=replace(first.table.origin, file=first.sheet.file),
        read=partial(_read_together, parts, source),
        understood=f"sheets {names}, of which the first has {first.table.understood}",
    )


def _read_together(parts: list[Part], source: Source) -> Cells:
    """A sheet that repeats another is left out. One that contradicts it needs the user's choice."""
    joined = Cells()
    owners: dict[tuple[int, str], Sheet] = {}
    for part in parts:
        cells = part.table.read()
        shared = [(key, ages) for key in cells for ages in cells[key].keys() & joined.get(key, {})]
        if shared:
            other = owners[shared[0][0]]
            same = all(isclose(cells[key][ages], joined[key][ages]) for key, ages in shared)
            if not same and not is_total(other.tab):
                raise InputError(
                    f"{other.title} and sheet {part.sheet.tab!r} give different "
                    f"{part.table.quantity} for {shared[0][0][0]}. Choose one sheet or several, as "
                    f"in {source.to_type(sheet=other.tab)}."
                )
            joined.notes.append(f"{part.sheet.name} is not used, since {other.tab!r} covers it.")
            continue
        for key, by_age in cells.items():
            joined.setdefault(key, {}).update(by_age)
            owners[key] = part.sheet
        joined.take_remarks(cells)
    return joined
