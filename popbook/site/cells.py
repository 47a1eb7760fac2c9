"""How an executed chapter's cells are shown: the set-up folded, and tables under captions."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook

from popbook.notebooks.prose import SET_UP, has_tag, setup_position
from popbook.notebooks.standalone import portable
from popbook.page.figure_numbers import CSV
from popbook.page.setup import THIS_RUN
from popmodel.errors import BuildError

_UNFOLDED = "unfolded"  # a tag, for a page whose subject is the note itself
_MARKDOWN = "text/markdown"
_PROMPTS = {"code_prompt_show": "Set-up and data", "code_prompt_hide": "Hide set-up and data"}


def _markdown(output: NotebookNode) -> str:
    return output.get("data", {}).get(_MARKDOWN, "")


def show_parameters(notebook: NotebookNode, defaults: Mapping[str, Any]) -> None:
    """Begin the set-up with the parameters, so that code copied from the page runs.

    They are those of the page's download, which names none of the builder's files.
    """
    parameters = [cell for cell in notebook.cells if has_tag(cell, "parameters")]
    if not parameters:
        return
    alone = new_notebook(cells=[new_markdown_cell(), *deepcopy(parameters)])
    alone.metadata["papermill"] = notebook.metadata["papermill"]
    set_up = notebook.cells[setup_position(notebook.cells)]
    if set_up is not parameters[0]:
        set_up.source = f"{portable(alone, defaults).cells[1].source}\n\n{set_up.source}"


def fold_set_up(notebook: NotebookNode) -> None:
    """Fold the cell that ends in the note on this run, unless it shows anything else.

    Where the note comes from a later cell, the first cell is folded too if it shows nothing.
    """
    noted = [cell for cell in notebook.cells if _shows_only_the_note(cell)]
    if not noted:
        return
    first = notebook.cells[setup_position(notebook.cells)]
    for cell in noted if first.outputs else [first, *noted]:
        if not has_tag(cell, _UNFOLDED, "remove-cell"):
            tags = [tag for tag in cell.metadata.get("tags", []) if tag != "hide-input"]
            cell.metadata["tags"] = [*tags, "hide-cell", SET_UP]
            cell.metadata["mystnb"] = cell.metadata.get("mystnb", {}) | _PROMPTS


def _shows_only_the_note(cell: NotebookNode) -> bool:
    outputs = cell.get("outputs", [])
    return bool(outputs) and all(_markdown(output).startswith(THIS_RUN) for output in outputs)


def caption_tables(notebook: NotebookNode, chapter: str) -> None:
    """Put each table whose cell has ``mystnb.table`` into a directive that numbers it."""
    for cell in notebook.cells:
        options = cell.metadata.get("mystnb", {}).pop("table", None)
        if options is None:
            continue
        if not {"name", "caption"} <= options.keys():
            raise BuildError(f"Chapter {chapter}: a table needs a name and a caption: {options}")
        tables = [output for output in cell.outputs if _markdown(output).startswith("|")]
        if len(tables) != 1:
            raise BuildError(
                f"Chapter {chapter}: the cell of {options['name']} must show one "
                f"markdown_table, and it shows {len(tables)}."
            )
        caption = " ".join(options["caption"].split())
        opening = f":::{{table}} {caption}\n:name: {options['name']}"
        tables[0].data[_MARKDOWN] = f"{opening}\n\n{_markdown(tables[0])}\n:::"


def figure_tables(notebook: NotebookNode) -> dict[str, str]:
    """The numbers of each captioned figure as CSV, by the figure's name."""
    tables = {}
    for cell in notebook.cells:
        name = cell.metadata.get("mystnb", {}).get("figure", {}).get("name")
        for output in cell.get("outputs", []):
            if name and CSV in output.get("data", {}):
                tables[name] = output.data[CSV]
    return tables


def drop_figure_tables(notebook: NotebookNode) -> None:
    """They are offered as files, and the PDF has no use for them."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(CSV, None)
