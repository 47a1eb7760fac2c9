"""What the files hold and a forecast cannot use: whole files, and later years."""

import re
from collections.abc import Iterator, Mapping

from popmodel.errors import spans
from popmodel.sources.dataset import Partial, label
from popmodel.sources.series import Chooser, Series
from poptables.table import Table

FROM_BIRTHS = "births over women's exposure"

# What a table may end up as, where that is not only its own quantity.
_BECOMES = {
    "births": ("fertility_rate",),
    "women": ("fertility_rate",),
    "death_rate": ("deaths", "death_rate"),
}


def unused_notes(
    chooser: Chooser, whole: Mapping[str, Series], partial: Mapping[str, Partial]
) -> Iterator[str]:
    """Set what was read beside what was kept, so that nothing is lost without a word."""
    explained = [note for note in chooser.notes if re.search("left out:|[Uu]sing |only with", note)]
    quantities = dict.fromkeys(table.quantity for table in chooser.tables)
    quantities.pop("closing_population", None)  # which merely repeats a count on other borders
    for quantity in quantities:
        names = _BECOMES.get(quantity, (quantity,))
        complete = {year for name in names if name in whole for year in whole[name].by_year}
        in_part = {year for name in names if name in partial for year in partial[name].by_year}
        for table, cells in chooser.read(quantity):
            file = table.origin.file
            said = " ".join(note for note in explained if file in note)
            years = cells.years()
            later = {year for year in years if year > max(complete, default=0)}
            what = f"{file}: {label(quantity)} for"
            if complete and later & in_part:
                yield (
                    f"{what} {spans(later & in_part)} not used in a forecast, which needs each sex "
                    f"at every age. Those end in {max(complete)}."
                )
            lost = later - in_part
            if lost and (complete or in_part) and str(max(lost)) not in said:
                yield f"{what} {spans(lost)} not used: incomplete, or with no exposures to match."
            elif years and not said and not _is_used(table, whole, partial):
                yield f"Not used: {file}, with {label(quantity)} for {spans(years)}."


def _is_used(table: Table, whole: Mapping[str, Series], partial: Mapping[str, Partial]) -> bool:
    """Whether anything was kept from a table's file."""
    origins = [each.origin for each in whole.values()] + [each.origin for each in partial.values()]
    if table.quantity == "women" and any(FROM_BIRTHS in origin.method for origin in origins):
        return True
    file = table.origin
    return any(file.sha256 in origin.sha256 and file.file in origin.file for origin in origins)
