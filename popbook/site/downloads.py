"""The files behind the pages' download buttons."""

import base64
import json
import shutil
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from popbook.notebooks.chapters import Chapter
from popbook.notebooks.references import book_references
from popbook.notebooks.standalone import portable, standalone
from popbook.site.cells import figure_tables
from popbook.site.install import PDF


def write_downloads(
    root: Path, notebooks: Mapping[Chapter, NotebookNode], site_url: str, folder: Path
) -> None:
    """Notebooks that run by themselves, and the figures' numbers."""
    references = book_references(root)
    folder.mkdir()
    for chapter, notebook in notebooks.items():
        plain = standalone(chapter, notebook, references, site_url)
        download = folder / chapter.path.with_suffix(".ipynb")
        download.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(portable(plain, chapter.defaults()), download)
        for name, table in figure_tables(notebook).items():
            (folder / f"{name}.csv").write_bytes(table.encode())


def add_downloads(written: Path, pdf: Path | None, html: Path) -> None:
    """Put those files and the PDF where the links point."""
    shutil.copytree(written, html / "_sources", dirs_exist_ok=True)
    files = [path for path in (html / "_sources").rglob("*") if path.is_file()]
    if pdf:
        files.append(shutil.copyfile(pdf, html / PDF))
    for path in files:
        _write_as_script(path)


def _write_as_script(path: Path) -> None:
    """A page opened from disk may neither save nor read a file, but it may load a script."""
    content = base64.b64encode(path.read_bytes()).decode()
    script = f'popmodelSave({json.dumps(path.name)}, "{content}");\n'
    path.with_name(f"{path.name}.js").write_text(script, encoding="ascii")
