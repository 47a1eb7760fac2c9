"""What a chapter calls to set itself up, to state its inputs, and to hand on its results."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from popbook.page.figure_numbers import offer_numbers
from popbook.page.markdown import Markdown, say
from popmodel.forecast.simulation.totals import BUNDLED, Totals, has_bundled_totals, read_totals
from popmodel.plots import use_style
from popmodel.plots.fonts import can_be_drawn, make_legible
from popmodel.sources import Dataset, load_data
from poptables.files import DataPaths

HEADLINES = "headlines"
DEFAULT_TOTALS, NO_TOTALS = "default", "none"
THIS_RUN = "> **This run.**"
_NOTES_SHOWN = 5
_NO_FONT = (
    "The figures show question marks for letters that no installed font has. Install one, such as "
    "Noto Sans for that script, delete matplotlib's list of fonts, and run this page afresh."
)
_ROOT = re.compile(r"(?<![^\s'\"(\[])(?:[A-Za-z]:)?[/\\](?=[^\s/])")  # of a full path
_FOLDERS = re.compile(r"(?:[^\s/\\]+[/\\])+")


def start_chapter(country: str, data: DataPaths = None) -> Dataset:
    """Set the book's figure style and load the data.

    :func:`page_inputs` shows the data's notes, so the log stops repeating them.

    Parameters
    ----------
    country
        A code or a name.
    data
        Files or folders. Without them, the bundled UN tables are used.

    Returns
    -------
    The country's dataset.
    """
    import matplotlib.pyplot as plt
    from matplotlib_inline.backend_inline import set_matplotlib_formats

    use_style()
    set_matplotlib_formats("svg", "pdf")
    offer_numbers()
    _show_figures_legibly()
    if "inline" in plt.get_backend():  # which draws each figure once unseen, through this hook
        plt.close(plt.figure())  # the first figure installs it
        plt.uninstall_repl_displayhook()
    logging.getLogger("popmodel").setLevel(logging.ERROR)
    return load_data(country, data)


def _show_figures_legibly() -> None:
    """Give every figure that a notebook shows the fonts that its names need."""
    from IPython import get_ipython

    def drawn(draw: Callable[[Figure], object], figure: Figure) -> object:
        make_legible(figure)
        return draw(figure)

    if shell := get_ipython():
        formatters = shell.display_formatter.formatters
        for kind in ("image/svg+xml", "application/pdf"):
            # It moves to the end, so that the figure's numbers are read with their names whole.
            formatter = formatters[kind] = formatters.pop(kind)
            formatter.for_type(Figure, partial(drawn, formatter.lookup_by_type(Figure)))


@contextmanager
def quietly() -> Iterator[None]:
    """Keep the notes and warnings out of the log for a while."""
    log = logging.getLogger("popmodel")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def names_totals(parameter: object) -> bool:
    """Whether the parameter ``totals`` is a file of the reader's."""
    return str(parameter or "").lower() not in ("", DEFAULT_TOTALS, NO_TOTALS, BUNDLED)


def chapter_totals(dataset: Dataset, totals: str, base_year: int | None = None) -> Totals | None:
    """What a chapter's parameter ``totals`` tells of one place.

    Parameters
    ----------
    dataset
        The place's data.
    totals
        A file, ``bundled`` or ``none``. With ``default``, a forecast from the latest of the bundled
        tables gets the bundled totals, and any other gets none.
    base_year
        The year that the reader chose to start from, if any.

    Returns
    -------
    The totals to give to :func:`simulate`, or None if there are none for this place.
    """
    if totals == DEFAULT_TOTALS:
        is_latest = base_year is None and has_bundled_totals(dataset.country)
        is_bundled = is_latest and dataset.origins == load_data(dataset.country.code).origins
        totals = BUNDLED if is_bundled else NO_TOTALS
    given = None if totals.lower() in (NO_TOTALS, "") else read_totals(totals)
    own = given and given.of(dataset.country)
    return own if own and own.cells else None


def page_inputs(data: Dataset | list[Dataset] | str, **parameters: object) -> Markdown:
    """A note that states the data and the parameters in force.

    A page may be published, so it names files without their folders.

    Parameters
    ----------
    data
        The datasets used or, in words, other data.
    **parameters
        The values to state, by name.

    Returns
    -------
    The note, which shows itself as the last line of a cell.

    Examples
    --------
    >>> page_inputs("none", seed=1)
    > **This run.** Data: none. Parameters: seed = 1.
    """
    if isinstance(data, str):
        sentences = [f"Data: {data}."]
    else:
        sentences = _describe(data if isinstance(data, list) else [data])
    if parameters:
        listed = ", ".join(f"{name} = {value}" for name, value in parameters.items())
        sentences.append(f"Parameters: {listed}.")
    return say(THIS_RUN + " {{}}", " ".join(map(without_folders, sentences)))


def without_folders(text: str) -> str:
    """The text, with each full path cut down to its last name."""
    root = _ROOT.search(text)
    if root is None:
        return text
    start, end = root.span()
    # A folder's name may hold spaces, and only the disk can then tell where the path ends.
    for separator in re.finditer(r"[/\\]", text[root.end() :]):
        folder = text[start : root.end() + separator.end()]
        if os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises on a very long name
            end = root.end() + separator.end()
    if further := _FOLDERS.match(text, end):
        end = further.end()
    kept = text[:end] if end == root.end() else text[:start]
    return kept + without_folders(text[end:])


def _source(dataset: Dataset) -> str:
    methods = [origin.method for origin in dataset.origins.values()]
    if any(re.search("graduated to single ages(?! in)", method) for method in methods):
        return f"{dataset.credit()}, graduated from age groups to single ages"
    return dataset.credit()


def _describe(datasets: list[Dataset]) -> list[str]:
    """A sentence for each source of data, and then the first of the notes."""
    places = defaultdict(list)
    notes: list[str] = []
    for dataset in datasets:
        places[_source(dataset)].append(dataset.country.name)
        notes += dataset.notes
    notes = list(dict.fromkeys(notes))  # places that share files share the notes on them
    sentences = [f"Data for {', '.join(names)}: {source}." for source, names in places.items()]
    if not all(can_be_drawn(dataset.country.name) for dataset in datasets):
        sentences.append(_NO_FONT)  # the log would say so, but a chapter keeps it quiet
    sentences += notes[:_NOTES_SHOWN]
    if len(notes) > _NOTES_SHOWN:
        sentences.append(
            f"There are {len(notes) - _NOTES_SHOWN} more notes; popmodel check lists them."
        )
    return sentences


@dataclass(frozen=True)
class _Headlines:
    values: dict[str, float]

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, str], dict[str, object]]:
        text = ", ".join(f"{name} = {value:.6g}" for name, value in self.values.items())
        exact = {name: repr(value) for name, value in self.values.items()}  # JSON has no NaN
        return {"text/plain": text}, {HEADLINES: exact}


def headlines(**values: float) -> _Headlines:
    """A chapter's main numbers, which a sweep over countries gathers into one table.

    Parameters
    ----------
    **values
        The numbers, each under the name of its column.

    Returns
    -------
    An output that carries them. It must be the last line of its cell.
    """
    return _Headlines({name: float(value) for name, value in values.items()})
