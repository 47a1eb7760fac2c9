"""The book's pages, as its table of contents lists them."""

import ast
import re
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from jupytext.myst import myst_to_notebook
from nbformat import NotebookNode

from popmodel.errors import BuildError, InputError, did_you_mean


def page_number(name: str) -> str:
    """The number or letter that a page's name starts with, if any."""
    found = re.match(r"0*(\d+|[a-z])-", name)
    return found[1].upper() if found else ""


@dataclass(frozen=True)
class Chapter:
    """A page's source, and its ``path`` below the book's folder."""

    source: Path
    path: Path

    @property
    def name(self) -> str:
        """The file's name, without its ending."""
        return self.path.stem

    @property
    def number(self) -> str:
        """``13`` for 13-forecast, ``A`` for a-functional-data, and nothing for the rest."""
        return page_number(self.name)

    def read(self) -> NotebookNode:
        """The page as a notebook. Each cell's metadata says where in the source it stands."""
        notebook = deepcopy(self._parsed())
        lines = notebook.metadata.pop("source_map")
        notebook.metadata.pop("jupytext", None)
        for number, (cell, line) in enumerate(zip(notebook.cells, lines, strict=True), 1):
            cell.id = f"cell-{number}"
            cell.metadata["place"] = f"cell {number} (line {line})"
        return notebook

    def has_code(self) -> bool:
        """Whether the page needs executing."""
        return any(cell.cell_type == "code" for cell in self._parsed().cells)

    def defaults(self) -> dict[str, Any]:
        """The values assigned in the page's parameters cell."""
        values: dict[str, Any] = {}
        for cell in self._parsed().cells:
            if "parameters" in cell.metadata.get("tags", []):
                values |= self._assignments(cell.source)
        return values

    def _parsed(self) -> NotebookNode:
        """The page as it now stands, which is shared and must not be changed."""
        return _parsed(self.source.read_text(encoding="utf-8"))

    def _assignments(self, code: str) -> dict[str, Any]:
        try:
            lines = [line for line in ast.parse(code).body if isinstance(line, ast.Assign)]
            return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}
        except (SyntaxError, ValueError) as error:
            raise BuildError(f"{self.source}: a parameter is not a plain value: {error}") from None


@lru_cache(maxsize=128)  # a build asks for each page several times
def _parsed(text: str) -> NotebookNode:
    return myst_to_notebook(text, add_source_map=True)


def list_chapters(root: Path) -> list[Chapter]:
    """Every page of the book whose ``_toc.yml`` and ``book`` folder are in ``root``."""
    contents = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    names = [contents["root"]]
    for part in contents["parts"]:
        for chapter in part["chapters"]:
            names.append(chapter["file"])
            names += [section["file"] for section in chapter.get("sections", [])]
    sources = [root / f"{name}.md" for name in names]
    return [Chapter(source, source.relative_to(root / "book")) for source in sources]


def find_chapter(root: Path, wanted: str) -> Chapter:
    """The chapter ``13-forecast``, asked for as that, as ``13``, as ``forecast`` or by its file."""
    key = re.sub(r"^0+", "", Path(wanted).stem.lower())
    chapters = [chapter for chapter in list_chapters(root) if chapter.has_code()]
    for chapter in chapters:
        name = chapter.name.lstrip("0")
        if key in (name, *name.split("-", 1)):
            return chapter
    names = [chapter.name for chapter in chapters]
    raise InputError(
        f"There is no chapter {wanted!r}.{did_you_mean(wanted, names)} "
        f"The chapters are {', '.join(names)}."
    )
