"""Computed values in prose and captions, written {eval}`expression` as in MyST.

MyST-NB evaluates that role only while it runs a notebook itself, and papermill runs ours. So a
probe cell follows each cell that has the role, and afterwards its answers replace the roles.
"""

import re
from collections.abc import Iterator, MutableMapping
from copy import deepcopy
from itertools import islice
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from popbook.page.escaping import GAP, fill

ROLE = re.compile(r"\{eval\}`([^`]+)`")
SET_UP = "set-up"  # the tag of a page's folded first cell
_MIME = "application/json"


def has_tag(cell: NotebookNode, *tags: str) -> bool:
    """Whether the cell has any of the tags."""
    return not set(tags).isdisjoint(cell.metadata.get("tags", []))


def setup_position(cells: list[NotebookNode]) -> int:
    """Where the first code after the parameters is. Text above it sees the values that it sets."""
    code = [i for i, cell in enumerate(cells) if cell.cell_type == "code"]
    later = (i for i in code if not has_tag(cells[i], "parameters"))
    return next(later, code[-1] if code else 0)


def add_probes(notebook: NotebookNode) -> None:
    """Put a probe after each cell that has the role, but never before the set-up has run."""
    setup = setup_position(notebook.cells)
    cells = []
    waiting = []
    for position, cell in enumerate(notebook.cells):
        cells.append(cell)
        expressions = _expressions(cell)
        if expressions:
            waiting.append(_probe(cell, expressions))
        if position >= setup:
            cells.extend(waiting)
            waiting.clear()
    notebook.cells = cells


def _expressions(cell: NotebookNode) -> list[str]:
    found = []
    for holder, key in texts(cell):
        found += ROLE.findall(holder[key])
    return found


def _probe(cell: NotebookNode, expressions: list[str]) -> NotebookNode:
    one_line_each = [" ".join(expression.splitlines()) for expression in expressions]
    values = ", ".join(f"str({expression})" for expression in one_line_each)
    source = f"display({{{_MIME!r}: {{'values': [{values}]}}}}, raw=True)"
    metadata = {"probe_of": cell.id, "place": f"the text of {cell.metadata['place']}"}
    return new_code_cell(source, metadata=metadata)


def collect_probes(notebook: NotebookNode) -> None:
    """Move the executed probes' answers to their cells' metadata, and remove the probes."""
    probes = [cell for cell in notebook.cells if "probe_of" in cell.metadata]
    cells = {cell.id: cell for cell in notebook.cells if "probe_of" not in cell.metadata}
    for probe in probes:
        answer = next(output for output in probe.outputs if "data" in output)
        owner = cells[probe.metadata["probe_of"]]
        owner.metadata["values"] = answer.data[_MIME]["values"]
    notebook.cells = list(cells.values())


def filled_in(notebook: NotebookNode) -> NotebookNode:
    """A copy with the answers in the text, as text."""
    notebook = deepcopy(notebook)
    for cell in notebook.cells:
        values = iter(cell.metadata.pop("values", []))
        for holder, key in texts(cell):
            holder[key] = _substitute(holder[key], values, markdown=key != "alt")
    return notebook


def _substitute(text: str, values: Iterator[str], markdown: bool) -> str:
    if not markdown:
        return ROLE.sub(lambda _: next(values), text)
    return fill(as_template(text), values_for(text, values))


def as_template(text: str) -> str:
    """The text with a gap for each role. TeX's own empty braces are spaced, to be no gap."""
    return ROLE.sub(GAP, text.replace(GAP, "{{ }}"))


def values_for(text: str, values: Iterator[str]) -> list[str]:
    """Take the next value for each role in the text."""
    return list(islice(values, len(ROLE.findall(text))))


def texts(cell: NotebookNode) -> Iterator[tuple[MutableMapping[str, Any], str]]:
    """Where a cell's prose, caption and alternative text are: each a mapping, and a key in it."""
    if cell.cell_type == "markdown":
        yield cell, "source"
    options = cell.metadata.get("mystnb", {})
    for group, key in (("figure", "caption"), ("table", "caption"), ("image", "alt")):
        if key in options.get(group, {}):
            yield options[group], key
