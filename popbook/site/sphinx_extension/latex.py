"""The PDF's chapters, tables and set-up cells. ``_latex/popmodel.sty`` defines the commands."""

import ast
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.addnodes import start_of_file, tabular_col_spec
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

from popbook.notebooks.prose import SET_UP
from popbook.site.sphinx_extension.numbers import page_label

_LINE_LENGTH = 75
_ROWS_OF_A_LONG_TABLE = 30
_CHAPTER = re.compile(r"^\\chapter\{.*\n\\label\{\\detokenize\{([^:]+):", re.M)
_FRONT_PAGE = r"\phantomsection\label{\detokenize{index::doc}}"
_FRONT_HEADING = re.compile(
    r"\\begin\{DUlineblock\}\{0em\}\n\\item\[\] \\sphinxstylestrong\{\\[Ll]arge (.*)\}\n"
    r"\\end\{DUlineblock\}"
)
_ENTRY = re.compile(r"^\\subsection(?=\{\\sphinxstyleliteralintitle\{.*\}\}\}$)", re.M)
_LIST_HEADING = re.compile(r"\\sphinxAtStartPar\n\\sphinxstylestrong\{\w+\}$", re.M)
_PROOF = re.compile(r"(\\begin\{sphinxadmonition\}\{note\})(\s*\\sphinxAtStartPar\s*)Proof\. ")
_PART = re.compile(
    r"^\\part(\{.*\})$(?=(?s:.*?)^\\chapter\{.*\n\\label\{\\detokenize\{([^:]+):)", re.M
)
_COUNTERS = {nodes.figure: "figure", nodes.table: "table", nodes.math_block: "equation"}


def raw(latex: str) -> nodes.raw:
    """A node that is written out as it is."""
    return nodes.raw("", latex, format="latex")


def page_of(node: nodes.Node) -> str:
    """The name of the page that a node of the assembled book came from."""
    if isinstance(node, start_of_file | nodes.document):
        return node.get("docname", "")
    return page_of(node.parent)


def _adopt_pages(app: Sphinx, doctree: nodes.document, _: str) -> None:
    """Sphinx joins the pages into one tree, but leaves their contents with their old parents."""
    for page in doctree.findall(start_of_file):
        for child in page.children:
            child.parent = page


class _ShortenSetUp(SphinxPostTransform):
    """Paper cannot fold, so it shows the set-up without its imports, and the note in small type."""

    builders = ("latex",)
    default_priority = 3  # before Jupyter Book drops the cells that are folded on the web

    def run(self, **_: Any) -> None:
        for cell in list(self.document.findall(nodes.container)):
            if f"tag_{SET_UP}" not in cell["classes"]:
                continue
            cell["classes"].remove("tag_hide-cell")
            for part in cell.children:
                if part["nb_element"] == "cell_code_source":
                    code = _without_imports(part.astext())
                    part[0].rawsource = code
                    part[0][:] = [nodes.Text(code)]
                else:
                    part[:] = [raw(r"\begingroup\small"), *part.children, raw(r"\endgroup")]


def _without_imports(code: str) -> str:
    """Nor the parameters, which stand before them."""
    lines = code.splitlines()
    body = ast.parse(code).body
    imports = [each for each in body if isinstance(each, ast.Import | ast.ImportFrom)]
    for statement in reversed(imports):
        del lines[statement.lineno - 1 : statement.end_lineno]
    return "\n".join(lines[imports[0].lineno - 1 if imports else 0 :]).strip()


def _fix_numbers(app: Sphinx, doctree: nodes.document, _: str) -> None:
    """Give LaTeX the web's numbers: its own count would go wrong once the solutions have moved."""
    if app.builder.name != "latex":
        return
    for node in list(doctree.findall(lambda node: type(node) in _COUNTERS)):
        counter = _COUNTERS[type(node)]
        kind = "displaymath" if counter == "equation" else counter
        numbers = app.env.toc_fignumbers.get(page_of(node), {}).get(kind, {})
        number = next((numbers[name] for name in node["ids"] if name in numbers), None)
        if number:
            command = rf"\gdef\the{counter}{{{'.'.join(map(str, number))}}}"
            node.parent.insert(node.parent.index(node), raw(command))


def _lay_out_tables(app: Sphinx, doctree: nodes.document, _: str) -> None:
    """LaTeX ignores Markdown's alignment, and wraps a long table only if it is given widths."""
    if app.builder.name == "latex":
        for table in list(doctree.findall(nodes.table)):
            _lay_out(table)


def _lay_out(table: nodes.table) -> None:
    rows: list[list[Any]] = [row.children for row in table.findall(nodes.row)]
    columns = []
    for cells in zip(*rows, strict=True):
        columns.append([cell.astext() for cell in cells])
    widths = [max(map(len, column)) for column in columns]
    if sum(widths) + 2 * len(widths) <= _LINE_LENGTH:
        sides = ("r" if "text-right" in cell["classes"] else "l" for cell in rows[0])
        table.parent.insert(table.parent.index(table), tabular_col_spec(spec="".join(sides)))
    elif len(rows) > _ROWS_OF_A_LONG_TABLE:
        table["classes"].append("colwidths-given")
        for spec, column in zip(table.findall(nodes.colspec), columns, strict=True):
            spec["colwidth"] = _wrapped_width(column)


def _wrapped_width(column: list[str]) -> int:
    """Room for the longest word, and for less than all of the longest cell."""
    longest_cell = max(map(len, column))
    longest_word = max(map(len, " ".join(column).split()), default=0)
    return 5 + min(longest_word, 20) + round((longest_cell - longest_word) ** 0.75)


def _chapter_counter(chapter: re.Match[str]) -> str:
    label = page_label(chapter[1])
    if label is None:
        return rf"\withoutnumbers{chapter[0]}"
    if isinstance(label, int):
        return rf"\chapternumber{{{label - 1}}}{chapter[0]}"
    return rf"\appendixnumber{{{ord(label) - ord('A')}}}{chapter[0]}"


def _part(part: re.Match[str]) -> str:
    """Only a part of numbered chapters has a number. What comes before the first has no title."""
    if isinstance(page_label(part[2]), int):
        return part[0]
    is_first = "\\part{" not in part.string[: part.start()]
    return "" if is_first else rf"\unnumberedpart{part[1]}"


def _repair_latex(app: Sphinx, failure: Exception | None) -> None:
    if app.builder.name != "latex" or failure:
        return
    for path in Path(app.outdir).glob("*.tex"):
        text = _PART.sub(_part, path.read_text(encoding="utf-8"))
        text = _CHAPTER.sub(_chapter_counter, text)
        text = text.replace(_FRONT_PAGE, rf"\unnumberedchapter{{Preface}}{_FRONT_PAGE}")
        text = _FRONT_HEADING.sub(r"\\section*{\1}", text)
        text = _ENTRY.sub(r"\\subsection*", text)  # as on the web, a name has no number
        text = _LIST_HEADING.sub(r"\\Needspace{4\\baselineskip}\g<0>", text)
        text = text.replace(r"\tablename\ \thetable{} \textendash{} continued", "continued")
        text = text.replace(r"\X{", r">{\raggedright\arraybackslash}\X{")
        path.write_text(_PROOF.sub(r"\1{Proof}\2", text), encoding="utf-8")


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.add_post_transform(_ShortenSetUp)
    app.connect("doctree-resolved", _adopt_pages, priority=200)
    app.connect("doctree-resolved", _fix_numbers)
    app.connect("doctree-resolved", _lay_out_tables)
    app.connect("build-finished", _repair_latex)
