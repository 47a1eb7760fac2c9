"""Each place's tables as the columns of one long table, with the choices that a dataset makes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from popmodel.errors import InputError, spans
from popmodel.sources.assemble import assemble
from popmodel.sources.dataset import label
from popmodel.sources.load import with_one_date
from popmodel.sources.series import Chooser
from poptables.countries import Country
from poptables.long_table import COLUMNS, MID_YEAR, Column
from poptables.table import JULY, OPEN, Cells, Origin, Table

_NO_COLUMN = {
    "newborns": "the births by the baby's sex, which set the sex ratio",
    "women": "the women's exposures, which turn births into rates",
    "closing_population": "the people on a former territory, which enter that year's exposure",
}
_BECOMES = {"births": "fertility_rate", "death_rate": "deaths"}
_OF_MOTHERS = ("births", "fertility_rate")
_OLD_AGE = 80  # from which the last age of one's own table is taken as open
_MOST_NAMED = 5

# A remark, and the years that it is about.
Remark = tuple[str, set[int]]


def as_read(
    by_place: Mapping[Country, Sequence[Table]],
) -> tuple[dict[Country, list[Column]], list[str]]:
    """The columns of each place, and notes on all that they leave out."""
    columns = {}
    remarks: dict[str, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for place, tables in by_place.items():
        said: list[Remark] = []
        columns[place] = list(_columns(place, tables, said))
        for text, years in said:
            if years:
                remarks[text][place.name] |= years
    notes = []
    for text, places in remarks.items():
        where = [f"{name}: {spans(years)}" for name, years in places.items()]
        if len(by_place) == 1:
            where = [spans(years) for years in places.values()]
        more = f"; and {len(where) - _MOST_NAMED} more" if where[_MOST_NAMED:] else ""
        notes.append(f"{text} ({'; '.join(where[:_MOST_NAMED])}{more}).")
    return columns, notes


def _columns(place: Country, tables: Sequence[Table], said: list[Remark]) -> Iterator[Column]:
    tables, day = with_one_date(tables)
    chooser = Chooser(tables)
    read = {table.quantity: chooser.read(table.quantity) for table in tables}
    origins: Mapping[str, Origin] = {}
    with suppress(InputError):  # the table is most needed where there is no dataset
        origins = assemble(place, tables, day, chooser).origins
    for quantity, files in read.items():
        if quantity not in COLUMNS:
            what = _NO_COLUMN.get(quantity, f"the {label(quantity)}")
            for table, cells in files:
                text = f"It has no column for {what}, so give {table.origin.file} beside it"
                said.append((text, cells.years()))
            continue
        kept = origins.get(quantity) or origins.get(_BECOMES.get(quantity, ""))
        complete, incomplete = _one_source(files, kept, chooser, said)
        said += _remarks(quantity, complete)
        name = MID_YEAR if quantity == "population" and day == JULY else quantity
        if complete or complete.blanks:
            yield Column(name, complete)
        if incomplete:
            yield Column(name, incomplete, incomplete=True)
            text = (
                f"Years with a gap are under 'incomplete {name}', which is not read. Once a year "
                f"is mended, move it under '{name}'"
            )
            said.append((text, incomplete.years()))


def _one_source(
    files: list[tuple[Table, Cells]], kept: Origin | None, chooser: Chooser, said: list[Remark]
) -> tuple[Cells, Cells]:
    """A quantity's complete and incomplete years, from the files that the dataset ``kept``.

    Any other file gives only a sex that those lack.
    """

    def rank(file: tuple[Table, Cells]) -> tuple[bool, int, int, int]:
        years = file[1].years()
        position = _position(file[0].origin, kept)
        return position < 0, position, -max(years, default=0), -len(years)

    complete, incomplete = Cells(), Cells()
    for table, cells in sorted(files, key=rank):
        taken = complete.keys() | incomplete.keys()
        sexes = set() if _position(table.origin, kept) >= 0 else {sex for _, sex in taken}
        added = [key for key in cells if cells[key] and key not in taken and key[1] not in sexes]
        gaps = {
            (year, sex): age
            for origin, quantity, year, sex, age in chooser.gaps
            if quantity == table.quantity and _position(table.origin, origin) >= 0
        }
        for year, sex in added:
            target = incomplete if (year, sex) in gaps else complete
            target[year, sex] = cells[year, sex]
            if year in cells.periods:
                target.periods[year] = cells.periods[year]
        if added or not taken:
            complete.blanks.update(cells.blanks)
            incomplete.blanks.update({(*key, age): "" for key, age in gaps.items() if age >= 0})
            complete.breaks |= cells.breaks
        what, file = label(table.quantity), table.origin.file
        lost = {year for year, sex in cells.keys() - set(added) if cells[year, sex]}
        said.append((f"It has the {what} of another file, and not those of {file}", lost))
        if table.origin.modelled:
            text = (
                f"It cannot say that {file} holds a model's estimates, which will pass for counts"
            )
            said.append((text, {year for year, _ in added}))
    return complete, incomplete


def _position(origin: Origin, joint: Origin | None) -> int:
    """Where a file stands among those that make up a quantity; -1 if it is none of them."""
    if joint is None or origin.sha256 not in joint.sha256:
        return -1
    return f" and {joint.file} and ".find(f" and {origin.file} and ")


def _remarks(quantity: str, cells: Cells) -> Iterator[Remark]:
    """What else would not be read back as it was."""
    advice = ". Give each as --treat population:YEAR=break" if quantity == "population" else ""
    yield f"It has no column for the breaks flagged in the {label(quantity)}{advice}", cells.breaks
    last = max(set().union(*cells.values()), default=None)
    if last and last.start >= _OLD_AGE and last.stop < OPEN and quantity not in _OF_MOTHERS:
        text = f"The last age of the {label(quantity)} will be read back as {last.start}+"
        yield text, {year for (year, _), by_age in cells.items() if last in by_age}
