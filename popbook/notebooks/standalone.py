"""A chapter as a notebook that stands by itself, in the Markdown that plain JupyterLab shows.

A paragraph with computed values becomes a folded code cell, so a rerun rewrites it.
"""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from itertools import groupby
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from popbook.notebooks.chapters import Chapter
from popbook.notebooks.execute import number_cells, set_parameters
from popbook.notebooks.installing import installing_cells
from popbook.notebooks.prose import ROLE, as_template, has_tag, setup_position, values_for
from popbook.notebooks.store import SAY_IMPORT
from popbook.page.escaping import escape
from popbook.page.markdown import say
from popbook.page.setup import names_totals
from popmodel.sources import bundled_countries
from poptables.countries import identify

References = Mapping[str, str]

_TIED_TO_DATA = ("data", "base_year", "countries", "districts", "regions", "explore")
_FOLDED = {"jupyter": {"source_hidden": True}}
TITLE = re.compile(r"\A(?:\(.*\)=\n)?# (.*)")
DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,})\{(?:prf:)?(?P<kind>[\w-]+)\} *(?P<title>[^\n]*)\n"
    r"(?P<options>(?::\w+:[^\n]*\n)*)(?P<body>.*?)^(?P=fence)$",
    re.M | re.S,
)
_CROSS_REFERENCE = re.compile(r"\{(eq|numref|prf:ref|cite:[tp]|doc|ref)\}`([^`<]*?) ?(?:<(.+?)>)?`")
_EQUATION_END = re.compile(r"^( *)\$\$ \(([\w-]+)\)$", re.M)
_TARGET = re.compile(r"^\([\w-]+\)=\n", re.M)


def standalone(
    chapter: Chapter, executed: NotebookNode, references: References, site_url: str | None = None
) -> NotebookNode:
    """The title, how to install, the parameters and the set-up, and then the rest in order."""
    notebook = deepcopy(executed)
    setup = setup_position(notebook.cells)
    opening = notebook.cells[: setup + 1]
    opening.sort(key=lambda cell: cell.cell_type != "code")
    rest = notebook.cells[setup + 1 :]
    heading = new_markdown_cell(_heading(chapter, executed.cells[0].source))
    importing = new_code_cell(SAY_IMPORT, metadata=_FOLDED)
    notebook.cells = [heading, *installing_cells(site_url), importing]
    for cell in opening + rest:
        notebook.cells.extend(_plain_cells(cell, references))
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number}"
    number_cells(notebook)
    return notebook


def _heading(chapter: Chapter, first_cell: str) -> str:
    """It stands above the code, so it cannot name the country of a later run."""
    title = TITLE.match(first_cell)
    words = ROLE.sub("one country", title[1]) if title else chapter.name
    return f"# {chapter.number}. {words}" if chapter.number else f"# {words}"


def portable(notebook: NotebookNode, defaults: Mapping[str, Any]) -> NotebookNode:
    """Without paths on the builder's machine: a reader's run starts from the bundled data."""
    values = dict(notebook.metadata["papermill"]["parameters"])
    files = [Path(each).name for each in values.get("data", [])]
    if files:
        values |= {name: defaults[name] for name in values if name in _TIED_TO_DATA}
        if identify(values["country"]) not in bundled_countries():
            values["country"] = defaults["country"]
    if Path(values.get("scenario", "")).is_file():
        files.append(Path(values["scenario"]).name)
        values["scenario"] = defaults["scenario"]
    if names_totals(values.get("totals")):
        files.append(Path(values["totals"]).name)
        values["totals"] = defaults["totals"]
    if ":" in values.get("model", ""):
        files.append(Path(values["model"].rpartition(":")[0]).name)
        values["model"] = defaults["model"]
    if files:
        set_parameters(notebook, values)
        notebook.cells[0].source += (
            f"\n\nThe outputs below were made from {escape(', '.join(files))}, which this "
            "notebook does not include. It will run on the bundled UN data, unless you name "
            "your own files among the parameters."
        )
    return notebook


