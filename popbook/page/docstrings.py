"""Docstrings in numpydoc's form, written out as Markdown."""

import ast
import doctest
import re
import textwrap
from collections.abc import Callable, Iterator

from popbook.page.escaping import GAP, code_span, escape, fill

_HEADING = re.compile(r"^(\S.*)\n-{3,}$", re.M)
_CODE = re.compile(r"(?::\w+:)?(`{1,2})~?(.+?)\1", re.S)
_LISTS = ("Parameters", "Attributes", "Raises")
_ITEM = re.compile(r"^(\S.*)\n((?:(?: +.*)?\n)*)", re.M)
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.M)


def as_markdown(docstring: str) -> str:
    """The summary, and then each section under its name in bold."""
    summary, *rest = _HEADING.split(docstring)
    blocks = list(_blocks(summary))
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        blocks += _section(heading, body.strip("\n"))
    return "\n\n".join(blocks)


def with_imports(docstring: str, imports: Callable[[set[str]], list[str]]) -> str:
    """Open each example with the lines that ``imports`` gives for the names that it lacks."""

    def completed(example: re.Match[str]) -> str:
        code = "".join(each.source for each in doctest.DocTestParser().get_examples(example[0]))
        return "".join(f">>> {line}\n" for line in imports(_free_names(code))) + example[0]

    return _EXAMPLE.sub(completed, docstring)


def _free_names(code: str) -> set[str]:
    used, defined = set(), set()
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Name(name, ast.Load()):
                used.add(name)
            case ast.Name(name) | ast.arg(name) | ast.FunctionDef(name) | ast.ClassDef(name):
                defined.add(name)
            case ast.alias(name, alias):
                defined.add(alias or name)
    return used - defined


def _section(heading: str, body: str) -> list[str]:
    if heading in _LISTS:
        items = [_item(names, words) for names, words in _ITEM.findall(f"{body}\n")]
        return [f"**{heading}**", "\n".join(items)]
    blocks = list(_blocks(body))
    if not blocks or blocks[0].startswith(("```", "- ")):
        return [f"**{heading}**", *blocks]
    return [f"**{heading}.** {blocks[0]}", *blocks[1:]]


def _item(names: str, words: str) -> str:
    label = ", ".join(code_span(name.strip()) for name in names.split(","))
    description = "\n\n".join(_blocks(textwrap.dedent(words)))
    return f"- {label}: {textwrap.indent(description, '  ').lstrip()}"


def _blocks(text: str) -> Iterator[str]:
    for paragraph in re.split(r"\n{2,}", text.strip("\n")):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("  "):  # a formula, shown as it is
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        elif paragraph.startswith("- "):
            items = re.split(r"^- ", paragraph, flags=re.M)[1:]
            yield "\n".join(f"- {_prose(item)}" for item in items)
        elif paragraph:
            yield _prose(paragraph)


def _prose(text: str) -> str:
    """Code stays code. All else is plain text, since a formula's * and _ are not emphasis."""
    text = re.sub("::$", ":", text.strip())
    pieces = _CODE.split(text)
    words = pieces[::3]
    code = [code_span(" ".join(each.split())) for each in pieces[2::3]]
    prose = [fill(GAP, [words[0]]), *map(escape, words[1:])]
    return "".join(before + span for before, span in zip(prose, [*code, ""], strict=True))
