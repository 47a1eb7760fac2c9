"""Ages, in the ways that people and publishers write them."""

import pytest

from poptables.reading.words import parse_ages
from poptables.table import OPEN


@pytest.mark.parametrize(
    ("written", "ages"),
    [
        ("Y_LT1", (0, 1)),
        ("under 5 years", (0, 5)),
        (7.0, (7, 8)),
        ("5 to 9", (5, 10)),
        ("85 and over", (85, OPEN)),
        ("9-5", None),
        ("131", None),
    ],
)
def test_ages(written, ages):
    assert parse_ages(written) == ages


def test_an_answer_does_not_depend_on_what_was_read_before():
    assert parse_ages(1.0) == (1, 2)
    assert parse_ages(True) is None
