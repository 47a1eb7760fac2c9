import importlib

import pytest
from markdown_it import MarkdownIt

from popbook.page.docstrings import as_markdown
from popmodel.publish import code_reference

LAYERS = ["sources", "rates", "branching", "curves", "forecast", "plots", "publish"]
DOCSTRING = """Half of x*y*z, as :func:`~half` gives.

    h = x / 2

Parameters
----------
x, *rest
    In [0, 1], by
    ``age``.

Returns
-------
The half.

Examples
--------
>>> half(1)
0.5"""


def test_a_docstring_becomes_prose_a_formula_a_list_and_an_example():
    assert MarkdownIt().render(as_markdown(DOCSTRING)).replace("\n", "") == (
        "<p>Half of x*y*z, as <code>half</code> gives.</p>"
        '<pre><code class="language-text">h = x / 2</code></pre>'
        "<p><strong>Parameters</strong></p>"
        "<ul><li><code>x</code>, <code>*rest</code>: In [0, 1], by <code>age</code>.</li></ul>"
        "<p><strong>Returns.</strong> The half.</p>"
        "<p><strong>Examples</strong></p>"
        '<pre><code class="language-pycon">&gt;&gt;&gt; half(1)0.5</code></pre>'
    )


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_has_an_entry_with_its_words(layer):
    entries = f"\n{code_reference(f'popmodel.{layer}').text}".split("\n## ")[1:]
    names = [entry.split("`")[1] for entry in entries]
    assert sorted(names) == sorted(importlib.import_module(f"popmodel.{layer}").__all__)
    for entry in entries:
        assert "\n---" not in entry and " at 0x" not in entry
        assert not entry.split("\n\n")[1].startswith("A ready-made")


def test_an_example_opens_with_its_imports_from_public_packages():
    text = code_reference("popmodel.rates").text
    assert "```pycon\n>>> from popmodel.rates import death_probability\n>>> " in text
    assert ">>> import numpy as np\n>>> from popmodel.rates import " in text


def test_methods_are_listed_with_their_arguments():
    text = code_reference("popmodel.forecast").text
    assert "### `Forecast.to_frame`\n\n```python\nto_frame()\n```" in text
