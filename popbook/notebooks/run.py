"""Run one chapter, for one country or for several."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from popbook.notebooks import store
from popbook.notebooks.tools import BOOK_ROOT, require_book_tools
from popbook.page.setup import HEADLINES
from popmodel.errors import InputError
from popmodel.sources import load_countries
from poptables.writing import check_writable, csv_text

if TYPE_CHECKING:
    from nbformat import NotebookNode

    from popbook.notebooks.chapters import Chapter

_LONGEST_SLUG = 60


def run_chapter(
    chapter: str | int,
    out: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    student: bool = False,
    instructor: bool = False,
    slides: bool = False,
    fresh: bool = False,
    progress: bool = False,
) -> Path:
    """Execute one chapter, and write it as a notebook that stands by itself, or as slides.

    Parameters
    ----------
    chapter
        Its number, letter or name, such as 13, ``"c"`` or ``"forecast"``.
    out
        The file, ending in ``.ipynb`` or, for slides, ``.html``. A file already there is replaced.
        Unless it is as popmodel wrote it, a copy is kept beside it, ending in ``.bak``.
    parameters
        Values for the chapter's parameters, by name.
    student
        Whether to leave out the exercises' solutions.
    instructor
        Whether to add the problems' solutions.
    slides
        Whether to write a deck of the chapter's headings, statements, figures and tables. It is
        one file that works offline, and holds no exercises or solutions.
    fresh
        Whether to run the chapter even if its inputs are unchanged since an earlier run.
    progress
        Whether to show a progress bar.

    Returns
    -------
    The file's path.
    """
    out = Path(out)
    product, ending = ("slides", ".html") if slides else ("notebook", ".ipynb")
    if out.suffix != ending or out.is_dir():
        raise InputError(f"{out} cannot be the {product}: give a file name that ends in {ending}.")
    check_writable(out.parent)
    found = _find(chapter)
    [executed] = _run(found, [parameters or {}], student, instructor, fresh, progress)
    if slides:
        store.store_deck(_deck(found, executed), out)
    else:
        store.store_notebook(_standalone(found, [executed])[0], out)
    return out


def sweep_chapter(
    chapter: str | int,
    countries: Iterable[str],
    out: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    student: bool = False,
    instructor: bool = False,
    fresh: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Run one chapter for each country, and gather its headline numbers.

    Parameters
    ----------
    chapter
        Its number, letter or name.
    countries
        Codes or names.
    out
        The folder for the notebooks, and for the table as ``headlines.csv``. An earlier sweep's
        files are replaced, unless they have been changed. A failure leaves it as it was.
    parameters
        Values for the chapter's other parameters, by name.
    student, instructor, fresh, progress
        As for :func:`run_chapter`.

    Returns
    -------
    A row for each country: its code, then the chapter's headline numbers.
    """
    out = Path(out)
    parameters = parameters or {}
    if "country" in parameters or out.suffix == ".ipynb":
        raise InputError("A sweep takes a folder to write in, and no parameter 'country'.")
    check_writable(out)
    datasets = load_countries(countries, parameters.get("data"))
    codes = [dataset.country.code for dataset in datasets]
    found = _find(chapter)
    names = _file_names(found.name, codes)
    store.check_sweep_folder(out, [*names, store.TABLE])

    runs = [{**parameters, "country": code} for code in codes]
    notebooks = _standalone(found, _run(found, runs, student, instructor, fresh, progress))
    rows = []
    contents = {}
    for code, name, notebook in zip(codes, names, notebooks, strict=True):
        rows.append({"country": code, **_headlines(notebook)})
        contents[name] = store.notebook_bytes(notebook)
    table = pd.DataFrame(rows)
    contents[store.TABLE] = csv_text(table, "%.10g").encode()
    store.store_sweep(contents, out)
    return table


def _file_names(chapter_name: str, codes: Sequence[str]) -> list[str]:
    """A name for each country's notebook, distinct even on a disk that ignores case."""
    names = []
    taken = set()
    for number, code in enumerate(codes, 1):
        slug = re.sub(r"\W+", "_", code)[:_LONGEST_SLUG]
        if slug.casefold() in taken:
            slug += f"-{number}"
        taken.add(slug.casefold())
        names.append(f"{chapter_name}-{slug}.ipynb")
    return names


def _headlines(notebook: "NotebookNode") -> dict[str, float]:
    found = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            found.update(output.get("metadata", {}).get(HEADLINES, {}))
    return {name: float(value) for name, value in found.items()}


def _find(wanted: str | int) -> "Chapter":
    require_book_tools()
    from popbook.notebooks.chapters import find_chapter

    return find_chapter(BOOK_ROOT, str(wanted))


def _run(
    chapter: "Chapter",
    runs: Sequence[Mapping[str, Any]],
    student: bool,
    instructor: bool,
    fresh: bool,
    progress: bool,
) -> list["NotebookNode"]:
    """The chapter, executed with each set of parameters."""
    from popbook.notebooks.execute import Execution
    from popbook.notebooks.installing import site_address
    from popbook.notebooks.parameters import check_parameters

    site_address()  # a wrong one is refused before anything runs
    tasks = [(chapter, check_parameters(given, [chapter])) for given in runs]
    execution = Execution(tasks, student=student, instructor=instructor, fresh=fresh, pdf=False)
    return execution.run(progress)


def _standalone(chapter: "Chapter", executed: Sequence["NotebookNode"]) -> list["NotebookNode"]:
    from popbook.notebooks.references import book_references
    from popbook.notebooks.standalone import standalone

    references = book_references(BOOK_ROOT)
    return [standalone(chapter, notebook, references) for notebook in executed]


def _deck(chapter: "Chapter", executed: "NotebookNode") -> str:
    from popbook.notebooks.references import book_references
    from popbook.notebooks.slides.export import deck_html
    from popbook.notebooks.slides.outline import outline

    return deck_html(outline(chapter, executed, book_references(BOOK_ROOT)))
