"""Lay out a copy of the book, with every chapter executed, for Jupyter Book to render."""

import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from popbook.notebooks.chapters import Chapter
from popbook.notebooks.installing import ANY_WHEEL, wheel_name
from popbook.notebooks.prose import filled_in
from popbook.page.catalogue import code_reference
from popbook.site.cells import (
    caption_tables,
    drop_figure_tables,
    figure_tables,
    fold_set_up,
    show_parameters,
)
from popbook.site.render import FIGURES_WITH_NUMBERS
from popmodel.errors import InputError

_CODE_REFERENCE = re.compile(r"^```\{code-reference\} ([\w.]+)\n```$", re.M)


def _without_prefix(path: Path) -> str:
    """The contents of ``book`` go at the top, so that the front page is index.html."""
    return re.sub(r"(?<=\s)book/", "", path.read_text(encoding="utf-8"))


def book_settings(root: Path, repository: str | None, pdf: bool = False) -> dict[str, Any]:
    """``_config.yml``, with launch buttons if it or the caller names a repository."""
    settings = yaml.safe_load(_without_prefix(root / "_config.yml"))
    settings["sphinx"]["config"]["html_context"]["has_pdf"] = pdf
    source = settings.pop("repository")
    buttons = settings.pop("launch_buttons")
    address = (repository or source["url"]).rstrip("/").removesuffix(".git")
    if not address:
        return settings
    if not re.fullmatch(r"https://git(hub|lab)\.com(/[\w.-]+){2}", address):
        raise InputError(
            f"Launch buttons need an address like https://github.com/OWNER/NAME, on GitHub or "
            f"GitLab, not {address!r}."
        )
    # Our theme options replace Jupyter Book's, so it cannot pass these on itself.
    settings["sphinx"]["config"]["html_theme_options"] |= {
        "repository_url": address,
        "repository_branch": source["branch"],
        "path_to_docs": source["path_to_book"],
        "launch_buttons": buttons,
    }
    return settings


def stage(root: Path, settings: dict[str, Any], awaited: Collection[Chapter], folder: Path) -> None:
    """Copy the book to ``folder``. The ``awaited`` chapters, which have yet to run, stay empty."""
    leftovers = shutil.ignore_patterns("*.ipynb", ".*", "__pycache__")
    shutil.copytree(root / "book", folder, ignore=leftovers, copy_function=shutil.copyfile)
    (folder / "_toc.yml").write_text(_without_prefix(root / "_toc.yml"), encoding="utf-8")
    pages = [chapter.path.with_suffix("").as_posix() for chapter in awaited]
    settings["sphinx"]["config"]["awaited_pages"] = pages
    (folder / "_config.yml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    for chapter in awaited:
        _in_place_of_source(chapter, folder).touch()
    for page in folder.rglob("*.md"):
        _fill_references(page)


def stage_chapters(notebooks: Mapping[Chapter, NotebookNode], folder: Path) -> None:
    """Put each executed notebook in place of its source, and list its figures that have numbers."""
    with (folder / FIGURES_WITH_NUMBERS).open("a", encoding="utf-8") as listed:
        for chapter, notebook in notebooks.items():
            _name_the_wheel(notebook)
            listed.writelines(f"{name}\n" for name in figure_tables(notebook))
            shown = filled_in(notebook)
            show_parameters(shown, chapter.defaults())
            fold_set_up(shown)
            drop_figure_tables(shown)
            caption_tables(shown, chapter.name)
            nbformat.write(shown, _in_place_of_source(chapter, folder))


def _in_place_of_source(chapter: Chapter, folder: Path) -> Path:
    """Remove a chapter's source, and say where its notebook goes."""
    (folder / chapter.path).unlink(missing_ok=True)
    return folder / chapter.path.with_suffix(".ipynb")


def _name_the_wheel(notebook: NotebookNode) -> None:
    """Put the version into the wheel's name, which links and commands cannot compute."""
    name = wheel_name()
    for cell in notebook.cells:
        cell.source = cell.source.replace(ANY_WHEEL, name)


def _fill_references(page: Path) -> None:
    """Done to the source, because a real directive could not hold headings."""
    text = page.read_text(encoding="utf-8")
    if _CODE_REFERENCE.search(text):
        text = _CODE_REFERENCE.sub(lambda found: code_reference(found[1]).text, text)
        page.write_text(text, encoding="utf-8")
