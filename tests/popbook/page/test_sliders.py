import json

import numpy as np
import pytest

from popmodel import InputError
from popmodel.publish import slider

SLOPES = {"one": 1, "two": 2, "three": 3}


def draw(slope, left, right):
    left.plot([0, 10], [0, 10 * slope], "--", label="A line")
    left.set_xlim(0, 5)
    right.hlines([1, 2], 0, slope)
    right.step([0, 1, 2], [5, 6, np.nan], where="post")
    return {"At ten": f"{10 * slope}"}


@pytest.fixture(scope="module")
def made():
    return slider(draw, "Slope", SLOPES, start="two", panels=2)


def points(grid, frame, panel, number):
    line = grid["frames"][frame]["panels"][panel]["lines"][number]
    return [list(grid["arrays"][line[axis]]) for axis in "xy"]


def test_each_frame_has_what_was_drawn_for_its_value(made):
    grid = json.loads(json.dumps(made.grid, allow_nan=False))
    assert [frame["numbers"] for frame in grid["frames"]] == [
        [["At ten", text]] for text in ("10", "20", "30")
    ]
    assert points(grid, 2, 0, 0) == [[0, 10], [0, 30]]
    assert points(grid, 2, 1, 0) == [[None, 0, 3, None, 0, 3, None], [None, 1, 1, None, 2, 2, None]]
    assert points(grid, 0, 1, 1) == [[0, 1, 1, 2, 2], [5, 5, 6, 6, None]]
    assert grid["frames"][0]["panels"][0]["lines"][0]["label"] == "A line"


def test_a_free_axis_suits_every_frame_and_a_set_one_is_kept(made):
    for frame in made.grid["frames"]:
        assert frame["panels"][0]["x"]["limits"] == [0, 5]
        assert frame["panels"][0]["y"]["limits"] == pytest.approx([-1.5, 31.5])


def test_the_still_figure_is_the_starting_frame_and_says_so(made):
    assert made.grid["start"] == 1
    (line,) = made.figure.axes[0].lines
    assert list(line.get_ydata()) == [0, 20]
    assert made.figure.get_suptitle() == "Slope: two\nAt ten: 20"


@pytest.mark.parametrize(
    "unknown",
    [
        lambda ax: ax.bar([1], [1]),
        lambda ax: ax.scatter([1], [1]),
        lambda ax: ax.axhline(1),
        lambda ax: ax.text(0, 0, "words"),
        lambda ax: ax.semilogy([1, 2]),
    ],
)
def test_what_the_page_could_not_redraw_is_refused(unknown):
    with pytest.raises(InputError, match="only plot, hlines and vlines"):
        slider(lambda _, ax: unknown(ax) and {}, "Slope", SLOPES, start="one")


def test_it_must_start_at_one_of_its_stops():
    with pytest.raises(InputError, match="It has one, two, three"):
        slider(draw, "Slope", SLOPES, start="four", panels=2)