def _plain_cells(cell: NotebookNode, references: References) -> Iterator[NotebookNode]:
    values: Iterator[str] = iter(cell.metadata.get("values", []))
    if cell.cell_type == "markdown":
        title = TITLE.match(cell.source)
        if title:
            values_for(title[0], values)  # they go with the title
        source = TITLE.sub("", cell.source)
        yield from _prose_cells(plain_markdown(source, references), values)
        return
    options = cell.metadata.get("mystnb", {})
    captioned = options.get("figure") or options.get("table")
    folded = has_tag(cell, "hide-input", "remove-input", "remove-cell")
    metadata: dict[str, Any] = _FOLDED if folded else {}
    cell.metadata = {"tags": ["parameters"]} if has_tag(cell, "parameters") else metadata
    for output in cell.outputs:
        for only_for_the_book in ("application/pdf", "text/csv"):
            output.get("data", {}).pop(only_for_the_book, None)
        output.get("metadata", {}).pop("slider", None)  # its still figure stays
    yield cell
    if captioned:
        caption = f"**{references[captioned['name']]}.** {captioned['caption']}"
        yield from _prose_cells(plain_markdown(caption, references), values)


def _prose_cells(text: str, values: Iterator[str]) -> Iterator[NotebookNode]:
    paragraphs = re.split(r"\n{2,}", text.strip())
    for is_computed, group in groupby(paragraphs, key=_has_values):
        if is_computed:
            yield from (_say_cell(paragraph, values) for paragraph in group)
            continue
        source = "\n\n".join(group)
        if source:
            yield new_markdown_cell(source)


def _has_values(paragraph: str) -> bool:
    return ROLE.search(paragraph) is not None


def _say_cell(paragraph: str, values: Iterator[str]) -> NotebookNode:
    """A call of ``say`` that writes the paragraph, with its output from this run."""
    template = as_template(paragraph)
    arguments = "".join(f"    {expression},\n" for expression in ROLE.findall(paragraph))
    source = f"say(\n    {template!r},\n{arguments})"
    shown = say(template, *values_for(paragraph, values)).text
    output = new_output("execute_result", {"text/markdown": shown, "text/plain": shown})
    return new_code_cell(source, metadata=_FOLDED, outputs=[output])


def plain_markdown(text: str, references: References) -> str:
    """MyST's directives, roles and equation labels, written out."""
    text = DIRECTIVE.sub(lambda found: _plain_directive(found, references), text)
    text = _CROSS_REFERENCE.sub(lambda found: _plain_reference(found, references), text)
    text = _EQUATION_END.sub(lambda found: _tagged_end(found, references), text)
    return _TARGET.sub("", text)


def _plain_directive(found: re.Match[str], references: References) -> str:
    kind = found["kind"]
    body = found["body"].strip()
    if kind.startswith("solution"):
        return "**Solution.**" if kind == "solution-start" else "---"
    if kind == "proof":
        space = "\n\n" if body.endswith("$$") else " "
        return f"*Proof.* {body}{space}∎"
    if kind == "admonition":
        return f"**{found['title']}**\n\n{body}"
    label = re.search(r":(?:label|name): (\S+)", found["options"])
    heading = references[label[1]] if label else kind.capitalize()
    if kind == "table":  # its values come in this order: the caption's, then the rows'
        return f"**{heading}.** {found['title']}\n\n{body}"
    if found["title"]:
        heading += f": {found['title']}"
    return f"**{heading}**\n\n{body}"


def _plain_reference(found: re.Match[str], references: References) -> str:
    role, text, target = found.groups()
    if role in ("doc", "ref"):
        return text
    words = references[target or text]
    if role.startswith("cite"):
        authors, year = words.split("|")
        return f"{authors} ({year})" if role == "cite:t" else f"({authors}, {year})"
    if role == "eq":
        return f"({words})"
    return text.replace("%s", words) if target else words


def _tagged_end(found: re.Match[str], references: References) -> str:
    indent, label = found.groups()
    return f"{indent}\\tag{{{references[label]}}}\n{indent}$$"
