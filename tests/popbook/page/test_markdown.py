"""A user's text must come out of the real MyST parser as that text, wherever it is put."""

import html
import re

import pandas as pd
import pytest
from markdown_it.renderer import RendererHTML
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser
from nbformat.v4 import new_markdown_cell, new_notebook

from popbook.notebooks.prose import filled_in
from popmodel import InputError
from popmodel.publish import markdown_table, page_inputs, say

# The book's extensions, and two that stand for what JupyterLab does to a download.
EXTENSIONS = {"colon_fence", "deflist", "dollarmath", "linkify", "strikethrough"}
PARSER = create_md_parser(MdParserConfig(enable_extensions=EXTENSIONS), RendererHTML)
PLAIN = "Plain"
VALUES = [
    *["- x", "+ x", "* x", "1. x", "1) x", "12", "===", "---", "+++", "% x", ":::", ": x", "~ x"],
    *["(a)=", "# x", "> x", "```", "~~~", "x!", "(x)", "x)", "^1", "[^1]", "[a](b)", "{a}`b`"],
    *["https://example.org", "www.example.org", "example.org", "a@example.org", "//example.org"],
    *["<b>", "b", "amp", "&amp;", "$x$", "$$", "a|b", "a\\", "\\|", "`", "*x*", "_x_", "~~x~~"],
    *[" x ", "a\n\n- b", '"', "Côte d'Ivoire", "-3.5%"],
]
TEMPLATES = [
    *["{{}}", "{{}}. Next", "Above\n{{}}", "{{}}\nbelow", "- {{}}", "> {{}}", "# A {{}}"],
    *["A {{}} b", "A *{{}}* b", "**{{}}**", "A {{}}[link](u)", "A [note]{{}}", "A [{{}}](u)"],
    *["A &{{}};", "|h|i|\n|-|-|\n|{{}}|c|", "A ` b {{}}", "$x$ {{}} $y$"],
    *["A `x {{}} x` b", "A ``x {{}} x`` b", "```text\n{{}}\n```\n\nAfter"],
]


def parsed(text):
    """Each token's type, and its text."""
    found = []
    for block in PARSER.parse(text):
        found += [(token.type, token.content) for token in block.children or [block]]
    return [token for token in found if token != ("text", "")]


def assert_stays_text(write, values=VALUES):
    """Each value must give what a plain word gives, with the value in the word's place."""
    for value in values:
        shown = re.sub(r"\s+", " ", value)
        expected = [(kind, text.replace(PLAIN, shown)) for kind, text in parsed(write(PLAIN))]
        assert parsed(write(value)) == expected, value


@pytest.mark.parametrize("template", TEMPLATES)
def test_say_keeps_text_as_text(template):
    assert_stays_text(lambda value: say(template, value).text)


@pytest.mark.parametrize("template", [each for each in TEMPLATES if "`" not in each])
def test_the_eval_role_keeps_text_as_text(template):
    def write(value):
        source = template.replace("{{}}", "{eval}`name`")
        cell = new_markdown_cell(source, metadata={"values": [value]})
        return filled_in(new_notebook(cells=[cell])).cells[0].source

    assert_stays_text(write)


def test_a_table_and_the_inputs_keep_text_as_text():
    def table(value):
        index = pd.Index([value], name=value)
        return markdown_table(pd.DataFrame({value: [value], "n": [1]}, index)).text

    assert_stays_text(table, [value.strip() for value in VALUES])
    assert_stays_text(lambda value: page_inputs(f"({value})", region=f"({value})").text)


def test_a_directive_holds_prose():
    (fence,) = PARSER.parse(say("```{note} On {{}}\n{{}}\n```", "`a`", ":class: b").text)
    assert parsed(fence.info)[1] == ("text", "{note} On `a`")
    assert not fence.content.startswith(":") and ("text", ":class: b") in parsed(fence.content)


@pytest.mark.parametrize("template", ['<div title="{{}}">{{}}</div>', "[a](/{{}}) {{}}"])
def test_a_value_cannot_leave_a_tag_or_an_address(template):
    for value in VALUES:
        page = PARSER.render(say(template, value, value).text)
        plain = PARSER.render(say(template, PLAIN, PLAIN).text)
        assert re.findall('[<>"]', page) == re.findall('[<>"]', plain), value
    assert html.unescape(say("<{{}}>", "b").text) == "<b>" != say("<{{}}>", "b").text


@pytest.mark.parametrize(
    ("value", "tex"),
    [
        (-1.5, "-1.5"),
        ("5%", r"{\text{5}\%}"),
        (r"\input{a}", r"{\backslash{}\text{input}\{\text{a}\}}"),
        ("$ <b> $", r"{\$\text{ <b> }\$}"),
    ],
)
def test_a_value_in_maths_is_a_number_or_upright_text(value, tex):
    assert parsed(say("$x = {{}}$", value).text)[1:-1] == [("math_inline", f"x = {tex}")]
    assert parsed(say("$$x = {{}}$$", value).text) == [("math_block", f"x = {tex}")]


def test_say_counts_its_values():
    with pytest.raises(InputError, match="it has 1 for 2"):
        say("{{}} and {{}}", 1)


def test_a_table_formats_numbers():
    table = pd.DataFrame({"n": [1234.5, None]}, index=["a_b_", "c"])
    page = PARSER.render(markdown_table(table, {"n": ",.1f"}).text)
    for cell in ("a_b_", "1,234.5", "\N{EN DASH}"):
        assert f">{cell}</td>" in page


@pytest.mark.parametrize(
    "values, spec, shown",
    [
        ([90_623.0, 0.5], ",.3f", ["90,623", "0.500"]),
        ([90_623.417, 1_234.56, 2_000.0, 2.0], ",.1f", ["90,623", "1,234.6", "2,000", "2.0"]),
        ([3.0, None, 0.0], ".2f", ["3", "\N{EN DASH}", "0"]),
        ([1e-15, 0.0], ".3f", ["0.000", "0.000"]),
        ([-0.0004, -0.25], ".2f", ["0.00", "-0.25"]),
        ([0.07, 0.9], ".1%", ["7%", "90%"]),
        ([0.075, 0.9], ".1%", ["7.5%", "90.0%"]),
        ([6_933_652, 0.25], ",.6g", ["6,933,652", "0.25"]),
        ([6_053_610, 999_700, 2e-7], ",.3g", ["6,050,000", "1,000,000", "2e-07"]),
        ([12_345.6, float("inf")], ".1e", ["1.2e+04", "inf"]),
    ],
)
def test_a_table_has_no_needless_decimals(values, spec, shown):
    rows = markdown_table(pd.DataFrame({"n": values}), spec).text.splitlines()[2:]
    assert [row.strip("|") for row in rows] == shown


def test_a_page_states_its_inputs(bulgaria):
    page = PARSER.render(page_inputs(bulgaria, base_year=2010).text)
    assert "Prospects 2024 and 2022 (reconciled), graduated" in page and "base_year = 2010" in page
