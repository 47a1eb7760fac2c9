"""What a user says of some years of the data, which overrules the checks: ``births:2018=error``."""

import re
from collections.abc import Iterable
from dataclasses import replace

from popmodel.errors import InputError, spans
from popmodel.sources.dataset import Dataset

Treatments = str | Iterable[str] | None

# For each quantity, what can be said of it.
_VERDICTS = {
    "births": ("error", "shock", "sound"),
    "deaths": ("error", "shock", "sound"),
    "population": ("error", "break", "sound"),
    "ages": ("sound",),
}
_FORM = re.compile(r"(?:([a-z]+):?)?(?:(\d{4})(?:-(\d{4}))?)?=([a-z]+)")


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
