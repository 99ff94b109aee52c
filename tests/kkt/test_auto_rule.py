"""The rule of `auto`, on traces that are made up."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipm.kkt.auto.rule import Candidate, Step, Turn, choose
from pipm.kkt.auto.tuning import AUTO

DIAGONAL, BASIS = Candidate("diagonal", 100, fades=True), Candidate("basis", 100)


def direct(price, unordered=False):
    return Candidate("direct", price, exact=True, unordered=unordered)


def play(candidates, costs, iterations=30, digits=None):
    """`costs[name](iteration, first of its turn)` is the work. Returns initials and all work."""
    turns, path, total = [Turn(candidates[0])], "", 0.0
    while len(path) < iterations:
        turn, choice = turns[-1], choose(candidates, turns)
        name = turn.taken.name
        if choice.candidate.name != name:
            total += turn.unfinished
            turns.append(Turn(choice.candidate))
        elif (work := costs[name](len(path), not turn.steps)) > choice.budget:
            turns[-1] = turn._replace(unfinished=choice.budget)
        else:
            turns[-1] = Turn(turn.taken, (*turn.steps, Step(work, (digits or {}).get(name, 0.5))))
            path, total = path + (name[0].upper() if turn.taken.exact else name[0]), total + work
    return path, total


def fading(iteration, first):
    return 10 * 2.0**iteration


def test_a_cheap_method_stays():
    path, _ = play([DIAGONAL, BASIS, direct(500)], {"diagonal": lambda *_: 90})
    assert path == "d" * 30


def test_a_fading_method_gives_way_between_two_iterations():
    costs = {"diagonal": fading, "basis": lambda k, first: 600 if first else 150}
    path, total = play([DIAGONAL, BASIS, direct(500)], costs)
    assert path == "d" * 5 + "b" * 25
    assert total == sum(fading(k, 0) for k in range(5)) + 600 + 24 * 150


def test_a_set_up_without_end_is_cut_short():
    costs = {"diagonal": fading, "basis": lambda *_: math.inf, "direct": lambda *_: 200}
    path, total = play([DIAGONAL, BASIS, direct(200)], costs)
    assert path == "d" * 5 + "D" * 25
    assert total < 30 * 200


def test_a_basis_is_tried_again_with_more_patience():
    costs = {"diagonal": fading, "basis": lambda k, first: 5000 if first else 100}
    path, total = play([DIAGONAL, BASIS], costs)
    assert path.endswith("b" * 20)
    assert total < 4 * (5000 + 30 * 100)


def test_a_method_that_gave_way_returns_as_its_heir():
    candidates = [DIAGONAL._replace(heir="sparsified"), BASIS, Candidate("sparsified", 1e4)]
    costs = {"diagonal": fading, "basis": lambda *_: math.inf, "sparsified": lambda *_: 150}
    assert play(candidates, costs)[0] == "d" * 5 + "s" * 25


@pytest.mark.parametrize(("digits", "last"), [(0.5, "d"), (0.05, "D")])
def test_a_method_is_judged_by_its_progress(digits, last):
    costs = {"diagonal": lambda *_: 70, "direct": lambda *_: 100}
    assert play([DIAGONAL, direct(100)], costs, digits={"diagonal": digits})[0][-1] == last


def test_an_ordering_waits_until_as_much_has_been_lost():
    turns = [Turn(BASIS, (Step(0, 1), *[Step(300, 1)] * 3))]
    assert choose([BASIS, direct(200)], turns).candidate.name == "direct"
    assert choose([BASIS, direct(200, unordered=True)], turns).candidate.name == "basis"


def test_after_a_failure_the_cheapest_takes_over_if_any():
    turns = [Turn(DIAGONAL, (Step(1, 1),))]
    assert choose([BASIS, direct(50)], turns).candidate.name == "direct"
    assert choose([], turns) is None


@given(st.lists(st.floats(0, 1e5), min_size=30, max_size=30), st.floats(1, 1e4))
def test_no_trace_loses_more_to_direct_than_the_allowance(works, price):
    costs = {"diagonal": lambda k, first: works[k], "direct": lambda *_: price}
    _, total = play([DIAGONAL, direct(price)], costs)
    assert total <= (30 + AUTO.patience + 1) * price * (1 + 1e-12)
