"""In print nothing folds, so the solutions go to the back, where they are not seen by chance."""

from itertools import groupby

from docutils import nodes
from sphinx.addnodes import start_of_file
from sphinx.application import Sphinx
from sphinx_exercise.nodes import is_exercise_node, is_solution_node

from popbook.site.sphinx_extension.latex import page_of, raw
from popbook.site.sphinx_extension.numbers import page_label

_LAST_PAGE = "guides/references"


def _move_solutions(app: Sphinx, doctree: nodes.document, _: str) -> None:
    if app.builder.name != "latex":
        return
    solutions = list(doctree.findall(is_solution_node))
    if not solutions:
        return
    exercises = {node["label"]: node for node in doctree.findall(is_exercise_node)}
    back: list[nodes.Element] = [raw(r"\unnumberedchapter{Solutions}")]
    by_page = [(docname, list(group)) for docname, group in groupby(solutions, page_of)]
    for docname, group in by_page:
        label = page_label(docname)
        kind = "Chapter" if isinstance(label, int) else "Appendix"
        # Labels are written with their page's name, so each group stays in a page of that name.
        page = start_of_file(docname=docname)
        page += raw(rf"\solutionsto{{{kind} {label}}}" if label else "")
        for solution in group:
            exercise = solution["target_label"]
            exercises[exercise] += raw(rf"\solutionpage{{{exercise}}}")
            solution.parent.remove(solution)
            solution.insert(1, raw(rf"\solutionhere{{{exercise}}}"))
            page += solution
        back.append(page)
    last = doctree.next_node(lambda node: _is_page(node, _LAST_PAGE))
    if last is None:
        doctree.extend(back)
    else:
        place = last.parent.index(last)
        last.parent[place:place] = back


def _is_page(node: nodes.Node, docname: str) -> bool:
    return isinstance(node, start_of_file) and node["docname"] == docname


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.connect("doctree-resolved", _move_solutions)
