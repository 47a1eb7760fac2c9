"""The yearly step refuses what it cannot use, and treats leading axes as a loop would."""

import made_up
import numpy as np
import pytest

from popmodel import InputError
from popmodel.branching import Transition, advance

MORTALITY, FERTILITY = made_up.death_rates(), made_up.fertility_rates()
STEP = Transition.from_rates(MORTALITY, FERTILITY)
PEOPLE = np.rint(made_up.exposure()).astype(int)
BAD = [(np.nan, "missing"), (np.inf, "infinite"), (-1, "negative")]


def with_value(array, index, value):
    changed = np.array(array, float)
    changed[index] = value
    return changed


@pytest.fixture(params=["expected", "exact", "quick"])
def how(request):
    rng = None if request.param == "expected" else np.random.default_rng(0)
    return {"rng": rng, "exact": request.param == "exact"}


@pytest.mark.parametrize(("value", "fault"), BAD)
def test_a_bad_population_is_refused_with_its_place(how, value, fault):
    paths = with_value([PEOPLE] * 3, (2, 1, 30), value)
    with pytest.raises(InputError, match=f"population of males at age 30 on path 2 is {fault}"):
        advance(paths, STEP, **how)


def test_a_nan_that_was_cast_to_an_integer_is_refused(how):
    people = PEOPLE.copy()
    people[0, 7] = np.iinfo(np.int64).min
    with pytest.raises(InputError, match="population of females at age 7 is negative"):
        advance(people, STEP, **how)


@pytest.mark.parametrize(("value", "fault"), BAD)
def test_bad_rates_are_refused_with_their_place(value, fault):
    with pytest.raises(InputError, match=f"death rate of females at age 3 is {fault}"):
        Transition.from_rates(with_value(MORTALITY, (0, 3), value), FERTILITY)
    with pytest.raises(InputError, match=f"fertility rate at age 25 is {fault}"):
        Transition.from_rates(MORTALITY, with_value(FERTILITY, 25, value))
    with pytest.raises(InputError, match=f"newborn survival of males is {fault}"):
        Transition(STEP.survival, STEP.births, [1, value])
    with pytest.raises(InputError, match=f"sex ratio is {fault}"):
        Transition.from_rates(MORTALITY, FERTILITY, value)


@pytest.mark.parametrize(("value", "fault"), BAD[:2])
def test_bad_migration_is_refused_whatever_its_shape(how, value, fault):
    for migration, place in (
        (value, ""),
        ([[0], [value]], " of males"),
        (with_value(np.zeros(111), 20, value), " at age 20"),
    ):
        with pytest.raises(InputError, match=f"migration rate{place} is {fault}"):
            advance(PEOPLE, STEP, migration=migration, **how)


