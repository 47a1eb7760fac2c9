"""What a forecast says of how far its knowledge reaches."""

import datetime

from popmodel.errors import spans
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.model import pandemic_warning
from popmodel.forecast.simulation.steering import Steering
from popmodel.forecast.simulation.totals import has_bundled_totals
from popmodel.observed.events import PANDEMIC_YEARS
from poptables.table import JULY

_STALE_AFTER = 2  # years


def knowledge_ends(model: FittedModel, steering: Steering) -> float:
    """The last moment of which a forecast has been told anything, in years."""
    ends = [each.accounts.window.end for each in steering.conditionings.values()]
    return max([model.base_year + (model.dataset.reference_date == JULY) / 2, *ends])


def is_stale(end: float) -> bool:
    today = datetime.date.today()
    return today.year + today.timetuple().tm_yday / 366 - end > _STALE_AFTER


def in_words(moment: float) -> str:
    """A moment as a date."""
    year, fraction = divmod(moment, 1)
    return {0: "on 1 January", 0.5: "on 1 July"}.get(fraction, "in") + f" {year:.0f}"


def notes_on_knowledge(model: FittedModel, steering: Steering, place: int) -> list[str]:
    """Which totals a place passes through, and whether its data ended long ago."""
    notes = list(steering.notes.get(place, ()))
    if window := steering.window(place):
        years = spans(each.total.year for each in window.known)
        note = f"The paths pass through totals for {years}, and later years learn from them."
        if window.breaks:
            note += " The gap at a break is kept as 'correction', and is not migration."
        notes += [note, *steering.conditionings[place].notes]
    end = knowledge_ends(model, steering)
    if place == 0 and is_stale(end):
        note = (
            f"The data of this forecast end {in_words(end)}. It knows nothing of what came later."
        )
        if steering.totals is None and has_bundled_totals(model.dataset.country):
            note += " For the national institute's newer counts, add --totals bundled."
        elif steering.totals is None:
            note += " Newer counts, even without ages, can be added with --totals."
        notes.append(note)
    return notes


def warnings_given_totals(model: FittedModel, steering: Steering, place: int) -> tuple[str, ...]:
    """The model's warnings and the totals'. Deaths since the pandemic settle what it left open."""
    window = steering.window(place)
    if window is None:
        return model.warnings
    totals = [each.total for each in window.known]
    is_over = any(x.column == "deaths" and x.year > max(PANDEMIC_YEARS) for x in totals)
    settled = set(map(pandemic_warning, PANDEMIC_YEARS)) if is_over else set()
    still = [warning for warning in model.warnings if warning not in settled]
    return (*still, *steering.conditionings[place].warnings)
