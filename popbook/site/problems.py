"""A Sphinx extension: an exercise whose label starts with ``pr-`` is called a problem.

Exercises and problems share one count, so a number names one question.
"""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx_exercise.nodes import exercise_enumerable_node, exercise_node, solution_node
from sphinx_exercise.utils import get_node_number

from popbook.notebooks.solutions import PROBLEM


def _rename(node: nodes.Element) -> None:
    for text in node.findall(nodes.Text):
        if "Exercise" in text:
            text.parent.replace(text, nodes.Text(text.replace("Exercise", "Problem", 1)))
            return


def _number_by_hand(app: Sphinx, problem: nodes.Element) -> None:
    """The HTML writer would put "Exercise" and the number in front of the title."""
    words = f"Problem {get_node_number(app, problem, 'exercise')} "
    plain = exercise_node("", *problem.children, **problem.attributes)
    plain[0].insert(0, nodes.inline("", words, classes=["caption-number"]))
    plain["classes"].append("problem")
    problem.parent.replace(problem, plain)


def _name_problems(app: Sphinx, doctree: nodes.document, _: str) -> None:
    for node in list(doctree.findall(nodes.Element)):
        if isinstance(node, exercise_enumerable_node) and node["label"].startswith(PROBLEM):
            if app.builder.format == "latex":
                _rename(node.next_node(nodes.title))
            else:
                _number_by_hand(app, node)
        elif isinstance(node, solution_node) and node["target_label"].startswith(PROBLEM):
            _rename(node.next_node(nodes.title))
        elif isinstance(node, nodes.reference):
            target = node.get("refid") or node.get("refuri", "").rpartition("#")[2]
            if target.startswith(PROBLEM):
                _rename(node)


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx's entry point."""
    app.connect("doctree-resolved", _name_problems, priority=100)
    return {"parallel_read_safe": True}