@pytest.mark.parametrize("exact", [True, False])
def test_a_random_step_needs_whole_people_and_true_chances(exact):
    def drawn(people, step=STEP, **options):
        return advance(people, step, np.random.default_rng(0), exact=exact, **options).population

    for dtype in (float, np.uint64, np.int32):
        assert (drawn(PEOPLE.astype(dtype)) == drawn(PEOPLE)).all()
    with pytest.raises(InputError, match=r"whole numbers.* of males at age 4 is 2\.5"):
        drawn(with_value(PEOPLE, (1, 4), 2.5))
    with pytest.raises(InputError, match=r"population of males at age 4 is above 1e\+15"):
        drawn(with_value(PEOPLE, (1, 4), 1e19))
    with pytest.raises(InputError, match=r"number of migrants .* above 1e\+15"):
        drawn(PEOPLE, migration=1e30)
    twins = Transition(np.ones((2, 2)), [0, 2], [1, 1])
    with pytest.raises(InputError, match="chance of a birth at age 1 is above 1"):
        drawn([[5, 5], [5, 5]], twins)
    assert advance([[5, 5], [5, 5]], twins).births == 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: advance(PEOPLE[0], STEP), "by sex and age"),
        (lambda: advance(PEOPLE[:, :90], STEP), "90 ages, but the transition has 111"),
        (lambda: advance([PEOPLE] * 3, STEP, migration=np.zeros((4, 2, 111))), "do not match"),
        (lambda: Transition.from_rates(MORTALITY[0], FERTILITY), "by sex and age"),
        (lambda: Transition.from_rates(MORTALITY, FERTILITY[15:50]), "do not match"),
        (lambda: Transition(STEP.survival, [0.1] * 112, [1, 1]), "has 111 ages"),
        (lambda: Transition(STEP.survival, STEP.births, [1, 1, 1]), "by sex"),
        (lambda: Transition([STEP.survival] * 2, [STEP.births] * 3, [1, 1]), "do not match"),
    ],
)
def test_shapes_that_do_not_fit_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("paths", [(3,), (2, 2), (2, 3), (1, 3), (2, 1, 3)])
@pytest.mark.parametrize("batched", ["people", "deaths", "births", "moves", "all"])
def test_leading_axes_give_what_a_loop_gives(paths, batched):
    rng = np.random.default_rng(1)
    shapes = {"people": (2, 5), "deaths": (2, 5), "births": (5,), "moves": (2, 5)}
    given = {
        name: rng.random((*paths, *shape) if batched in (name, "all") else shape)
        for name, shape in shapes.items()
    }
    given["births"] *= given["births"] > 0.5  # the paths differ in their fertile ages
    step = Transition.from_rates(given["deaths"], given["births"])
    together = advance(given["people"], step, migration=given["moves"])
    matrices = np.broadcast_to(step.matrix(), (*paths, 10, 10))
    for at in np.ndindex(paths):
        one = {name: given[name][at if batched in (name, "all") else ()] for name in given}
        one_step = Transition.from_rates(one["deaths"], one["births"])
        alone = advance(one["people"], one_step, migration=one["moves"])
        for field in ("population", "births", "deaths", "net_migration"):
            assert getattr(together, field)[at] == pytest.approx(getattr(alone, field))
        assert matrices[at] == pytest.approx(one_step.matrix())


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("batched", ["survival", "births", "newborn_survival", "migration"])
def test_paths_that_share_a_population_do_not_share_its_draws(batched, exact):
    given = {"survival": [[0.5] * 3] * 2, "births": [0, 0.2, 0], "newborn_survival": [1, 1]}
    given["migration"] = np.zeros((2, 3))
    given[batched] = np.broadcast_to(given[batched], (100, 100, *np.shape(given[batched])))
    migration, rng = given.pop("migration"), np.random.default_rng(0)
    people = np.full((2, 3), 1000)
    step = advance(people, Transition(**given), rng, migration=migration, exact=exact)
    assert step.population[..., 0, 1].var() == pytest.approx(1000 * 0.5 * 0.5, rel=0.06)
    assert step.births.var() == pytest.approx(1000 * 0.2 * 0.8, rel=0.06)


@pytest.mark.parametrize(("value", "fault"), BAD)
def test_bad_arrivals_are_refused_with_their_place(how, value, fault):
    arrivals = with_value(np.zeros((2, 111)), (1, 19), value)
    with pytest.raises(InputError, match=f"arrivals of males at age 19 is {fault}"):
        advance(PEOPLE, STEP, arrivals=arrivals, **how)


@pytest.mark.parametrize("migration", [None, -5.0])
def test_arrivals_come_whoever_is_there(how, migration):
    arrivals = with_value(np.zeros((4000, 2, 3)), (..., 1, 2), 7.25)
    everyone_dies = Transition(np.zeros((2, 3)), [0], 1)
    step = advance(np.full((2, 3), 9), everyone_dies, migration=migration, arrivals=arrivals, **how)
    assert step.population.mean(axis=0) == pytest.approx(arrivals[0], abs=0.03)
    assert (step.net_migration == step.population[:, 1, 2]).all()


@pytest.mark.parametrize(
    "brief",
    [
        (np.full((2, 3), 0.5), [0, 0.2], 0.9),
        (np.full(3, 0.5), [0, 0.2, 0, 0], [0.9]),
        (0.5, [0, 0.2, 0], [0.9, 0.9]),
    ],
)
def test_a_transition_may_be_given_in_brief(brief):
    in_full = Transition(np.full((2, 3), 0.5), [0, 0.2, 0], [0.9, 0.9])
    assert (Transition(*brief).matrix() == in_full.matrix()).all()
